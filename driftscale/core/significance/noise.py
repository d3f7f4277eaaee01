"""Noise copies of a trajectory: its spectrum without any preferred sense of rotation.

After Lilly and Pérez-Brunius (2021), Nonlin. Processes Geophys. 28, 181.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..fft import fast_length, workspace
from ..geometry import EARTH_RADIUS, Floats, Geometry
from ..jit import kernel

Velocities = NDArray[np.complex128]

_TIME_BANDWIDTH = 4
_TAPER_TABLE = 2048


def noise_copies(
    x: Floats, y: Floats, geometry: Geometry, copies: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Tracks from the same start, with the record's mean velocity and its variance."""
    position = geometry.cartesian(x, y)
    velocity = (
        _surface_steps(position) if geometry.spherical else np.diff(position[0] + 1j * position[1])
    )
    mean, spread = velocity.mean(), velocity.std()
    amplitude = np.sqrt(isotropic_spectrum(velocity - mean)).astype(np.float32)
    for _ in range(copies):
        spectrum = workspace.array("noise", (1, len(amplitude)), np.complex64)
        rng.standard_normal(dtype=np.float32, out=spectrum.view(np.float32))
        spectrum *= amplitude
        steps = workspace.fft("noise", spectrum, inverse=True)[0, : len(velocity)].astype(complex)
        steps -= steps.mean()
        steps *= spread / max(steps.std(), 1e-300)
        steps += mean
        if geometry.spherical:
            yield _walk(float(x[0]), float(y[0]), steps)
        else:
            track = complex(x[0], y[0]) + np.concatenate([[0], np.cumsum(steps)])
            yield track.real.copy(), track.imag.copy()


def isotropic_spectrum(velocity: Velocities) -> Floats:
    """The smaller of the two rotary multitaper spectra at each frequency, in FFT order."""
    length = fast_length(len(velocity))
    power = np.zeros(length)
    where = (np.arange(len(velocity)) + 0.5) * (_TAPER_TABLE / len(velocity)) - 0.5
    scale = max(np.abs(velocity).max(), 1e-300)
    for taper in _slepian_tapers():
        tapered = workspace.array("noise", (1, length), np.complex64)
        tapered[0, : len(velocity)] = velocity * (
            np.interp(where, np.arange(_TAPER_TABLE), taper) / scale
        )
        tapered[0, len(velocity) :] = 0
        power += np.abs(workspace.fft("noise", tapered, inverse=False)[0]) ** 2
    return np.minimum(power, np.roll(power[::-1], 1))


@functools.cache
def _slepian_tapers() -> Floats:
    """Tapers of any length are the same curves, so one set is stretched to fit."""
    from scipy.signal.windows import dpss  # Slow to import.

    return dpss(_TAPER_TABLE, _TIME_BANDWIDTH, 2 * _TIME_BANDWIDTH - 1)


@kernel
def _surface_steps(position: Floats) -> Velocities:
    """Each step in km, east + i·north at its start."""
    steps = np.empty(position.shape[1] - 1, np.complex128)
    for t in range(len(steps)):
        x, y, z = position[0, t] + 1e-9, position[1, t], position[2, t]
        dx, dy, dz = position[0, t + 1] - x, position[1, t + 1] - y, position[2, t + 1] - z
        from_axis = math.sqrt(x * x + y * y)
        north = (from_axis * dz - z * (x * dx + y * dy) / from_axis) / EARTH_RADIUS
        steps[t] = complex((x * dy - y * dx) / from_axis, north)
    return steps


@kernel
def _walk(start_lon: float, start_lat: float, steps: Velocities) -> tuple[Floats, Floats]:
    """Undo `_surface_steps`. Stepping in three dimensions carries a track over a pole."""
    lon, lat = np.empty(len(steps) + 1), np.empty(len(steps) + 1)
    lon[0], lat[0] = start_lon, start_lat
    azimuth, elevation = math.radians(start_lon), math.radians(start_lat)
    x, y, z = (
        math.cos(elevation) * math.cos(azimuth),
        math.cos(elevation) * math.sin(azimuth),
        math.sin(elevation),
    )
    from_axis = math.sqrt(x * x + y * y) + 1e-300
    for t in range(len(steps)):
        east, north = steps[t].real / EARTH_RADIUS, steps[t].imag / EARTH_RADIUS
        up = math.sqrt(max(1 - east * east - north * north, 0.0))
        outward, sideways = up - north * z / from_axis, east / from_axis
        x, y, z = outward * x - sideways * y, outward * y + sideways * x, up * z + north * from_axis
        from_axis = math.sqrt(x * x + y * y) + 1e-300
        lon[t + 1], lat[t + 1] = (
            math.degrees(math.atan2(y, x)),
            math.degrees(math.atan2(z, from_axis)),
        )
    return lon, lat
