"""A MATLAB file's variables as dicts (structures), lists (cells), arrays and text."""

import os
import struct
import zlib
from typing import Any

import numpy as np

from ...errors import DriftscaleError
from ..archives import ARRAY_ALLOWANCE, require_sane_size
from ..markup import DEEPEST, too_much

_HEADER, _COMPRESSED = 128, 15
_COST_OF_A_NODE = 20_000  # Counted as bytes, so that cells which share their contents end too.


class Opaque:
    """A MATLAB object, such as a table or a datetime, whose form is not published."""


def load_v5(path: str) -> dict[str, Any]:
    """Versions 5 to 7."""
    from scipy.io import loadmat

    _require_sane_v5(path)
    variables = loadmat(path, appendmat=False)
    return {
        name: _from_scipy(value, 1)
        for name, value in variables.items()
        if not name.startswith("__")
    }


def _require_sane_v5(path: str) -> None:
    """Each variable is packed by itself, and says nothing of its size until it is unpacked."""
    unpacked = 0
    with open(path, "rb") as file:
        order = "<" if file.read(_HEADER).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            if (end := file.tell() + size) > os.path.getsize(path):
                raise EOFError("it is shorter than its header says")
            stream = zlib.decompressobj()
            while kind == _COMPRESSED and file.tell() < end:
                unpacked += len(stream.decompress(file.read(min(2**14, end - file.tell()))))
                require_sane_size(unpacked, file.tell(), ARRAY_ALLOWANCE)
            file.seek(end)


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
    """Version 7.3, which is HDF5 with every array transposed."""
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
