"""What each drifter contributes to its eddies, once every node has one."""

from typing import NamedTuple, cast

import numpy as np

from ..core.ragged import run_starts
from ..core.tables import Columns, Integers, Ridges, join, take
from ..core.tracks import MICROSECONDS_PER_DAY
from ..options import Linking
from ..storage.variables import FDR
from .linking import Eddies
from .nodes import combined
from .sightings import Sightings
from .tables import Orbits

BINS_PER_OCTAVE = 6  # Of radius, in a profile.
DAILY_UNIT = 2.0**-30  # Of km and m/s. Sums of whole numbers do not depend on their order.


class Contributions(NamedTuple):
    """What drifters saw of their eddies, as sums whose rows each have an `eddy`.

    `visits` has one row for each stay of a drifter, and `orbits` one for each drifter and `bin` of
    radius, both in the drifters' order. `daily` has one for each `day` of an eddy.
    """

    visits: Columns
    orbits: Orbits
    daily: Columns
    secondary: int


def contribute(
    sightings: Sightings, node: Integers, eddies: Eddies, linking: Linking
) -> Contributions:
    """Sum one partition's sightings by eddy. `node` is that of each inner sighting."""
    ridges, own, secondary = sightings
    days = cast(Columns, own)
    nearest = _nearest_inner(days)
    days = days | {
        "eddy": eddies.eddy[node][nearest],
        "trusted": days["inner"] & eddies.core[node][nearest],
        "drifter": ridges["drifter"][days["ridge"]],
    }
    days["length"] = (days["end"] - days["start"]) / MICROSECONDS_PER_DAY
    return Contributions(_visits(ridges, days, linking), _orbits(days), _daily(days), secondary)


def merge(parts: list[Contributions]) -> Contributions:
    """Join the sums of several partitions, in the order given."""
    visits, orbits, daily, secondary = zip(*parts, strict=True)
    return Contributions(
        join(visits), join(orbits), combined(join(daily), ("eddy", "day")), sum(secondary)
    )


def _nearest_inner(days: Columns) -> Integers:
    """For each sighting, the nearest on its ridge among the inner ones, whose eddy it shares."""
    inner, row = np.flatnonzero(days["inner"]), np.arange(len(days["inner"]))
    sides = np.clip(np.searchsorted(inner, row) + np.array([[-1], [0]]), 0, len(inner) - 1)
    apart = np.where(
        days["ridge"][inner[sides]] == days["ridge"], np.abs(inner[sides] - row), len(row)
    )
    return sides[apart.argmin(axis=0), row]


def _visits(ridges: Ridges, days: Columns, linking: Linking) -> Columns:
    """Group each drifter's days in an eddy into visits, which go on through short silences."""
    days = take(days, np.lexsort((days["start"], days["eddy"], days["drifter"])))
    new = run_starts([days["drifter"], days["eddy"]])
    silence = (days["start"][1:] - days["end"][:-1]) / MICROSECONDS_PER_DAY
    new[1:] |= silence > linking.longest_silence(days["period"][:-1])
    weight = days["length"] + 1e-9  # A ridge may be a single point.
    rows = {
        "visit": np.cumsum(new),
        **{name: days[name] for name in ("ridge", "eddy", "start", "end")},
        "weight": weight,
        "eccentricity": weight * ridges["coherent_eccentricity"][days["ridge"]],
    }
    if FDR in ridges:
        rows[FDR] = ridges[FDR][days["ridge"]]
    for name in (name for name in days if name.startswith("kept_")):
        known = np.isfinite(days[name])
        rows |= {name: np.where(known, weight * days[name], 0), f"weight_{name}": weight * known}
    visits = combined(rows, ("visit",), maxima=("end",), minima=("start", "ridge", "eddy", FDR))
    del visits["visit"]
    return {"trajectory_id": ridges["trajectory_id"][visits.pop("ridge")]} | visits


def _orbits(days: Columns) -> Orbits:
    days = take(days, days["trusted"] & (days["radius"] > 0))
    cycles = (days["length"] + 1e-9) / days["period"]
    rows = {
        "drifter": days["drifter"],
        "eddy": days["eddy"],
        "bin": np.floor(np.log2(days["radius"].astype(float)) * BINS_PER_OCTAVE).astype(np.int64),
        "cycles": cycles,
        **{name: cycles * days[name] for name in ("radius", "speed")},
    }
    orbits = combined(rows, ("drifter", "eddy", "bin"))
    del orbits["drifter"]
    return cast(Orbits, orbits)


def _daily(days: Columns) -> Columns:
    # Two ridges of one drifter may overlap, and it is still one observer.
    seen = combined(
        {name: days[name] for name in ("drifter", "eddy", "day", "seen")},
        ("drifter", "eddy", "day"),
        maxima=("seen",),
    )
    none = np.zeros(len(seen["day"]), np.int64)
    observers = {
        "eddy": seen["eddy"],
        "day": seen["day"],
        "observers": seen["seen"].astype(np.int64),
    }
    days = take(days, days["trusted"])
    count = np.ones(len(days["day"]), np.int64)
    sizes = {
        name: np.rint(days[name].astype(float) / DAILY_UNIT).astype(np.int64)
        for name in ("radius", "speed")
    }
    parts = [
        observers | {"trusted": none, "radius": none, "speed": none},
        {
            "eddy": days["eddy"],
            "day": days["day"],
            "observers": np.zeros_like(count),
            "trusted": count,
            **sizes,
        },
    ]
    return combined(join(parts), ("eddy", "day"))
