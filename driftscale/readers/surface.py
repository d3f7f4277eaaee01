"""What the two coordinates mean: the sphere or a plane, their units, and their signs."""

import math

from ..core.geometry import Geometry
from ..errors import DriftscaleError
from .names import Attributes, Catalogue, plays, words
from .signs import LATITUDE, LONGITUDE, find_sign

PREAMBLE = "preamble"  # The attribute that holds the text above a table.

_KM_PER_UNIT = {
    "km": 1.0,
    "kilometer": 1.0,
    "kilometre": 1.0,
    "m": 1e-3,
    "meter": 1e-3,
    "metre": 1e-3,
}
_RADIAN = math.degrees(1)
_SIDES = (("west", "east"), ("south", "north"))


def surface(
    catalogue: Catalogue, x: str, y: str, file_attrs: Attributes
) -> tuple[Geometry, tuple[float, float]]:
    """The geometry, and the factors that give degrees east and north, or km."""
    reading, chosen = catalogue.reading, catalogue.reading.position_units
    mesh = str(file_attrs.get("parcels_mesh", file_attrs.get("parcels_grid_mesh", "")))
    if chosen is None and "flat" in mesh.lower():
        chosen = "m"  # Parcels labels metres as degrees.
    attrs = [catalogue.attrs[name] for name in (x, y)]
    names = [f"{name} {about.get('units', '')}" for name, about in zip((x, y), attrs, strict=True)]
    labels = [words(chosen or name) for name in names]
    x_km, y_km = (
        next(filter(None, (_KM_PER_UNIT.get(word.removesuffix("s")) for word in label)), None)
        for label in labels
    )
    if x_km and y_km:
        declared = [
            0 if isinstance(period := about.get("modulo") or 0, str) else period * km
            for about, km in zip(attrs, (x_km, y_km), strict=True)
        ]
        x_modulo, y_modulo = (float(period) or None for period in reading.periodic or declared)
        f0, beta = reading.coriolis or (
            file_attrs.get("coriolis_f0"),
            file_attrs.get("coriolis_beta", 0),
        )
        return Geometry(
            False, x_modulo, y_modulo, None if f0 is None else float(f0), float(beta)
        ), (x_km, y_km)

    if any(reading.periodic or ()):
        raise DriftscaleError(
            f"{x!r} is read as an angle, and `Reading(periodic=...)` is for a plane. Leave that "
            "out, or say km or m with `Reading(position_units=...)`."
        )
    sizes = [_RADIAN if {"rad", "radian", "radians"} & set(label) else 1.0 for label in labels]
    if chosen:
        return Geometry(), (
            -1.0 if "west" in chosen else sizes[0],
            -1.0 if "south" in chosen else sizes[1],
        )
    is_angle = any(word.startswith(("deg", "rad")) for word in labels[0]) or "°" in x
    if plays(x, "x") and not is_angle:
        raise DriftscaleError(
            f"{x!r} and {y!r} have no units. Say km, m or degrees with "
            "`Reading(position_units=...)`."
        )
    east, north = (
        size * find_sign(axis, name, about, str(file_attrs.get(PREAMBLE, "")))[0]
        for size, axis, name, about in zip(sizes, (LONGITUDE, LATITUDE), (x, y), attrs, strict=True)
    )
    return Geometry(), (east, north)


def describe_position(x: str, y: str, geometry: Geometry, scales: tuple[float, float]) -> str:
    """The two names with their units and signs, for the user to check."""
    if geometry.spherical:
        units = [
            f"{'degrees' if abs(scale) == 1 else 'radians'} {sides[scale > 0]}"
            for scale, sides in zip(scales, _SIDES, strict=True)
        ]
    else:
        units = [
            ("km" if scale == 1 else "m") + (f" with a period of {period:g} km" if period else "")
            for scale, period in zip(scales, (geometry.x_modulo, geometry.y_modulo), strict=True)
        ]
    return f"{x!r} in {units[0]}, {y!r} in {units[1]}"
