"""Partitions' results, staged as plain files and then gathered into Zarr chunks.

Nobody knows where a partition's ridges belong in the ragged arrays until all earlier
partitions are done. So each writes *pieces* (the raw columns of one table) and last a
manifest, whose presence alone says that it is finished.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.ragged import offsets
from ...core.tables import AnyTable, Columns, join
from ...storage.location import Location
from ...storage.store import Table, write_chunk

Manifest = dict[str, Any]

_PIECE_LENGTH = 2**19


class PartWriter:
    """Writes one partition. Running it twice writes the same bytes to the same names."""

    def __init__(self, folder: Location, index: int) -> None:
        self._folder, self._index = folder, index
        self._held: dict[str, tuple[Table, list[AnyTable]]] = {}
        self._pieces: dict[str, list[int]] = {}

    def add(self, table: Table, columns: AnyTable) -> None:
        """Append rows to a table."""
        held = self._held.setdefault(table.name, (table, []))[1]
        held.append(columns)
        if _length(table, held) >= _PIECE_LENGTH:
            self._flush(table, held)

    def commit(self, summary: dict[str, Any]) -> Manifest:
        """Mark the partition finished."""
        for table, held in self._held.values():
            self._flush(table, held)
        manifest = {"pieces": self._pieces, "summary": summary}
        (self._folder / f"{self._index}.json").write_json(manifest)
        return manifest

    def _flush(self, table: Table, held: list[AnyTable]) -> None:
        if length := _length(table, held):
            pieces = self._pieces.setdefault(table.name, [])
            (self._folder / _piece_name(self._index, table.name, len(pieces))).write(
                np.ascontiguousarray(columns[name], variable.dtype).view(np.uint8)
                for name, variable in table.variables.items()
                for columns in held
            )
            pieces.append(length)
        held.clear()


def _length(table: Table, held: list[AnyTable]) -> int:
    return sum(len(columns[next(iter(table.variables))]) for columns in held)


def _piece_name(partition: int, table: str, number: int) -> str:
    return f"{partition}.{table}.{number}"


def finished_parts(folder: Location, tables: Sequence[Table]) -> dict[int, Manifest]:
    """Manifests by partition, if their pieces are whole: a crashed machine may lose some."""
    files = folder.listing()
    row_bytes = {
        table.name: sum(np.dtype(v.dtype).itemsize for v in table.variables.values())
        for table in tables
    }
    finished = {}
    for name in files:
        if re.fullmatch(r"\d+\.json", name) and (manifest := (folder / name).read_record()):
            index = int(name.removesuffix(".json"))
            if all(
                files.get(_piece_name(index, table, number), {}).get("size")
                == length * row_bytes[table]
                for table, lengths in manifest["pieces"].items()
                for number, length in enumerate(lengths)
            ):
                finished[index] = manifest
    return finished


def read_part(folder: Location, index: int, table: Table, manifest: Manifest) -> Columns:
    """All that one partition staged of a table."""
    pieces = [{name: np.empty(0, variable.dtype) for name, variable in table.variables.items()}]
    for number, length in enumerate(manifest["pieces"].get(table.name, [])):
        data, start, piece = (folder / _piece_name(index, table.name, number)).read(), 0, {}
        for name, variable in table.variables.items():
            piece[name] = np.frombuffer(data, variable.dtype, length, start)
            start += piece[name].nbytes
        pieces.append(piece)
    return join(pieces)


@dataclass(frozen=True)
class _Slice:
    """Rows `start` to `stop` of a piece that has `length`."""

    file: Location
    length: int
    start: int
    stop: int


def gathering_tasks(
    store: Location, folder: Location, table: Table, manifests: Sequence[Manifest]
) -> tuple[int, list[Callable[[], None]]]:
    """The table's length, and a task for each of its chunks."""
    pieces = [
        (folder / _piece_name(index, table.name, number), length)
        for index, manifest in enumerate(manifests)
        for number, length in enumerate(manifest["pieces"].get(table.name, []))
    ]
    edges = offsets(np.array([length for _, length in pieces], np.int64))
    total = int(edges[-1])
    size = table.chunk(total)
    tasks: list[Callable[[], None]] = []
    for chunk, start in enumerate(range(0, total, size)):
        stop = min(start + size, total)
        overlapping = range(
            np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, stop)
        )
        slices = [
            _Slice(
                *pieces[k], int(max(start - edges[k], 0)), int(min(stop, edges[k + 1]) - edges[k])
            )
            for k in overlapping
        ]
        tasks.append(partial(_gather, store, table, chunk, size, slices))
    return total, tasks


def _gather(store: Location, table: Table, chunk: int, size: int, slices: list[_Slice]) -> None:
    before = 0  # Bytes per row of the columns that come earlier in a piece.
    widest = max(np.dtype(variable.dtype).itemsize for variable in table.variables.values())
    buffer = np.empty(size * widest, np.uint8)
    for name, variable in table.variables.items():
        width = np.dtype(variable.dtype).itemsize
        done = 0
        for piece in slices:
            count = (piece.stop - piece.start) * width
            piece.file.read_into(
                buffer[done : done + count], before * piece.length + piece.start * width
            )
            done += count
        buffer[done : size * width] = 0
        values = buffer[: size * width].view(variable.dtype)
        write_chunk(store, f"{table.path(name)}/{chunk}", values, variable.attrs)
        before += width
