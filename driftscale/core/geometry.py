"""The surface that trajectories move on: the Earth, or a plane that may be periodic."""

import math
from dataclasses import dataclass

import numpy as np

from .jit import inlined, kernel
from .tables import Floats, Integers

EARTH_RADIUS = 6371.0  # km
EARTH_ROTATION = 7.292e-5  # rad/s


@dataclass(frozen=True)
class Geometry:
    """What `x` and `y` mean: degrees east and north on the sphere, km on a plane.

    On a plane the moduli are the periods of periodic coordinates, and f = f0 + βy (SI).
    """

    spherical: bool = True
    x_modulo: float | None = None
    y_modulo: float | None = None
    f0: float | None = None
    beta: float = 0.0

    @property
    def names(self) -> tuple[str, str]:
        """The coordinates' names in a store."""
        return ("lon", "lat") if self.spherical else ("x", "y")

    @property
    def knows_coriolis(self) -> bool:
        """Whether f is known, as it is everywhere but on a plane with no f0."""
        return self.spherical or self.f0 is not None

    def coriolis(self, y: Floats) -> Floats:
        """f in rad/s; NaN where it is not known."""
        if self.spherical:
            return 2 * EARTH_ROTATION * np.sin(np.radians(y))
        return (math.nan if self.f0 is None else self.f0) + self.beta * 1e3 * y

    def cartesian(self, x: Floats, y: Floats, edges: Integers | None = None) -> Floats:
        """Continuous coordinates in km, shape (3, n) on the sphere and (2, n) on a plane.

        With `edges`, the tracks between them are unwrapped each by itself.
        """
        if self.spherical:
            position = np.empty((3, len(x)))
            _earth_centred(
                np.require(x, float, ["C", "W"]), np.require(y, float, ["C", "W"]), position
            )
            return position
        return np.stack([_unwrap(x, self.x_modulo, edges), _unwrap(y, self.y_modulo, edges)])

    def native(self, position: Floats, near_x: Floats, near_y: Floats) -> tuple[Floats, Floats]:
        """Undo `cartesian`. A periodic coordinate takes the value nearest to `near_*`."""
        if self.spherical:
            a, b, c = position
            return np.degrees(np.arctan2(b, a)), np.degrees(np.arctan2(c, np.hypot(a, b)))
        return (
            nearest_image(position[0], near_x, self.x_modulo),
            nearest_image(position[1], near_y, self.y_modulo),
        )


def nearest_image(values: Floats, near: Floats | float, modulo: float | None) -> Floats:
    """`values` shifted by whole periods to lie within half a period of `near`."""
    return values if modulo is None else values - modulo * np.round((values - near) / modulo)


def east_and_north(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Earth-centred unit vectors, each of shape (3, ...), at positions in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    return east, north


def displace(
    geometry: Geometry, x: Floats, y: Floats, east: Floats, north: Floats
) -> tuple[Floats, Floats]:
    """The positions that lie `east` and `north` km from (x, y), in its tangent plane."""
    if not geometry.spherical:
        return x + east, y + north
    x, y, east, north = np.broadcast_arrays(x, y, east, north)
    to_east, to_north = east_and_north(x, y)
    height = np.sqrt(np.maximum(EARTH_RADIUS**2 - east**2 - north**2, 0))
    up = np.cross(to_east, to_north, axis=0)
    return geometry.native(height * up + east * to_east + north * to_north, x, y)


def _unwrap(values: Floats, modulo: float | None, edges: Integers | None) -> Floats:
    values = np.asarray(values, float)
    if modulo is None:
        return values
    turns = np.cumsum(np.round(np.diff(values, prepend=values[:1]) / modulo))
    if edges is not None:
        turns -= np.repeat(turns[edges[:-1]], np.diff(edges))
    return values - modulo * turns


_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9))


@inlined
def _series(c: tuple[float, ...], z: float) -> float:
    tail = c[4] + z * (c[5] + z * (c[6] + z * (c[7] + z * c[8])))
    return c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * tail)))


@inlined
def _cos_and_sin(degrees: float) -> tuple[float, float]:
    """The cosine and the sine of degrees, by Taylor series, which vectorise."""
    quarters = np.rint(degrees / 90)
    angle = (degrees - 90 * quarters) * (math.pi / 180)
    cos, sin = _series(_COSINE, angle * angle), angle * _series(_SINE, angle * angle)
    quadrant = quarters - 4 * np.floor(quarters / 4)
    if abs(quadrant - 2) == 1:
        cos, sin = -sin, cos
    return (-cos, -sin) if quadrant >= 2 else (cos, sin)


@kernel
def _earth_centred(lon: Floats, lat: Floats, position: Floats) -> None:
    """R [cos φ cos λ, cos φ sin λ, sin φ], without NumPy's temporary arrays."""
    x, y, z = position[0], position[1], position[2]
    for t in range(len(lon)):
        (cos_lon, sin_lon), (cos_lat, sin_lat) = _cos_and_sin(lon[t]), _cos_and_sin(lat[t])
        x[t], y[t] = EARTH_RADIUS * cos_lat * cos_lon, EARTH_RADIUS * cos_lat * sin_lon
        z[t] = EARTH_RADIUS * sin_lat
