"""Generalized Morse wavelets and their grid of scales. Frequencies are in radians per sample."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...options import Settings
from ..tables import Floats


def morse_wavelet(relative_frequency: Floats, beta: float, gamma: float) -> Floats:
    """Ψ at frequencies given as multiples of its peak frequency, where it is 2."""
    u = np.maximum(relative_frequency, np.finfo(float).tiny)
    return np.where(
        relative_frequency > 0, 2 * np.exp(beta * (np.log(u) - (u**gamma - 1) / gamma)), 0
    )


@functools.lru_cache(maxsize=64)
def upper_flank(share_of_peak: float, beta: float, gamma: float) -> float:
    """The multiple of its peak frequency at which the wavelet has fallen to `share_of_peak`."""
    # Iterating Ψ(u) = 2·share, solved for the u in the exponent, contracts above the peak.
    u = 2.0
    for _ in range(1000):
        u = (1 + gamma * (math.log(u) - math.log(share_of_peak) / beta)) ** (1 / gamma)
    return u


class ScaleGrid(NamedTuple):
    """Scale frequencies that fall from `top` by a constant `ratio`."""

    top: float
    ratio: float
    size: int

    def frequency(self, index: float) -> float:
        """The frequency of one scale."""
        return self.top / self.ratio**index

    def frequencies(self) -> Floats:
        """The frequencies of all scales."""
        return self.top / self.ratio ** np.arange(self.size, dtype=float)

    def count_above(self, frequency: float) -> int:
        """How many scales lie above `frequency`, were the grid endless."""
        return max(0, math.ceil(math.log(self.top / frequency) / math.log(self.ratio)))


def scale_grid(settings: Settings, samples: int, f_min: float, f_max: float) -> ScaleGrid:
    """The scales for a record over which |f|, in radians per sample, spans f_min to f_max."""
    duration = settings.wavelet_duration
    top = math.pi / upper_flank(settings.nyquist_limit, settings.beta, settings.gamma)
    if settings.longest_period is None:
        bottom = duration * math.pi / samples
    else:
        bottom = 2 * math.pi / settings.longest_period
    if settings.band is not None:
        top = min(top, settings.band[1] * f_max)
        bottom = max(bottom, settings.band[0] * f_min)
    grid = ScaleGrid(top, 1 + 1 / (settings.density * duration), 0)
    return grid._replace(size=grid.count_above(bottom)) if top > bottom else grid
