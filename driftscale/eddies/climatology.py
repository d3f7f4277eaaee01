"""Maps and distributions in which each eddy of an atlas counts once."""

import numpy as np
import xarray as xr

from ..climatologies.axes import map_cells, map_edges, round_up
from ..climatologies.cf import Variables, axis, gridded, variable
from ..core.geometry import Geometry
from ..options import Bins
from ..storage.variables import KIND

EDDY_CLIMATOLOGY = "eddy climatology"
_EDDIES_PER_CELL = 5
_SENSES = ("cyclone", "anticyclone")
# The variables of each distribution, by the axis that they share.
_DISTRIBUTIONS = {
    "radius": ("peak_radius", "outer_radius"),
    "speed": ("peak_speed", "fastest_speed"),
    "lifetime": ("lifetime",),
}


def eddy_climatology(atlas: xr.Dataset, bins: Bins) -> xr.Dataset:
    """Count the eddies in maps and distributions, each halfway along its track."""
    variables = _maps(atlas, bins.cell_size)
    variables["sense_name"] = "sense", np.array(_SENSES, object), {"long_name": "sense of rotation"}
    senses = atlas["cyclonic"].values, ~atlas["cyclonic"].values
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
                [np.histogram(values[sense & np.isfinite(values)], edges)[0] for sense in senses]
            )
            variables[f"{member}_count"] = variable(
                ("sense", name), counts, f"eddies by {member}", "1"
            )
            outside += int((values > edges[-1]).sum())
    attrs = {name: value for name, value in atlas.attrs.items() if name != "featureType"}
    attrs |= {
        "title": "driftscale climatology of eddies",
        KIND: EDDY_CLIMATOLOGY,
        "eddies": atlas.sizes["eddy"],
        "values_outside_bins": outside,
    }
    return gridded(variables, attrs)


def _maps(atlas: xr.Dataset, cell_size: float | None) -> Variables:
    geometry = Geometry(spherical="lon" in atlas.variables)
    x, y = (atlas[f"mid_{name}"].values.astype(float) for name in geometry.names)
    places = {"x": x, "y": y, "x360": x % 360} if len(x) else {}
    extent = {name: (values.min(), values.max()) for name, values in places.items()}
    x_edges, y_edges = map_edges(extent, geometry.spherical, len(x) / _EDDIES_PER_CELL, cell_size)
    cell = map_cells(x, y, x_edges, y_edges, geometry.spherical)
    size = (len(y_edges) - 1, len(x_edges) - 1)

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weights, size[0] * size[1]).reshape(size)

    flat, cyclonic = geometry.names[::-1], atlas["cyclonic"].values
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
    for name, edges, letter in zip(geometry.names, (x_edges, y_edges), "XY", strict=True):
        attrs = {key: value for key, value in atlas[name].attrs.items() if key != "modulo"}
        variables |= axis(name, edges, attrs | {"axis": letter})
    return variables
