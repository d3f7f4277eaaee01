"""Loops that a track plainly shows, but that have too few samples for the top wavelet.

On a circle the acceleration turns by one angle at every sample, whatever the drift. Noise and
currents turn it at random, or straight back.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...options import ClassRules, Settings
from ..embedding import surface_steps
from ..geometry import Geometry
from ..ragged import owners
from ..tracks import Segments
from ..wavelets.morse import upper_flank

WIDER_LIMITS = (0.5, 0.9)  # The values of `nyquist_limit` that a warning may advise.
_LEAST_POWER = 1e-6  # km². Under a metre is rounding.
_SAMPLES, _STEADY = 16, 0.92  # Over so many samples, the turns must be this coherent.


def count_fast_loops(segments: Segments, geometry: Geometry, settings: Settings) -> dict[str, int]:
    """Count the samples in such loops, by the least of `WIDER_LIMITS` that would find them."""
    top, *wider = (
        math.pi / upper_flank(limit, settings.beta, settings.gamma)
        for limit in (settings.nyquist_limit, *WIDER_LIMITS)
    )
    # Anything faster is an inertial loop or a tide, so finely sampled tracks need no looking at.
    f = np.abs(geometry.coriolis(segments.y[segments.edges[:-1]]))
    of_eddies = ClassRules().inertial_ratio * f * segments.step
    coarse = np.flatnonzero(~(of_eddies <= top))
    if not len(coarse):
        return {}
    segments = segments.take(coarse)
    segment = owners(np.diff(segments.edges))
    change = np.diff(surface_steps(segments, geometry))
    turns, power = (
        change[1:] * change[:-1].conj(),
        (abs(change[1:]) ** 2 + abs(change[:-1]) ** 2) / 2,
    )
    is_broken = (segment[:-2] != np.append(segment[3:], -1)[: len(turns)]) | segments.bridged[1:-1]
    turn, power, broken = (
        uniform_filter1d(values, _SAMPLES, mode="constant", cval=edge)
        for values, edge in ((turns, 0), (power, 0), (is_broken.astype(float), 1))
    )
    angle = abs(np.angle(turn))
    is_loop = (abs(turn) > _STEADY * power + _LEAST_POWER) & (broken < 0.5 / _SAMPLES)
    is_loop &= (angle > top) & ~(angle > of_eddies[coarse][segment[:-2]])
    counts = np.bincount(np.searchsorted(wider, angle[is_loop]), minlength=len(wider)).tolist()
    return {
        fast_loops(limit): count
        for limit, count in zip(WIDER_LIMITS, counts, strict=False)
        if count
    }


def fast_loops(limit: float) -> str:
    """The name of a count among a store's totals."""
    return f"samples_in_loops_for_nyquist_limit_{limit}"
