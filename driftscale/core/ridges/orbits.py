"""The size and the shape of orbits, free of their ridges' ends and of the currents around them.

Both come from a ridge's stored points, so they serve the stores of every release.
"""

import math
from typing import NamedTuple

import numpy as np

from ..embedding import surface_steps
from ..geometry import Geometry
from ..jit import inlined, kernel
from ..ragged import offsets
from ..tables import Complex, Floats, Integers, Points, Ridges, Singles
from ..tracks import Segments
from .reference import BLOCK_CYCLES, DILUTION

_END_SHARE, _END_CYCLES = 1 / 3, 2.0  # Each end of a ridge is the shorter of these.
_SINGULAR = 1e-9
_ELLIPSE = ("frequency", "semi_major", "semi_minor", "orientation")
_DISPLACEMENT = ("displacement_x", "displacement_y")
SHAPE_FROM = (*_ELLIPSE, *_DISPLACEMENT, "phase", "center_x", "center_y")


def stand_ins(ridges: Ridges) -> Integers:
    """For each point, the one whose size and speed count for it.

    An orbit looks too small and too slow near its ridge's ends, so the points there take the values
    of those just inside, as in a mirror. Every ridge so keeps all its time, however short it is.
    """
    size = ridges["rowsize"]
    end = (size * np.minimum(_END_SHARE, _END_CYCLES / ridges["cycles"])).astype(np.int64)
    first, stop = offsets(size)[:-1] + end, offsets(size)[1:] - end
    point = np.arange(size.sum())
    point = np.maximum(point, np.repeat(2 * first - 1, size) - point)
    return np.minimum(point, np.repeat(2 * stop - 1, size) - point)


class Shapes(NamedTuple):
    """Each ridge's ρ², as `squared`, and its ρ exp(2iθ), as `elongation`.

    ρ is (a − b)/(a + b). Means over ridges must use their `weight`, about 1 if all is clear.
    """

    squared: Floats
    elongation: Complex
    weight: Floats


def shapes(ridges: Ridges, points: Points, geometry: Geometry) -> Shapes:
    """Estimate the shape of each ridge. One with too few points has no weight."""
    edges = offsets(ridges["rowsize"])
    x, y = (points[name].astype(float) for name in ("center_x", "center_y"))
    drift = surface_steps(Segments(edges, ridges["time_step"], x, y, np.zeros(0, bool)), geometry)
    columns = tuple(
        np.require(points[name], np.float32, ["C", "W"]) for name in (*_ELLIPSE, *_DISPLACEMENT)
    )
    phase, rotation = (
        np.require(values, float, ["C", "W"]) for values in (points["phase"], ridges["rotation"])
    )
    turn, count = ridges["time_step"] / (86400 * 2 * math.pi), len(rotation)
    found = Shapes(np.zeros(count), np.zeros(count, complex), np.zeros(count))
    _fit(columns, phase, drift, edges, rotation, turn, *found)
    return found


@inlined
def _eliminate(products: Complex) -> None:
    """Make each term orthogonal to those before it, given the upper half of their products."""
    floor = _SINGULAR * products[1, 1].real
    for i in range(4):
        if i and products[i, i].real <= floor:  # Too few samples to tell it from those before.
            products[i, i:] = 0
        if products[i, i].real > 0:
            for j in range(i + 1, 5):
                for k in range(j, 5):
                    products[j, k] -= np.conj(products[i, j]) * products[i, k] / products[i, i].real


@kernel
def _fit(
    columns: tuple[Singles, ...],
    phase: Floats,
    drift: Complex,
    edges: Integers,
    rotation: Floats,
    to_cycles: Floats,
    squared: Floats,
    elongation: Complex,
    weight: Floats,
) -> None:
    """Fit each block of each ridge, and multiply the fits of neighbours.

    It speeds up `reference.ellipticity`.
    """
    frequency, a, b, theta, east, north = columns
    terms, products = np.ones(5, np.complex128), np.zeros((5, 5), np.complex128)
    for ridge in range(len(rotation)):
        t, last, sense = edges[ridge], edges[ridge + 1] - 1, rotation[ridge]
        length = 0.0
        for step in range(t, last):
            length += abs(frequency[step])
        blocks = max(np.rint(length * to_cycles[ridge] / BLOCK_CYCLES), 2.0)
        circle = 0.5 * (a[t] + sense * b[t]) * np.exp(1j * (theta[t] + sense * phase[t]))
        age = paired = paired_own = paired_whole = total_own = total_whole = noise = 0.0
        total, last_mirror, last_own, last_whole = 0j, 0j, 0.0, 0.0
        for block in range(int(blocks) if length > 0 else 0):
            products[:] = 0
            while t < last:
                along = (age + abs(frequency[t]) / 2) / length * blocks - block
                if along >= 1:
                    break
                age, t, before = age + abs(frequency[t]), t + 1, circle
                circle = 0.5 * (a[t] + sense * b[t]) * np.exp(1j * (theta[t] + sense * phase[t]))
                terms[1] = circle - before
                terms[2] = np.conj(terms[1])
                terms[3] = terms[2] * math.cos(math.pi * along)
                terms[4] = drift[t - 1] + complex(east[t] - east[t - 1], north[t] - north[t - 1])
                taper = math.sin(math.pi * along)
                for i in range(4):
                    for j in range(i, 5):
                        products[i, j] += taper * np.conj(terms[i]) * terms[j]
            whole = products[1, 1].real
            _eliminate(products)
            # Both factors are kept times the power of the mirror's term, which may vanish.
            mirror, own = products[2, 4], 0.0
            if products[2, 2].real > 0:
                scaled = (products[1, 4] * products[2, 2] - products[1, 2] * mirror) / products[
                    1, 1
                ]
                mirror, own = mirror * np.exp(1j * np.angle(scaled)), abs(scaled)
            if products[3, 3].real > 0:
                noise += abs(products[3, 4]) ** 2 / products[3, 3].real
            paired += (mirror * np.conj(last_mirror)).real
            paired_own += own * last_own
            paired_whole += whole * last_whole
            total, total_own, total_whole = total + mirror, total_own + own, total_whole + whole
            last_mirror, last_own, last_whole = mirror, own, whole
        if paired_own > 0:
            gain = 1 / (1 + DILUTION * noise / total_whole)
            squared[ridge], elongation[ridge] = paired / paired_own / gain, total / total_own
            weight[ridge] = gain * paired_own / paired_whole
