"""Synthetic surface drifters: red-noise currents, inertial oscillations and planted eddies."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from driftscale.core.geometry import EARTH_RADIUS, Geometry, displace
from driftscale.core.tables import Floats


@dataclass(frozen=True)
class Ocean:
    """Speeds are root mean squares in m/s, and memories are e-folding times in days."""

    current_speed: float = 0.15
    current_memory: float = 3.0
    inertial_speed: float = 0.08
    inertial_memory: float = 4.0


@dataclass(frozen=True)
class Eddy:
    """A circular orbit from sample `start`, at `frequency_ratio` = ω/f (cyclonic positive)."""

    start: int
    cycles: float
    radius: float
    frequency_ratio: float

    def stop(self, lat: float, step: float) -> int:
        """The sample at which the orbit ends."""
        omega = self.frequency_ratio * Geometry().coriolis(np.array(lat)) * step
        return self.start + int(2 * np.pi * self.cycles / abs(omega))


def drifter_track(
    rng: np.random.Generator,
    samples: int,
    step: float,
    origin: tuple[float, float],
    ocean: Ocean,
    eddies: tuple[Eddy, ...] = (),
) -> tuple[Floats, Floats]:
    """Longitude and latitude, `step` seconds apart, of a drifter released at `origin`."""
    sphere = Geometry()
    f = float(sphere.coriolis(np.array(origin[1]))) * step
    velocity = np.zeros(samples, complex)
    for speed, memory, turn in (
        (ocean.current_speed, ocean.current_memory, 0.0),
        (ocean.inertial_speed, ocean.inertial_memory, -f),
    ):
        keep = np.exp(-step / (memory * 86400))
        kicks = rng.standard_normal(2 * samples).view(complex) * speed / np.sqrt(2)
        kicks[1:] *= np.sqrt(1 - keep**2)
        velocity += lfilter([1], [1, -keep * np.exp(1j * turn)], kicks)
    degrees = velocity * np.degrees(step / 1e3 / EARTH_RADIUS)
    lat = np.clip(origin[1] + np.cumsum(degrees.imag), -89, 89)
    lon = origin[0] + np.cumsum(degrees.real / np.cos(np.radians(lat)))

    orbit = np.zeros(samples, complex)
    for eddy in eddies:
        stop = eddy.stop(origin[1], step)
        phase = eddy.frequency_ratio * f * np.arange(stop - eddy.start)
        # The drifter spirals in and out over half a cycle.
        envelope = (
            np.sin(np.minimum(np.minimum(np.abs(phase), np.abs(phase[::-1])), np.pi) / 2) ** 2
        )
        loops = eddy.radius * envelope * np.exp(1j * phase)
        orbit[eddy.start : stop] += loops[: max(samples - eddy.start, 0)]
    return displace(sphere, lon, lat, orbit.real, orbit.imag)
