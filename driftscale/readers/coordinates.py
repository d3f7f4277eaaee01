"""What the two coordinates mean: the sphere or a plane, their units, and their signs."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..core.geometry import Geometry
from ..core.tables import Floats, Mask
from ..errors import DriftscaleError
from .names import Attributes, Catalogue, Roles, is_named_for, name_words
from .signs import ASSUMED, DECLARED, LATITUDE, LONGITUDE, Axis, find_sign

PREAMBLE = "preamble"  # The attribute that holds the text above a table.
MINUTES = "#minutes"  # The attribute that names the columns whose minutes were added to degrees.
AS_OPTION = "position_units"  # The role that says which option would give the same reading.

_LARGEST_LONGITUDE, _MOST_FILLS = 999, 2
# In km or in degrees. A ddmm angle is unpacked to degrees first.
_SIZES = {"km": 1.0, "m": 1e-3, "radians": math.degrees(1), "degrees": 1.0, "ddmm": 1.0}
_SPELLINGS = {
    "ddmm": "d{2,3}mm+|nmea",
    "radians": "rad(ians?)?",
    "degrees": "deg.*",
    "km": "kms?|kilomet(er|re)s?",
    "m": "ms?|met(er|re)s?",
}


@dataclass(frozen=True)
class Coordinate:
    """One column or variable of positions. `basis` says how its direction is known."""

    name: str
    axis: Axis
    unit: str
    sign: int = 1
    basis: str = DECLARED
    minutes: str = ""

    def in_degrees_or_km(self, values: Floats) -> Floats:
        """Convert values to degrees or km, with their signs as they were written."""
        if self.unit != "ddmm":
            return values if _SIZES[self.unit] == 1 else values * _SIZES[self.unit]
        with np.errstate(invalid="ignore"):
            degrees, minutes = np.divmod(np.abs(values), 100)
        return np.where(minutes <= 60, np.copysign(degrees + minutes / 60, values), np.nan)

    def describe(self, period: float | None) -> str:
        """Name the column, its unit and its direction, for the user to check."""
        text = f"{self.name!r}{self.minutes} in {self.unit}"
        if self.unit not in ("km", "m"):
            text += f" {self.axis.positive if self.sign > 0 else self.axis.negative}"
        if period:
            text += f" with a period of {period:g} km"
        return f"{text} ({self.basis})" if self.basis else text


@dataclass(frozen=True)
class Coordinates:
    """The geometry, with the eastward and the northward coordinate."""

    geometry: Geometry
    x: Coordinate
    y: Coordinate

    @property
    def roles(self) -> Roles:
        """The position's columns in words, and the option that would read them so."""
        x, y = self.x.describe(self.geometry.x_modulo), self.y.describe(self.geometry.y_modulo)
        reversals = [one.axis.negative for one in (self.x, self.y) if one.sign < 0]
        return {"position": f"{x}, {y}", AS_OPTION: "_".join([self.x.unit, *reversals])}

    def require_degrees(self, x: Floats, y: Floats) -> None:
        """Refuse some positions, in degrees, most of which are neither places nor fill values."""
        beyond = np.abs(y) > 90
        if not self.geometry.spherical or not (beyond | (np.abs(x) > _LARGEST_LONGITUDE)).any():
            return
        known = (np.abs(x) < 1e20) & (np.abs(y) < 1e20)
        # A model's longitude may wind on for ever, but then its last two digits pass 60.
        if (np.abs(x[known]) % 100 < 60).all():
            beyond |= np.abs(x) > _LARGEST_LONGITUDE
        x, y = x[known & beyond], y[known & beyond]
        # A fill value repeats, and a position does not.
        if (
            len(x) > known.sum() / 2
            and len(np.unique(np.where(np.abs(y) > 90, y, x))) > _MOST_FILLS
        ):
            raise DriftscaleError(
                f"most positions cannot be degrees, such as {x[0]:g} in {self.x.name!r} with "
                f"{y[0]:g} in {self.y.name!r}. If the two are swapped, name them with "
                "`Reading(lon_column=...)` and `Reading(lat_column=...)`. If 3530.0 stands for 35 "
                "degrees 30 minutes, as in NMEA, add `Reading(position_units='ddmm')`. If they are "
                "lengths, say km or m with `Reading(position_units=...)`."
            )


def are_places(x: Floats, y: Floats, geometry: Geometry) -> Mask:
    """Which raw positions are neither missing nor fill values."""
    x, y = np.abs(x), np.abs(y)
    return (x < _LARGEST_LONGITUDE) & (y <= 90) if geometry.spherical else (x < 1e20) & (y < 1e20)


def find_coordinates(catalogue: Catalogue, x: str, y: str, file_attrs: Attributes) -> Coordinates:
    """Work out the coordinates' meaning: from the user, then the attributes, then free text."""
    chosen, basis = catalogue.reading.position_units, DECLARED
    mesh = str(file_attrs.get("parcels_mesh", file_attrs.get("parcels_grid_mesh", "")))
    if chosen is None and "flat" in mesh.lower():
        chosen, basis = "m", "a flat mesh"  # Parcels labels metres as degrees.
    x_unit, y_unit = (
        _unit(chosen or str(catalogue.attrs[name].get("units", ""))) or _unit(name)
        for name in (x, y)
    )
    if x_unit in ("km", "m") and y_unit in ("km", "m"):
        east = Coordinate(x, LONGITUDE, x_unit, basis=basis)
        north = Coordinate(y, LATITUDE, y_unit, basis=basis)
        return Coordinates(_plane(catalogue, east, north, file_attrs), east, north)

    if any(catalogue.reading.periodic or ()):
        raise DriftscaleError(
            f"{x!r} is read as an angle, and `Reading(periodic=...)` is for a plane. Leave that "
            "out, or say km or m with `Reading(position_units=...)`."
        )
    if (is_named_for(x, "x") and not x_unit) or {x_unit, y_unit} & {"km", "m"}:
        raise DriftscaleError(
            f"{x!r} and {y!r} have no units, or not the same kind. Say km, m or degrees with "
            "`Reading(position_units=...)`."
        )

    def angle(name: str, axis: Axis, unit: str | None) -> Coordinate:
        attrs = catalogue.attrs[name]
        if chosen:
            sign, basis = -1 if axis.negative in chosen else 1, DECLARED
        else:
            sign, basis = find_sign(axis, name, attrs, str(file_attrs.get(PREAMBLE, "")))
        if basis == ASSUMED and catalogue.find(f"{axis.name[:3]}_hemisphere"):
            basis = "or as its letter says"
        return Coordinate(name, axis, unit or "degrees", sign, basis, attrs.get(MINUTES, ""))

    return Coordinates(Geometry(), angle(x, LONGITUDE, x_unit), angle(y, LATITUDE, y_unit))


def _unit(label: str) -> str | None:
    words = name_words(label.replace("°", " deg "))
    return next(
        (
            unit
            for unit, spelling in _SPELLINGS.items()
            if any(re.fullmatch(spelling, word) for word in words)
        ),
        None,
    )


def _plane(catalogue: Catalogue, x: Coordinate, y: Coordinate, file_attrs: Attributes) -> Geometry:
    def declared_period(coordinate: Coordinate) -> float:
        period = catalogue.attrs[coordinate.name].get("modulo") or 0
        return 0 if isinstance(period, str) else period * _SIZES[coordinate.unit]

    periods = catalogue.reading.periodic or (declared_period(x), declared_period(y))
    x_modulo, y_modulo = (float(period) or None for period in periods)
    f0, beta = catalogue.reading.coriolis or (
        file_attrs.get("coriolis_f0"),
        file_attrs.get("coriolis_beta", 0),
    )
    return Geometry(False, x_modulo, y_modulo, None if f0 is None else float(f0), float(beta))
