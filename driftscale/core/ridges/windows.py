"""Ridges laid end to end, and the joining of those that cross from one window into the next."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..ragged import offsets, ranges, row_sums
from ..tables import Floats, Integers, Singles
from .chaining import Chains

BATCH_POINTS = 100_000


class RidgeBatch(NamedTuple):
    """Ridges laid end to end.

    Per ridge: `size`, and `sense` (+1 counterclockwise) at its start. Per point: the `sample`
    of the record, the frequency `omega` (rad/sample) and the `transform` (point, component).
    """

    size: Integers
    sense: Integers
    sample: Integers
    omega: Singles
    transform: NDArray[np.complex64]

    @classmethod
    def join(cls, pieces: Sequence["RidgeBatch"]) -> "RidgeBatch":
        """Lay several batches end to end."""
        if len(pieces) == 1:
            return pieces[0]
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    def cycles(self) -> Floats:
        """Each ridge's length ∫ω dt / 2π, by the trapezoidal rule."""
        edges = offsets(self.size)
        ends = self.omega[edges[:-1]] + self.omega[edges[1:] - 1]
        return (row_sums(self.omega, self.size) - ends / 2) / (2 * math.pi)

    def take(self, rows: Integers) -> "RidgeBatch":
        """The chosen ridges, in that order."""
        points = ranges(offsets(self.size)[rows], self.size[rows])
        return RidgeBatch(
            self.size[rows],
            self.sense[rows],
            self.sample[points],
            self.omega[points],
            self.transform[points],
        )

    def shifted(self, samples: int) -> "RidgeBatch":
        """The same ridges, with their samples shifted."""
        return self._replace(sample=self.sample + samples)

    def points(self, span: slice) -> "RidgeBatch":
        """Some of the points of a lone ridge."""
        sample = self.sample[span]
        return RidgeBatch(
            np.array([len(sample)]), self.sense, sample, self.omega[span], self.transform[span]
        )

    def trimmed(self, cycles: float) -> "RidgeBatch":
        """Cut these `cycles` from each end of each ridge, as `reference.trim` does."""
        edges = offsets(self.size)
        phase, margin = np.cumsum(self.omega, dtype=float), 2 * math.pi * cycles
        born, dies = np.r_[0, phase][edges[:-1]], phase[edges[1:] - 1]
        kept = phase - np.repeat(born, self.size) > margin
        kept &= np.repeat(dies, self.size) - phase > margin
        size = row_sums(kept, self.size).astype(np.int64)
        kept &= np.repeat(size > 1, self.size)
        return RidgeBatch(
            size[size > 1],
            self.sense[size > 1],
            self.sample[kept],
            self.omega[kept],
            self.transform[kept],
        )


class LongRidge(NamedTuple):
    """One ridge too long to handle at once, as consecutive pieces of one row each."""

    pieces: list[RidgeBatch]

    def cycles(self) -> float:
        """The ridge's length in cycles."""
        ends = self.pieces[0].omega[0] + self.pieces[-1].omega[-1]
        return (sum(piece.omega.sum(dtype=float) for piece in self.pieces) - ends / 2) / (
            2 * math.pi
        )

    def shifted(self, samples: int) -> "LongRidge":
        """The same ridge, with its samples shifted."""
        return LongRidge([piece.shifted(samples) for piece in self.pieces])

    def trimmed(self, cycles: float) -> "LongRidge":
        """Cut these `cycles` from each end of the ridge."""
        turns = np.cumsum([0, *(piece.omega.sum(dtype=float) for piece in self.pieces)]) / (
            2 * math.pi
        )
        pieces = []
        for piece, before in zip(self.pieces, turns, strict=False):
            age = before + np.cumsum(piece.omega, dtype=float) / (2 * math.pi)
            if len(kept := np.flatnonzero((age > cycles) & (age < turns[-1] - cycles))):
                pieces.append(piece.points(slice(kept[0], kept[-1] + 1)))
        return LongRidge(pieces if sum(len(piece.sample) for piece in pieces) > 1 else [])


Labelled = list[tuple[Integers, RidgeBatch]]


def stitch(
    windows: Iterator[tuple[Chains, RidgeBatch]], min_cycles: float
) -> Iterator[RidgeBatch | LongRidge]:
    """The ridges that are long enough once joined, in order of their starts."""
    waiting: Labelled = []
    open_labels: dict[int, int] = {}
    next_label = 0
    for chains, pieces in windows:
        labels = next_label + np.arange(len(chains.size))
        next_label += len(labels)
        continued = chains.head >= 0
        labels[continued] = [open_labels[slot] for slot in chains.head[continued]]
        still_open = chains.tail >= 0
        open_labels = dict(zip(chains.tail[still_open], labels[still_open], strict=True))
        waiting.append((labels, pieces))

        # Labels rise with the start, so all below the oldest open one are finished.
        for stop, is_long in _batches(waiting, min(open_labels.values(), default=next_label)):
            finished = _remove_below(waiting, stop)
            if is_long:
                long = LongRidge([piece for _, piece in finished])
                if long.cycles() > min_cycles:
                    yield long
            else:
                ridges = _merge(finished)
                if len(kept := np.flatnonzero(ridges.cycles() > min_cycles)):
                    yield ridges.take(kept)


def _batches(waiting: Labelled, limit: int) -> Iterator[tuple[int, bool]]:
    """Batch the ridges whose labels are below `limit`.

    For each batch it yields the first label after it, and whether it is a single long ridge.
    """
    labels, ridge = np.unique(
        np.concatenate([labels for labels, _ in waiting]), return_inverse=True
    )
    sizes = np.bincount(ridge, np.concatenate([pieces.size for _, pieces in waiting]))
    labels, sizes = labels[labels < limit], sizes[labels < limit]
    is_long = sizes > BATCH_POINTS
    batch = np.cumsum(sizes) // BATCH_POINTS + np.cumsum(is_long | np.roll(is_long, 1))
    for last in np.flatnonzero(np.diff(batch, append=-1)):
        yield int(labels[last]) + 1, bool(is_long[last])


def _remove_below(waiting: Labelled, stop: int) -> Labelled:
    removed = []
    for i, (labels, pieces) in enumerate(waiting):
        if (below := labels < stop).any():
            removed.append((labels[below], pieces.take(np.flatnonzero(below))))
            waiting[i] = (labels[~below], pieces.take(np.flatnonzero(~below)))
    waiting[:] = [entry for entry in waiting if len(entry[0])]
    return removed


def _merge(finished: Labelled) -> RidgeBatch:
    labels = np.concatenate([labels for labels, _ in finished])
    order = np.argsort(labels, kind="stable")
    pieces = RidgeBatch.join([pieces for _, pieces in finished]).take(order)
    first = np.flatnonzero(np.diff(labels[order], prepend=-1))
    edges = offsets(pieces.size)
    return pieces._replace(size=np.diff(edges[first], append=edges[-1]), sense=pieces.sense[first])
