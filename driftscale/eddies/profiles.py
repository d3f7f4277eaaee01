"""Each eddy's speed against radius, V(R), from all of its drifters: over its life, and by day."""

from typing import cast

import numpy as np

from ..core.ragged import batches, offsets, owners, ranges, row_sums, run_starts
from ..core.tables import Columns, Floats, Integers, join, take
from .nodes import combined
from .peaks import PEAK, fit_vortices
from .tables import Orbits
from .visits import DAILY_UNIT

_LEAST_CYCLES = 1.0  # In a bin that is to count as evidence.
_CORE = 1.5  # Of the innermost radius.
_WINDOW_PERIODS = 1.5  # On each side of a day. A ridge cannot resolve much less.
_ROWS_AT_ONCE = 50_000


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

    eddies, group = np.unique(bins["eddy"], return_inverse=True)
    fitted = _fitted(bins | {"group": group}, eddies)
    rows = {name: np.full(count, np.nan) for name in (*PEAK, "peak_steepness", "core_frequency")}
    for name, values in (fitted | {"core_frequency": _core_frequency(bins)}).items():
        if name in rows:
            rows[name][eddies] = values
    return bins, rows


def daily_profiles(rings: Columns, days: Columns, period: Floats) -> Columns:
    """Fit each of some `days` of eddies to the orbits of the days around it.

    `rings` has the sums for each eddy, day and bin. `period` is each day's, in steps of a track.
    A day needs two bins of its own, or a change with time would pass for one with radius.
    """
    span = 4 * int(np.ptp(days["day"]) + 1) if len(period) else 1
    ours, theirs = (rows["eddy"] * span + rows["day"] for rows in (days, rings))
    crowded = np.flatnonzero(
        np.searchsorted(theirs, ours, "right") > np.searchsorted(theirs, ours) + 1
    )
    reach = np.ceil(_WINDOW_PERIODS * period[crowded]).astype(np.int64)
    first = np.searchsorted(theirs, ours[crowded] - reach.clip(max=span // 4))
    size = np.searchsorted(theirs, ours[crowded] + reach.clip(max=span // 4), "right") - first
    parts = [take(rings, slice(0, 0)) | {"group": first[:0]}]
    for some in batches(size, _ROWS_AT_ONCE):
        rows = take(rings, ranges(first[some], size[some]))
        parts.append(combined(rows | {"group": some.start + owners(size[some])}, ("group", "bin")))
    sums = join(parts)
    cycles = sums["cycles"].astype(float)
    orbits = {name: sums[name] / cycles for name in ("radius", "speed")}
    orbits |= {"group": sums["group"], "cycles": cycles * DAILY_UNIT}
    found = {}
    for name, values in _fitted(orbits, days["eddy"][crowded], 2.0 * reach + 1).items():
        found[name] = np.full(len(period), np.nan)
        found[name][crowded] = values
    return found


def _fitted(orbits: Columns, eddy: Integers, overlap: Floats | None = None) -> Columns:
    """Call `fit_vortices` on a few whole eddies at a time, to spare memory."""
    edges = offsets(np.bincount(orbits["group"], minlength=len(eddy)))
    starts = np.append(np.flatnonzero(run_starts([eddy])), len(eddy))
    parts = []
    for some in [*batches(np.diff(edges[starts]), _ROWS_AT_ONCE)] or [slice(0, 0)]:
        own = slice(starts[some.start], starts[some.stop])
        rows = take(orbits, slice(edges[own.start], edges[own.stop]))
        rows["group"] = rows["group"] - own.start
        pool = np.unique(eddy[own], return_inverse=True)[1]
        parts.append(fit_vortices(rows, pool, 1.0 if overlap is None else overlap[own]))
    return join(parts)


def _core_frequency(bins: Columns) -> Floats:
    """The mean V/R of each eddy's innermost orbits, in rad/s."""
    points = _firm_points(bins)
    _, starts, size = np.unique(points["eddy"], return_index=True, return_counts=True)
    radius, speed, cycles = (points[name] for name in ("radius", "speed", "cycles"))
    core = cycles * (radius <= _CORE * np.repeat(radius[starts], size))
    return row_sums(core * speed / (1e3 * radius), size) / row_sums(core, size)


def _firm_points(bins: Columns) -> Columns:
    """Keep the bins with enough cycles. An eddy that has no such bin gets the mean of its bins."""
    firm = bins["cycles"] >= _LEAST_CYCLES
    sums = {name: bins[name] * bins["cycles"] for name in ("radius", "speed")}
    sums |= {"eddy": bins["eddy"], "bin": bins["bin"] * firm, "cycles": bins["cycles"]}
    points = combined(
        take(sums, firm | ~np.isin(bins["eddy"], bins["eddy"][firm])), ("eddy", "bin")
    )
    return points | {name: points[name] / points["cycles"] for name in ("radius", "speed")}
