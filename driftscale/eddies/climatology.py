"""Maps and distributions in which each eddy of an atlas counts once."""

import math

import numpy as np
import xarray as xr

from ..climatologies.cf import Variables, axis, gridded, round_up, sense_names, variable
from ..climatologies.grid import Grid
from ..climatologies.grouping import Grouping
from ..core.ragged import offsets
from ..core.tables import Integers, Samples
from ..options import EDDY_CLASSES, Bins, Selection
from ..storage.attributes import KIND
from ..storage.discovery import DOI, coverage, described
from ..storage.layout import Layout
from ..storage.times import as_microseconds

EDDY_CLIMATOLOGY = "eddy climatology"
_EDDIES_PER_CELL = 5
# The variables of each distribution, by the axis that they share.
_DISTRIBUTIONS = {
    "radius": ("peak_radius", "outer_radius"),
    "speed": ("peak_speed", "fastest_speed"),
    "lifetime": ("lifetime",),
}


def eddy_climatology(atlas: xr.Dataset, bins: Bins, by: str | None) -> xr.Dataset:
    """Count the eddies in maps and distributions, each halfway along its track."""
    layout, rowsize = Layout.of_store(atlas), atlas["rowsize"].values
    time = as_microseconds(atlas["time"].variable)[offsets(rowsize)[:-1] + rowsize // 2]
    grouping = Grouping.choose(by, layout, time, Selection())
    variables = _maps(atlas, layout, grouping, time, bins.cell_size)
    variables |= sense_names()
    sizes = {"sense": len(EDDY_CLASSES), **grouping.sizes}
    kind = ~atlas["cyclonic"].values * len(grouping.labels) + grouping.of(time)
    limits = {"radius": bins.max_radius, "speed": bins.max_velocity, "lifetime": None}
    outside = 0
    for name, members in _DISTRIBUTIONS.items():
        largest = max(np.nanmax(atlas[member].values, initial=1e-9) for member in members)
        edges = np.linspace(0, limits[name] or round_up(1.001 * largest), bins.count + 1)
        variables |= axis(
            name, edges, {"long_name": name, "units": atlas[members[0]].attrs["units"]}
        )
        for member in members:
            values = atlas[member].values
            counts = np.array(
                [
                    np.histogram(values[(kind == k) & np.isfinite(values)], edges)[0]
                    for k in range(math.prod(sizes.values()))
                ]
            )
            variables[f"{member}_count"] = variable(
                (*sizes, name), counts.reshape(*sizes.values(), -1), f"eddies by {member}", "1"
            )
            outside += int((values > edges[-1]).sum())
    attrs = {
        name: value for name, value in atlas.attrs.items() if name not in ("featureType", *DOI)
    }
    attrs = described(attrs, "Maps and distributions of eddies, each counted once")
    if "doi" in atlas.attrs:  # That names the atlas, and not what is made from it.
        attrs["references"] += f"; the atlas of eddies, doi:{atlas.attrs['doi']}"
    attrs |= {
        "title": "driftscale climatology of eddies",
        KIND: EDDY_CLIMATOLOGY,
        "eddies": atlas.sizes["eddy"],
        "values_outside_bins": outside,
    }
    return gridded(variables, attrs | coverage(as_microseconds(atlas["time"].variable), layout))


def _maps(
    atlas: xr.Dataset, layout: Layout, grouping: Grouping, time: Integers, cell_size: float | None
) -> Variables:
    x, y = (atlas[f"mid_{name}"].values.astype(float) for name in layout.geometry.names)
    places = {"x": x, "y": y, "x360": x % 360} if len(x) else {}
    extent = {name: (values.min(), values.max()) for name, values in places.items()}
    if len(x) == 1:  # A lone eddy has no extent to suit.
        cell_size = cell_size or (1.0 if layout.geometry.spherical else 100.0)
    grid = Grid.choose(layout, grouping, extent, len(x) / _EDDIES_PER_CELL, cell_size)
    cell = grid.cells(Samples(time=time, x=x, y=y))

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weights, math.prod(grid.shape)).reshape(grid.shape)

    flat, cyclonic = grid.dims, atlas["cyclonic"].values
    cyclones, anticyclones = (total(sense).astype(np.int64) for sense in (cyclonic, ~cyclonic))
    with np.errstate(invalid="ignore"):
        polarity = (cyclones - anticyclones) / (cyclones + anticyclones)
        variables = {
            "eddy_count": variable(
                flat, cyclones + anticyclones, "eddies halfway along their tracks", "1"
            ),
            "cyclone_count": variable(flat, cyclones, "cyclones among them", "1"),
            "anticyclone_count": variable(flat, anticyclones, "anticyclones among them", "1"),
            "polarity": variable(flat, polarity, "cyclones less anticyclones, over their sum", "1"),
        }
        for name in ("drift_east", "drift_north"):
            drift = atlas[name].values
            mean = total(np.nan_to_num(drift)) / total(np.isfinite(drift))
            variables[name] = variable(flat, mean, f"mean over the eddies of their {name}", "m s-1")
    return variables | grid.variables()
