"""Tracks on a clock that runs at |f|, so that each looks as it would at one northern latitude.

Inertial loops and the wind's response follow the local f, and change sense at the equator. On this
clock they stay at one frequency and one sense, so that a single spectrum describes the record.
"""

from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..geometry import Geometry
from ..jit import kernel
from ..ragged import offsets, owners, ranges, row_sums
from ..ridges.gaps import gap_lengths
from ..tables import Array, Complex, Floats, Integers, Mask
from ..tracks import Segments

EQUATORIAL_LATITUDE = 5.0
_COARSE_STEP = 0.8  # Radians of f, which leaves 16 samples in a cycle of the fastest anticyclone.
_FEWEST_SAMPLES = 64


class InertialTracks(NamedTuple):
    """Tracks between `edges`, on which counterclockwise is cyclonic.

    Each has an |f|, which is 0 if it is unknown, and a `step` in seconds. Per tick of the clock,
    `steps` lead to the next in km east + i·north, and `sample` is the place in the real segment.
    Per real sample, `tick` is the place on the clock.
    """

    edges: Integers
    coriolis: Floats
    step: Floats
    steps: Complex
    sample: Floats
    tick: Floats

    @property
    def step_count(self) -> Integers:
        """The number of steps in each track."""
        return np.diff(self.edges) - 1

    def stride(self, track: Integers, tick: Integers) -> Floats:
        """The real samples in one step of the clock, at these ticks of these tracks."""
        before = np.maximum(tick - 1, 0) + self.edges[track]
        after = np.minimum(tick + 1 + self.edges[track], self.edges[track + 1] - 1)
        return (self.sample[after] - self.sample[before]) / (after - before)


def is_judged(y: Floats, geometry: Geometry, settings: Settings) -> Mask:
    """Whether noise can judge a ridge there. Near the equator, a band of |f| has no one meaning."""
    if settings.band is None:
        return np.ones(len(y), bool)
    if geometry.spherical:
        return np.abs(y) >= EQUATORIAL_LATITUDE
    return np.abs(geometry.coriolis(y)) >= _least_coriolis(geometry)


def _least_coriolis(geometry: Geometry) -> float:
    has_equator = geometry.spherical or geometry.beta
    return float(Geometry().coriolis(np.array(EQUATORIAL_LATITUDE))) if has_equator else 0.0


def in_inertial_time(
    steps: Complex, segments: Segments, geometry: Geometry, settings: Settings
) -> InertialTracks:
    """Resample the segments on the clock ∫|f| dt, if the settings' scales follow |f|.

    To spare memory, the southern `steps` are mirrored in place.
    """
    edges, step, size = segments.edges, segments.step, np.diff(segments.edges)
    y: Array = segments.y.astype(np.float32)  # Its sine is ten times as quick.
    f = geometry.coriolis(y).astype(float) if geometry.knows_coriolis else np.zeros(len(y))
    ahead = np.roll(f, -1)
    np.negative(steps.imag, out=steps.imag, where=ahead < 0)
    if settings.band is None or settings.longest_period:
        sample = ranges(np.zeros_like(size), size).astype(float)
        return InertialTracks(edges, row_sums(np.abs(f), size) / size, step, steps, sample, sample)
    pace = np.maximum(np.abs(ahead), _least_coriolis(geometry), out=ahead)
    pace[edges[1:] - 1] = 0
    total, coarse = row_sums(pace, size), _COARSE_STEP * min(2 / settings.band[1], 1)
    count = np.minimum(size - 1, np.maximum(total * step / coarse, _FEWEST_SAMPLES).astype(int))
    ticks = offsets(count + 1)
    sample, resampled = np.empty(ticks[-1]), np.zeros(ticks[-1], complex)
    pace *= np.repeat(count / total, size)
    tick = np.empty(len(f))
    _resample(edges, steps, pace, tick, ticks, resampled, sample)
    step = step * (size - 1) / count
    return InertialTracks(ticks, total / (size - 1), step, resampled, sample, tick)


def gaps_in_inertial_time(tracks: InertialTracks, segments: Segments) -> Mask:
    """The inner ticks that fall in a bridged gap of over half a step of the clock."""
    gaps = np.zeros(len(tracks.sample), bool)
    if segments.bridged.any():
        track = owners(tracks.step_count + 1)
        nearest = segments.edges[track] + np.rint(tracks.sample).astype(int)
        length = gap_lengths(segments.bridged, segments.edges)[nearest]
        at = np.flatnonzero(length)
        gaps[at] = length[at] > tracks.stride(track[at], at - tracks.edges[track[at]]) / 2
        gaps[tracks.edges[:-1]] = gaps[tracks.edges[1:] - 1] = False
    return gaps


@kernel
def _resample(
    edges: Integers,
    steps: Complex,
    pace: Floats,
    tick: Floats,
    ticks: Integers,
    resampled: Complex,
    sample: Floats,
) -> None:
    """Fill in the clocks that gain `pace` ticks a sample, and the steps between their ticks."""
    for track in range(len(edges) - 1):
        start, size = edges[track], edges[track + 1] - edges[track]
        first, count = ticks[track], ticks[track + 1] - ticks[track] - 1
        clock, k = 0.0, 0
        for t in range(size):
            tick[start + t] = clock
            while k < count and k < clock + pace[start + t]:
                sample[first + k] = t + (k - clock) / pace[start + t]
                k += 1
            clock += pace[start + t]
        sample[first + count] = size - 1

        # Each new position is a mean over its step, so that position errors are not aliased.
        t, low, position, before = 0, 0.0, 0j, 0j
        for k in range(count + 1):
            high = (sample[first + k] + sample[first + k + 1] + 1) / 2 if k < count else size
            area, width = 0j, high - low
            while t + 1 < high:
                area += position * (t + 1 - low)
                position += steps[start + t]
                t, low = t + 1, t + 1.0
            mean, low = (area + position * (high - low)) * (1 / width), high
            if k:
                resampled[first + k - 1] = mean - before
            before = mean
