"""Signs in raw fixes that the input was misunderstood, which cleaning would only cover up."""

import numpy as np

from ...errors import DriftscaleError
from ..geometry import Geometry
from ..ragged import offsets, owners
from ..tables import Columns, Integers, take
from ..tracks import MICROSECONDS_PER_DAY, Tracks
from .bad_fixes import find_missing

INPUT = "#input"  # The column that numbers each fix's file, where ids recur in several.
_FEWEST_SEAMS = 3
_TIMES_OWN_PACE, _LEAST_LEAP = 5, 0.1  # The second is in km.
_NEIGHBOURS = 3  # A longer excursion than this is no spike.
_GPS_ERA, _NEARLY = 1024 * 7 * MICROSECONDS_PER_DAY, 30 * MICROSECONDS_PER_DAY


def _in_order(raw: Tracks, geometry: Geometry, **more: Integers) -> Columns:
    """The usable fixes by `row` and time."""
    fixes: Columns = {name: raw.samples[name] for name in ("time", "x", "y")} | more
    fixes["row"] = owners(raw.rows["rowsize"])
    fixes = take(fixes, ~find_missing(fixes["time"], fixes["x"], fixes["y"], geometry.spherical))
    if ((np.diff(fixes["time"]) < 0) & (np.diff(fixes["row"]) == 0)).any():
        return take(fixes, np.lexsort((fixes["time"], fixes["row"])))
    return fixes


def refuse_reused_ids(raw: Tracks, inputs: Integers, geometry: Geometry) -> None:
    """Stop if tracks mostly leap wherever they pass from one of the `inputs` to another."""
    fixes = _in_order(raw, geometry, input=inputs)
    row, same = fixes["row"][1:], np.diff(fixes["row"]) == 0
    seam = same & (np.diff(fixes["input"]) != 0)
    if seam.sum() < _FEWEST_SEAMS:
        return
    position = geometry.cartesian(fixes["x"], fixes["y"])

    # Each track's own pace, within one input, sets how far it could go across a seam.
    order = np.lexsort((fixes["time"], fixes["input"], fixes["row"]))
    own = same & (np.diff(fixes["input"][order]) == 0)
    count, length, duration = (
        np.bincount(row[own], values[own], len(raw.rows["id"]))[row]
        for values in (
            np.ones(len(own)),
            np.linalg.norm(np.diff(position[:, order]), axis=0),
            np.diff(fixes["time"][order]),
        )
    )
    seam &= duration > 0
    steps = np.diff(fixes["time"])[seam] / duration[seam] + 1 / count[seam]
    apart = np.linalg.norm(np.diff(position), axis=0)[seam]
    leaps = apart > _LEAST_LEAP + _TIMES_OWN_PACE * length[seam] * steps
    if leaps.sum() >= max(_FEWEST_SEAMS, len(leaps) / 2):
        raise DriftscaleError(
            f"the same id, such as {raw.rows['id'][row[seam][leaps][0]]}, is far apart in "
            "different files or groups, as when several runs of a model each number their "
            "particles. Keep them apart with `Reading(ids_across_files='separate')`, or join "
            "them all the same with `Reading(ids_across_files='same')`."
        )


def refuse_undeclared_periods(raw: Tracks, geometry: Geometry) -> None:
    """Stop if a track on a plane leaves by one side and comes back in by the other."""
    axes = [name for name in "xy" if getattr(geometry, f"{name}_modulo") is None]
    if geometry.spherical or not axes:
        return
    fixes = _in_order(raw, geometry)
    if len(fixes["row"]) <= 2 * _NEIGHBOURS + 1:
        return
    _, row, size = np.unique(fixes["row"], return_inverse=True, return_counts=True)
    starts = offsets(size)[:-1]
    for name in axes:
        values = fixes[name]
        extent = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
        step = np.where(np.diff(row) == 0, np.diff(values), np.nan)
        at = np.flatnonzero(np.abs(step) > 0.8 * extent[row[1:]])
        sides = np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
        around = np.pad(step, _NEIGHBOURS, constant_values=np.nan)[
            at[:, None] + sides + _NEIGHBOURS
        ]
        pace, jump = np.abs(around).max(axis=1), np.abs(step[at])
        onward = (around[:, _NEIGHBOURS - 1 : _NEIGHBOURS + 1] * step[at, None] < 0).all(axis=1)
        wraps = onward & (jump > 5 * pace) & (jump > extent[row[at]] - 3 * pace)
        if wraps.any():
            first = at[wraps][0]
            period = abs(step[first] - (step[first - 1] + step[first + 1]) / 2)
            raise DriftscaleError(
                f"trajectory {raw.rows['id'][fixes['row'][first]]} leaves one side of the plane "
                f"and enters by the other, so {name} may be periodic, with a period of about "
                f"{period:.4g} km. Give the exact periods of x and y in km with "
                "`Reading(periodic=(X, Y))`, and 0 for an axis that has none."
            )


def count_rollovers(tracks: Tracks) -> int:
    """Clean trajectories whose early part, 1,024 weeks on, would meet or overlap the rest."""
    time, rows = tracks.samples["time"], offsets(tracks.rows["rowsize"])
    edges, owner = tracks.segments()
    cut, row = edges[1:-1], owner[1:]
    is_leap = (owner[:-1] == row) & (time[cut] - time[cut - 1] > _GPS_ERA / 2)
    meets = time[rows[row]] + _GPS_ERA < time[rows[row + 1] - 1] + _NEARLY
    meets &= time[cut - 1] + _GPS_ERA > time[cut] - _NEARLY
    return len(np.unique(row[is_leap & meets]))
