"""The model's Fourier modes, and the FFTs between them and the grid.

Two real fields travel as one complex field, so a tendency costs one FFT each way.
"""

import numpy as np
import pyfftw
from numpy.typing import DTypeLike, NDArray

from ..core.fft import make_plan
from ..core.tables import Floats
from .parameters import Jet

Modes = NDArray[np.complex128]

_PADDING = 8  # Columns a power of two apart fight for the same cache lines, five times slower.


class Grid:
    """The modes of one half-plane, and the buffers that hold them on their way to the grid.

    `spectrum` is indexed [ky, kx] and `field` [x, y]: the FFT along y transposes as it goes.
    `plus` and `minus` are the flat places of each mode and of its conjugate in `spectrum`
    and in `product_spectrum`. The grid starts at x = y = -L/2.
    """

    def __init__(self, jet: Jet, dtype: DTypeLike = np.complex64) -> None:
        n = self.size = jet.resolution
        self.spacing = 1e3 * jet.domain_size / n
        self.points = (np.arange(n) - n / 2) * self.spacing
        most = (n - 1) // 3
        j, i = np.mgrid[: most + 1, -most : most + 1]
        kept = (i**2 + j**2 <= most**2) & ((j > 0) | (i > 0))
        i, j = i[kept], j[kept]
        self.wavevector: Modes = (i + 1j * j) * 2 * np.pi / (1e3 * jet.domain_size)
        width = n + _PADDING
        self.plus = (j % n * width + i % n).astype(np.uint32)
        self.minus = (-j % n * width + -i % n).astype(np.uint32)

        buffers = [pyfftw.zeros_aligned((n, width), dtype) for _ in range(6)]
        self.spectrum, _, self.field, self.product, _, self.product_spectrum = buffers
        spectrum, half_way, field, product, half_back, result = (
            buffer[:, :n] for buffer in buffers
        )
        bands = (slice(0, most + 1), slice(n - most, n))  # The other rows are zero, or not wanted.
        self._inverse = [make_plan(spectrum[band], half_way[band], True) for band in bands]
        self._inverse.append(make_plan(half_way.T, field, True))
        self._forward = [make_plan(product, half_back, False)]
        self._forward += [make_plan(half_back.T[band], result[band], False) for band in bands]

    def inverse(self) -> None:
        """Transform `spectrum` to `field`."""
        for plan in self._inverse:
            plan.execute()

    def forward(self) -> None:
        """Transform `product` to `product_spectrum`, which comes out `size`² too large."""
        for plan in self._forward:
            plan.execute()

    def to_fields(self, first: Modes, second: Modes) -> NDArray[np.complexfloating]:
        """Two real fields as the real and imaginary parts of `field`."""
        flat = self.spectrum.reshape(-1)
        flat[self.plus], flat[self.minus] = first + 1j * second, first.conj() + 1j * second.conj()
        self.inverse()
        return self.field[:, : self.size]

    def to_modes(self, field: Floats) -> Modes:
        """The kept modes of a real field indexed [x, y]."""
        self.product[:, : self.size] = field
        self.forward()
        return self.product_spectrum.reshape(-1)[self.plus].astype(complex) / self.size**2
