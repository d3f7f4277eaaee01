"""Distributions over time, and their medians, with errors that take a drifter as the unit.

The share of the time in a bin, and the share up to it, are ratios like those of `ratios.py`. The
median's error is Woodruff's (1952): half of the range over which the second share is within its
own error of a half.
"""

import numpy as np

from ..core.ragged import run_starts
from ..core.tables import Floats, Integers
from . import ratios
from .histogram import Histogram
from .ratios import Ratio


def sums(
    drifter: Integers, cell: Integers, bin: Integers, time: Integers, bins: int, up_to: bool
) -> Histogram:
    """By cell and bin, sum the drifters' times e, and e·t with t their whole time in the cell.

    The last sum is of e². With `up_to`, it is of what a bin adds to the square of the time so far.
    """
    size = (cell.max(initial=0) + 1) * bins
    keys, (e,) = Histogram.of(drifter * size + cell * bins + bin, time)
    starts = np.flatnonzero(run_starts([keys // bins]))
    rows, so_far = np.diff(starts, append=len(keys)), np.cumsum(e)
    so_far -= np.repeat((so_far - e)[starts], rows)
    whole = np.repeat(so_far[starts + rows - 1], rows).astype(float)
    squares = e * (2.0 * so_far - e if up_to else e.astype(float))
    return Histogram.of(keys % size, e, *ratios.limbs(e * whole, squares))


def shares(
    summed: Histogram, shape: tuple[int, ...], count: Integers, effective: Floats, up_to: bool
) -> Ratio:
    """The share in each bin, or `up_to` its top. The last axis of the `shape` is that of bins."""
    rows = summed.dense(shape)
    e, et, ee = rows[0].astype(float), *ratios.from_limbs(rows[1:])
    t, tt = e.sum(axis=-1, keepdims=True), et.sum(axis=-1, keepdims=True)
    if up_to:
        e, et, ee = np.cumsum([e, et, ee], axis=-1)
    count, effective = count[..., None], effective[..., None]
    value, error, _ = ratios.of_moments(count, e, t, ee, et, tt)
    return Ratio(value, ratios.widened(error, count, effective), count)


def median(up_to: Ratio, edges: Floats) -> Ratio:
    """The median and its error, from the shares up to each of the logarithmic bins' top `edges`."""
    below = np.concatenate([np.zeros_like(up_to.value[..., :1]), up_to.value], axis=-1)

    def bin_of(share: Floats) -> Integers:
        return (up_to.value < share).sum(axis=-1, keepdims=True).clip(max=len(edges) - 2)

    def quantile(share: Floats) -> Floats:
        bin = bin_of(share)
        low, high = (np.take_along_axis(below, bin + side, -1) for side in (0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            return (edges[bin] * (edges[1] / edges[0]) ** ((share - low) / (high - low)))[..., 0]

    half = np.full_like(below[..., :1], 0.5)
    # The median lies between two edges, and the share is less sure at one of them.
    sides = (bin_of(half) - np.array([0, 1])).clip(min=0)
    error = np.take_along_axis(up_to.error, sides, -1).max(axis=-1, keepdims=True)
    error = np.where(error < 0.5, error, np.nan)
    value, width = quantile(half), (quantile(half + error) - quantile(half - error)) / 2
    rounding = value * np.log(edges[1] / edges[0]) / np.sqrt(12)
    return Ratio(value, np.hypot(width, rounding), up_to.drifters[..., 0])
