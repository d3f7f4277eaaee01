"""The linked eddies as the tables of an atlas: per eddy, track point, visit and bin of profile."""

import itertools

import numpy as np

from ..core import embedding
from ..core.geometry import Geometry
from ..core.ragged import Share, offsets, order_by, ranges, row_sums, run_starts
from ..core.tables import Array, Columns, Floats, Integers, Mask, join, take
from . import gradients
from .linking import Eddies
from .names import eddy_names, told_apart
from .peaks import PEAK
from .profiles import daily_profiles, profiles
from .sightings import SightingMaker
from .visits import DAILY_UNIT, OF_EDDY, WEIGHT, Contributions, merge_visits

_EDDIES_AT_ONCE = 1000
_OF_A_VISIT = ("trajectory_id", "ridge", "other_ridges")
# How short stretches of the global drifters' long tracks miss the drift of the 60 days around them.
_LASTING_DAYS, _OF_SWIRL, _OF_DRIFT, _STEADY_PERIODS = 60, 0.066, 0.4, 6.7
_CENTRE_ERROR = 0.3  # Of the orbit's radius: how far two drifters disagree on one centre.


def tables(
    eddies: Eddies,
    seen: tuple[Contributions, Columns],
    merged_into: Integers,
    maker: SightingMaker,
    middle: tuple[float, float],
) -> dict[str, Columns]:
    """Make some eddies' part of the atlas's tables, from the sums and patches that were `seen`.

    `merged_into` is of all the eddies, and `middle` is that of a periodic domain.
    """
    found, patches = seen
    count, geometry = len(eddies.ids), maker.layout.geometry
    visits = take(
        found.visits, order_by([found.visits["eddy"], found.visits["start"] // maker.step])
    )
    rows, track = _tracks(eddies, found.daily, maker, middle)
    cores = eddies.centres.tracks
    rows |= take(
        {name: cores[name] for name in ("cyclonic", "member")}, run_starts([cores["eddy"]])
    )
    rows["merged_into"] = merged_into[eddies.ids.start : eddies.ids.stop]
    track |= _ageing(found, rows, track, maker, eddies.days)
    track |= _gradients(eddies, patches, rows, track, maker)
    bins, shape = profiles(found.orbits, count)
    if geometry.knows_coriolis:
        with np.errstate(divide="ignore"):
            f = rows.pop("coriolis")
            shape["rossby_number"] = np.where(rows["cyclonic"], 2, -2) * shape["core_frequency"] / f
    shape["core_period"] = 2 * np.pi / 86400 / shape.pop("core_frequency")
    rows |= shape | _over_visits(visits, count) | {"eddy_id": eddies.ids.start + np.arange(count)}
    rows["lifetime"] = (rows["last_seen"] - rows["first_seen"]) / (
        maker.step / maker.linking.time_step
    )
    drift = np.hypot(rows["drift_east"], rows["drift_north"])
    rows["drift_error"] = _drift_error(drift, rows["lifetime"], track, rows["rowsize"])
    with np.errstate(divide="ignore", invalid="ignore"):
        rows["nonlinearity"] = rows["fastest_speed"] / drift
        rows["nonlinearity_error"] = rows["nonlinearity"] * rows["drift_error"] / drift
    if maker.member is None:
        del rows["member"]
    rows["eddy_name"] = eddy_names(rows, track, maker.layout)
    return {
        "eddy": rows,
        "day": track,
        "visit": {
            "visit_eddy_id": eddies.ids.start + visits["eddy"],
            **{f"visit_{name}": visits[name] for name in (*_OF_A_VISIT, "start", "end")},
        },
        "profile": {
            "profile_eddy_id": eddies.ids.start + bins["eddy"],
            **{
                f"profile_{name}": bins[name]
                for name in ("radius", "speed", "speed_error", "cycles", "drifters")
            },
        },
    }


def dealt(tables: dict[str, Columns], share: Share) -> dict[str, Columns]:
    """A share of each table's columns, so that several tasks can join them."""
    return {
        table: dict([*columns.items()][share.index :: share.count])
        for table, columns in tables.items()
    }


def joined(parts: list[dict[str, Columns]]) -> dict[str, Columns]:
    """Lay the parts of some columns of each table end to end."""
    whole = {table: join([own[table] for own in parts]) for table in parts[0]}
    if "eddy_name" in whole["eddy"]:
        whole["eddy"]["eddy_name"] = told_apart(whole["eddy"]["eddy_name"])
    return whole


def _tracks(
    eddies: Eddies, daily: Columns, maker: SightingMaker, middle: tuple[float, float]
) -> tuple[Columns, Columns]:
    """Variables per eddy and per day, worked out for a few eddies at a time to spare memory."""
    cores = np.bincount(eddies.centres.tracks["eddy"])
    edges, core_edges = offsets(np.bincount(daily["eddy"], minlength=len(cores))), offsets(cores)
    bounds = [*range(0, max(len(cores), 1), _EDDIES_AT_ONCE), len(cores)]
    rows, tracks = zip(
        *(
            _some_tracks(
                take(eddies.centres.tracks, slice(core_edges[start], core_edges[stop])),
                core_edges[start : stop + 1] - core_edges[start],
                take(daily, slice(edges[start], edges[stop])),
                edges[start : stop + 1] - edges[start],
                maker,
                middle,
            )
            for start, stop in itertools.pairwise(bounds)
        ),
        strict=True,
    )
    return join(rows), join(tracks)


def _some_tracks(
    cores: Columns,
    core_edges: Integers,
    daily: Columns,
    edges: Integers,
    maker: SightingMaker,
    middle: tuple[float, float],
) -> tuple[Columns, Columns]:
    """Every day from each eddy's first observed one to its last, straight across any silence."""
    geometry = maker.layout.geometry
    first = daily["day"][edges[:-1]]
    rowsize = daily["day"][edges[1:] - 1] - first + 1
    day, starts = ranges(first, rowsize), offsets(rowsize)
    # The eddies' days are laid end to end, so that one interpolation serves them all.
    known = np.repeat(starts[:-1] - first, np.diff(core_edges)) + cores["day"]
    places = np.empty((len(day), 4))
    if len(day):
        wanted = np.arange(len(day))
        places = np.column_stack([np.interp(wanted, known, axis) for axis in cores["place"].T])
    x, y = embedding.locate(places, geometry, middle)

    at = np.repeat(starts[:-1] - first, np.diff(edges)) + daily["day"]
    track: Columns = {"time": day * maker.step, **dict(zip(geometry.names, (x, y), strict=True))}
    track["observers"] = np.zeros(len(day), np.int32)
    track["observers"][at] = daily["observers"]
    track["observed"] = track["observers"] > 0
    for name, values in _mean_orbits(daily).items():
        track[f"orbit_{name}"] = _spread(values, track["observed"])

    halfway = starts[:-1] + rowsize // 2
    rows = {"rowsize": rowsize} | {f"mid_{name}": track[name][halfway] for name in geometry.names}
    rows["outer_radius"] = np.maximum.reduceat(daily["held_radius"], edges[:-1])
    rows["fastest_speed"] = np.maximum.reduceat(daily["held_speed"], edges[:-1])
    if geometry.knows_coriolis:
        rows["coriolis"] = row_sums(np.abs(geometry.coriolis(y)), rowsize) / rowsize
    return rows | _drift(x, y, rowsize, geometry, maker.step), track


def _ageing(
    found: Contributions, rows: Columns, track: Columns, maker: SightingMaker, days: int
) -> Columns:
    """Each day's peak, and the Rossby number at its centre."""
    geometry, observed = maker.layout.geometry, track["observed"]
    period = track["orbit_period"][observed] / maker.linking.time_step
    fitted = daily_profiles(found.rings, found.daily, period, days)
    values = {name: fitted[name] for name in PEAK}
    if geometry.knows_coriolis:
        with np.errstate(divide="ignore"):
            per_spin = 2 / abs(geometry.coriolis(track[geometry.names[1]][observed]))
        sense = np.where(rows["cyclonic"][found.daily["eddy"]], 1, -1)
        values["rossby_number"] = sense * per_spin * fitted["spin"]
        values["rossby_number_error"] = per_spin * fitted["spin_error"]
    return {f"daily_{name}": _spread(each, observed) for name, each in values.items()}


def _gradients(
    eddies: Eddies, patches: Columns, rows: Columns, track: Columns, maker: SightingMaker
) -> Columns:
    fitted, values = gradients.gradients(patches)
    eddy, day = (eddies.centres.tracks[name][fitted - eddies.first] for name in ("eddy", "day"))
    first = offsets(rows["rowsize"])[eddy]
    known = np.zeros(len(track["time"]), bool)
    known[first + day - track["time"][first] // maker.step] = True
    return {f"daily_{name}": _spread(each, known) for name, each in values.items()}


def _spread(values: Floats, known: Mask) -> Array:
    spread = np.full(len(known), np.nan, np.float32)
    spread[known] = values
    return spread


def _mean_orbits(daily: Columns) -> Columns:
    """The mean ellipse of each day. Stretches that point different ways cancel."""
    weight = DAILY_UNIT / daily["orbits"]
    stretch = weight * (daily["stretch_real"] + 1j * daily["stretch_imag"])
    return {
        **{name: weight * daily[name] for name in ("radius", "speed")},
        "eccentricity": 2 * np.sqrt(abs(stretch)) / (1 + abs(stretch)),
        "orientation": np.angle(stretch) / 2,
        "period": 1 / (weight * daily["frequency"]),
    }


def _drift(x: Floats, y: Floats, rowsize: Integers, geometry: Geometry, step: int) -> Columns:
    """The mean velocity from each track's first day to its last, which is NaN if they are one."""
    seconds, drift = (rowsize - 1) * step / 1e6, {}
    for name, km in zip(("east", "north"), embedding.steps(x, y, geometry), strict=True):
        within = np.delete(km, offsets(rowsize)[1:-1] - 1)
        with np.errstate(invalid="ignore"):
            drift[f"drift_{name}"] = 1e3 * row_sums(within, rowsize - 1) / seconds
    return drift


def _drift_error(drift: Floats, days: Floats, track: Columns, rowsize: Integers) -> Floats:
    """The error of each component, as a measure of the drift that an eddy keeps up for months.

    A centre swerves and changes pace, so a few days of it are only a sample of that drift. Over a
    long track, only the errors of its two ends are left.
    """
    radius, speed, period = (
        row_sums(np.nan_to_num(track[f"orbit_{name}"]), rowsize)
        / row_sums(track["observed"], rowsize)
        for name in ("radius", "speed", "period")
    )
    unsteady = np.hypot(_OF_SWIRL * speed, _OF_DRIFT * drift)
    unsampled = (1 - days / _LASTING_DAYS).clip(min=0) / (1 + days / (_STEADY_PERIODS * period))
    of_ends = np.sqrt(2) * _CENTRE_ERROR * radius / (86.4 * np.maximum(days, period))
    return np.maximum(unsteady * np.sqrt(unsampled), of_ends)


def _over_visits(visits: Columns, count: int) -> Columns:
    summed = {name: values for name, values in visits.items() if name not in _OF_A_VISIT}
    sums = merge_visits(summed, "eddy")
    reduced = [name.removeprefix(OF_EDDY) for name in sums if name.startswith(OF_EDDY)]
    order = np.lexsort((visits["trajectory_id"], visits["eddy"]))
    distinct = run_starts([visits[name][order] for name in ("eddy", "trajectory_id")])
    with np.errstate(invalid="ignore"):
        return {
            "first_seen": sums["start"],
            "last_seen": sums["end"],
            "drifter_count": np.bincount(visits["eddy"][order][distinct], minlength=count),
            "drifter_days": sums["weight"],
            **{name: sums[OF_EDDY + name] / sums.get(WEIGHT + name, 1) for name in reduced},
        }
