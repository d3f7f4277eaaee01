"""What each drifter contributes to its eddies, once every node has one."""

from typing import Any, NamedTuple, cast

import numpy as np

from ..core.ragged import run_starts
from ..core.tables import Array, Columns, Integers, Ridges, join, take
from ..storage.variables import KEPT, reduced_from_ridges
from .nodes import combined, rows_in
from .sightings import SightingMaker, Sightings
from .tables import Orbits

BINS_PER_OCTAVE = 6  # Of radius, in a profile.
DAILY_UNIT = 2.0**-30  # Of km and m/s. Sums of whole numbers do not depend on their order.
# These start the names of the columns that become an eddy's variables, and of their means' weights.
OF_EDDY, WEIGHT = "eddy: ", "weight: "
_RING, _ORBIT = ("eddy", "day", "bin"), ("cycles", "radius", "speed")
_HELD = ("held_radius", "held_speed")


class Contributions(NamedTuple):
    """What drifters saw of their eddies, as sums whose rows each have an `eddy`.

    `visits` has one row for each stay of a drifter, and `orbits` one for each drifter and `bin` of
    radius, both in the drifters' order. `daily` has one for each observed `day` of an eddy, and
    `rings` one for each bin on such a day.
    """

    visits: Columns
    orbits: Orbits
    daily: Columns
    rings: Columns
    secondary: int


class Membership(NamedTuple):
    """The `eddy` of each node, or -1, and whether it is of the `core`. It is small to send."""

    eddy: Array
    core: Array

    @classmethod
    def of(cls, eddy: Array, outside_core: list[Integers]) -> "Membership":
        core = eddy >= 0
        core[np.concatenate(outside_core)] = False
        return cls(eddy, core)


def contribute(sightings: Sightings, members: Membership, maker: SightingMaker) -> Contributions:
    """Sum one partition's sightings by eddy. `node` is that of each sighting."""
    ridges, own, secondary = sightings
    node = own["node"]
    days = cast(Columns, own) | {
        "eddy": members.eddy[node].astype(np.int64),
        "core": members.core[node],
        "drifter": ridges["drifter"][own["ridge"]],
    }
    days = take(days, days["eddy"] >= 0)
    orbits = _binned(take(days, days["core"] & (days["radius"] > 0)))
    return Contributions(
        _visits(ridges, days, maker),
        _orbits(orbits),
        _daily(take(days, days["seen"])),
        _rings(take(orbits, orbits["seen"])),
        secondary,
    )


def merge(parts: list[Contributions]) -> Contributions:
    """Join the sums of several partitions, in the order given."""
    visits, orbits, daily, rings, secondary = zip(*parts, strict=True)
    return Contributions(
        join(visits),
        join(orbits),
        _by_day(join(daily)),
        combined(join(rings), _RING),
        sum(secondary),
    )


def of_eddies(part: Contributions, ids: range) -> Contributions:
    """Take what was seen of some eddies, and number those from 0."""

    def own(table: Any) -> Any:
        rows = rows_in(table, "eddy", ids)
        return rows | {"eddy": rows["eddy"] - ids.start}

    return Contributions._make([*map(own, part[:-1]), part.secondary])


def _visits(ridges: Ridges, days: Columns, maker: SightingMaker) -> Columns:
    """Group each drifter's days in an eddy into visits, which go on through short silences."""
    days = take(days, np.lexsort((days["day"], days["eddy"], days["drifter"])))
    new = run_starts([days["drifter"], days["eddy"]])
    unseen = np.diff(days["day"]) * maker.linking.time_step
    new[1:] |= unseen > maker.longest_break(days["period"][:-1])
    weight = days["length"]
    rows = {
        "visit": np.cumsum(new),
        **{name: days[name] for name in ("ridge", "eddy")},
        **dict.fromkeys(("start", "end"), days["day"] * maker.step),
        "weight": weight,
    }
    extremes, means = (
        {name: ridges[name][days["ridge"]] for name in reduced_from_ridges(*ways) if name in ridges}
        for ways in (("least", "most"), ("mean",))
    )
    means |= {KEPT.replace("*", name): days[f"kept_{name}"] for name in maker.kept}
    rows |= {OF_EDDY + name: values for name, values in extremes.items()}
    for name, values in means.items():
        known = np.isfinite(values)
        rows |= {OF_EDDY + name: np.where(known, weight * values, 0), WEIGHT + name: weight * known}
    named = _ridges_of_visits(rows, ridges["ridge"])
    visits = merge_visits(rows, "visit", "ridge", "eddy")
    del visits["visit"]
    return visits | {"trajectory_id": ridges["trajectory_id"][visits["ridge"]]} | named


def _ridges_of_visits(days: Columns, index: Integers) -> Columns:
    """Each visit's longest `ridge`, by its index in the store, and its `other_ridges` as text."""
    stays = {"visit": days["visit"], "ridge": index[days["ridge"]], "weight": days["weight"]}
    stays = combined(stays, ("visit", "ridge"))
    stays = take(stays, np.lexsort((-stays["weight"], stays["visit"])))
    longest = run_starts([stays["visit"]])
    others = [""] * int(longest.sum())
    visits = np.cumsum(longest)[~longest] - 1
    for visit, ridge in zip(visits.tolist(), stays["ridge"][~longest].tolist(), strict=True):
        others[visit] = f"{others[visit]} {ridge}".lstrip()
    return {"ridge": stays["ridge"][longest], "other_ridges": np.array(others, str)}


def merge_visits(rows: Columns, key: str, *least: str) -> Columns:
    """Merge the days of each visit, or the visits to each eddy, keeping the `least` of some."""
    lowest, highest = (
        [OF_EDDY + name for name in reduced_from_ridges(way)] for way in ("least", "most")
    )
    return combined(rows, (key,), maxima=("end", *highest), minima=("start", *least, *lowest))


def _binned(days: Columns) -> Columns:
    """Give each sighting its `bin` of radius and its `cycles`, which weight its R and V."""
    cycles = days["length"] / days["period"]
    return days | {
        "bin": np.floor(np.log2(days["radius"].astype(float)) * BINS_PER_OCTAVE).astype(np.int64),
        "cycles": cycles,
        **{name: cycles * days[name] for name in ("radius", "speed")},
    }


def _orbits(days: Columns) -> Orbits:
    keys = "drifter", "eddy", "bin"
    orbits = combined({name: days[name] for name in (*keys, *_ORBIT)}, keys)
    del orbits["drifter"]
    return cast(Orbits, orbits)


def _rings(days: Columns) -> Columns:
    rows = {name: days[name] for name in _RING} | {name: whole(days[name]) for name in _ORBIT}
    return combined(take(rows, (rows["speed"] > 0) & (rows["cycles"] > 0)), _RING)


def whole(values: Array) -> Integers:
    """Values as whole numbers of `DAILY_UNIT`."""
    return np.rint(values.astype(float) / DAILY_UNIT).astype(np.int64)


def _daily(days: Columns) -> Columns:
    """Count each day's `observers` and the `orbits` about its core, and sum those orbits."""
    days = take(days, np.lexsort((days["day"], days["eddy"], days["drifter"])))
    rows = {
        "eddy": days["eddy"],
        "day": days["day"],
        # Two ridges of one drifter may overlap, and it is still one observer.
        "observers": run_starts([days[k] for k in ("drifter", "eddy", "day")]).astype(np.int64),
        "orbits": days["core"].astype(np.int64),
    }
    summed = {name: days[name] for name in ("radius", "speed")}
    summed["frequency"] = 1 / days["period"]
    summed |= {"stretch_real": days["stretch"].real, "stretch_imag": days["stretch"].imag}
    for name, values in summed.items():
        rows[name] = days["core"] * whole(values)
    return _by_day(rows | {name: days["core"] * days[name] for name in _HELD})


def _by_day(rows: Columns) -> Columns:
    return combined(rows, ("eddy", "day"), maxima=_HELD)
