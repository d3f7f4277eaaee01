"""Partitions' results, staged as compressed files.

Nobody knows where a partition's ridges belong in the ragged arrays until all earlier
partitions are done. So each writes *pieces* (some rows of one table) and last a
manifest, whose presence alone says that it is finished.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.tables import AnyTable, Array, Columns, join
from ...errors import MachineFault
from ...storage.location import Location
from ...storage.store import Table, quick_codec

Manifest = dict[str, Any]

_PIECE_LENGTH = 2**16  # A quarter of a chunk, so that few pieces are read for two chunks.
_FILE_SIZE = 2**23  # Bytes.


class PartWriter:
    """Writes one partition. Running it twice writes the same bytes to the same names.

    Pieces share a file until that is large, since a partition may have a hundred small tables.
    """

    def __init__(self, folder: Location, index: int) -> None:
        self._folder, self._index = folder, index
        self._files: list[int] = []  # The size of each that is written.
        self._unwritten: list[bytes] = []
        self._held: dict[str, tuple[Table, list[Columns]]] = {}
        self._pieces: dict[str, list[tuple[int, int, int, int]]] = {}

    def add(self, table: Table, columns: AnyTable) -> None:
        """Append rows to a table."""
        held = self._held.setdefault(table.name, (table, []))[1]
        start, count = 0, _length(table, [columns])
        while start < count:
            stop = start + _PIECE_LENGTH - _length(table, held)
            held.append({name: columns[name][start:stop] for name in table.variables})
            if stop <= count:
                self._flush(table, held)
            start = stop

    def commit(self, summary: dict[str, Any]) -> Manifest:
        """Mark the partition finished. The manifest gives the rows and the place of each piece."""
        for table, held in self._held.values():
            if held:
                self._flush(table, held)
        if self._unwritten:
            self._write()
        manifest = {"pieces": self._pieces, "files": self._files, "summary": summary}
        (self._folder / f"{self._index}.json").write_json(manifest)
        return manifest

    def _flush(self, table: Table, held: list[Columns]) -> None:
        """Make a piece: the columns' sizes, and then the columns."""
        columns, pieces = join(held), self._pieces.setdefault(table.name, [])
        frames = [
            quick_codec(variable.attrs).encode(_plain(columns[name], variable.dtype))
            for name, variable in table.variables.items()
        ]
        sizes = np.array([len(frame) for frame in frames], "<i8")
        start, size = sum(map(len, self._unwritten)), sizes.nbytes + int(sizes.sum())
        pieces.append((_length(table, held), len(self._files), start, size))
        self._unwritten += [sizes.tobytes(), *frames]
        held.clear()
        if start + size >= _FILE_SIZE:
            self._write()

    def _write(self) -> None:
        (self._folder / f"{self._index}/{len(self._files)}").write(self._unwritten)
        self._files.append(sum(map(len, self._unwritten)))
        self._unwritten = []


def _plain(values: Array, dtype: str) -> Array:
    """Values as the codec takes them. It shuffles long records slowly, and so gets their words."""
    values = np.ascontiguousarray(values, dtype)
    return values.view("u4") if values.dtype.kind == "V" else values


def _length(table: Table, held: list[Any]) -> int:
    return sum(len(columns[next(iter(table.variables))]) for columns in held)


class Piece(NamedTuple):
    """Some `rows` of a table: `size` bytes from the `start` of a `file` in a partition's folder."""

    folder: Location
    partition: int
    rows: int
    file: int
    start: int
    size: int

    def columns(self, table: Table) -> Iterator[Array]:
        """Read the table's columns in order, unpacking each when it is asked for."""
        file = self.folder / f"{self.partition}/{self.file}"
        try:
            data = memoryview(file.read(self.start, self.start + self.size))
            start = 8 * len(table.variables)
            sizes = np.frombuffer(data[:start], "<i8").tolist()
            if not len(data) == self.size == start + sum(sizes):
                raise ValueError
            for size, variable in zip(sizes, table.variables.values(), strict=True):
                values = np.empty(self.rows, variable.dtype)
                quick_codec(variable.attrs).decode(data[start : start + size], values.view("u1"))
                start += size
                yield values
        except (FileNotFoundError, ValueError, RuntimeError):
            file.remove()
            raise MachineFault(
                f"{file} is not as it was written. Run the same command again."
            ) from None


def pieces_of(folder: Location, index: int, table: Table, manifest: Manifest) -> list[Piece]:
    """The pieces that one partition staged of a table."""
    return [Piece(folder, index, *place) for place in manifest["pieces"].get(table.name, [])]


def finished_parts(folder: Location, gathered: int) -> dict[int, Manifest]:
    """Manifests by partition, if their pieces are whole: a crashed machine may lose some.

    Those whose index is under `gathered` are in chunks already, and need no pieces.
    """
    files, finished = folder.files(), {}
    for name in files:
        if re.fullmatch(r"\d+\.json", name) and "pieces" in (
            manifest := (folder / name).read_record() or {}
        ):
            index = int(name.removesuffix(".json"))
            if index < gathered or all(
                files.get(f"{index}/{number}", {}).get("size") == size
                for number, size in enumerate(manifest["files"])
            ):
                finished[index] = manifest
    return finished


def read_pieces(pieces: Iterable[Piece], table: Table) -> Columns:
    """The rows of some pieces of a table, end to end."""
    parts = [{name: np.empty(0, variable.dtype) for name, variable in table.variables.items()}]
    for piece in pieces:
        parts.append(dict(zip(table.variables, piece.columns(table), strict=True)))
    return join(parts)


def all_pieces(folder: Location, manifests: Iterable[Manifest], table: Table) -> list[Piece]:
    """The pieces that all the partitions staged of a table, in order."""
    return [
        own for index, part in enumerate(manifests) for own in pieces_of(folder, index, table, part)
    ]
