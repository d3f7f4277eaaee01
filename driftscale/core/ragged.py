"""Rows of unequal length laid end to end, described by `rowsize`."""

from collections.abc import Sequence

import numpy as np

from .tables import Array, Floats, Integers, Mask


def offsets(rowsize: Array) -> Integers:
    """Where each row starts, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(rowsize, dtype=np.int64)])


def ranges(starts: Array, sizes: Array) -> Integers:
    """The indices `start` to `start + size` of each pair, laid end to end."""
    edges = offsets(sizes)
    return np.arange(edges[-1]) + np.repeat(starts - edges[:-1], sizes)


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


def run_starts(columns: Sequence[np.ndarray]) -> Mask:
    """Where any of these columns, sorted together, takes a new value."""
    new = np.ones(len(columns[0]), bool)
    new[1:] = np.any([values[1:] != values[:-1] for values in columns], axis=0)
    return new


def owners(rowsize: Array) -> Integers:
    """The row that each value belongs to."""
    return np.repeat(np.arange(len(rowsize)), rowsize)
