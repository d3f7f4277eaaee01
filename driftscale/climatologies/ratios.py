"""Shares of time and means over time, with standard errors that take a drifter as the unit.

One drifter's hours are far from independent. If n drifters each spend a time t in a cell, and a
part e of it in some state, then p = Σe/Σt has the variance n/(n − 1) Σ(e − pt)² / (Σt)². For a
mean, e is the integral of the value over that time.

Where one drifter has most of the time, or none is likely to have been in an eddy, that variance
rests on less than n suggests. The *effective* number of drifters is the smaller of (Σt)²/Σt² and
the sum of their probabilities.
"""

from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.tables import Array, Floats, Integers
from .cf import Variables, variable
from .histogram import Histogram

_LIMB = 2**40  # Products of times outgrow an integer, so each is summed as two.
_CERTAIN = 2**16  # A probability of 1, as a whole number.
_FEWEST = 1.5


class Ratio(NamedTuple):
    """A ratio in each cell, with an error that is NaN where under two `drifters` add to it."""

    value: Floats
    error: Floats
    drifters: Integers


class Visits(NamedTuple):
    """Rows of a `drifter` in a `cell`, with its e as the `part` and its t as the `whole`.

    A drifter's rows lie together. Where times are weighted by a probability, `sure` is the
    whole weighted by it once more.
    """

    drifter: Integers
    cell: Integers
    part: Integers
    whole: Integers
    sure: Integers | None = None


def limbs(*products: Floats) -> list[Integers]:
    """Split each of these into two rows of whole numbers, which can be summed exactly."""
    rows = []
    for values in products:
        high = np.floor(values * (1 / _LIMB))
        rows += [high.astype(np.int64), (values - high * _LIMB).astype(np.int64)]
    return rows


def from_limbs(rows: Array) -> Floats:
    """Undo `limbs`, once they have been summed."""
    return rows[::2] * float(_LIMB) + rows[1::2]


def sums(visits: Visits) -> Histogram:
    """Count each cell's drifters, and sum their probabilities, e, t, e², e·t and t²."""
    columns = visits._replace(sure=visits.whole) if visits.sure is None else visits
    cells, summed = _sum_by_drifter(*(np.require(own, np.int64, ["C", "W"]) for own in columns))
    return Histogram(cells, np.ascontiguousarray(summed.T))


@kernel
def _sum_by_drifter(
    drifter: Integers, cell: Integers, part: Integers, whole: Integers, sure: Integers
) -> tuple[Integers, Integers]:
    """Add up one drifter at a time, and then pass its sums to the cells that it visited."""
    place = np.zeros(cell.max() + 1 if len(cell) else 0, np.int64)
    for i in range(len(cell)):
        place[cell[i]] = 1
    cells, count = np.empty(len(cell), np.int64), 0
    for k in range(len(place)):
        if place[k]:
            cells[count], place[k], count = k, count, count + 1
    own, summed, first = np.zeros((count, 3), np.int64), np.zeros((count, 10), np.int64), 0
    for i in range(len(cell)):
        k = place[cell[i]]
        own[k, 0] += part[i]
        own[k, 1] += whole[i]
        own[k, 2] += sure[i]
        if i + 1 < len(cell) and drifter[i + 1] == drifter[i]:
            continue
        for visit in range(first, i + 1):
            k = place[cell[visit]]
            if own[k, 1]:
                e, t = float(own[k, 0]), float(own[k, 1])
                summed[k, 0] += 1
                summed[k, 1] += int(own[k, 2] / t * _CERTAIN + 0.5)
                summed[k, 2] += own[k, 0]
                summed[k, 3] += own[k, 1]
                for column, product in ((4, e * e), (6, e * t), (8, t * t)):
                    high = np.floor(product / _LIMB)
                    summed[k, column] += int(high)
                    summed[k, column + 1] += int(product - high * _LIMB)
            own[k, 0] = own[k, 1] = own[k, 2] = 0
        first = i + 1
    return cells[:count].copy(), summed


def estimate(summed: Histogram, shape: tuple[int, ...]) -> Ratio:
    """The share in each cell of a map with this `shape`, from its merged `sums`."""
    value, error, count = _plain(summed, shape)
    # A few drifters may happen to agree, so allow for the change that one more could make.
    return Ratio(value, np.maximum(error, 1 / (effective_count(summed, shape) + 1)), count)


def mean(summed: Histogram, shape: tuple[int, ...]) -> Ratio:
    """The mean in each cell, from its merged `sums`."""
    value, error, count = _plain(summed, shape)
    return Ratio(value, widened(error, count, effective_count(summed, shape)), count)


def widened(error: Floats, count: Integers, effective: Floats) -> Floats:
    """Widen an error from few drifters as Student's t would, so that it covers two in three."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.sqrt((count - 1) / count) * (1 + 1 / (effective - _FEWEST))
        return np.where(effective > _FEWEST, error * factor, np.nan)


def effective_count(summed: Histogram, shape: tuple[int, ...]) -> Floats:
    """The effective number of drifters in each cell."""
    _, probability, _, t, *products = summed.dense(shape).astype(float)
    squares = np.maximum(from_limbs(np.array(products))[2], 1)
    return np.minimum(t**2 / squares, probability / _CERTAIN)


def _plain(summed: Histogram, shape: tuple[int, ...]) -> Ratio:
    rows = summed.dense(shape)
    return of_moments(rows[0], *rows[2:4], *from_limbs(rows[4:]))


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
