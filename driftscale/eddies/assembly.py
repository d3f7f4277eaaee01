"""The linked eddies as the tables of an atlas: per eddy, track point, visit and bin of profile."""

import itertools

import numpy as np

from ..core.geometry import Geometry
from ..core.ragged import offsets, ranges, row_sums
from ..core.tracks import Columns, take
from . import space
from .linking import Eddies, heading
from .nodes import combined, run_starts
from .profiles import profiles
from .sightings import Observer
from .visits import DAILY_UNIT, Contributions


def tables(
    eddies: Eddies, found: Contributions, observer: Observer, middle: tuple[float, float]
) -> dict[str, Columns]:
    """By dimension. `middle` is that of the domain, for periodic coordinates."""
    count, geometry = len(eddies.merged_into), observer.layout.geometry
    visits = take(found.visits, np.lexsort((found.visits["start"], found.visits["eddy"])))
    rows, track = _tracks(eddies, found.daily, observer, middle)
    bins, shape = profiles(found.orbits, count)
    if geometry.knows_coriolis:
        with np.errstate(divide="ignore"):
            f = (
                row_sums(np.abs(geometry.coriolis(track[geometry.names[1]])), rows["rowsize"])
                / rows["rowsize"]
            )
            shape["rossby_number"] = np.where(rows["cyclonic"], 2, -2) * shape["core_frequency"] / f
    shape["core_period"] = 2 * np.pi / 86400 / shape.pop("core_frequency")
    rows |= shape | _over_visits(visits, count, observer.kept) | {"merged_into": eddies.merged_into}
    rows["lifetime"] = (rows["last_seen"] - rows["first_seen"]) / (
        observer.step / observer.linking.time_step
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        rows["nonlinearity"] = rows["fastest_speed"] / np.hypot(
            rows["drift_east"], rows["drift_north"]
        )
    if observer.member is None:
        del rows["member"]
    return {
        "eddy": rows,
        "obs": track,
        "visit": {
            "visit_eddy_id": visits["eddy"],
            **{f"visit_{name}": visits[name] for name in ("trajectory_id", "start", "end")},
        },
        "profile": {
            "profile_eddy_id": bins["eddy"],
            **{
                f"profile_{name}": bins[name]
                for name in ("radius", "speed", "speed_error", "cycles", "drifters")
            },
        },
    }


def _tracks(
    eddies: Eddies, daily: Columns, observer: Observer, middle: tuple[float, float]
) -> tuple[Columns, Columns]:
    """Every day from each eddy's first to its last, with the centre carried through silences."""
    count, cores, geometry = len(eddies.merged_into), eddies.tracks, observer.layout.geometry
    edges = offsets(np.bincount(daily["eddy"], minlength=count))
    first = daily["day"][edges[:-1]]
    rowsize = daily["day"][edges[1:] - 1] - first + 1
    day, starts = ranges(first, rowsize), offsets(rowsize)
    time, places = day * observer.linking.time_step, np.empty((len(day), 4))
    core_edges = offsets(np.bincount(cores["eddy"], minlength=count))
    for span, known in zip(itertools.pairwise(starts), itertools.pairwise(core_edges), strict=True):
        when, where, period = (cores[name][slice(*known)] for name in ("time", "place", "period"))
        wanted = time[slice(*span), None]
        # At a ridge's ends its own centre is poor, so the track runs on as it was heading.
        places[slice(*span)] = (
            np.column_stack([np.interp(wanted[:, 0], when, axis) for axis in where.T])
            + np.minimum(wanted - when[0], 0) * heading(when, where, period[0])
            + np.maximum(wanted - when[-1], 0) * heading(when[::-1], where[::-1], period[-1])
        )
    x, y = space.locate(places, geometry, middle)

    at = (starts[:-1] - first)[daily["eddy"]] + daily["day"]
    track: Columns = {"time": day * observer.step, **dict(zip(geometry.names, (x, y), strict=True))}
    track["observers"] = np.zeros(len(day), np.int64)
    track["observers"][at] = daily["observers"]
    track["observed"] = track["observers"] > 0
    for name in ("radius", "speed"):
        track[f"orbit_{name}"] = np.full(len(day), np.nan)
        with np.errstate(invalid="ignore"):
            track[f"orbit_{name}"][at] = DAILY_UNIT * daily[name] / daily["trusted"]

    rows = {"eddy_id": np.arange(count), "rowsize": rowsize}
    rows |= {name: cores[name][core_edges[:-1]] for name in ("cyclonic", "member")}
    halfway = starts[:-1] + rowsize // 2
    rows |= {f"mid_{name}": track[name][halfway] for name in geometry.names}
    # Only the days between trusted centres show a drift.
    owner = np.repeat(np.arange(count), rowsize)
    measured = (day >= cores["day"][core_edges[:-1]][owner]) & (
        day < cores["day"][core_edges[1:] - 1][owner]
    )
    return rows | _drift(x, y, measured, rowsize, geometry, observer.step), track


def _drift(
    x: np.ndarray,
    y: np.ndarray,
    measured: np.ndarray,
    rowsize: np.ndarray,
    geometry: Geometry,
    step: int,
) -> Columns:
    seconds = row_sums(measured, rowsize) * step / 1e6
    with np.errstate(invalid="ignore"):
        return {
            f"drift_{name}": 1e3
            * row_sums(np.append(km, 0)[: len(x)] * measured, rowsize)
            / seconds
            for name, km in zip(("east", "north"), space.steps(x, y, geometry), strict=True)
        }


def _over_visits(visits: Columns, count: int, kept: tuple[str, ...]) -> Columns:
    summed = {name: values for name, values in visits.items() if name != "trajectory_id"}
    sums = combined(summed, ("eddy",), maxima=("end",), minima=("start",))
    order = np.lexsort((visits["trajectory_id"], visits["eddy"]))
    distinct = run_starts([visits[name][order] for name in ("eddy", "trajectory_id")])
    with np.errstate(invalid="ignore"):
        return {
            "first_seen": sums["start"],
            "last_seen": sums["end"],
            "drifter_count": np.bincount(visits["eddy"][order][distinct], minlength=count),
            "drifter_days": sums["weight"],
            "coherent_eccentricity": sums["eccentricity"] / sums["weight"],
            **{f"mean_{name}": sums[f"kept_{name}"] / sums[f"weight_kept_{name}"] for name in kept},
        }
