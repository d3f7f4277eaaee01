"""Fields at the particles, by quintic Lagrange interpolation on the periodic grid."""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.jit import inlined, kernel
from ..core.tables import Complex, Floats

_DENOMINATORS = (-120.0, 24.0, -12.0, 12.0, -24.0, 120.0)


@inlined
def _stencil(place: float, size: int, index: NDArray[np.uint32], weight: Floats) -> None:
    cell = math.floor(place)
    s, first = place - cell, (cell - 2) % size
    before = 1.0
    for k in range(6):
        index[k] = first + k - size if first + k >= size else first + k
        weight[k] = before / _DENOMINATORS[k]
        before *= s - (k - 2)
    after = 1.0
    for k in range(5, -1, -1):
        weight[k] *= after
        after *= s - (k - 2)


@kernel
def interpolate(field: NDArray[np.complexfloating], spacing: float, position: Complex) -> Complex:
    """`field` [x, y], centred on the origin, at positions x + iy in metres."""
    size = len(field)
    values = np.empty(len(position), np.complex128)
    index, weight = np.empty((2, 6), np.uint32), np.empty((2, 6))
    x_index, y_index, x_weight, y_weight = index[0], index[1], weight[0], weight[1]
    for p in range(len(position)):
        _stencil(position[p].real / spacing + size / 2, size, x_index, x_weight)
        _stencil(position[p].imag / spacing + size / 2, size, y_index, y_weight)
        real = imag = 0.0
        for i in range(6):
            for j in range(6):
                value, share = field[x_index[i], y_index[j]], x_weight[i] * y_weight[j]
                real += share * value.real
                imag += share * value.imag
        values[p] = complex(real, imag)
    return values
