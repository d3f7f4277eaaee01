"""Orbits that are added to real tracks, to learn what share of such orbits a census finds."""

import math
from typing import NamedTuple

import numpy as np

from ...options import ClassRules, Settings
from ..geometry import Geometry, displace
from ..interpolation import bridge
from ..ridges.ellipses import SECONDS_PER_DAY
from ..tables import Columns, Floats, Ridges, Samples
from ..tracks import MICROSECONDS_PER_DAY
from .inertial_time import is_judged

CYCLES = 3, 8
_ATTEMPTS = 20
_LIKE_PERIOD = 0.3  # In its logarithm.


class Orbit(NamedTuple):
    """A circle that a track follows from its sample `start` to `stop`, in days and m/s."""

    start: int
    stop: int
    period: float
    speed: float
    cyclonic: bool


def place_orbit(
    samples: Samples,
    geometry: Geometry,
    settings: Settings,
    periods: Floats,
    speeds: Floats,
    rng: np.random.Generator,
) -> Orbit | None:
    """A random orbit, in the bins with these edges, that fits in one trajectory; None if none does.

    It lies within one segment, where ridges are judged, and is slow enough to be an eddy of either
    sense, so that the senses are tried alike.
    """
    days, y = samples["time"] / MICROSECONDS_PER_DAY, samples["y"]
    for _ in range(_ATTEMPTS):
        period, speed = (_in_any_bin(edges, rng) for edges in (periods, speeds))
        start = int(rng.integers(len(days)))
        stop = int(np.searchsorted(days, days[start] + period * rng.uniform(*CYCLES)))
        if stop == len(days) or samples["segment"][start] != samples["segment"][stop]:
            continue
        fastest = ClassRules().inertial_ratio * np.abs(geometry.coriolis(y[start:stop]))
        is_too_fast = 2 * math.pi / (period * SECONDS_PER_DAY) > fastest
        if (is_judged(y[start:stop], geometry, settings) & ~is_too_fast).all():
            return Orbit(start, stop, period, speed, bool(rng.integers(2)))
    return None


def _in_any_bin(edges: Floats, rng: np.random.Generator) -> float:
    place = rng.uniform(0, len(edges) - 1)
    return float(np.exp(np.interp(place, np.arange(len(edges)), np.log(edges))))


def add_orbit(samples: Samples, orbit: Orbit, geometry: Geometry) -> None:
    """Move the trajectory's samples, in place. Its gaps are bridged again, and hide the orbit."""
    own = samples["segment"] == samples["segment"][orbit.start]
    begin, end = samples["time"][[orbit.start, orbit.stop]]
    days = (samples["time"][own].clip(begin, end) - begin) / MICROSECONDS_PER_DAY
    is_southern = geometry.coriolis(samples["y"][orbit.start]) < 0
    sense = 1 if orbit.cyclonic != is_southern else -1
    radius = orbit.speed / 1e3 * orbit.period * SECONDS_PER_DAY / (2 * math.pi)
    offset = radius * (np.exp(2j * np.pi * sense * days / orbit.period) - 1)
    x, y = displace(geometry, samples["x"][own], samples["y"][own], offset.real, offset.imag)
    if (bridged := samples["bridged"][own]).any() and not bridged[[0, -1]].any():
        x, y = bridge(x, y, bridged, geometry)
    samples["x"][own], samples["y"][own] = x, y


def shows_orbit(ridges: Ridges, orbits: Columns) -> np.ndarray:
    """Whether each ridge has the time, the sense and the period of its trajectory's orbit."""
    period = 2 * math.pi / ridges["mean_frequency"]
    return (
        (ridges["first_sample"] < orbits["stop"])
        & (ridges["first_sample"] + ridges["rowsize"] > orbits["start"])
        & (ridges["cyclonic"] == orbits["cyclonic"])
        & (np.abs(np.log(period / orbits["period"])) < _LIKE_PERIOD)
    )
