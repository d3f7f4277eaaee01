"""The eddy that each observation was made in, and its offset from the centre at that time."""

import json

import numpy as np
import xarray as xr

from ..core.embedding import APART, displacement, embed, locate, pairs_within, tree_of
from ..core.geometry import Geometry
from ..core.ragged import offsets, owners, run_starts
from ..core.tables import Columns, Floats, Integers, Samples, take
from ..core.tracks import MICROSECONDS_PER_DAY
from ..storage.times import as_microseconds


def nearest_eddies(
    atlas: xr.Dataset, fixes: Samples, member: Integers, geometry: Geometry, max_radii: float
) -> Columns:
    """For each `fix` within `max_radii` of any eddy, the `eddy` that is nearest in its own radii.

    Each `point` of a track stands for half a step on either side, through which the centre moves
    towards the next point. The offset is `east` and `north` in km, and in `radii`.
    """
    step = round(json.loads(atlas.attrs["linking"])["time_step"] * MICROSECONDS_PER_DAY)
    eddy = owners(atlas["rowsize"].values)
    radius = atlas["outer_radius"].values.astype(float)[eddy]
    own_member = atlas["member"].values[eddy] if "member" in atlas else np.zeros(len(eddy))
    x, y = (atlas[name].values for name in geometry.names)
    place = embed(x, y, geometry)
    moves = _moves(place, atlas["rowsize"].values)
    time = as_microseconds(atlas["time"].variable)

    points = embed(fixes["x"], fixes["y"], geometry)
    point, fix = pairs_within(
        np.column_stack([place, APART * (time // step), APART * own_member]),
        np.nan_to_num(max_radii * radius) + np.linalg.norm(moves, axis=2).max(axis=0) / 2,
        tree_of(
            np.column_stack([points, APART * ((fixes["time"] + step // 2) // step), APART * member])
        ),
    )
    lag = (fixes["time"][fix] - time[point]) / step
    centre = place[point] + lag[:, None] * moves[(lag > 0).astype(int), point]
    east, north = displacement(
        *locate(centre, geometry, (0, 0)), fixes["x"][fix], fixes["y"][fix], geometry
    )
    radii = np.hypot(east, north) / radius[point]
    pairs = {
        "fix": fix,
        "point": point,
        "eddy": eddy[point],
        "east": east,
        "north": north,
        "radii": radii,
    }
    pairs = take(pairs, np.lexsort((radii, fix)))
    return take(pairs, run_starts([pairs["fix"]]) & (pairs["radii"] <= max_radii))


def _moves(place: Floats, rowsize: Integers) -> Floats:
    """Each track point's step from the one before, and to the next. An end has one, twice."""
    moves, edges = np.zeros((2, *place.shape)), offsets(rowsize)
    moves[0, 1:] = moves[1, :-1] = np.diff(place, axis=0)
    first, last = edges[:-1], edges[1:] - 1
    moves[0, first] = moves[1, last] = 0
    moves[0, first], moves[1, last] = moves[1, first], moves[0, last]
    return moves
