"""Ridge points at every sample, found from a level's coarse samples.

Between two coarse samples, only the few scales at which a maximum can lie are
interpolated to the full rate, so ridges start and end where the dense method has them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fft import workspace
from ..jit import inlined, kernel
from ..tables import Array, Floats, Integers, Singles
from ..wavelets.fields import FREQUENCY, LEAD, POWER, SPIN, fill_between_scales, measure
from ..wavelets.pyramid import Tier

# What is kept of a ridge point: its fractional scale index, ω, dω/dt and sense of rotation.
SCALE, OMEGA, CHIRP, SENSE = range(4)

_TILE, _VECTOR = 512, 8  # Columns whose fields are held at once, and those in one instruction.


class Maxima(NamedTuple):
    """The ridge points of one window: `points[k, row]` for k below `found[row]`.

    Row 1 is the window's first sample. Row 0 holds the last of the window before.
    """

    points: Singles
    found: NDArray[np.int32]


class Limits(NamedTuple):
    """What a maximum must meet: each record's squared norm, and each sample's band."""

    power: Floats
    low: Singles
    high: Singles


def find_maxima(tier: Tier, position: Floats, start: int, limits: Limits, maxima: Maxima) -> None:
    """Add the ridge points of one tier, in the window from sample `start` that `limits` covers."""
    scales = int((tier.levels["scales"] * tier.levels["skip"]).max()) + 1
    fields = workspace.array("fields", (4, scales, _TILE + 3 * _VECTOR), np.float32)
    _search(*tier, position, start, limits.power, limits.low, limits.high, *maxima, fields)


def sample_transform(
    tier: Tier, edges: Integers, sample: Integers, scale: Singles, values: NDArray[np.complex64]
) -> None:
    """Fill `values` (point, component) for this tier's points, which `edges` sort by record."""
    _interpolate(*tier, edges, sample, scale, values.view(np.float32))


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
    levels: Array,
    transform: Singles,
    position: Floats,
    start: int,
    min_power: Floats,
    low: Singles,
    high: Singles,
    points: Singles,
    count: NDArray[np.int32],
    fields: Singles,
) -> None:
    """The maxima of each level, with their ω and dω/dt at the vertex.

    It speeds up `reference.ridge_points`.
    """
    possible = np.empty(_TILE + _VECTOR, np.uint8)
    eight_at_once, cells = possible.view(np.uint64), np.empty(_TILE + _VECTOR, np.uint64)
    half = np.float32(0.5)
    for number in range(len(levels)):
        level = levels[number]
        stride, skip, origin = level["stride"], level["skip"], level["origin"] - start
        begin, end = max(level["start"] - start, 0), min(level["stop"] - start, len(low))
        step, per_skip, ahead = np.float32(1 / stride), np.float32(1 / skip), stride > 1
        stop = (end - 1 - origin) // stride + 1
        for tile in range((begin - origin) // stride, stop, _TILE):
            columns = min(_TILE, stop - tile)
            whole = (columns + _VECTOR - 1) // _VECTOR * _VECTOR
            # The fields start one column early, for the cubic.
            measure(level, transform, position, tile - 1 - LEAD, whole + _VECTOR, fields)
            if skip > 1:
                fill_between_scales(fields[POWER], level["scales"], whole + _VECTOR)
            for j in range(1, level["last"] - level["first"] + 2):
                above, here = fields[POWER, j - 1, LEAD:], fields[POWER, j, LEAD:]
                below = fields[POWER, j + 1, LEAD:]
                for k in range(whole):
                    rises = (here[k + 1] > above[k + 1]) | (ahead & (here[k + 2] > above[k + 2]))
                    falls = (here[k + 1] >= below[k + 1]) | (ahead & (here[k + 2] >= below[k + 2]))
                    possible[k] = rises & falls & (np.int32(k) < np.int32(columns))
                found = np.uint64(0)
                for group in range(whole // 8):
                    if eight_at_once[group]:
                        for k in range(8):
                            cells[found] = 8 * group + k
                            found += possible[8 * group + k]
                m = min(max(j // skip, 1), level["scales"] - 2)
                rate_above, spin_above = fields[FREQUENCY, m - 1], fields[SPIN, m - 1, LEAD:]
                rate, spin = fields[FREQUENCY, m], fields[SPIN, m, LEAD:]
                rate_below, spin_below = fields[FREQUENCY, m + 1], fields[SPIN, m + 1, LEAD:]
                from_computed, index = np.float32(j - m * skip), np.float32(level["first"] + j - 1)
                for cell in range(found):
                    at = cells[cell]
                    a, h, b = _four(above, at), _four(here, at), _four(below, at)
                    rises4 = (h[0] - a[0], h[1] - a[1], h[2] - a[2], h[3] - a[3])
                    falls4 = (h[0] - b[0], h[1] - b[1], h[2] - b[2], h[3] - b[3])
                    base = origin + (tile + np.int64(at)) * stride
                    for t in range(max(base, begin), min(base + stride, end)):
                        in_time = _cubic_weights(np.float32(t - base) * step)
                        rise, fall = _dot(in_time, rises4), _dot(in_time, falls4)
                        if (
                            not (rise > 0 and fall >= 0)
                            or _dot(in_time, h) < min_power[level["record"]]
                        ):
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
    levels: Array,
    transform: Singles,
    edges: Integers,
    sample: Integers,
    scale: Singles,
    values: Singles,
) -> None:
    """Interpolate the transform to ridge points: quadratic in scale, and quintic in time.

    It speeds up `reference.at_vertex`.
    """
    parts = values.shape[1]
    for number in range(len(levels)):
        level = levels[number]
        first, stride, width = level["first"], level["stride"], level["width"]
        shift, per_scale = int(math.log2(stride) + 0.5), np.uint64(parts * width)
        for point in range(edges[level["record"]], edges[level["record"] + 1]):
            if not first - 0.5 <= scale[point] <= level["last"] + 0.5:
                continue
            place = (scale[point] - np.float32(first - 1)) / np.float32(level["skip"])
            index = min(max(int(place + 0.5), 1), level["scales"] - 2)
            p, q, r = _parabola_weights(place - np.float32(index))
            offset = sample[point] - level["origin"]
            in_time = _quintic_weights(np.float32(offset & (stride - 1)) / np.float32(stride))
            for part in range(parts):
                row = level["at"] + ((index - 1) * parts + part) * width
                at, total = np.uint64(row + (offset >> shift) - 2), np.float32(0)
                for tap in range(6):
                    i = at + np.uint64(tap)
                    below = transform[i + per_scale + per_scale]
                    total += in_time[tap] * (
                        p * transform[i] + q * transform[i + per_scale] + r * below
                    )
                values[point, part] = total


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
