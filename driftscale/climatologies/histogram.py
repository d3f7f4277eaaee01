"""Sparse histograms that merge exactly, and the medians that they give.

Counts are integers, so the order of merging cannot change a result.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.ragged import order_by, run_starts
from ..core.tables import Floats, Integers, Mask


class Histogram(NamedTuple):
    """Distinct `keys` in order, and one row of `weights` for each kind of weight."""

    keys: Integers
    weights: Integers

    @classmethod
    def of(cls, keys: Integers, *weights: Integers) -> "Histogram":
        """Sum the weights of equal keys."""
        # Neighbouring points mostly share a key, which leaves far less to sort.
        keys, sums = _sum_neighbours(keys, weights)
        order = order_by([keys])
        return cls(*_sum_neighbours(keys[order], [row[order] for row in sums]))

    @classmethod
    def merge(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """Add up several histograms."""
        return functools.reduce(lambda one, other: cls(*_merge(*one, *other)), parts)

    def pooled(self, size: int, parts: range) -> "Histogram":
        """Sum over these `parts` of the first axis, each of which spans `size` keys."""
        edges = np.searchsorted(self.keys, size * np.array([*parts, parts.stop]))
        return Histogram.merge(
            [
                Histogram(self.keys[a:b] - part * size, self.weights[:, a:b].copy())
                for part, a, b in zip(parts, edges, edges[1:], strict=False)
            ]
        )

    def keep_axes(self, sizes: dict[str, int], kept: Sequence[str]) -> "Histogram":
        """Sum over the other axes of keys that index an array with these named `sizes`."""
        index = dict(zip(sizes, np.unravel_index(self.keys, tuple(sizes.values())), strict=True))
        keys = np.ravel_multi_index([index[name] for name in kept], [sizes[name] for name in kept])
        return Histogram.of(keys, *self.weights)

    def totals(self, shape: tuple[int, ...], bins: int = 1, weight: int = 0) -> Integers:
        """A dense array of sums, for keys whose last axis has `bins`."""
        cells, sums = _sum_neighbours(self.keys // bins, self.weights[weight : weight + 1])
        dense = np.zeros(shape, np.int64)
        dense.reshape(-1)[cells] = sums[0]
        return dense

    def dense(self, shape: tuple[int, ...]) -> Integers:
        """Every row of weights as an array of this `shape`, which the keys index."""
        dense = np.zeros((len(self.weights), math.prod(shape)), np.int64)
        dense[:, self.keys] = self.weights
        return dense.reshape(len(dense), *shape)

    def medians(self, shape: tuple[int, ...], centres: Floats, weight: int = 0) -> Floats:
        """A dense array of medians over a last axis with these bin `centres`; NaN where empty."""
        cells, sums = _sum_neighbours(self.keys // len(centres), self.weights[weight : weight + 1])
        running = np.cumsum(self.weights[weight])
        before = np.cumsum(sums[0]) - sums[0]
        middles = [
            np.searchsorted(running, before + rank, "right")
            for rank in ((sums[0] - 1) // 2, sums[0] // 2)
        ]
        dense = np.full(shape, np.nan)
        dense.reshape(-1)[cells] = np.mean(
            [centres[self.keys[middle] % len(centres)] for middle in middles], axis=0
        )
        return dense


def _sum_neighbours(
    keys: Integers, weights: Sequence[Integers] | Integers
) -> tuple[Integers, Integers]:
    """Sum each row of weights over the runs of equal keys."""
    is_new = run_starts([keys])
    sums = np.empty((len(weights), np.count_nonzero(is_new)), np.int64)
    for row, summed in zip(weights, sums, strict=True):
        _sum_runs(is_new, np.require(row, np.int64, ["C", "W"]), summed)
    distinct = np.empty(sums.shape[1], np.int64)
    _last_of_runs(is_new, np.require(keys, np.int64, ["C", "W"]), distinct)
    return distinct, sums


@kernel
def _sum_runs(is_new: Mask, weights: Integers, sums: Integers) -> None:
    """It has no branch, since the ends of such short runs could not be predicted."""
    runs, total = np.uint64(0), 0
    for i in range(len(weights)):
        runs += np.uint64(is_new[i])
        total = (total & (np.int64(is_new[i]) - 1)) + weights[i]
        sums[runs - np.uint64(1)] = total


@kernel
def _last_of_runs(is_new: Mask, values: Integers, last: Integers) -> None:
    runs = np.uint64(0)
    for i in range(len(values)):
        runs += np.uint64(is_new[i])
        last[runs - np.uint64(1)] = values[i]


@kernel
def _merge(
    keys: Integers, weights: Integers, other_keys: Integers, other_weights: Integers
) -> tuple[Integers, Integers]:
    """Add two sorted histograms. Their keys interleave at random, so it has no branch on them."""
    ours, theirs = np.empty(len(keys), np.uint64), np.empty(len(other_keys), np.uint64)
    merged_keys = np.empty(len(keys) + len(other_keys), np.int64)
    i = k = size = np.uint64(0)
    while i < len(keys) and k < len(other_keys):
        mine, other = keys[i], other_keys[k]
        merged_keys[size], ours[i], theirs[k] = min(mine, other), size, size
        i, k = i + np.uint64(mine <= other), k + np.uint64(other <= mine)
        size += np.uint64(1)
    for rest, places, first in ((keys, ours, i), (other_keys, theirs, k)):
        for j in range(first, len(rest)):
            merged_keys[size], places[j] = rest[j], size
            size += np.uint64(1)
    merged = np.zeros((len(weights), np.int64(size)), np.int64)
    for row in range(len(merged)):
        for j in range(len(keys)):
            merged[row, ours[j]] = weights[row, j]
        for j in range(len(other_keys)):
            merged[row, theirs[j]] += other_weights[row, j]
    return merged_keys[:size].copy(), merged


class Scale(NamedTuple):
    """Bins of equal width from `low`, in the value or in its logarithm to base 2."""

    low: float
    width: float
    size: int
    logarithmic: bool = False

    def bins(self, values: np.ndarray) -> Integers:
        """Find the bin of each value. Those beyond the ends fall in the end bins."""
        if self.logarithmic:
            values = np.log2(np.maximum(values, 2.0**self.low))
        return np.clip((values - self.low) / self.width, 0, self.size - 1).astype(np.int64)

    def centres(self) -> Floats:
        """The middle of each bin."""
        centres = self.low + self.width * (np.arange(self.size) + 0.5)
        return 2**centres if self.logarithmic else centres


ECCENTRICITY = Scale(0.0, 1 / 128, 128)
MAGNITUDE = Scale(-32.0, 1 / 16, 1024, logarithmic=True)


MILLISECONDS_PER_DAY = 86_400_000

Histograms = dict[str, Histogram]


def milliseconds(seconds: np.ndarray) -> Integers:
    """The weight of a sample in time: whole, and never nothing."""
    return np.maximum(np.rint(seconds * 1e3), 1).astype(np.int64)
