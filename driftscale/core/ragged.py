"""Rows of unequal length laid end to end, described by `rowsize`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .tables import Array, Floats, Integers, Mask


def offsets(rowsize: Array) -> Integers:
    """Where each row starts, and then where the last one ends."""
    edges = np.zeros(len(rowsize) + 1, np.int64)
    np.cumsum(rowsize, dtype=np.int64, out=edges[1:])
    return edges


def ranges(starts: Array, sizes: Array) -> Integers:
    """The indices `start` to `start + size` of each pair, laid end to end."""
    edges = offsets(sizes)
    return np.arange(edges[-1]) + np.repeat(starts - edges[:-1], sizes)


def strided(rowsize: Array, stride: int) -> Integers:
    """The index of each row's first value, and of one in every `stride` after that."""
    count = -(-rowsize // stride)
    return np.repeat(offsets(rowsize)[:-1], count) + stride * ranges(np.zeros_like(count), count)


def row_sums(values: Array, rowsize: Array) -> Floats:
    """The sum of each row in double precision; zero for an empty row."""
    sums = np.zeros(len(rowsize))
    filled = rowsize > 0
    if filled.any():
        sums[filled] = np.add.reduceat(values, offsets(rowsize)[:-1][filled], dtype=float)
    return sums


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def run_starts(columns: Sequence[Array] | Array) -> Mask:
    """Where any of these columns, sorted together, takes a new value."""
    new = np.zeros(len(columns[0]), bool)
    new[:1] = True
    for values in columns:
        new[1:] |= values[1:] != values[:-1]
    return new


def as_whole(sizes: Array) -> Array:
    """Whole numbers that sort as these floats do, none of which is negative: their bits."""
    return sizes.view(f"i{sizes.itemsize}")


def order_by(keys: Sequence[Array] | Array) -> Integers:
    """The stable order of rows by whole-number keys, of which the first counts most.

    One number that holds them all, and the row beneath them, sorts many times as fast.
    """
    if not len(keys[0]):
        return np.zeros(0, np.int64)
    lowest, bits = [int(key.min()) for key in keys], len(keys[0]).bit_length()
    sizes = [int(key.max()) - low + 1 for key, low in zip(keys, lowest, strict=True)]
    if math.prod(sizes) >= 2**63:
        return np.lexsort(keys[::-1])
    packed = np.subtract(keys[0], lowest[0], dtype=np.int64)
    for key, low, size in zip(keys[1:], lowest[1:], sizes[1:], strict=True):
        packed *= size
        packed += np.subtract(key, low, dtype=np.int64)
    if math.prod(sizes) << bits >= 2**63:
        return np.argsort(packed, kind="stable")
    packed <<= bits
    packed |= np.arange(len(packed))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def cut_at_changes(edges: Integers, values: Array) -> Integers:
    """These edges, and one more wherever the values change."""
    is_cut = np.zeros(len(values) + 1, bool)
    is_cut[1:-1] = values[1:] != values[:-1]
    is_cut[edges] = True
    return np.flatnonzero(is_cut)


def owners(rowsize: Array) -> Integers:
    """The row that each value belongs to."""
    return np.repeat(np.arange(len(rowsize)), rowsize)


def batches(rowsize: Array, most: int) -> Iterator[slice]:
    """Group neighbouring rows, up to `most` values at a time. A longer row is alone."""
    edges, start = offsets(rowsize), 0
    while start < len(rowsize):
        stop = max(int(np.searchsorted(edges, edges[start] + most, "right")) - 1, start + 1)
        yield slice(start, stop)
        start = stop


@dataclass(frozen=True)
class Share:
    """One of `count` tasks, each of which is given all of some rows and keeps a range of them."""

    index: int
    count: int

    def of(self, keys: Integers) -> range:
        """Its range of these keys. The ranges have about as many rows each, and cover them all."""
        if not len(keys):
            return range(0)
        sample = np.sort(keys[:: len(keys) // 10_000 + 1])
        cuts = sample[np.arange(1, self.count) * len(sample) // self.count].tolist()
        return range(*[int(keys.min()), *cuts, int(keys.max()) + 1][self.index : self.index + 2])


def alike(keys: Integers, width: Integers, most: int) -> Iterator[Integers]:
    """Group the rows that have one key, and so one `width`, up to `most` values at a time."""
    order = np.argsort(keys, kind="stable")
    for rows in np.split(order, np.flatnonzero(run_starts([keys[order]])))[1:]:
        yield from np.array_split(rows, min(-(-len(rows) * width[rows[0]] // most), len(rows)))


def padded(values: Array, starts: Integers, sizes: Integers, width: int) -> Array:
    """Lay some rows side by side, as (row, `width`), with zeros after the end of each."""
    rows = np.zeros((len(starts), width), values.dtype)
    for row, start, size in zip(rows, starts.tolist(), sizes.tolist(), strict=True):
        row[:size] = values[start : start + size]  # Quicker than an index, even for short rows.
    return rows
