"""Ingredients of synthetic oceans whose truth is known.

Everything is hourly. Velocities are complex m/s, and paths are complex km east and north.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from ..core.geometry import EARTH_RADIUS, Geometry
from ..core.tables import Complex, Floats, Mask

START = np.datetime64("2020-01-01", "us")
TIDAL_HOURS = (12.4206, 12.0, 12.6583, 23.9345, 25.8193)  # M2, S2, N2, K1 and O1.
_KM_PER_HOUR = 3.6  # At one metre a second.
_SPIN_UP = 1000


class Track(NamedTuple):
    """The fixes of one drifter, at `hours` after `START`."""

    hours: Floats
    lon: Floats
    lat: Floats

    def where(self, kept: Mask | slice) -> "Track":
        """Keep only these fixes."""
        return Track(*(column[kept] for column in self))


class Orbit(NamedTuple):
    """A stay in an eddy from day `first`, with V = `speed` (counterclockwise positive)."""

    first: float
    period: float
    cycles: float
    speed: float
    aspect: float = 1.0

    @property
    def last(self) -> float:
        """The day on which the drifter leaves."""
        return self.first + self.period * self.cycles

    @property
    def radius(self) -> float:
        """R in km."""
        return abs(self.speed) * _KM_PER_HOUR * 24 * self.period / (2 * np.pi)

    def path(self, hours: int, tilt: float = 0.0) -> Complex:
        """The orbit's path over this number of hours, with the drifter at rest before and after."""
        phase = (
            2
            * np.pi
            * (np.clip(np.arange(hours) / 24, self.first, self.last) - self.first)
            / self.period
        )
        loop = np.cos(phase) - 1 + 1j * np.sign(self.speed) * self.aspect * np.sin(phase)
        return self.radius / np.sqrt(self.aspect) * np.exp(1j * tilt) * loop


def _forced(rng: np.random.Generator, hours: int, speed: float, *poles: complex) -> Complex:
    """White forcing through damped oscillators in turn, each with a pole in radians a day."""
    velocity = rng.standard_normal(2 * (hours + _SPIN_UP)).view(complex)
    for pole in poles:
        velocity = lfilter([1], [1, -np.exp(pole / 24)], velocity)
    velocity = velocity[_SPIN_UP:]
    return velocity * speed / np.sqrt(np.mean(np.abs(velocity) ** 2))


def _coriolis(lat: float) -> float:
    return float(Geometry().coriolis(np.array(lat))) * 86400


def turbulence(rng: np.random.Generator, hours: int, speed: float) -> Complex:
    """Isotropic currents with a memory of three days, smooth over a third of a day."""
    return _forced(rng, hours, speed, -1 / 3, -3)


def unsteadiness(rng: np.random.Generator, hours: int) -> Floats:
    """A factor for the currents, as a drifter passes through lively and quiet seas in a month."""
    return np.exp(0.5 * _forced(rng, hours, np.sqrt(2), -1 / 30, -1 / 2).real)


def inertial(rng: np.random.Generator, hours: int, speed: float, lat: float) -> Complex:
    """Inertial loops that ring for four days."""
    return _forced(rng, hours, speed, -1 / 4 - 1j * _coriolis(lat))


def wind_driven(rng: np.random.Generator, hours: int, speed: float, lat: float) -> Complex:
    """A slab of mixed layer, damped in two days, under a wind that turns neither way."""
    return _forced(rng, hours, speed, -1, -1 / 2 - 1j * _coriolis(lat))


def tide(rng: np.random.Generator, hours: int, speed: float) -> Complex:
    """One to four constituents, each weaker than the last, as ellipses of one sense."""
    periods = rng.choice(TIDAL_HOURS, rng.integers(1, 5), replace=False)[:, None]
    phase = 2 * np.pi * (np.arange(hours) / periods + rng.random(periods.shape))
    aspect = rng.choice([-1, 1]) * rng.uniform(0.4, 0.95, periods.shape)
    sizes = speed * 0.55 ** np.arange(len(periods))[:, None]
    return np.exp(2j * np.pi * rng.random()) * (
        sizes * (np.cos(phase) + 1j * aspect * np.sin(phase))
    ).sum(axis=0)


def drift(velocity: Complex) -> Complex:
    """The path that an hourly velocity gives."""
    return _KM_PER_HOUR * np.cumsum(velocity)


def released(path: Complex, lon: float, lat: float) -> Track:
    """A path on the sphere, from about this place."""
    north = lat + np.degrees(path.imag / EARTH_RADIUS)
    steps = np.diff(path.real, prepend=0) / (EARTH_RADIUS * np.cos(np.radians(north)))
    return Track(np.arange(len(path), dtype=float), lon + np.degrees(np.cumsum(steps)), north)


def stormy_seas(
    rng: np.random.Generator, seas: int, drifters: int
) -> tuple[list[Track], list[tuple[int, Orbit]], list[tuple[int, Orbit]]]:
    """Tracks, each row's anticyclone, and the loops of the two storms that cross each sea.

    A storm is felt less far from its middle, and reaches the east of the sea some hours later.
    Each drifter has a clock of its own, and one gap of two days.
    """
    hours, tracks, eddies, blown = 200 * 24, [], [], []

    def loops(first: float, lat: float) -> Orbit:
        speed = -np.sign(lat) * rng.uniform(0.15, 0.3)
        return Orbit(first, rng.uniform(4, 7), rng.uniform(3, 5), speed)

    for sea in range(seas):
        lat = (-1) ** sea * rng.uniform(25, 45)
        storms = loops(15, lat), loops(150, lat)
        for row in range(sea * drifters, (sea + 1) * drifters):
            place = complex(*rng.uniform(-400, 400, 2))
            felt = np.exp(-((abs(place) / 700) ** 2))
            own = [
                s._replace(first=s.first + place.real / 1500, speed=s.speed * felt) for s in storms
            ]
            eddies.append((row, loops(rng.uniform(55, 110), lat)))
            blown += [(row, storm) for storm in own]
            path = place + drift(turbulence(rng, hours, 0.06) + wind_driven(rng, hours, 0.05, lat))
            track = released(
                path + sum(o.path(hours) for o in (*own, eddies[-1][1])), 60 * sea, lat
            )
            is_heard = np.abs(track.hours - rng.uniform(0, hours)) > 24
            tracks.append(track.where(is_heard & (track.hours % 4 == row % 4)))
    return tracks, eddies, blown


def with_errors(track: Track, rng: np.random.Generator, km: float) -> Track:
    """Each fix off by white noise of this size along each axis."""
    east, north = np.degrees(rng.normal(0, km, (2, len(track.hours))) / EARTH_RADIUS)
    return Track(track.hours, track.lon + east / np.cos(np.radians(track.lat)), track.lat + north)


def as_argos(track: Track, rng: np.random.Generator) -> Track:
    """Eight satellite passes a day at random, some with a second fix, and errors of half a km."""
    passes = rng.uniform(0, track.hours[-1] - 1, len(track.hours) // 3)
    hours = np.sort(np.r_[passes, passes[::3] + rng.uniform(0.01, 0.2, len(passes[::3]))])
    return with_errors(
        Track(hours, *(np.interp(hours, track.hours, v) for v in track[1:])), rng, 0.5
    )


def as_dataset(tracks: Sequence[Track]) -> xr.Dataset:
    """A contiguous ragged array, whose ids count from zero."""
    hours, lon, lat = map(np.concatenate, zip(*tracks, strict=True))
    return xr.Dataset(
        {
            "id": ("traj", np.arange(len(tracks))),
            "rowsize": ("traj", [len(track.hours) for track in tracks]),
            "time": ("obs", START + np.rint(3600 * hours).astype("m8[s]")),
            "lon": ("obs", lon),
            "lat": ("obs", lat),
        }
    )
