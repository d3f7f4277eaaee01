"""The squared norm, the frequency and the sense of rotation of a transform, a tile at a time.

These helpers are parts of the kernel that looks for maxima, so their results stay in cache.
"""

from typing import Any

import numpy as np

from ..jit import inlined
from ..tables import Floats, Singles
from ..trigonometry import arctan2

POWER, FREQUENCY, SPIN, SCRATCH = range(4)
LEAD = 2  # Columns that a frequency needs before its own.


@inlined
def measure(
    level: Any, transform: Singles, position: Floats, column: int, size: int, fields: Singles
) -> None:
    """Fill `fields` (quantity, scale, column) for `size` columns of a level, from `column`.

    POWER has every scale, and the others every `skip`-th. FREQUENCY starts `LEAD` columns later.

    It speeds up `reference.instantaneous_frequency` and `rotation`.
    """
    stride, width, components = level["stride"], level["width"], len(position)
    turn, up_x = fields[SCRATCH, 0], fields[SCRATCH, 1]
    up_y, up_z = fields[SCRATCH, 2], fields[SCRATCH, 3]
    for t in range(size if components == 3 else 0):
        sample = level["origin"] + (column + t) * stride
        at = np.uint64(min(max(sample, level["start"]), level["stop"] - 1))
        up_x[t], up_y[t], up_z[t] = position[0, at], position[1, at], position[2, at]
    # These weights make a centred difference at this stride equal one at the full rate.
    outer = np.float32((1 - 1 / (stride * stride)) / 12 / stride)
    inner = np.float32(0.5 / stride + outer)
    for j in range(level["scales"]):
        w = transform[level["at"] + 2 * j * components * width + column :]
        xr, xi, yr, yi = w, w[width:], w[2 * width :], w[3 * width :]
        power, rate, spin = fields[POWER, j * level["skip"]], fields[FREQUENCY, j], fields[SPIN, j]
        if components == 2:
            for t in range(size):
                a, b, c, d = xr[t], xi[t], yr[t], yi[t]
                along = xr[t + 1] * a + xi[t + 1] * b + yr[t + 1] * c + yi[t + 1] * d
                across = xi[t + 1] * a - xr[t + 1] * b + yi[t + 1] * c - yr[t + 1] * d
                power[t] = a * a + b * b + c * c + d * d
                spin[t] = b * c - d * a
                turn[t] = arctan2(across, along)
        else:
            zr, zi = w[4 * width :], w[5 * width :]
            for t in range(size):
                a, b, c, d, e, f = xr[t], xi[t], yr[t], yi[t], zr[t], zi[t]
                along = xr[t + 1] * a + xi[t + 1] * b + yr[t + 1] * c + yi[t + 1] * d
                across = xi[t + 1] * a - xr[t + 1] * b + yi[t + 1] * c - yr[t + 1] * d
                along += zr[t + 1] * e + zi[t + 1] * f
                across += zi[t + 1] * e - zr[t + 1] * f
                about_x, about_y, about_z = d * e - f * c, f * a - b * e, b * c - d * a
                spin[t] = up_x[t] * about_x + up_y[t] * about_y + up_z[t] * about_z
                power[t] = a * a + b * b + c * c + d * d + e * e + f * f
                turn[t] = arctan2(across, along)
        for t in range(size):
            rate[t] = inner * (turn[t + 1] + turn[t + 2]) - outer * (turn[t] + turn[t + 3])


@inlined
def fill_between_scales(power: Singles, scales: int, size: int) -> None:
    """Interpolate the odd rows, by cubics through the even ones, of which there are `scales`.

    It speeds up `reference.ridge_points`.
    """
    for j in range(scales - 1):
        before, target, after = power[2 * j], power[2 * j + 1], power[2 * j + 2]
        first = min(max(j - 1, 0), scales - 4)
        s = j + 0.5 - first
        p, q = np.float32(-(s - 1) * (s - 2) * (s - 3) / 6), np.float32(s * (s - 2) * (s - 3) / 2)
        r, u = np.float32(-s * (s - 1) * (s - 3) / 2), np.float32(s * (s - 1) * (s - 2) / 6)
        a, b = power[2 * first], power[2 * first + 2]
        c, d = power[2 * first + 4], power[2 * first + 6]
        for t in range(size):
            cubic = p * a[t] + q * b[t] + r * c[t] + u * d[t]
            mean = np.float32(0.5) * (before[t] + after[t])
            # On a wavelet's steep flank a cubic would wiggle, and make maxima of its own.
            gentle = (a[t] < d[t] + d[t]) & (d[t] < a[t] + a[t])
            target[t] = cubic if gentle else mean
