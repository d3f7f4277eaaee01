"""What a set of trajectories is made of, apart from its values."""

import json
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ..core.geometry import Geometry
from .times import REAL_CALENDAR, calendar_name
from .variables import TIME_UNITS, Variable, of_ridge_store


@dataclass(frozen=True)
class Layout:
    """The surface, the calendar, and the variables that are `carried` along with their attributes.

    `dated` is false for times that count from no epoch.
    """

    geometry: Geometry = field(default_factory=Geometry)
    calendar: str = REAL_CALENDAR
    dated: bool = True
    carried: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of_store(cls, dataset: xr.Dataset) -> "Layout":
        """Read back what `attrs` and `variable` wrote."""
        prefix = "center_" if "radius" in dataset and "trajectory_id" in dataset.variables else ""
        if f"{prefix}lon" in dataset.variables:
            geometry = Geometry()
        else:
            x_modulo, y_modulo = (dataset[prefix + name].attrs.get("modulo") for name in "xy")
            f0, beta = dataset.attrs.get("coriolis_f0"), dataset.attrs.get("coriolis_beta", 0.0)
            geometry = Geometry(False, x_modulo, y_modulo, f0, beta)
        time = dataset["time"]
        calendar = calendar_name(time.attrs.get("calendar", time.encoding.get("calendar")))
        names = json.loads(dataset.attrs.get("carried_variables", "[]"))
        carried = {name: dict(dataset[name].attrs) for name in names if name in dataset}
        return cls(geometry, calendar, "time_origin" not in dataset.attrs, carried)

    def attrs(self) -> dict[str, Any]:
        """A store's attributes that describe this layout."""
        attrs: dict[str, Any] = {"carried_variables": json.dumps(list(self.carried))}
        if not self.geometry.spherical and self.geometry.f0 is not None:
            attrs |= {"coriolis_f0": self.geometry.f0, "coriolis_beta": self.geometry.beta}
        if not self.dated:
            attrs["time_origin"] = (
                "nominal: the input's times have no epoch, so they count from 1970"
            )
        return attrs

    def variable(self, name: str, declared: Variable | None = None) -> Variable:
        """A store's variable, or a `declared` one, with this layout's calendar and periods."""
        variable = declared or of_ridge_store().get(name)
        variable = variable or Variable("f8", {"long_name": name, **self.carried[name]})
        if variable.attrs.get("units") == TIME_UNITS:
            variable = variable.with_attrs({"calendar": self.calendar})
        axis = name.removeprefix("center_").removeprefix("residual_") if declared else name
        modulo = {"x": self.geometry.x_modulo, "y": self.geometry.y_modulo}.get(axis)
        return variable if modulo is None else variable.with_attrs({"modulo": modulo})
