"""A track on a clock that runs at |f|, so that it looks as it would at one northern latitude.

Inertial loops and the wind's response follow the local f, and change sense at the equator. On this
clock they stay at one frequency and one sense, so that a single spectrum describes the record.
"""

import math
from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..geometry import EARTH_RADIUS, Geometry
from ..jit import kernel
from ..tables import Complex, Floats, Mask

EQUATORIAL_LATITUDE = 5.0
_COARSE_STEP = 0.8  # Radians of f, which leaves 16 samples in a cycle of the fastest anticyclone.
_FEWEST_SAMPLES = 64


class InertialTrack(NamedTuple):
    """Steps in km, east + i·north, in which counterclockwise is cyclonic.

    They are `step` seconds apart on the `plane`. `sample` places their ends in the real record.
    """

    steps: Complex
    step: float
    plane: Geometry
    sample: Floats


def is_judged(y: Floats, geometry: Geometry, settings: Settings) -> Mask:
    """Whether noise can judge a ridge there. Near the equator, a band of |f| has no one meaning."""
    if settings.band is None:
        return np.ones(len(y), bool)
    return np.abs(geometry.coriolis(y)) >= _least_coriolis(geometry)


def _least_coriolis(geometry: Geometry) -> float:
    has_equator = geometry.spherical or geometry.beta
    return float(Geometry().coriolis(np.array(EQUATORIAL_LATITUDE))) if has_equator else 0.0


def surface_steps(x: Floats, y: Floats, geometry: Geometry) -> Complex:
    """The step from each sample to the next, in km east + i·north."""
    position = geometry.cartesian(x, y)
    return _on_sphere(position) if geometry.spherical else np.diff(position[0] + 1j * position[1])


def in_inertial_time(
    steps: Complex, y: Floats, step: float, geometry: Geometry, settings: Settings
) -> InertialTrack:
    """Resample a track on the clock ∫|f| dt, if the settings' scales follow |f|."""
    f, samples = geometry.coriolis(y), np.arange(len(y), dtype=float)
    steps = np.where(f[1:] < 0, steps.conj(), steps)
    if settings.band is None or settings.longest_period:
        f0 = float(np.abs(f).mean()) if geometry.knows_coriolis else None
        return InertialTrack(steps, step, Geometry(False, f0=f0), samples)
    pace = np.maximum(np.abs(f[1:]), _least_coriolis(geometry))
    clock = np.r_[0, np.cumsum(pace * step)]
    coarse = _COARSE_STEP * min(2 / settings.band[1], 1)
    count = min(len(steps), max(int(clock[-1] / coarse), _FEWEST_SAMPLES))
    sample = np.interp(np.linspace(0, clock[-1], count + 1), clock, samples)
    # Each new position is a mean over its step, so that position errors are not aliased.
    edges = np.r_[0, (sample[1:] + sample[:-1]) / 2 + 0.5, len(f)]
    area = np.r_[0, 0, np.cumsum(np.cumsum(steps))]
    path = np.diff(np.interp(edges, np.arange(len(area)), area)) / np.diff(edges)
    plane = Geometry(False, f0=float(pace.mean()))
    return InertialTrack(np.diff(path), step * len(steps) / count, plane, sample)


@kernel
def _on_sphere(position: Floats) -> Complex:
    steps = np.empty(position.shape[1] - 1, np.complex128)
    for t in range(len(steps)):
        x, y, z = position[0, t] + 1e-9, position[1, t], position[2, t]
        dx, dy, dz = position[0, t + 1] - x, position[1, t + 1] - y, position[2, t + 1] - z
        from_axis = math.sqrt(x * x + y * y)
        north = (from_axis * dz - z * (x * dx + y * dy) / from_axis) / EARTH_RADIUS
        steps[t] = complex((x * dy - y * dx) / from_axis, north)
    return steps
