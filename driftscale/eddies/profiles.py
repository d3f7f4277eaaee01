"""Each eddy's speed against radius, V(R), from all of its drifters, and the peak of that curve."""

import math
from typing import cast

import numpy as np

from ..core.ragged import row_sums
from ..core.tables import Columns, Floats, take
from .nodes import combined
from .tables import Orbits

_LEAST_CYCLES = 1.0  # In a bin that is to count as evidence.
_ENOUGH_CYCLES = 10.0  # Beyond this, a bin's error is that of the vortex's shape and not of noise.
_NEAR_PEAK, _FEWEST_FITTED = 1.6, 5  # Radii within this factor of the fastest, or the nearest few.
_INSIDE, _OUTSIDE = 0.8, 1.15  # Of the peak's radius: samples must reach both.
_LEAST_SPAN = 1.8  # One noisy orbit does not wander over this factor in radius.
_LARGEST_ERROR = 0.25
_CORE = 1.5  # Of the innermost radius.

PEAK = ("peak_radius", "peak_radius_error", "peak_speed", "peak_speed_error")


def profiles(orbits: Orbits, count: int) -> tuple[Columns, Columns]:
    """The bins of all the profiles, and what they say of each of `count` eddies."""
    speed = orbits["speed"] / orbits["cycles"]
    sums: Columns = cast(Columns, orbits) | {
        "drifters": np.ones(len(speed), np.int64),
        "squared": orbits["speed"] * speed,
    }
    bins = combined(sums, ("eddy", "bin"))
    bins |= {name: bins[name] / bins["cycles"] for name in ("radius", "speed")}
    scatter = np.maximum(bins.pop("squared") / bins["cycles"] - bins["speed"] ** 2, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        bins["speed_error"] = np.where(
            bins["drifters"] > 1, np.sqrt(scatter / (bins["drifters"] - 1)), np.nan
        )

    names = (*PEAK, "core_frequency")
    rows = {name: np.full(count, np.nan) for name in names}
    points = _firm_points(bins)
    eddies, starts, size = np.unique(points["eddy"], return_index=True, return_counts=True)
    radius, speed, cycles = (points[name] for name in ("radius", "speed", "cycles"))
    innermost, outermost = radius[starts], radius[starts + size - 1]
    core = cycles * (radius <= _CORE * np.repeat(innermost, size))
    turning = row_sums(core * speed / (1e3 * radius), size)
    rows["core_frequency"][eddies] = turning / row_sums(core, size)
    for row in np.flatnonzero(outermost >= _LEAST_SPAN * innermost):
        own = slice(starts[row], starts[row] + size[row])
        for name, value in zip(PEAK, peak(radius[own], speed[own], cycles[own]), strict=True):
            rows[name][eddies[row]] = value
    return bins, rows


def _firm_points(bins: Columns) -> Columns:
    """Keep the bins with enough cycles. An eddy that has no such bin gets the mean of its bins."""
    firm = bins["cycles"] >= _LEAST_CYCLES
    sums = {name: bins[name] * bins["cycles"] for name in ("radius", "speed")}
    sums |= {"eddy": bins["eddy"], "bin": bins["bin"] * firm, "cycles": bins["cycles"]}
    points = combined(
        take(sums, firm | ~np.isin(bins["eddy"], bins["eddy"][firm])), ("eddy", "bin")
    )
    return points | {name: points[name] / points["cycles"] for name in ("radius", "speed")}


def peak(radius: Floats, speed: Floats, cycles: Floats) -> tuple[float, float, float, float]:
    """The values of `PEAK`, or NaN unless the samples lie on both sides of a peak and pin it down.

    Near its peak a profile is taken for a Gaussian vortex's, V = V_m (R/R_m) exp((1 − R²/R_m²)/2),
    so that ln(V/R) is a straight line in R². The errors come from the scatter about that line.
    """
    unknown = (math.nan,) * 4
    innermost, outermost = radius[[0, -1]]
    if outermost < _LEAST_SPAN * innermost:
        return unknown
    apart = np.abs(np.log(radius / radius[speed.argmax()]))
    near = (apart <= max(math.log(_NEAR_PEAK), np.sort(apart)[:_FEWEST_FITTED][-1])) & (speed > 0)
    radius, speed, weight = radius[near], speed[near], np.minimum(cycles[near], _ENOUGH_CYCLES)
    if len(radius) < 3:
        return unknown
    scale = radius[-1]
    (slope, intercept), covariance = np.polyfit(
        (radius / scale) ** 2, np.log(speed / radius), 1, w=np.sqrt(weight), cov=True
    )
    if slope >= 0:
        return unknown
    peak_radius = scale / math.sqrt(-2 * slope)
    peak_speed = peak_radius * math.exp(intercept - 0.5)
    # Gradients of ln R_m and ln V_m. As for a ridge's errors, few residuals call for a wider one.
    gradients = np.array([[-0.5 / slope, 0], [-0.5 / slope, 1]])
    errors = np.sqrt(np.einsum("ki,ij,kj->k", gradients, covariance, gradients)) * (
        1 + 1 / (len(radius) - 2)
    )
    bracketed = innermost <= _INSIDE * peak_radius and outermost >= _OUTSIDE * peak_radius
    if not bracketed or errors[0] > _LARGEST_ERROR:
        return unknown
    return peak_radius, peak_radius * errors[0], peak_speed, peak_speed * errors[1]
