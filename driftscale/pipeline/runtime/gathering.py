"""Staged pieces, gathered into Zarr chunks.

This goes in *waves* of partitions. After each, a receipt lists the chunks that were written and
the wave's pieces are removed, so the disk never holds much more than the finished store.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.ragged import offsets, owners
from ...progress import Progress
from ...storage.digests import Contents, Metadata
from ...storage.location import Location
from ...storage.store import Table, write_chunk
from .executor import Executor
from .staging import Manifest, Piece, pieces_of, remove_pieces

_WAVES = 12
_FEWEST_WRITERS = 32


@dataclass(frozen=True)
class Gathering:
    """Moves the pieces in the folder `parts` to the store `target`, with `receipts`."""

    parts: Location
    receipts: Location
    target: Location

    def done(self) -> tuple[int, Contents]:
        """Count the first partitions whose rows are all in whole chunks, and list the chunks."""
        done, chunks, files = 0, Contents(), self.target.files() if self.receipts.listing() else {}
        while (receipt := (self.receipts / f"{done}.json").read_record()) and all(
            files.get(key, {}).get("size") == size for key, (size, _) in receipt["chunks"].items()
        ):
            done, chunks = receipt["until"], chunks | receipt["chunks"]
        return done, chunks

    def run(
        self, tables: Sequence[Table], manifests: Sequence[Manifest], executor: Executor
    ) -> tuple[Metadata, Contents]:
        """Write the chunks that are not there yet, and describe all the arrays and chunks."""
        metadata: Metadata = {}
        tasks: list[list[Callable[[], Contents]]] = [[] for _ in manifests]
        for table in tables:
            pieces = [pieces_of(self.parts, i, table, part) for i, part in enumerate(manifests)]
            metadata |= table.metadata(sum(piece.rows for own in pieces for piece in own))
            for partition, task in self._chunk_tasks(table, pieces):
                tasks[partition].append(task)

        (done, chunks), waves = self.done(), []
        edges = np.unique(np.linspace(0, len(manifests), _WAVES + 1).astype(int)).tolist()
        for start, stop in itertools.pairwise(edges):
            own = [task for some in tasks[start:stop] for task in some if start >= done]
            # A chunk takes a moment, so one task each would swamp a large cluster's scheduler.
            count = min(len(own), max(stop - start, _FEWEST_WRITERS))
            waves.append([partial(_run_all, own[i::count]) for i in range(count)])
        progress = Progress("Writing", sum(map(len, waves)))
        for (start, stop), wave in zip(itertools.pairwise(edges), waves, strict=True):
            if start >= done:
                written = dict(item for some in executor.map(wave, progress) for item in some)
                chunks |= written
                (self.receipts / f"{start}.json").write_json({"until": stop, "chunks": written})
            for index in range(start, stop):
                remove_pieces(self.parts, index)
        return metadata, chunks

    def _chunk_tasks(
        self, table: Table, by_partition: list[list[Piece]]
    ) -> Iterator[tuple[int, Callable[[], Contents]]]:
        """A task for each of the table's chunks, with the partition in which that starts."""
        pieces = [piece for own in by_partition for piece in own]
        partition = owners(np.array([len(own) for own in by_partition], np.int64))
        edges = offsets(np.array([piece.rows for piece in pieces], np.int64))
        size = table.chunk(int(edges[-1]))
        for chunk, start in enumerate(range(0, edges[-1], size)):
            first = int(np.searchsorted(edges, start, "right")) - 1
            own = pieces[first : np.searchsorted(edges, start + size)]
            skipped = int(start - edges[first])
            yield partition[first], partial(_gather, self.target, table, chunk, size, own, skipped)


def _run_all(tasks: Sequence[Callable[[], Contents]]) -> list[tuple[str, tuple[int, str]]]:
    return [item for task in tasks for item in task().items()]


def _gather(
    store: Location, table: Table, chunk: int, size: int, pieces: list[Piece], skipped: int
) -> Contents:
    """Write one chunk of each variable, from these pieces less their first `skipped` rows."""
    written, columns = {}, zip(*(piece.columns(table) for piece in pieces), strict=True)
    for (name, variable), parts in zip(table.variables.items(), columns, strict=True):
        values = np.concatenate(parts)[skipped : skipped + size]
        if len(values) < size:
            values = np.concatenate([values, np.zeros(size - len(values), values.dtype)])
        key = f"{table.path(name)}/{chunk}"
        written[key] = write_chunk(store, key, values, variable.attrs)
    return written
