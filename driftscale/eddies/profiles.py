"""Each eddy's speed against radius, V(R), from all of its drifters: over its life, and by day."""

from collections.abc import Callable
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

    eddies, size = np.unique(bins["eddy"], return_counts=True)
    edges = offsets(size)

    def fitted(some: slice, eddy: Integers) -> Columns:
        own = take(bins, slice(edges[some.start], edges[some.stop]))
        return fit_vortices(own | {"group": owners(size[some])}, eddy)

    found = _in_batches(fitted, eddies, size) | {"core_frequency": _core_frequency(bins)}
    rows = {name: np.full(count, np.nan) for name in (*PEAK, "peak_steepness", "core_frequency")}
    for name, values in rows.items():
        values[eddies] = found[name]
    return bins, rows


def daily_profiles(rings: Columns, days: Columns, period: Floats, longest: int) -> Columns:
    """Fit each of some `days` of eddies to the orbits of the days around it.

    `rings` has the sums for each eddy, day and bin. `period` is each day's, in steps of a track.
    A day needs two bins of its own, or a change with time would pass for one with radius. One must
    be inside the peak, or the result would be that of other days. No eddy outlasts `longest`.
    """
    span = 4 * longest
    ours, theirs = (rows["eddy"] * span + rows["day"] for rows in (days, rings))
    own = np.searchsorted(theirs, ours)
    crowded = np.flatnonzero(np.searchsorted(theirs, ours, "right") > own + 1)
    reach = np.ceil(_WINDOW_PERIODS * period[crowded]).astype(np.int64).clip(max=longest)
    first = np.searchsorted(theirs, ours[crowded] - reach)
    size = np.searchsorted(theirs, ours[crowded] + reach, "right") - first
    innermost = rings["radius"][own[crowded]] / rings["cycles"][own[crowded]]

    def fitted(some: slice, eddy: Integers) -> Columns:
        rows = take(rings, ranges(first[some], size[some])) | {"group": owners(size[some])}
        sums = combined(rows, ("group", "bin"))
        orbits: Columns = {name: sums[name] / sums["cycles"] for name in ("radius", "speed")}
        orbits |= {"group": sums["group"], "cycles": sums["cycles"] * DAILY_UNIT}
        return fit_vortices(orbits, eddy, 2.0 * reach[some] + 1, innermost[some])

    found = {}
    for name, values in _in_batches(fitted, days["eddy"][crowded], size).items():
        found[name] = np.full(len(period), np.nan)
        found[name][crowded] = values
    return found


def _in_batches(
    fit: Callable[[slice, Integers], Columns], eddy: Integers, size: Integers
) -> Columns:
    """Fit groups of orbits of these sizes a few whole eddies at a time, to spare memory."""
    starts = np.append(np.flatnonzero(run_starts([eddy])), len(eddy))
    parts = []
    for some in [*batches(np.diff(offsets(size)[starts]), _ROWS_AT_ONCE)] or [slice(0, 0)]:
        groups = slice(starts[some.start], starts[some.stop])
        parts.append(fit(groups, np.unique(eddy[groups], return_inverse=True)[1]))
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
