"""The sizes and shapes of vortices: their plane, their distributions and their maps.

Each point of a cyclone or an anticyclone counts by its time and by its ridge's probability, with
the size of its stand-in and the shape of its ridge. `docs/method.md` defines those.
"""

import numpy as np

from ..core.ragged import owners, run_starts
from ..core.ridges.orbits import shapes, stand_ins
from ..core.tables import Columns, Integers, Mask, Points, Ridges, take
from ..options import CYCLONE
from . import medians, pooling, ratios
from .axes import Axes
from .cf import Variables, variable
from .histogram import MILLISECONDS_PER_DAY, Histogram, Histograms, milliseconds
from .medians import DRIFTERS
from .pooling import Quantity
from .ratios import Visits
from .vortex_axes import BIN, BY_SENSE, FINE, FINE_EDGES, SIZES, coordinates, flat_index, lengths

DAYS, LOOP_DAYS = "vortex_days", "loop_days"
ELLIPTICITY, ORIENTATION = "squared_ellipticity", "preferred_orientation"
EAST, NORTHEAST = "elongation_east", "elongation_northeast"
CYCLONE_SHARE = "cyclone_share_by_radius"

_MEANS = {
    ELLIPTICITY: Quantity("mean of ((a - b)/(a + b))^2 in vortices, free of noise", "1"),
    EAST: Quantity("mean of (a - b)/(a + b) cos 2 theta: positive if long from east to west", "1"),
    NORTHEAST: Quantity("mean of (a - b)/(a + b) sin 2 theta: positive if long to north-east", "1"),
}
_TYPICAL = {
    f"typical_{name}": Quantity(f"geometric mean {meaning} of orbits", units, is_logarithm=True)
    for name, (meaning, units, _) in SIZES.items()
}
_SHARE = Quantity("share of the time in vortices that is in cyclones", "1", ratios.estimate)

# The ratios that are not mapped: what each is of, and the dimensions that it is split by.
_BY_BAND = {"": (), "_by_band": ("band",)}
_PLANE = ("sense", "band", "vortex_radius", "vortex_speed")
_RATIOS = {
    **{f"overall_{ELLIPTICITY}{end}": (ELLIPTICITY, dims) for end, dims in BY_SENSE.items()},
    f"{ELLIPTICITY}_by_sense_and_radius": (ELLIPTICITY, ("sense", "coarse_radius")),
    f"{ELLIPTICITY}_by_radius_and_speed": (ELLIPTICITY, ("coarse_radius", "coarse_speed")),
    **{
        f"overall_{name}{end}": (name, dims)
        for name in (EAST, NORTHEAST)
        for end, dims in _BY_BAND.items()
    },
    CYCLONE_SHARE: (CYCLONE_SHARE, ("coarse_radius",)),
    f"{CYCLONE_SHARE}_and_band": (CYCLONE_SHARE, ("band", "coarse_radius")),
}


def _sizes(points: Points, index: Integers) -> Columns:
    """Each of the `SIZES` of these points. Without f, they have no Rossby number."""
    with np.errstate(divide="ignore"):
        sizes = {
            "radius": points["radius"][index],
            "speed": np.abs(points["velocity"][index]),
            "period": np.float32(2 * np.pi) / np.abs(points["frequency"][index]),
        }
    if "rossby_number" in points:
        sizes["rossby_number"] = np.abs(np.nan_to_num(points["rossby_number"][index]))
    return sizes


def bin_vortices(ridges: Ridges, points: Points, where: Columns, axes: Axes) -> Histograms:
    """Sum the points of some cyclones and anticyclones, each with a `drifter` and a probability.

    `where` says of each point whether it is `counted` and, if there are maps, gives its `cell`.
    """
    geometry, counted = axes.grid.layout.geometry, np.flatnonzero(where["counted"])
    ridge = owners(ridges["rowsize"])[counted]
    values = _sizes(points, stand_ins(ridges)[counted])
    step = milliseconds(ridges["time_step"])
    time = np.rint(step * ridges["eddy_probability"]).astype(np.int64)
    rows = {
        "ridge": ridge,
        "group": axes.grid.grouping.of(points["time"][counted]),
        "band": np.searchsorted(axes.zones[1:-1], points["center_y"][counted], "right"),
        **{f"{name}_bin": FINE.bins(own) for name, own in values.items()},
        **({"cell": where["cell"][counted]} if "cell" in where else {}),
    }
    of_ridge = {"drifter": ridges["drifter"], "sense": ridges["ridge_class"].astype(np.int64)}
    summary = medians.sums(rows | take(of_ridge | {"time": time}, ridge), axes)

    # All else needs only the sums over stints: runs of points in one cell and one bin of the plane.
    bins = [rows[f"{name}_bin"] // BIN for name in ("radius", "speed")]
    places = [own for name, own in rows.items() if not name.endswith("_bin")]
    starts = np.flatnonzero(run_starts([*places, *bins]))
    stints, count = take(rows, starts), np.diff(starts, append=len(ridge))
    ridge = stints["ridge"]
    stints |= take(of_ridge, ridge)
    whole, shape = count * time[ridge], take(shapes(ridges, points, geometry)._asdict(), ridge)
    of_shape = np.rint(whole * shape["weight"])
    parts = {
        CYCLONE_SHARE: (stints["sense"] == CYCLONE, whole),
        ELLIPTICITY: (shape["squared"], of_shape),
        EAST: (shape["elongation"].real, of_shape),
        NORTHEAST: (shape["elongation"].imag, of_shape),
    }
    for name, own in values.items():
        logarithms = np.log(own.clip(*FINE_EDGES[[0, -1]]))
        parts[f"typical_{name}"] = np.add.reduceat(logarithms, starts, dtype=float) / count, whole

    probability, visits = ridges["eddy_probability"][ridge], {}
    for name, (value, weight) in parts.items():
        sums = (np.rint(weight * factor).astype(np.int64) for factor in (value, 1, probability))
        visits[name] = Visits(stints["drifter"], stints.get("cell", ridge), *sums)

    def sums_by(name: str, dims: tuple[str, ...]) -> Histogram:
        cell, inside = flat_index(stints, axes, dims)
        columns = np.array(visits[name]._replace(cell=cell))
        return ratios.sums(Visits(*(columns if inside.all() else columns[:, inside])))

    cell, inside = flat_index(stints, axes, _PLANE)
    summary[DAYS] = Histogram.of(cell[inside], whole[inside], (count * step[ridge])[inside])
    for suffix, dims in BY_SENSE.items():
        summary[DRIFTERS + suffix] = sums_by(CYCLONE_SHARE, dims)
    for name, (quantity, dims) in _RATIOS.items():
        summary[name] = sums_by(quantity, dims)
    for name in parts.keys() - {CYCLONE_SHARE} if "cell" in where else ():
        summary[name] = pooling.sums(visits[name], axes.grid)
    return summary


def variables(summary: Histograms, axes: Axes, visited: Mask | None) -> Variables:
    """The vortices' part of a climatology, with maps of the `visited` cells if there are any."""
    result = coordinates(axes.grid.layout.geometry) | medians.variables(summary, axes)
    result |= _plane(summary, axes)
    for name, (measure, dims) in _RATIOS.items():
        quantity, sizes = _MEANS.get(measure, _SHARE), lengths(axes, dims)
        ratio = quantity.estimate(summary[name], tuple(sizes.values()))
        result |= quantity.variables(name, tuple(sizes), ratio)
    for name, quantity in (_TYPICAL | _MEANS).items():
        if visited is not None and name in summary:
            result |= pooling.variables(name, quantity, summary[name], axes.grid, visited)
    for pattern in ("{}", "overall_{}", "overall_{}_by_band"):
        if pattern.format(EAST) in result:
            result |= _orientation(result, pattern)
    return result


def _plane(summary: Histograms, axes: Axes) -> Variables:
    sizes, result = lengths(axes, _PLANE), {}
    meanings = {
        DAYS: "time in vortices, each ridge weighted by its probability",
        LOOP_DAYS: "time on cyclonic and anticyclonic ridges, however improbable",
    }
    times = summary[DAYS].dense(tuple(sizes.values()))
    for (name, meaning), time in zip(meanings.items(), times, strict=True):
        dims = tuple(dim for dim in sizes if dim != "band")
        result[name] = variable(dims, time.sum(axis=-3) / MILLISECONDS_PER_DAY, meaning, "day")
        result[f"{name}_by_band"] = variable((*sizes,), time / MILLISECONDS_PER_DAY, meaning, "day")
    return result


def _orientation(known: Variables, pattern: str) -> Variables:
    """The direction of the mean elongation, where that is over twice its error."""
    east, northeast, east_error, northeast_error = (
        known[pattern.format(name) + end][1].astype(float)
        for end in ("", "_error")
        for name in (EAST, NORTHEAST)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        size, angle = np.hypot(east, northeast), np.arctan2(northeast, east)
        along = np.hypot(np.cos(angle) * east_error, np.sin(angle) * northeast_error)
        across = np.hypot(np.sin(angle) * east_error, np.cos(angle) * northeast_error)
        ratio = np.where(size > 2 * along, [angle / 2, across / size / 2], np.nan)
    meaning = "preferred direction of the long axis, counterclockwise from east"
    dims = known[pattern.format(EAST)][0]
    name = pattern.format(ORIENTATION)
    return {name: variable(dims, ratio[0], meaning, "rad")} | ratios.error_variable(
        name, dims, ratio[1], "rad"
    )
