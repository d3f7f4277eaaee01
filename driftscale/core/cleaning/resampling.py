"""Good fixes in time order, cut at long gaps and put on a regular step."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import DriftscaleError
from ...options import Cleaning
from ..geometry import Floats, Geometry
from ..ragged import Integers, runs
from ..tracks import MICROSECONDS_PER_HOUR, MICROSECONDS_PER_SECOND, Columns, take
from .bad_fixes import REGULAR_TOLERANCE

MAX_SAMPLES = 50_000_000  # Of one trajectory.
_MAX_SAMPLES_PER_FIX = 1000
_GAP_STEPS, _GAP_HOURS, _GAP_MOST_STEPS = 4, 3, 36
_FEWEST_FOR_OWN_STEP = 8
_SPLINE_REACH = 12  # A cubic spline forgets a fix by a factor of 3.7 at each knot.
_ROUND_STEPS = MICROSECONDS_PER_SECOND * np.array(
    [unit * n for unit in (1, 60) for n in (1, 2, 5, 10, 15, 20, 30)]
    + [3600 * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 48, 120, 240)]
)


class Stretch(NamedTuple):
    """Fixes `start` to `stop`, usually `step` µs apart and with no long gap."""

    start: int
    stop: int
    step: float


def cut_at_gaps(time: Integers, rules: Cleaning, offset: int = 0) -> Iterator[Stretch]:
    """Stretches of at least two fixes. A part that is sampled more slowly keeps its own step."""
    if len(time) < 2:
        return
    intervals = np.diff(time)
    step = _usual(intervals)
    long = intervals > _longest_gap(step, rules)
    slower = [(a, b) for a, b in runs(long) if b - a >= _FEWEST_FOR_OWN_STEP]
    if slower and rules.max_gap is None:
        cuts = [
            0,
            *(edge for a, b in slower for edge in (a + (a > 0), b + (b == len(long)))),
            len(time),
        ]
        for start, stop in itertools.pairwise(cuts):
            yield from cut_at_gaps(time[start:stop], rules, offset + start)
        return
    if rules.max_gap is None and long.sum() >= max(_FEWEST_FOR_OWN_STEP, 0.1 * len(long)):
        # Fixes that come in bursts, at steady intervals, are sampled at that interval.
        between = np.diff(time[1:][long])
        low, high = np.quantile(between, [0.1, 0.9])
        if high < 1.5 * low and np.quantile(intervals[~long], 0.9) < 0.15 * _usual(between):
            step = _usual(between)
            long = intervals > _longest_gap(step, rules)
    for start, stop in runs(~long):
        yield Stretch(offset + start, offset + stop + 1, step)


def _usual(intervals: Integers) -> float:
    """The lower median, which unlike the median is an interval that occurs."""
    middle = (len(intervals) - 1) // 2
    return float(np.partition(intervals, middle)[middle])


def _longest_gap(step: float, rules: Cleaning) -> float:
    if rules.max_gap is not None:
        return max(rules.max_gap * MICROSECONDS_PER_HOUR * 1.001, 1.5 * step)
    return 1.05 * max(
        _GAP_STEPS * step, min(_GAP_HOURS * MICROSECONDS_PER_HOUR, _GAP_MOST_STEPS * step)
    )


def resample(
    fixes: Columns, usual: float, geometry: Geometry, rules: Cleaning
) -> tuple[Columns, bool]:
    """One stretch on a regular step, with its `bridged` flags, and whether its times changed.

    Fixes that lie on the step pass through untouched.
    """
    time = fixes["time"]
    wanted = None if rules.time_step is None else rules.time_step * MICROSECONDS_PER_HOUR
    elapsed = (time - time[0]).astype(float)
    step = elapsed[-1] / (len(time) - 1)
    even = np.abs(elapsed - step * np.arange(len(time))).max() <= REGULAR_TOLERANCE * step
    if even and abs(step - (wanted or usual)) <= 0.01 * step:
        return fixes, False

    first, step = _lattice(time, elapsed, usual, wanted)
    slack = REGULAR_TOLERANCE * step
    count = math.floor((elapsed[-1] - first + slack) / step) + 1
    if count > min(MAX_SAMPLES, _MAX_SAMPLES_PER_FIX * len(time)):
        raise DriftscaleError(
            f"{len(time):,} fixes would become {count:,} samples, past the limit of "
            f"{_MAX_SAMPLES_PER_FIX:,} a fix and {MAX_SAMPLES:,} in all. "
            "Use a longer `Cleaning(time_step=...)` or a shorter `Cleaning(max_gap=...)`."
        )
    grid = first + step * np.arange(count)
    before = np.clip(np.searchsorted(elapsed, grid + slack) - 1, 0, None)
    samples = take(fixes, before)
    between = np.flatnonzero(np.abs(grid - elapsed[before]) > slack)
    if len(between):
        before, grid = before[between], grid[between]
        samples["time"][between] = time[0] + np.rint(grid).astype(np.int64)
        samples["x"][between], samples["y"][between] = _spline(
            fixes, elapsed, grid, before, usual, geometry
        )
        interval = elapsed[before + 1] - elapsed[before]
        samples["bridged"][between] |= interval > 1.5 * max(usual, step)
        share = (grid - elapsed[before]) / interval
        for name, values in fixes.items():
            if name not in ("x", "y") and values.dtype.kind == "f":
                samples[name][between] += share * (values[before + 1] - values[before])
    return samples, count - len(between) < len(time)


def _lattice(
    time: Integers, elapsed: Floats, usual: float, wanted: float | None
) -> tuple[float, float]:
    """The first sample's time after the first fix, and the step, in µs."""
    intervals = np.diff(elapsed)
    on_step = np.abs(intervals - usual) <= REGULAR_TOLERANCE * usual
    if on_step.any():
        exact = float(intervals[on_step].mean())
        anchor = elapsed[np.argmax(on_step)]
        turns = (elapsed - anchor) / exact
        if np.mean(np.abs(turns - np.rint(turns)) <= REGULAR_TOLERANCE) > 0.5:
            step = wanted or exact
            return anchor - step * math.floor(anchor / step + REGULAR_TOLERANCE), step
    nearest = float(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / usual)))])
    digits = 10 ** max(0, int(math.log10(usual)) - 2)
    step = wanted or (nearest if abs(nearest / usual - 1) < 0.1 else round(usual / digits) * digits)
    return float(-int(time[0]) % round(step)), float(round(step))


def _spline(
    fixes: Columns, elapsed: Floats, at: Floats, before: Integers, usual: float, geometry: Geometry
) -> tuple[Floats, Floats]:
    """A cubic spline through Cartesian positions: straight lines would cut the corners of loops."""
    from scipy.interpolate import CubicSpline  # Slow to import, and clean data never needs it.

    near = np.zeros(len(elapsed), bool)
    near[before] = True
    near = np.convolve(near, np.ones(2 * _SPLINE_REACH + 1))[_SPLINE_REACH:-_SPLINE_REACH] > 0
    # Two fixes a moment apart differ mostly by their errors, which would fling the spline about.
    near[1:] &= np.diff(elapsed) > 0.15 * usual
    near[[0, -1]] |= near.sum() < 2
    position = geometry.cartesian(fixes["x"][near], fixes["y"][near])
    curve = CubicSpline(elapsed[near], position, axis=1)(at)
    return geometry.native(curve, fixes["x"][before], fixes["y"][before])
