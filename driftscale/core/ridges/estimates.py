"""Each ridge's size, speed and shape, free of its ends and of the currents, with their errors.

These are `reference.interior_mean` and `reference.coherent_eccentricity`, by way of sums that add
up over the pieces of a very long ridge.
"""

import math

import numpy as np

from ...options import Settings
from ..jit import kernel
from ..ragged import offsets
from ..tables import Columns, Floats, Integers, Points, Singles
from ..trigonometry import cos_and_sin
from .reference import END_DURATIONS, MOST_COSINES, SMALL_SAMPLE, cosine_count

ESTIMATED_FROM = ("frequency", "radius", "velocity", "semi_major", "semi_minor", "orientation")
ESTIMATES = (
    *(f"interior_{name}{end}" for name in ("radius", "velocity") for end in ("", "_error")),
    "coherent_eccentricity",
)

_BINS = 48  # Along the interior: enough to draw the fastest cosine.
_COSINES = math.sqrt(2) * np.cos(
    np.pi * np.outer((np.arange(_BINS) + 0.5) / _BINS, np.arange(1, MOST_COSINES + 1))
)
_LEAST_CYCLES = 1  # Of an interior that is to give an error or a shape.


def interior_sums(
    points: Points,
    size: Integers,
    step: Floats,
    settings: Settings,
    outside: tuple[float, float] = (0.0, 0.0),
) -> Columns:
    """Sum each ridge's interior. `step` is in seconds, and `outside` the cycles around a piece."""
    margin = END_DURATIONS * settings.wavelet_duration / math.pi - settings.trimmed_cycles
    binned, circles = np.zeros((len(size), 3, _BINS)), np.zeros((len(size), 2, 3))
    columns = tuple(np.require(points[name], np.float32, ["C", "W"]) for name in ESTIMATED_FROM)
    to_cycles, (before, after) = step / (86400 * 2 * math.pi), map(float, outside)
    _add_up(columns, offsets(size), to_cycles, max(margin, 0.0), before, after, binned, circles)
    return {"binned": binned, "circles": circles}


def estimates(sums: Columns, settings: Settings) -> Columns:
    """Turn the sums into each ridge's estimates, which are NaN where it is too short."""
    cycles, *totals = np.moveaxis(sums["binned"], 1, 0)
    length = cycles.sum(axis=1)
    terms = cosine_count(length, settings.wavelet_duration)
    rows: Columns = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, total in zip(("radius", "velocity"), totals, strict=True):
            mean = total.sum(axis=1) / length
            # Not a matrix product, whose rounding would depend on the other ridges in the batch.
            sizes = (
                np.einsum("rb,bk->rk", total - cycles * mean[:, None], _COSINES) / length[:, None]
            )
            variance = (sizes**2 * (np.arange(MOST_COSINES) < terms[:, None])).sum(axis=1) / terms
            error = np.sqrt(variance) * (1 + SMALL_SAMPLE / terms)
            rows[f"interior_{name}"] = mean
            rows[f"interior_{name}_error"] = np.where(length >= _LEAST_CYCLES, error, np.nan)

    ends, inner = np.moveaxis(sums["circles"], 1, 0)
    cos, sin, main = (inner + ends * (length < _LEAST_CYCLES)[:, None]).T
    rho = np.minimum(np.hypot(cos, sin) / main, 1)
    return rows | {"coherent_eccentricity": 2 * np.sqrt(rho) / (1 + rho)}


@kernel
def _add_up(
    columns: tuple[Singles, ...],
    edges: Integers,
    to_cycles: Floats,
    margin: float,
    before: float,
    after: float,
    binned: Floats,
    circles: Floats,
) -> None:
    """Sum cycles, R and V along each ridge's interior, and the rotary parts of its ellipses.

    It speeds up `reference.interior_mean` and `coherent_eccentricity`.
    """
    frequency, radius, velocity, a, b, theta = columns
    for ridge in range(len(edges) - 1):
        start, stop = edges[ridge], edges[ridge + 1]
        length = before + after - 2 * margin
        for t in range(start, stop):
            length += frequency[t] * to_cycles[ridge]
        age, bins_a_cycle = before - margin, _BINS / length
        for t in range(start, stop):
            turn = frequency[t] * to_cycles[ridge]
            age += turn
            inner = 0 < age < length
            if inner:
                k = min(max(int((age - turn / 2) * bins_a_cycle), 0), _BINS - 1)
                binned[ridge, 0, k] += turn
                binned[ridge, 1, k] += turn * radius[t]
                binned[ridge, 2, k] += turn * velocity[t]
            elif length > 2 * _LEAST_CYCLES:
                continue  # The shape will not need the ends.
            against, (cos, sin) = a[t] - abs(b[t]), cos_and_sin(theta[t] + theta[t])
            circles[ridge, int(inner), 0] += against * cos
            circles[ridge, int(inner), 1] += against * sin
            circles[ridge, int(inner), 2] += a[t] + abs(b[t])
