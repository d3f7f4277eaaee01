"""A stretch of good fixes, put on a regular step."""

import math

import numpy as np

from ...errors import DriftscaleError
from ...options import Cleaning
from ..geometry import Geometry
from ..interpolation import interpolate
from ..tables import Columns, Floats, Integers, take
from ..tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_HOUR, MICROSECONDS_PER_SECOND
from .bad_fixes import REGULAR_TOLERANCE

MAX_SAMPLES = 50_000_000  # Of one trajectory.
_MAX_SAMPLES_PER_FIX = 1000
_LATE_START = 0.05  # Of a step. A first fix that is no later than this still gives its sample.
_ROUND_STEPS = MICROSECONDS_PER_SECOND * np.array(
    [unit * n for unit in (1, 60) for n in (1, 2, 5, 10, 15, 20, 30)]
    + [3600 * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 48, 120, 240)]
)
# The filter before a coarser step passes periods over 3.3 of those steps, which is all that the
# wavelets reach, and stops those under 2 by this many decibels.
_PASSED, _STOPPED_BY = 0.6, 60


def resample(
    fixes: Columns, usual: float, geometry: Geometry, rules: Cleaning
) -> tuple[Columns, bool]:
    """One stretch on a regular step, with its `bridged` flags, and whether its times changed.

    Fixes that lie on the step pass through untouched, unless the step is a coarser one.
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
        before, at = before[between], grid[between]
        samples["time"][between] = time[0] + np.rint(at).astype(np.int64)
        samples["x"][between], samples["y"][between] = interpolate(
            elapsed, fixes["x"], fixes["y"], at, geometry
        )
        interval = elapsed[before + 1] - elapsed[before]
        samples["bridged"][between] |= interval > 1.5 * max(usual, step)
        share = (at - elapsed[before]) / interval
        for name, values in fixes.items():
            if name not in ("x", "y") and values.dtype.kind == "f":
                samples[name][between] += share * (values[before + 1] - values[before])
    if count > 1 and step > 1.25 * usual:
        position = _low_passed(fixes, elapsed, grid, math.ceil(step / usual - 0.01), geometry)
        samples["x"], samples["y"] = geometry.native(position, samples["x"], samples["y"])
    return samples, count - len(between) < len(time)


def _low_passed(
    fixes: Columns, elapsed: Floats, grid: Floats, finer: int, geometry: Geometry
) -> Floats:
    """Positions on the `grid` without the motion that is too fast for it.

    That would come back as a slow orbit, perhaps of the other sense: inertial loops that are
    sampled every 12 hours look like cyclones.
    """
    from scipy import signal  # Slow to import.

    finer = min(finer, max(MAX_SAMPLES // len(grid), 2))
    at = np.linspace(grid[0], grid[-1], (len(grid) - 1) * finer + 1).clip(0, elapsed[-1])
    position = geometry.cartesian(*interpolate(elapsed, fixes["x"], fixes["y"], at, geometry))
    length, shape = signal.kaiserord(_STOPPED_BY, (1 - _PASSED) / finer)
    taps = signal.firwin(length | 1, (1 + _PASSED) / 2 / finer, window=("kaiser", shape))
    # Turning the record about its ends keeps its drift.
    padded = np.pad(position, ((0, 0), (len(taps) // 2,) * 2), "reflect", reflect_type="odd")
    start = position[:, :1]
    return start + signal.oaconvolve(padded - start, taps[None], "valid", axes=1)[:, ::finer]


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
            return anchor - step * math.floor(anchor / step + _LATE_START), step
    nearest = float(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / usual)))])
    digits = 10 ** max(0, int(math.log10(usual)) - 2)
    close = 0.1 if usual < 2 * MICROSECONDS_PER_DAY else 0.01  # Few fixes: keep one sample each.
    step = wanted or (
        nearest if abs(nearest / usual - 1) < close else round(usual / digits) * digits
    )
    # A step that the user chose falls on round times. Otherwise none of the record is given up.
    return float(-int(time[0]) % round(step) if wanted else 0), float(round(step))
