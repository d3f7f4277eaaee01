"""The projection that suits some positions on the sphere, and its formulas."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...core.geometry import Geometry
from ...core.tables import Floats

REGIONAL, AZIMUTHAL, GLOBAL = "regional", "azimuthal", "global"
SEAM_STEP = 15  # Degrees. A global map is cut along a multiple of it, as the land is.

_EQUAL_EARTH = (1.340264, -0.081106, 0.000893, 0.003796)  # Šavrič, Patterson and Jenny (2019).
_WIDEST_AZIMUTHAL = 62  # Degrees from the centre.
_MOST_STRETCH, _MOST_TURN = 1.3, 40  # Of the scale, and degrees of north, across a regional map.


def longitude_range(lon: Floats) -> tuple[float, float]:
    """The west end and the width of the shortest arc that holds all these longitudes."""
    ordered = np.unique(np.round(np.asarray(lon, float) % 360, 4))
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west = ordered[(gaps.argmax() + 1) % len(ordered)]
    return float((west + 180) % 360 - 180), float(360 - gaps.max())


@dataclass(frozen=True)
class Projection:
    """Equirectangular for a small region, Lambert's azimuthal equal-area for a large or polar one,
    and Equal Earth for the globe. `lon` and `lat` are its centre."""

    kind: str
    lon: float
    lat: float

    @classmethod
    def suiting(cls, lon: Floats, lat: Floats) -> "Projection":
        """Choose the simplest projection that shows these positions without much distortion."""
        (west, width), south, north = longitude_range(lon), float(lat.min()), float(lat.max())
        middle = west + width / 2 if width < 330 else 0.0
        nearest, farthest = np.radians([max(south, -north, 0), max(north, -south)])
        if np.cos(nearest) <= _MOST_STRETCH * np.cos(farthest) and (
            width * max(np.sin(farthest), 0.35) <= _MOST_TURN
        ):
            return cls(REGIONAL, middle, (south + north) / 2)
        azimuthal = cls(AZIMUTHAL, middle, (south + north) / 2)
        if width > 150:  # About a pole, with most of the data beneath it or above it.
            mean = np.exp(1j * np.radians(lon)).mean()
            turn = SEAM_STEP * round(np.angle(mean, deg=True) / SEAM_STEP) * (abs(mean) > 0.1)
            azimuthal = cls(AZIMUTHAL, float(turn), math.copysign(90, north + south))
        if azimuthal.distance(lon, lat).max() <= _WIDEST_AZIMUTHAL:
            return azimuthal
        return cls(GLOBAL, float(SEAM_STEP * round(middle / SEAM_STEP)), 0.0)

    def distance(self, lon: Floats, lat: Floats) -> Floats:
        """The distance of positions from the centre, in degrees of arc."""
        return np.degrees(np.arccos(self._turned(lon, lat)[2].clip(-1, 1)))

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Project to Earth radii. On a global map, longitudes must be within 180° of the centre."""
        if self.kind == GLOBAL:
            a, b, c, d = _EQUAL_EARTH
            theta = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(lat)))
            slope = a + 3 * b * theta**2 + theta**6 * (7 * c + 9 * d * theta**2)
            x = 2 / np.sqrt(3) * np.radians(lon - self.lon) * np.cos(theta) / slope
            return x, theta * (a + b * theta**2 + theta**6 * (c + d * theta**2))
        east, north, up = self._turned(lon, lat)
        scale = np.sqrt(2 / np.maximum(1 + up, 1e-9))
        return scale * east, scale * north

    def _turned(self, lon: Floats, lat: Floats) -> Floats:
        """Unit vectors, with their axes east, north and up at the centre."""
        turn, lat, centre = np.radians(lon - self.lon), np.radians(lat), np.radians(self.lat)
        toward, pole = np.cos(lat) * np.cos(turn), np.sin(lat)
        return np.array(
            [
                np.cos(lat) * np.sin(turn),
                np.cos(centre) * pole - np.sin(centre) * toward,
                np.sin(centre) * pole + np.cos(centre) * toward,
            ]
        )


def degrees(value: float, letters: str) -> str:
    """Write an angle as 30°W is written. `letters` is "EW" or "NS"."""
    value = (value + 180) % 360 - 180 if letters == "EW" else value
    return f"{abs(value):.4g}°" + (
        "" if round(abs(value), 6) in (0, 180) else letters[int(value < 0)]
    )


def geometry_of(dataset: xr.Dataset) -> Geometry:
    """The geometry of an atlas or a climatology."""
    if "lon" in dataset.variables:
        return Geometry()
    return Geometry(False, dataset["x"].attrs.get("modulo"), dataset["y"].attrs.get("modulo"))
