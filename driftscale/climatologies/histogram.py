"""Sparse histograms that merge exactly, and the medians that they give.

Counts are integers, so the order of merging cannot change a result.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.ragged import order_by
from ..core.tables import Floats, Integers


class Histogram(NamedTuple):
    """Distinct `keys` in order, and one row of `weights` for each kind of weight."""

    keys: Integers
    weights: Integers

    @classmethod
    def of(cls, keys: Integers, *weights: Integers) -> "Histogram":
        """Sum the weights of equal keys."""
        # Neighbouring points mostly share a key, which leaves far less to sort.
        keys, sums = _sum_neighbours(keys, np.stack(weights))
        return cls(*_sum_in_order(keys, sums, order_by([keys])))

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


def _sum_neighbours(keys: Integers, weights: Integers) -> tuple[Integers, Integers]:
    return _sum_in_order(keys, weights, np.arange(len(keys)))


def _sum_in_order(keys: Integers, weights: Integers, order: Integers) -> tuple[Integers, Integers]:
    return _sum_runs(*(np.require(a, np.int64, ["C", "W"]) for a in (keys, weights, order)))


@kernel
def _sum_runs(keys: Integers, weights: Integers, order: Integers) -> tuple[Integers, Integers]:
    """Sum the weights of each run of equal keys, taking the keys in this order."""
    size = 0
    for i in range(len(order)):
        size += i == 0 or keys[order[i]] != keys[order[i - 1]]
    distinct, sums = np.empty(size, np.int64), np.zeros((len(weights), size), np.int64)
    run = -1
    for i in range(len(order)):
        run += i == 0 or keys[order[i]] != distinct[run]
        distinct[run] = keys[order[i]]
        for row in range(len(weights)):
            sums[row, run] += weights[row, order[i]]
    return distinct, sums


@kernel
def _merge(
    keys: Integers, weights: Integers, other_keys: Integers, other_weights: Integers
) -> tuple[Integers, Integers]:
    """Add two sorted histograms. Counting first spares every array but the result."""
    merged_keys, merged = keys[:0].copy(), weights[:, :0].copy()
    for filling in (False, True):
        i = k = size = 0
        while i < len(keys) or k < len(other_keys):
            mine = k == len(other_keys) or (i < len(keys) and keys[i] <= other_keys[k])
            theirs = i == len(keys) or (k < len(other_keys) and other_keys[k] <= keys[i])
            if filling:
                merged_keys[size] = keys[i] if mine else other_keys[k]
                for row in range(len(merged)):
                    merged[row, size] = (weights[row, i] if mine else 0) + (
                        other_weights[row, k] if theirs else 0
                    )
            i, k, size = i + mine, k + theirs, size + 1
        if not filling:
            merged_keys, merged = np.empty(size, np.int64), np.empty((len(weights), size), np.int64)
    return merged_keys, merged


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
