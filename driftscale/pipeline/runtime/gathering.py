"""Staged pieces, gathered into Zarr chunks.

This goes in *waves* of partitions. After each, a receipt lists the chunks that were written and
the wave's pieces go during the next, so the disk never holds much more than the finished store.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from ...core.ragged import offsets, owners
from ...progress import Progress
from ...storage.digests import Contents, Metadata
from ...storage.location import Location
from ...storage.store import Table, write_chunk
from .executor import Executor
from .graph import Graph
from .staging import Manifest, Piece, pieces_of

T = TypeVar("T")

_WAVES, _CHUNKS_FOR_EACH_CORE = 12, 8  # The most waves, and the least work in one.
_MOST_REMOVERS = 32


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
        tasks: list[list[_Chunk]] = [[] for _ in manifests]
        for table in tables:
            pieces = [pieces_of(self.parts, i, table, part) for i, part in enumerate(manifests)]
            metadata |= table.metadata(sum(piece.rows for own in pieces for piece in own))
            for partition, task in self._chunk_tasks(table, pieces):
                tasks[partition].append(task)

        done, chunks = self.done()
        # Each wave must keep all the cores busy, at the price of more disk where they are many.
        count = min(
            max(sum(map(len, tasks)) // (_CHUNKS_FOR_EACH_CORE * executor.cores), 1), _WAVES
        )
        edges = np.unique(np.linspace(done, len(manifests), count + 1).astype(int)).tolist()
        waves = {}
        for start, stop in itertools.pairwise(edges):
            own = sorted(itertools.chain(*tasks[start:stop]), key=_Chunk.cost, reverse=True)
            # A chunk takes a moment, so one task each would swamp a large cluster's scheduler.
            waves[start, stop] = _spread(own, max(stop - start, 3 * executor.cores))
        progress, spent = Progress("Writing", sum(map(len, waves.values()))), range(done)
        for (start, stop), wave in waves.items():
            graph = Graph()
            keys = [graph.add("writing", task) for task in wave]
            for removal in _removals([self.parts / str(index) for index in spent], executor):
                graph.add("removing", removal)
            results = executor.compute(graph, [*graph.tasks], keys, progress)[: len(keys)]
            written = {k: chunk for some in itertools.chain(*results) for k, chunk in some.items()}
            (self.receipts / f"{start}.json").write_json({"until": stop, "chunks": written})
            chunks, spent = chunks | written, range(start, stop)
        remove_all([self.parts / str(index) for index in spent], executor)
        return metadata, chunks

    def _chunk_tasks(
        self, table: Table, by_partition: list[list[Piece]]
    ) -> Iterator[tuple[int, "_Chunk"]]:
        """A task for each of the table's chunks, with the partition in which that starts."""
        pieces = [piece for own in by_partition for piece in own]
        partition = owners(np.array([len(own) for own in by_partition], np.int64))
        edges = offsets(np.array([piece.rows for piece in pieces], np.int64))
        size = table.chunk(int(edges[-1]))
        for chunk, start in enumerate(range(0, edges[-1], size)):
            first = int(np.searchsorted(edges, start, "right")) - 1
            own = pieces[first : np.searchsorted(edges, start + size)]
            skipped = int(start - edges[first])
            yield partition[first], _Chunk(self.target, table, chunk, size, own, skipped)


def remove_all(folders: Sequence[Location], executor: Executor) -> None:
    """Remove folders of pieces, which is too slow for the client to do alone."""
    executor.quietly("removing", _removals(folders, executor))


def _removals(folders: Sequence[Location], executor: Executor) -> list[Callable[[], list[None]]]:
    return _spread([folder.remove for folder in folders], min(executor.cores, _MOST_REMOVERS))


def _spread(tasks: Sequence[Callable[[], T]], most: int) -> list[Callable[[], list[T]]]:
    """Deal some tasks out among `most` larger ones."""
    return [partial(_run_all, tasks[first::most]) for first in range(min(most, len(tasks)))]


def _run_all(tasks: Sequence[Callable[[], T]]) -> list[T]:
    return [task() for task in tasks]


@dataclass(frozen=True)
class _Chunk:
    """Writes one chunk of each variable, from some `pieces` less their first `skipped` rows."""

    store: Location
    table: Table
    number: int
    size: int
    pieces: list[Piece]
    skipped: int

    def cost(self) -> int:
        """The bytes that it reads. The dearest go first, so that no core is left waiting."""
        return sum(piece.size for piece in self.pieces)

    def __call__(self) -> Contents:
        table, size, written = self.table, self.size, {}
        columns = zip(*(piece.columns(table) for piece in self.pieces), strict=True)
        for (name, variable), parts in zip(table.variables.items(), columns, strict=True):
            values = np.concatenate(parts)[self.skipped : self.skipped + size]
            if len(values) < size:
                values = np.concatenate([values, np.zeros(size - len(values), values.dtype)])
            key = f"{table.path(name)}/{self.number}"
            written[key] = write_chunk(self.store, key, values, variable.attrs)
        return written
