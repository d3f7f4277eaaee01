"""Arrays as the variables of a CF dataset."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from ..core.tables import Floats
from ..options import EDDY_CLASSES, GROUPINGS
from ..storage.attributes import AXIS_SIZES
from ..storage.discovery import box

Variables = dict[str, Any]


def variable(
    dims: tuple[str, ...], values: np.ndarray, long_name: str, units: str
) -> tuple[Any, ...]:
    """Describe an array as a variable of a Dataset, in single precision."""
    return (
        dims,
        values.astype(np.float32) if values.dtype.kind == "f" else values,
        {"long_name": long_name, "units": units},
    )


def axis(name: str, edges: Floats, attrs: dict[str, Any]) -> Variables:
    """A coordinate at the middles of these bins, with its CF bounds."""
    bounds = np.stack([edges[:-1], edges[1:]], axis=1)
    return {
        name: (name, bounds.mean(axis=1), attrs | {"bounds": f"{name}_bounds"}),
        f"{name}_bounds": ((name, "bounds"), bounds),
    }


def log_axis(name: str, edges: Floats, attrs: dict[str, Any]) -> Variables:
    """The same, with the middles of logarithmic bins."""
    plain = axis(name, edges, attrs)
    return plain | {name: (name, np.sqrt(edges[:-1] * edges[1:]), plain[name][2])}


def sense_names() -> Variables:
    """The labels of the dimension `sense`."""
    names = np.array(EDDY_CLASSES, object)
    return {"sense_name": ("sense", names, {"long_name": "sense of rotation"})}


def round_up(
    value: float, steps: tuple[float, ...] = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)
) -> float:
    """Round the end of an axis up to one of the `steps` times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in steps if step * decade >= value * (1 - 1e-9))


def gridded(variables: Variables, attrs: dict[str, Any]) -> xr.Dataset:
    """A Dataset whose axes have no fill value, as CF asks, with its labels as coordinates."""
    dataset = xr.Dataset(variables, attrs=attrs)
    if "lon_bounds" in dataset:
        lon, lat = (dataset[f"{name}_bounds"].values for name in ("lon", "lat"))
        dataset.attrs |= box(lon.min(), lon.max(), lat)
    sizes = {name: size for name, size in dataset.sizes.items() if name != "bounds"}
    groups = [name for name in GROUPINGS if name in variables]  # Any of those can be drawn alone.
    dataset.attrs[AXIS_SIZES] = json.dumps({k: v for k, v in sizes.items() if k not in groups})
    for name, values in dataset.variables.items():
        if name in dataset.dims or str(name).endswith("_bounds"):
            values.encoding["_FillValue"] = None
    return dataset.set_coords([name for name in variables if name.endswith("_name")])
