"""Generalized Morse wavelets and their grid of scales. Frequencies are in radians per sample."""

import functools
import math
from typing import Any, NamedTuple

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
    """Scale frequencies that fall from `top` by a constant `ratio`.

    `top` and `size` are numbers for one record, and arrays for several.
    """

    top: Any
    ratio: float
    size: Any

    def of(self, records: Any) -> "ScaleGrid":
        """The scales of one record, or of some."""
        return ScaleGrid(self.top[records], self.ratio, self.size[records])

    def frequency(self, index: Any) -> Any:
        """The frequency of a scale."""
        return self.top / self.ratio**index

    def frequencies(self) -> Floats:
        """The frequencies of all scales of one record."""
        return self.frequency(np.arange(self.size, dtype=float))

    def count_above(self, frequency: Any) -> Any:
        """How many scales lie above `frequency`, were the grid endless."""
        steps = np.log(np.maximum(self.top / frequency, 1)) / math.log(self.ratio)
        return np.ceil(steps).astype(np.int64)


def scale_grid(settings: Settings, samples: Any, f_min: Any, f_max: Any) -> ScaleGrid:
    """The scales for records over which |f|, in radians per sample, spans f_min to f_max."""
    duration = settings.wavelet_duration
    highest = math.pi / upper_flank(settings.nyquist_limit, settings.beta, settings.gamma)
    top = np.full(np.shape(samples), highest)
    if settings.longest_period is None:
        bottom = duration * math.pi / samples
    else:
        bottom = 2 * math.pi / settings.longest_period
    if settings.band is not None:
        top = np.minimum(top, settings.band[1] * f_max)
        bottom = np.maximum(bottom, settings.band[0] * f_min)
    grid = ScaleGrid(top, 1 + 1 / (settings.density * duration), 0)
    return grid._replace(size=grid.count_above(bottom))
