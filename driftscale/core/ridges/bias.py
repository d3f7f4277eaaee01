"""The bias χ at each ridge point: the relative error that the signal's own modulation causes."""

import numpy as np

from ..jit import kernel
from ..ragged import offsets
from ..tables import Integers, Singles
from ..trigonometry import cos_and_sin
from .windows import RidgeBatch


def bias(ridges: RidgeBatch, duration: float) -> Singles:
    """χ for wavelets of this duration P. It is NaN on a ridge of under three points."""
    chi = np.empty(len(ridges.omega), np.float32)
    _bias(ridges.transform.view(np.float32), ridges.omega, offsets(ridges.size), duration, chi)
    return chi


@kernel
def _bias(w: Singles, omega: Singles, edges: Integers, duration: float, chi: Singles) -> None:
    """Work out χ at each point, from differences that span about a radian.

    It speeds up `reference.bias`.
    """
    # Differences span about a radian, since over one sample rounding would swamp a slow ridge.
    half_squared = np.float32(duration * duration / 2)
    for ridge in range(len(edges) - 1):
        start, stop = edges[ridge], edges[ridge + 1]
        if stop - start < 3:
            chi[start:stop] = np.nan
            continue
        for point in range(start, stop):
            lag = max(1, int(min(np.float32(1) / abs(omega[point]), (stop - start - 1) // 2)))
            t = min(max(point, start + lag), stop - 1 - lag)
            turn = omega[t] * np.float32(lag)
            cos, sin = cos_and_sin(turn)
            before, here, after = np.uint64(t - lag), np.uint64(t), np.uint64(t + lag)
            curvature = power = np.float32(0)
            for c in range(0, w.shape[1], 2):
                x, y = np.uint64(c), np.uint64(c + 1)
                real = cos * (w[before, x] + w[after, x]) + sin * (w[after, y] - w[before, y])
                imag = cos * (w[before, y] + w[after, y]) + sin * (w[before, x] - w[after, x])
                real, imag = real - w[here, x] - w[here, x], imag - w[here, y] - w[here, y]
                curvature += real * real + imag * imag
                power += w[here, x] * w[here, x] + w[here, y] * w[here, y]
            chi[point] = half_squared * np.sqrt(curvature / power) / (turn * turn)
