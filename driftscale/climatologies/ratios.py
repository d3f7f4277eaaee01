"""Ratios of two times, with standard errors that take a drifter as the unit.

One drifter's hours are far from independent. If n drifters each spend a time t in a cell, and a
part e of it in some state, then p = Σe/Σt has the variance n/(n − 1) Σ(e − pt)² / (Σt)².
"""

from typing import NamedTuple

import numpy as np

from ..core.tables import Array, Floats, Integers
from .cf import Variables, variable
from .histogram import Histogram

_LIMB = 2**40  # Products of times outgrow an integer, so each is summed as two.


class Ratio(NamedTuple):
    """A ratio in each cell, with an error that is NaN where under two `drifters` add to it."""

    value: Floats
    error: Floats
    drifters: Integers


def sums(drifter: Integers, cell: Integers, part: Integers, whole: Integers) -> Histogram:
    """Count each cell's drifters, and sum their e, t, e², e·t and t²."""
    cells = cell.max(initial=0) + 1
    visits = Histogram.of(drifter * cells + cell, part, whole)
    e, t = visits.weights.astype(float)
    limbs = [limb.astype(np.int64) for a in (e * e, e * t, t * t) for limb in np.divmod(a, _LIMB)]
    return Histogram.of(visits.keys % cells, (t > 0).astype(np.int64), *visits.weights, *limbs)


def estimate(summed: Histogram, shape: tuple[int, ...]) -> Ratio:
    """The ratio in each cell of a map with this `shape`, from its merged `sums`."""
    count, e, t, *limbs = (summed.totals(shape, weight=row) for row in range(len(summed.weights)))
    ee, et, tt = (
        high * float(_LIMB) + low for high, low in zip(limbs[::2], limbs[1::2], strict=True)
    )
    value, error, _ = of_moments(count, e, t, ee, et, tt)
    with np.errstate(divide="ignore", invalid="ignore"):
        # A few drifters may happen to agree, so allow for the change that one more could make.
        return Ratio(value, np.maximum(error, 1 / (t.astype(float) ** 2 / tt + 1)), count)


def of_moments(count: Array, e: Array, t: Array, ee: Array, et: Array, tt: Array) -> Ratio:
    """The ratio Σe/Σt and its error, from the sums over `count` drifters."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = e / t
        scatter = np.maximum(ee - 2 * value * et + value**2 * tt, 0)
        error = np.sqrt(count / (count - 1) * scatter) / t
    return Ratio(value, np.where(count > 1, error, np.nan), count)


def variables(
    name: str, dims: tuple[str, ...], ratio: Ratio, meaning: str, units: str
) -> Variables:
    """A ratio and its error, as two variables."""
    value = {name: variable(dims, ratio.value, meaning, units)}
    return value | error_variable(name, dims, ratio.error, units)


def error_variable(name: str, dims: tuple[str, ...], error: Floats, units: str) -> Variables:
    """The error of the ratio with this name."""
    label = f"standard error of {name}, with a drifter as the unit"
    return {f"{name}_error": variable(dims, error, label, units)}
