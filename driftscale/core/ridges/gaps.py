"""What a ridge may do in a bridged gap: cross one that is short beside its period, and no more."""

import math

import numpy as np

from ..ragged import cut_at_changes, offsets, row_sums
from ..tables import Floats, Integers, Mask, Singles
from .windows import RidgeBatch

_MUCH_BRIDGED = 0.2  # Of a ridge's points.
_AGREEMENT = (0.5, 2.0)


def gap_lengths(bridged: Mask, edges: Integers) -> Integers:
    """For each sample of the records between `edges`, the length of its gap; zero outside any."""
    starts = cut_at_changes(edges, bridged)
    sizes = np.diff(starts)
    return np.repeat(sizes * bridged[starts[:-1]], sizes)


def fastest_crossing(bridged: Mask, edges: Integers, max_gap_cycles: float) -> Singles:
    """The highest frequency of a ridge point at each sample, in radians per sample."""
    with np.errstate(divide="ignore"):
        return (2 * math.pi * max_gap_cycles / gap_lengths(bridged, edges)).astype(np.float32)


def agrees_with_samples(ridges: RidgeBatch, position: Floats, bridged: Mask) -> Mask:
    """Find the ridges to keep: all but those over gaps that the measured samples contradict.

    Regular gaps act as a strobe, which makes a fast orbit look like a slow one. The steps between
    measured samples tell them apart: regressed on the ridge's own steps they have a slope of 1 if
    the drifter follows it, and otherwise the ratio of the two frequencies.
    """
    kept = row_sums(bridged[ridges.sample], ridges.size) <= _MUCH_BRIDGED * ridges.size
    if len(leaning := np.flatnonzero(~kept)):
        kept[leaning] = _agrees(ridges.take(leaning), position, bridged)
    return kept


def _agrees(ridges: RidgeBatch, position: Floats, bridged: Mask) -> Mask:
    missing = bridged[ridges.sample]
    measured = ~(missing | np.roll(missing, -1))
    measured[offsets(ridges.size)[1:] - 1] = False
    count = np.maximum(row_sums(measured, ridges.size), 1)
    covariance = variance = np.zeros(len(ridges.size))
    for track, orbit in zip(position[:, ridges.sample], ridges.transform.real.T, strict=True):
        moved, expected = (measured * (np.roll(v, -1) - v) for v in (track, orbit))
        expected = measured * (
            expected - np.repeat(row_sums(expected, ridges.size) / count, ridges.size)
        )
        covariance = covariance + row_sums(moved * expected, ridges.size)
        variance = variance + row_sums(expected**2, ridges.size)
    return (_AGREEMENT[0] * variance <= covariance) & (covariance <= _AGREEMENT[1] * variance)
