"""Ridge points at every sample, found from a level's coarse samples.

Between two coarse samples, only the few scales at which a maximum can lie are
interpolated to the full rate, so ridges start and end where the dense method has them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inlined, kernel
from ..tables import Integers, Singles
from ..wavelets.pyramid import FREQUENCY, SPIN, Level

# What is kept of a ridge point: its fractional scale index, ω, dω/dt and sense of rotation.
SCALE, OMEGA, CHIRP, SENSE = range(4)


class Maxima(NamedTuple):
    """The ridge points of one window: `points[k, row]` for k below `found[row]`.

    Row 1 is the window's first sample. Row 0 holds the last of the window before.
    """

    points: Singles
    found: NDArray[np.int32]


class Limits(NamedTuple):
    """What a maximum must meet: a squared norm, and at each sample a band of frequencies."""

    power: float
    low: Singles
    high: Singles


def find_maxima(level: Level, start: int, stop: int, limits: Limits, maxima: Maxima) -> None:
    """Add the ridge points of one level from sample `start` to `stop`."""
    stride, first, _ = level.octave
    _search(
        level.power,
        level.fields,
        level.skip,
        first,
        stride,
        start - level.origin,
        stop - start,
        *limits,
        *maxima,
    )


def sample_transform(
    level: Level, sample: Integers, scale: Singles, values: NDArray[np.complex64]
) -> None:
    """Fill `values` (point, component) for those points that lie in this level."""
    stride, first, last = level.octave
    pairs = level.transform.view(np.float32)
    _interpolate(
        pairs, level.skip, first, last, stride, level.origin, sample, scale, values.view(np.float32)
    )


@inlined
def _cubic_weights(s: np.float32) -> tuple[float, float, float, float]:
    """Lagrange weights of the samples at -1, 0, 1 and 2, for a point at `s`."""
    half, sixth, one = np.float32(1 / 2), np.float32(1 / 6), np.float32(1)
    a, c, d = s + one, s - one, s - one - one
    return -sixth * s * c * d, half * a * c * d, -half * a * s * d, sixth * a * s * c  # type: ignore[return-value]


@inlined
def _parabola_weights(offset: np.float32) -> tuple[float, float, float]:
    """Lagrange weights of the scales at -1, 0 and 1."""
    half, one = np.float32(0.5), np.float32(1)
    return half * offset * (offset - one), one - offset * offset, half * offset * (offset + one)  # type: ignore[return-value]


@inlined
def _four(values: Singles, at: np.uint64) -> tuple[float, float, float, float]:
    """Four indices in a row, unsigned so that numba need not check for negative ones."""
    one = np.uint64(1)
    return values[at], values[at + one], values[at + one + one], values[at + one + one + one]


@inlined
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _blend(
    weights: tuple[float, ...], a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]
) -> tuple[float, float, float, float]:
    p, q, r = weights
    return (
        p * a[0] + q * b[0] + r * c[0],
        p * a[1] + q * b[1] + r * c[1],
        p * a[2] + q * b[2] + r * c[2],
        p * a[3] + q * b[3] + r * c[3],
    )


@kernel
def _search(
    power: Singles,
    fields: Singles,
    skip: int,
    first: int,
    stride: int,
    offset: int,
    size: int,
    min_power: float,
    low: Singles,
    high: Singles,
    points: Singles,
    count: NDArray[np.int32],
) -> None:
    """The maxima of one level, with their ω and dω/dt at the vertex.

    It speeds up `reference.ridge_points`.
    """
    begin = offset // stride
    columns = (offset + size - 1) // stride + 1 - begin
    possible = np.zeros(columns + 8 - columns % 8, np.uint8)
    eight_at_once = possible.view(np.uint64)
    step = np.float32(1 / stride)
    half = np.float32(0.5)
    ahead = np.uint8(stride > 1)
    for j in range(1, len(power) - 1):
        # These start one column early, for the cubic.
        early, m = begin - 1, min(max(j // skip, 1), fields.shape[1] - 2)
        above, here, below = power[j - 1, early:], power[j, early:], power[j + 1, early:]
        rate_above, rate = fields[FREQUENCY, m - 1, early:], fields[FREQUENCY, m, early:]
        spin_above, spin = fields[SPIN, m - 1, early:], fields[SPIN, m, early:]
        rate_below, spin_below = fields[FREQUENCY, m + 1, early:], fields[SPIN, m + 1, early:]
        from_computed, per_skip = np.float32(j - m * skip), np.float32(1 / skip)
        for k in range(columns):
            rises = (here[k + 1] > above[k + 1]) | (ahead & (here[k + 2] > above[k + 2]))
            falls = (here[k + 1] >= below[k + 1]) | (ahead & (here[k + 2] >= below[k + 2]))
            possible[k] = rises & falls
        index = np.float32(first + j - 1)
        for group in range(len(eight_at_once)):
            if eight_at_once[group] == 0:
                continue
            for k in range(8 * group, 8 * group + 8):
                at = np.uint64(k)
                if not possible[at]:
                    continue
                a, h, b = _four(above, at), _four(here, at), _four(below, at)
                rises4 = (h[0] - a[0], h[1] - a[1], h[2] - a[2], h[3] - a[3])
                falls4 = (h[0] - b[0], h[1] - b[1], h[2] - b[2], h[3] - b[3])
                base = (begin + k) * stride - offset
                for t in range(max(base, 0), min(base + stride, size)):
                    in_time = _cubic_weights(np.float32(t - base) * step)
                    rise, fall = _dot(in_time, rises4), _dot(in_time, falls4)
                    if not (rise > 0 and fall >= 0) or _dot(in_time, h) < min_power:
                        continue
                    vertex = half * (rise - fall) / (rise + fall)
                    in_scale = _parabola_weights((from_computed + vertex) * per_skip)
                    rates = _blend(
                        in_scale, _four(rate_above, at), _four(rate, at), _four(rate_below, at)
                    )
                    omega = _dot(in_time, rates)
                    row = np.uint64(t + 1)
                    if not low[np.uint64(t)] < omega < high[np.uint64(t)]:
                        continue
                    slot = np.uint64(count[row])
                    if slot and index + vertex - points[slot - np.uint64(1), row, SCALE] < 1:
                        continue  # The level above has found it.
                    spins = _blend(
                        in_scale, _four(spin_above, at), _four(spin, at), _four(spin_below, at)
                    )
                    points[slot, row, SCALE] = index + vertex
                    points[slot, row, OMEGA] = omega
                    points[slot, row, CHIRP] = half * step * (rates[2] - rates[0])
                    points[slot, row, SENSE] = 1 if _dot(in_time, spins) > 0 else -1
                    count[row] += 1


@kernel
def _interpolate(
    transform: Singles,
    skip: int,
    first: int,
    last: int,
    stride: int,
    origin: int,
    sample: Integers,
    scale: Singles,
    values: Singles,
) -> None:
    """Interpolate the transform to ridge points: quadratic in scale, and quintic in time.

    It speeds up `reference.at_vertex`.
    """
    scales, components, width = transform.shape
    flat = transform.reshape(-1)
    shift = int(np.log2(stride) + 0.5)
    per_scale, two = np.uint64(components * width), np.uint64(2)
    for point in range(len(sample)):
        if not first - 0.5 <= scale[point] <= last + 0.5:
            continue
        place = (scale[point] - np.float32(first - 1)) / np.float32(skip)
        index = min(max(int(place + 0.5), 1), scales - 2)
        p, q, r = _parabola_weights(place - np.float32(index))
        column = (sample[point] - origin) >> shift
        s = np.float32(sample[point] - origin - (column << shift)) / np.float32(stride)
        in_time = _quintic_weights(s)
        for c in range(components):
            at = np.uint64(((index - 1) * components + c) * width + 2 * (column - 2))
            for part in range(2):
                total = np.float32(0)
                for tap in range(6):
                    i = at + np.uint64(part) + two * np.uint64(tap)
                    total += in_time[tap] * (
                        p * flat[i] + q * flat[i + per_scale] + r * flat[i + two * per_scale]
                    )
                values[point, 2 * c + part] = total


@inlined
def _quintic_weights(s: np.float32) -> tuple[np.float32, ...]:
    """Lagrange weights of the samples at -2 to 3, for a point at `s`."""
    one = np.float32(1)
    a, b, d, e, f = s + one + one, s + one, s - one, s - one - one, s - one - one - one
    return (
        np.float32(-1 / 120) * b * s * d * e * f,
        np.float32(1 / 24) * a * s * d * e * f,
        np.float32(-1 / 12) * a * b * d * e * f,
        np.float32(1 / 12) * a * b * s * e * f,
        np.float32(-1 / 24) * a * b * s * d * f,
        np.float32(1 / 120) * a * b * s * d * e,
    )
