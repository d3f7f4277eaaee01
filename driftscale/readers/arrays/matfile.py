"""A MATLAB file's variables as dicts (structures), lists (cells), arrays and text."""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import DriftscaleError
from ..streams.archives import ARRAY_ALLOWANCE, require_sane_size
from ..streams.markup import DEEPEST, too_much

# From MathWorks' "MAT-File Format": the types of elements, and the classes of arrays.
_HEADER, _MATRIX, _COMPRESSED, _COMPLEX = 128, 14, 15, 0x800
_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18)
_CELL, _STRUCTURE, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_PLAIN_PARTS = {
    _CELL: 3,
    _STRUCTURE: 5,
    _OBJECT: 6,
    _FUNCTION: 3,
    _OPAQUE: 4,
}  # Before inner arrays.
_COST_OF_A_NODE = 20_000  # Counted as bytes, so that cells which share their contents end too.


class Opaque:
    """A MATLAB object, such as a table or a datetime, whose form is not published."""


def load_v5(path: str) -> dict[str, Any]:
    """Load a MATLAB file of versions 5 to 7."""
    from scipy.io import loadmat

    _require_sane_v5(path)
    variables = loadmat(path, appendmat=False)
    return {
        name: _from_scipy(value, 1)
        for name, value in variables.items()
        if not name.startswith("__")
    }


def _require_sane_v5(path: str) -> None:
    """Refuse a damaged file, whose sizes and types SciPy would trust and crash on."""
    unpacked, length = 0, os.path.getsize(path)
    with open(path, "rb") as file:
        order = "<" if file.read(_HEADER).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            if (end := file.tell() + size) > length:
                raise EOFError("it is shorter than its header says")
            if kind == _COMPRESSED:
                stream, variable = zlib.decompressobj(), bytearray()
                while file.tell() < end:
                    variable += stream.decompress(file.read(min(2**14, end - file.tell())))
                    require_sane_size(unpacked + len(variable), file.tell(), ARRAY_ALLOWANCE)
                unpacked += len(variable)
            else:
                variable = bytearray(tag + file.read(size))
            for kind, content in _elements(memoryview(variable), order):
                _require(kind == _MATRIX)
                _check_matrix(content, order, 1)


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise OSError("a variable's type or size does not fit its content")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield each element's type and content. One of up to four bytes lies within its tag."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size, start = (
            (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        )
        _require(kind in _TYPES and start + size <= len(data) and (start == at + 8 or size <= 4))
        yield kind, data[start : start + size]
        at = start + size + -(start + size) % 8


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    """Check a matrix element, which starts with its class and flags, its shape and its name."""
    if depth > DEEPEST:
        too_much(f"over {DEEPEST} levels of nesting")
    if not (parts := list(_elements(data, order))):
        return
    _require(len(parts) >= 3 and len(parts[0][1]) == 8)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    inner = [content for kind, content in parts if kind == _MATRIX]
    category, plain = flags & 0xFF, len(parts) - len(inner)
    _require(all(kind != _MATRIX for kind, _ in parts[:plain]))
    if category in _PLAIN_PARTS:
        _require(plain == _PLAIN_PARTS[category] and bool(inner or category <= _OBJECT))
    else:
        values = 3 if category == _SPARSE else 1
        _require(not inner and plain == 3 + values + bool(flags & _COMPLEX and category != _TEXT))
    if category not in (_SPARSE, _OPAQUE):
        count = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
        _require(0 <= count <= len(data))
        if category == _CELL:
            _require(count == len(inner))
        elif category in (_STRUCTURE, _OBJECT):
            (width,) = struct.unpack(f"{order}i", parts[plain - 2][1])
            _require(count * (len(parts[plain - 1][1]) // max(width, 1)) == len(inner))
    for content in inner:
        _check_matrix(content, order, depth + 1)


def _from_scipy(value: Any, depth: int) -> Any:
    if depth > DEEPEST:
        too_much(f"over {DEEPEST} levels of nesting")
    if type(value) is not np.ndarray:
        return Opaque()
    items = value.ravel(order="F")
    if names := value.dtype.names:
        return _one_or_all(
            [{name: _from_scipy(item[name], depth + 1) for name in names} for item in items]
        )
    if value.dtype.kind == "O":
        return [_from_scipy(item, depth + 1) for item in items]
    return (
        _one_or_all([text.strip() for text in items.tolist()] or [""])
        if value.dtype.kind == "U"
        else value
    )


def _one_or_all(items: list[Any]) -> Any:
    return items[0] if len(items) == 1 else items


def load_v73(path: str) -> dict[str, Any]:
    """Load a MATLAB file of version 7.3, which is HDF5 with every array transposed."""
    import h5py

    unpacked, packed = 0, os.path.getsize(path)

    def convert(node: Any, depth: int) -> Any:
        nonlocal unpacked
        if depth > DEEPEST:
            too_much(f"over {DEEPEST} levels of nesting")
        unpacked += _COST_OF_A_NODE + getattr(node, "nbytes", 0)
        require_sane_size(unpacked, packed, ARRAY_ALLOWANCE)
        kind = np.asarray(node.attrs.get("MATLAB_class", b"")).astype(str).item()
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return Opaque()
        if isinstance(node, h5py.Group):
            names = [
                n
                for n in node
                if n[0] != "#" and isinstance(node.get(n, getlink=True), h5py.HardLink)
            ]
            return {name: convert(node[name], depth + 1) for name in names}
        if node.external or node.is_virtual:
            raise DriftscaleError(
                "it refers to other files, which are never opened. Save it again from MATLAB."
            )
        if node.attrs.get("MATLAB_empty"):
            return "" if kind == "char" else np.empty(0)
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(
            node.dtype
        ):  # A cell array, or one field of an array of structures.
            return [convert(node.file[reference], depth + 1) for reference in values.ravel()]
        if kind == "char":
            return _one_or_all(["".join(map(chr, row)).strip() for row in np.atleast_2d(values.T)])
        return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

    with h5py.File(path, "r") as file:
        return convert(file, 0)
