"""One octave of Morse wavelets applied to a spectrum, by FFTs short enough to stay in cache.

A wavelet is split in two. The factor ω^b on positive frequencies has a long tail in time,
so it is applied to the whole record at once (`whitening`). What is left is smooth and even
in frequency, hence short in time, and can be applied to overlapping blocks.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..fft import workspace
from ..jit import kernel
from ..tables import Floats, Singles
from .morse import morse_wavelet, upper_flank

Complex = NDArray[np.complex64]

_BLOCK = 1024  # Beyond about this length, an FFT costs several times as much per point.
_OVERLAP_DURATIONS = 10
_NEGLIGIBLE = 1e-8
_TABLE_SIZE = 16384


class FilterBank:
    """The wavelets of one (β, γ).

    `whitening` is the exponent b, and `reach` the multiple of its peak frequency above
    which a wavelet is negligible.
    """

    def __init__(self, beta: float, gamma: float) -> None:
        self.whitening = beta - 2 * max(0, math.ceil((beta - 3) / 2))
        self.reach = upper_flank(_NEGLIGIBLE, beta, gamma)
        u = np.maximum(np.arange(_TABLE_SIZE + 2) * (self.reach / _TABLE_SIZE), 1e-9)
        self._table = morse_wavelet(u, beta, gamma) / u**self.whitening
        self._duration = math.sqrt(beta * gamma)
        # Other families have a kink at zero or a sharp edge, and so are not short in time.
        self._is_short = 2 <= gamma <= 4

    def apply(
        self, spectrum: Complex, size: int, top: float, ratio: float, begin: int, transform: Complex
    ) -> None:
        """Fill `transform` (scale, component, time) from column `begin` of a record of `size`.

        `spectrum` is the low end of the record's, times (bin number)^b. The scales peak at
        bin `top` and fall by `ratio`.
        """
        scales, components, columns = transform.shape
        slowest = 2 * math.pi * top / ratio ** (scales - 1) / size
        overlap = math.ceil(_OVERLAP_DURATIONS * self._duration / slowest)
        block = max(_BLOCK, 1 << (6 * overlap).bit_length())
        bins = min(spectrum.shape[1], size // 2 + 1, int(self.reach * top) + 1)
        spectra = workspace.array("spectra", (1, components, size), np.complex64)
        _pad(spectrum, bins, spectra[0])
        if self._is_short and size > 2 * block:
            record = workspace.fft("spectra", spectra, inverse=True)[0]
            hop = block - 2 * overlap
            blocks = workspace.array(
                "blocks", (-(-columns // hop), components, block), np.complex64
            )
            _cut(record, begin, overlap, blocks)
            spectra = workspace.fft("blocks", blocks, inverse=False)
        else:
            block, hop, overlap = size, columns, begin

        gains = workspace.array("gains", (scales, 2 * block), np.float32)
        _gains(self._table, self.reach, self.whitening, top, ratio, size, gains)
        filtered = workspace.array("filtered", (scales, components, block), np.complex64)
        inverse, result = workspace.plan("filtered", filtered, inverse=True)
        for index in range(len(spectra) + 1):
            _turn_over(result, overlap, hop, transform, index, spectra, gains, filtered)
            if index < len(spectra):
                inverse()


filter_bank = functools.lru_cache(maxsize=16)(FilterBank)


@kernel
def _pad(spectrum: Complex, bins: int, padded: Complex) -> None:
    """The low end of a spectrum, with zeros above it.

    It speeds up `reference.transform`.
    """
    for c in range(len(padded)):
        source, target = spectrum[c], padded[c]
        for k in range(bins):
            target[k] = source[k]
        target[bins:] = 0


@kernel
def _cut(record: Complex, begin: int, overlap: int, blocks: Complex) -> None:
    """Overlapping blocks, faded at their outer ends so that the cut leaks nothing.

    It speeds up `reference.transform`.
    """
    count, components, block = blocks.shape
    size, fading = record.shape[1], overlap // 3
    for index in range(count):
        start = begin + index * (block - 2 * overlap) - overlap
        first, last = max(-start, 0), min(block, size - start)
        for c in range(components):
            source, target = record[c, start + first :], blocks[index, c, first:last]
            blocks[index, c] = 0
            for t in range(last - first):
                target[t] = source[t] * np.float32(1 / block)
            for t in range(fading):
                s = (t + 0.5) / fading
                fade = np.float32(s * s * s * (10 + s * (6 * s - 15)))
                blocks[index, c, t] *= fade
                blocks[index, c, block - 1 - t] *= fade


@kernel
def _gains(
    table: Floats,
    reach: float,
    whitening: float,
    top: float,
    ratio: float,
    size: int,
    gains: Singles,
) -> None:
    """Each scale's gain, twice over: for the real and the imaginary part of each bin.

    It speeds up `reference.transform`.
    """
    block = gains.shape[1] // 2
    for j in range(len(gains)):
        peak = top / ratio**j
        per_bin = _TABLE_SIZE / (reach * peak * block / size)
        gain, height = gains[j], peak**-whitening
        gain[:] = 0
        for k in range(min(block // 2, int(_TABLE_SIZE / per_bin)) + 1):
            place = k * per_bin
            cell = np.uint32(place)
            value = height * (
                table[cell] + (place - cell) * (table[cell + np.uint32(1)] - table[cell])
            )
            mirror = np.uint64(2 * (block - k) if k else 0)
            gain[2 * k] = gain[2 * k + 1] = gain[mirror] = gain[mirror + np.uint64(1)] = value


@kernel
def _turn_over(
    result: Complex,
    overlap: int,
    hop: int,
    transform: Complex,
    index: int,
    spectra: Complex,
    gains: Singles,
    filtered: Complex,
) -> None:
    """Keep the middle of the block before `index`, and filter block `index`, in one call.

    It speeds up `reference.transform`.
    """
    scales, components, columns = transform.shape
    for j in range(scales):
        for c in range(components):
            if index > 0:
                source = result[j, c, overlap:].view(np.float32)
                target = transform[j, c, (index - 1) * hop : min(index * hop, columns)].view(
                    np.float32
                )
                for t in range(len(target)):
                    target[t] = source[t]
            if index < len(spectra):
                source, target = spectra[index, c].view(np.float32), filtered[j, c].view(np.float32)
                gain = gains[j]
                for k in range(len(target)):
                    target[k] = source[k] * gain[k]
