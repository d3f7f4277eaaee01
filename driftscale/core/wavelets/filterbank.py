"""Octaves of Morse wavelets applied to spectra, by FFTs short enough to stay in cache.

A wavelet is split in two. The factor ω^b on positive frequencies has a long tail in time,
so it is applied to the whole record at once (`whitening`). What is left is smooth and even
in frequency, hence short in time, and can be applied to overlapping blocks.
"""

import functools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..fft import MANY, ragged_fft, workspace
from ..jit import inlined, kernel, row_type, rows_of
from ..ragged import offsets
from ..tables import Array, Columns, Floats, Integers, Singles
from .morse import morse_wavelet, upper_flank

Complex = NDArray[np.complex64]
# Fills in the transform of some octaves: each is (scale, component, real or imaginary, column).
Filtering = Callable[[slice, Singles], None]


def _cost(length: Integers) -> Floats:
    """The work in an FFT, roughly. FFTW's estimated plans are poor for a long 3 × 2ⁿ."""
    out_of_cache = np.sqrt(1 + length / 4096)
    return np.where((length % 3 == 0) & (length > 384), 1.6, 1) * out_of_cache * length


_BLOCKS = np.array([256, 320, 384, 512, 640, 1024, 1280, 2048, 4096, 8192, 16384])
_COSTS = _cost(_BLOCKS)
_OVERLAP_DURATIONS = 10
_NEGLIGIBLE = 1e-8
_TABLE_SIZE = 16384

# One octave of one record. Its `bins` start at `spectrum` among the records' spectra. Its `scales`
# peak at bin `top` and fall by `ratio`. Of an inverse FFT of `size`, they keep `width` columns from
# `begin`, which go to `at` in the transform.
_WANTED = "spectrum bins size scales begin width at"
# It is filtered in `blocks` of `block` values, each of which has `overlap` columns and then `hop`
# good ones. If it is cut so, the record starts at `series` and their spectra at `blocked`.
_FILTER = row_type(f"{_WANTED} blocks block overlap hop series blocked", "top ratio")


class FilterBank:
    """The wavelets of one (β, γ).

    `whitening` is the exponent b, and `reach` the multiple of its peak frequency above
    which a wavelet is negligible.
    """

    def __init__(self, beta: float, gamma: float) -> None:
        self.whitening = float(beta - 2 * max(0, math.ceil((beta - 3) / 2)))
        self.reach = upper_flank(_NEGLIGIBLE, beta, gamma)
        u = np.maximum(np.arange(_TABLE_SIZE + 2) * (self.reach / _TABLE_SIZE), 1e-9)
        self._table = (morse_wavelet(u, beta, gamma) / u**self.whitening).astype(np.float32)
        self._duration = math.sqrt(beta * gamma)
        # Other families have a kink at zero or a sharp edge, and so are not short in time.
        self._is_short = 2 <= gamma <= 4

    def prepare(self, spectra: Complex, octaves: Columns) -> Filtering:
        """Get ready to filter these octaves, until the next call in this thread.

        `spectra` (component, bin) are the low ends of the records', times (bin number)^b.
        """
        filters = self._plan(octaves)
        blocked = self._block_spectra(spectra, filters[filters["block"] < filters["size"]])
        gain = workspace.array("gain", (int(filters["block"].max()) // 2 + 1,), np.float32)
        shared = spectra, blocked, self._table, self.reach, self.whitening, gain

        def apply(some: slice, transform: Singles) -> None:
            own = filters[some]
            ragged_fft(
                own["block"],
                own["scales"] * own["blocks"],
                partial(_filter, own, *shared),
                partial(_keep_middles, own, transform),
                components=len(spectra),
                inverse=True,
                values=MANY,
            )

        return apply

    def _plan(self, octaves: Columns) -> Array:
        """Cut each octave into the blocks that cost least, unless it costs less whole."""
        size, top, width, scales = (octaves[name] for name in ("size", "top", "width", "scales"))
        slowest = 2 * math.pi * top / octaves["ratio"] ** (scales - 1) / size
        overlap = np.ceil(_OVERLAP_DURATIONS * self._duration / slowest).astype(np.int64)
        hops = _BLOCKS - 2 * overlap[:, None]
        costs = np.where(hops > 0, -(-width[:, None] // np.maximum(hops, 1)) * _COSTS, np.inf)
        block = _BLOCKS[costs.argmin(axis=1)]
        # Blocks take one more FFT of the whole, and one of each, with as much again in copying.
        is_cut = (scales + 2) * costs.min(axis=1) < (scales - 2) * _cost(size)
        is_cut &= self._is_short & (block < size)
        hop = np.where(is_cut, block - 2 * overlap, width)
        blocks = -(-width // hop)
        passed = np.minimum(size // 2, (self.reach * top).astype(np.int64)) + 1
        layout = {
            "bins": np.minimum(octaves["bins"], passed),
            "blocks": blocks,
            "block": np.where(is_cut, block, size),
            "overlap": np.where(is_cut, overlap, octaves["begin"]),
            "hop": hop,
            "series": offsets(is_cut * size)[:-1],
            "blocked": offsets(is_cut * blocks * block)[:-1],
        }
        return rows_of(_FILTER, octaves | layout)

    def _block_spectra(self, spectra: Complex, cut: Array) -> Complex:
        """Take the spectra of these octaves back to time, and return those of their blocks."""
        size, block, blocks, components = cut["size"], cut["block"], cut["blocks"], len(spectra)
        series = workspace.array("series", (components, int(size.sum())), np.complex64)
        blocked = workspace.array("blocked", (components, int(block @ blocks)), np.complex64)
        if len(cut):
            pad, keep = partial(_pad, cut, spectra), partial(_copy, cut["series"].copy(), series)
            ragged_fft(size, np.ones_like(size), pad, keep, components=components, inverse=True)
            fill, keep = partial(_cut, cut, series), partial(_copy, cut["blocked"].copy(), blocked)
            ragged_fft(block, blocks, fill, keep, components=components, values=MANY)
        return blocked


filter_bank = functools.lru_cache(maxsize=16)(FilterBank)


@kernel
def _pad(filters: Array, spectra: Complex, job: Integers, item: Integers, rows: Complex) -> None:
    """The low end of each spectrum, with zeros above it.

    It speeds up `reference.transform`.
    """
    for row in range(len(job)):
        own = filters[job[row]]
        for c in range(len(spectra)):
            source, target = spectra[c, own["spectrum"] :], rows[row, c]
            for k in range(len(target)):
                target[k] = 0
            for k in range(own["bins"]):
                target[k] = source[k]


@kernel
def _copy(starts: Integers, joined: Complex, job: Integers, item: Integers, rows: Complex) -> None:
    """Lay the rows of each job end to end, from its start.

    It speeds up `reference.transform`.
    """
    for row in range(len(job)):
        for c in range(len(joined)):
            source, target = rows[row, c], joined[c, starts[job[row]] + item[row] * rows.shape[2] :]
            for k in range(len(source)):
                target[k] = source[k]


@kernel
def _cut(filters: Array, series: Complex, job: Integers, item: Integers, rows: Complex) -> None:
    """Overlapping blocks, faded at their outer ends so that the cut leaks nothing.

    It speeds up `reference.transform`.
    """
    block, joined, blocks = rows.shape[2], series.view(np.float32), rows.view(np.float32)
    for row in range(len(job)):
        own = filters[job[row]]
        start, fading = own["begin"] + item[row] * own["hop"] - own["overlap"], own["overlap"] // 3
        first, last = max(-start, 0), min(block, own["size"] - start)
        for c in range(len(series)):
            whole = blocks[row, c]
            source, target = joined[c, 2 * (own["series"] + start + first) :], whole[2 * first :]
            for t in range(len(whole)):
                whole[t] = 0
            for t in range(2 * (last - first)):
                target[t] = source[t] * np.float32(1 / block)
            for t in range(2 * fading):
                s = (t // 2 + 0.5) / fading
                fade = np.float32(s * s * s * (10 + s * (6 * s - 15)))
                whole[t] *= fade
                whole[2 * block - 1 - t] *= fade


@inlined
def _look_up(table: Singles, per_bin: float, height: np.float32, gain: Singles) -> None:
    """Fill `gain` with every `per_bin`-th value of the table."""
    place, step = np.uint64(0), np.uint64(per_bin * 2**32)  # In fixed point, which is faster.
    for k in range(len(gain)):
        cell, part = place >> np.uint64(32), np.float32(np.uint32(place)) * np.float32(2.0**-32)
        gain[k] = height * (table[cell] + part * (table[cell + np.uint64(1)] - table[cell]))
        place += step


@kernel
def _filter(
    filters: Array,
    spectra: Complex,
    blocked: Complex,
    table: Singles,
    reach: float,
    whitening: float,
    gain: Singles,
    job: Integers,
    item: Integers,
    rows: Complex,
) -> None:
    """Multiply the spectrum of each block by the gain of each scale.

    It speeds up `reference.transform`.
    """
    block, filtered = rows.shape[2], rows.view(np.float32)
    of_records, of_blocks = spectra.view(np.float32), blocked.view(np.float32)
    for row in range(len(job)):
        own = filters[job[row]]
        scale, index = item[row] // own["blocks"], item[row] % own["blocks"]
        peak, is_cut = own["top"] / own["ratio"] ** float(scale), block < own["size"]
        per_bin = _TABLE_SIZE / (reach * peak * block / own["size"])
        passed = min(
            block // 2 + 1, int(_TABLE_SIZE / per_bin) + 1, block if is_cut else own["bins"]
        )
        if row == 0 or index == 0:
            _look_up(table, per_bin, np.float32(peak**-whitening), gain[:passed])
        # The fading gives a block some negative frequencies.
        negative = passed - 1 if is_cut else 0
        start = own["blocked"] + index * block if is_cut else own["spectrum"]
        for c in range(len(spectra)):
            source = of_blocks[c, 2 * start :] if is_cut else of_records[c, 2 * start :]
            target = filtered[row, c]
            for k in range(passed):
                target[2 * k] = source[2 * k] * gain[k]
                target[2 * k + 1] = source[2 * k + 1] * gain[k]
            stopped = target[2 * passed : 2 * (block - negative)]
            for k in range(len(stopped)):
                stopped[k] = 0
            source, target = source[2 * (block - negative) :], target[2 * (block - negative) :]
            for k in range(negative):
                mirrored = gain[np.uint64(negative - k)]
                target[2 * k] = source[2 * k] * mirrored
                target[2 * k + 1] = source[2 * k + 1] * mirrored


@kernel
def _keep_middles(
    filters: Array, transform: Singles, job: Integers, item: Integers, rows: Complex
) -> None:
    """Keep the good columns of each block, with the real and the imaginary parts apart.

    It speeds up `reference.transform`.
    """
    components, pairs = rows.shape[1], rows.view(np.float32)
    for row in range(len(job)):
        own = filters[job[row]]
        scale, column = item[row] // own["blocks"], item[row] % own["blocks"] * own["hop"]
        for c in range(components):
            at = own["at"] + 2 * (scale * components + c) * own["width"] + column
            source = pairs[row, c, 2 * own["overlap"] :]
            real, imag = transform[at:], transform[at + own["width"] :]
            for t in range(min(own["hop"], own["width"] - column)):
                real[t] = source[2 * t]
                imag[t] = source[2 * t + 1]
