"""Partitions' results, staged as compressed files.

Nobody knows where a partition's ridges belong in the ragged arrays until all earlier
partitions are done. So each writes *pieces* (some rows of one table) and last a
manifest, whose presence alone says that it is finished.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.tables import AnyTable, Array, Columns, join
from ...errors import MachineFault
from ...storage.location import Location
from ...storage.store import Table, quick_codec

Manifest = dict[str, Any]

_PIECE_LENGTH = 2**16  # A quarter of a chunk, so that few pieces are read for two chunks.


class PartWriter:
    """Writes one partition. Running it twice writes the same bytes to the same names."""

    def __init__(self, folder: Location, index: int) -> None:
        self._folder, self._index = folder, index
        self._held: dict[str, tuple[Table, list[Columns]]] = {}
        self._pieces: dict[str, list[tuple[int, int]]] = {}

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
        """Mark the partition finished. The manifest gives the rows and bytes of each piece."""
        for table, held in self._held.values():
            if held:
                self._flush(table, held)
        manifest = {"staged": self._pieces, "summary": summary}
        (self._folder / f"{self._index}.json").write_json(manifest)
        return manifest

    def _flush(self, table: Table, held: list[Columns]) -> None:
        """Write the columns' sizes, and then the columns."""
        columns, pieces = join(held), self._pieces.setdefault(table.name, [])
        frames = [
            quick_codec(variable.attrs).encode(np.ascontiguousarray(columns[name], variable.dtype))
            for name, variable in table.variables.items()
        ]
        sizes = np.array([len(frame) for frame in frames], "<i8")
        name = _piece_name(self._index, table.name, len(pieces))
        (self._folder / name).write([sizes.tobytes(), *frames])
        pieces.append((_length(table, held), sizes.nbytes + int(sizes.sum())))
        held.clear()


def _length(table: Table, held: list[Any]) -> int:
    return sum(len(columns[next(iter(table.variables))]) for columns in held)


def _piece_name(partition: int, table: str, number: int) -> str:
    return f"{partition}/{table}.{number}"


@dataclass(frozen=True)
class Piece:
    """A staged file, with its number of `rows` and its `size` in bytes."""

    file: Location
    rows: int
    size: int

    def columns(self, table: Table) -> Iterator[Array]:
        """Read the table's columns in order, unpacking each when it is asked for."""
        try:
            data = memoryview(self.file.read())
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
            self.file.remove()
            raise MachineFault(
                f"{self.file} is not as it was written. Run the same command again."
            ) from None


def pieces_of(folder: Location, index: int, table: Table, manifest: Manifest) -> list[Piece]:
    """The pieces that one partition staged of a table."""
    return [
        Piece(folder / _piece_name(index, table.name, number), rows, size)
        for number, (rows, size) in enumerate(manifest["staged"].get(table.name, []))
    ]


def finished_parts(folder: Location, gathered: int) -> dict[int, Manifest]:
    """Manifests by partition, if their pieces are whole: a crashed machine may lose some.

    Those whose index is under `gathered` are in chunks already, and need no pieces.
    """
    files, finished = folder.files(), {}
    for name in files:
        if re.fullmatch(r"\d+\.json", name) and "staged" in (
            manifest := (folder / name).read_record() or {}
        ):
            index = int(name.removesuffix(".json"))
            if index < gathered or all(
                files.get(_piece_name(index, table, number), {}).get("size") == size
                for table, pieces in manifest["staged"].items()
                for number, (_, size) in enumerate(pieces)
            ):
                finished[index] = manifest
    return finished


def remove_pieces(folder: Location, index: int) -> None:
    """Remove all of a partition but its manifest."""
    (folder / str(index)).remove()


def read_part(folder: Location, index: int, table: Table, manifest: Manifest) -> Columns:
    """All that one partition staged of a table."""
    parts = [{name: np.empty(0, variable.dtype) for name, variable in table.variables.items()}]
    for piece in pieces_of(folder, index, table, manifest):
        parts.append(dict(zip(table.variables, piece.columns(table), strict=True)))
    return join(parts)
