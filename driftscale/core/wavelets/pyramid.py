"""The wavelet transform, with each octave of scales sampled no faster than it needs.

A wavelet passes a narrow band, so a short inverse FFT of the low end of the spectrum
gives the exact transform at every `stride`-th sample. A *level* is the scales that
share a stride. A *tier* is the levels that share a stretch of the record and its
forward FFT: fast wavelets need little of the mirrored margin, and slow ones all of it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...options import Settings
from ..fft import fast_length, workspace
from ..jit import kernel
from ..tables import Floats, Singles
from ..trigonometry import arctan2
from .filterbank import filter_bank
from .morse import ScaleGrid

WINDOW = 32768  # Samples searched at once, which bounds the memory.
POWER, FREQUENCY, SPIN = range(3)
GUARD = 4  # Coarse samples beyond each end, for differences and interpolation.

_SAMPLES_PER_CYCLE = 8  # At a level's top scale; its bottom scale has twice as many.
_LEVELS_PER_TIER = 4
_MARGIN_PERIODS = 10  # The wavelet's tail falls only as the cube of time.
_MIN_COARSE_SAMPLES = 48
_DENSE = 16  # From this density, every other scale is interpolated, to a few parts in 100,000.
_THINNING_MARGIN = 8  # A tier's forward FFT samples this much faster than its fastest level.


class Octave(NamedTuple):
    """The scales `first` to `last`, searched for maxima at every `stride`-th sample."""

    stride: int
    first: int
    last: int


class Level(NamedTuple):
    """The transform of an octave and of one more scale on each side.

    `power` (scale, time) has every scale from `octave.first - 1`; `transform` (scale, component,
    time) and `fields` (quantity, scale, time) have every `skip`-th. Column k of each is sample
    `origin + k * stride` of the record.
    """

    octave: Octave
    origin: int
    skip: int
    transform: NDArray[np.complex64]
    fields: Singles
    power: Singles


class Pyramid:
    """The transform of one record, computed as a window moves forward along it."""

    def __init__(self, position: Floats, grid: ScaleGrid, settings: Settings) -> None:
        self._position, self._grid = position, grid
        self._bank = filter_bank(settings.beta, settings.gamma)
        # A long wavelet needs more margin, and so does a short one with its heavier tail.
        longer = max(1.0, settings.wavelet_duration / 5, 100 ** (2 - settings.beta))
        self._margin_periods = _MARGIN_PERIODS * longer
        self._skip = 2 if settings.density >= _DENSE else 1
        octaves = _octaves(grid, position.shape[1], self._bank.reach)
        self._tiers = [
            octaves[i : i + _LEVELS_PER_TIER] for i in range(0, len(octaves), _LEVELS_PER_TIER)
        ]
        self._levels: list[list[Level]] = [[] for _ in self._tiers]
        self._covered = [0] * len(self._tiers)

    def levels(self, start: int) -> list[Level]:
        """Levels that cover the window from sample `start`, fastest first."""
        for tier, octaves in enumerate(self._tiers):
            if start >= self._covered[tier]:
                span = WINDOW * 2 ** (_LEVELS_PER_TIER * tier)
                self._covered[tier] = min(start + span, self._position.shape[1])
                self._levels[tier] = self._transform(octaves, start, self._covered[tier])
        return [level for levels in self._levels for level in levels]

    def _transform(self, octaves: list[Octave], start: int, stop: int) -> list[Level]:
        samples = self._position.shape[1]
        coarsest = octaves[-1].stride
        slowest_period = 2 * math.pi / self._grid.frequency(octaves[-1].last)
        margin = min(samples, math.ceil(self._margin_periods * slowest_period))
        margin = max(margin, (GUARD + 3) * coarsest)
        length = fast_length(stop - start + 2 * margin, coarsest)
        origin = (start + stop - length) // 2 // coarsest * coarsest
        spectrum = self._spectrum(origin, length, octaves[0])

        return [self._level(octave, spectrum, origin, length, start, stop) for octave in octaves]

    def _level(
        self,
        octave: Octave,
        spectrum: NDArray[np.complex64],
        origin: int,
        length: int,
        start: int,
        stop: int,
    ) -> Level:
        stride, wanted = octave.stride, octave.last - octave.first + 3
        skip = self._skip if wanted > 5 else 1
        scales = -(-(wanted - 1) // skip) + 1
        begin = (start - origin) // stride - GUARD
        columns = (stop - origin) // stride + GUARD + 1 - begin
        origin += begin * stride
        transform = workspace.array(
            ("transform", stride), (scales, len(spectrum), columns + 1), np.complex64
        )
        top = self._grid.frequency(octave.first - 1) * length / (2 * math.pi)
        self._bank.apply(spectrum, length // stride, top, self._grid.ratio**skip, begin, transform)
        fields = workspace.array(("fields", stride), (3, scales, columns), np.float32)
        _measure(transform.view(np.float32), self._position, origin, stride, fields)
        power = fields[POWER]
        if skip > 1:
            power = workspace.array(("power", stride), (wanted, columns), np.float32)
            _between_scales(fields[POWER], power)
        return Level(octave, origin, skip, transform, fields, power)

    def _spectrum(self, origin: int, length: int, fastest: Octave) -> NDArray[np.complex64]:
        """The bins that wavelets from the `fastest` octave down can reach, whitened.

        Double precision up to here lets a loop of metres survive a track of thousands of km.
        """
        components = len(self._position)
        top = self._grid.frequency(fastest.first - 1) * length / (2 * math.pi)
        thinning = max(1, fastest.stride // _THINNING_MARGIN)
        bins = min(length // thinning // 2, int(self._bank.reach * top)) + 1
        rows = workspace.array("record", (components, length // thinning), np.float64)
        _extend(self._position, origin, thinning, _smoother(thinning), rows)
        spectrum = workspace.array("spectrum", (components, bins), np.complex64)
        full = workspace.fft("record", rows, inverse=False)
        _whiten(full, self._bank.whitening, thinning, spectrum)
        return spectrum


@functools.cache
def _smoother(thinning: int) -> Floats:
    """The weights of four running means in one, which keep aliasing under 1e-7."""
    box = np.full(thinning, 1 / thinning)
    return functools.reduce(np.convolve, [box] * 4)


def _octaves(grid: ScaleGrid, samples: int, reach: float) -> list[Octave]:
    """Group the scales into octaves, which overlap by one so that no maximum is missed."""
    fastest = min(2 * math.pi / _SAMPLES_PER_CYCLE, 2.5 / reach)
    octaves: list[Octave] = []
    stride = first = 1
    while first <= grid.size - 2:
        last = grid.count_above(fastest / (2 * stride))
        if 2 * stride * _MIN_COARSE_SAMPLES > samples or last >= grid.size - 3:
            return [*octaves, Octave(stride, first, grid.size - 2)]
        if last > first:
            octaves.append(Octave(stride, first, last))
            first = last
        stride *= 2
    return octaves


@kernel
def _extend(
    position: Floats,
    origin: int,
    thinning: int,
    weights: Floats,
    rows: Floats,
) -> None:
    """Mirror the record over the rows, smoothed and thinned, less the ramp between the ends.

    It speeds up `reference.transform`.
    """
    samples, length, taps = position.shape[1], rows.shape[1], len(weights)
    for c in range(len(rows)):
        source, row = position[c], rows[c]
        phase = (origin - taps // 2) % (2 * samples)
        for t in range(length):
            total = 0.0
            if phase + taps <= samples or samples <= phase <= 2 * samples - taps:
                # The weights are symmetric, so a mirrored stretch can be read forwards.
                first = np.uint64(phase if phase < samples else 2 * samples - taps - phase)
                if taps == 1:
                    total = source[first]
                else:
                    for k in range(taps):
                        total += weights[k] * source[first + np.uint64(k)]
            else:
                for k in range(taps):
                    place = (phase + k) % (2 * samples)
                    total += weights[k] * source[min(place, 2 * samples - 1 - place)]
            row[t] = total
            phase += thinning if phase + thinning < 2 * samples else thinning - 2 * samples
        base, slope = row[0], (row[length - 1] - row[0]) / (length - 1)
        for t in range(length):
            row[t] = (row[t] - base - slope * t) / length


@kernel
def _whiten(
    full: NDArray[np.complex128], exponent: float, thinning: int, spectrum: NDArray[np.complex64]
) -> None:
    """Multiply by (bin number)^exponent, and undo the smoother.

    It speeds up `reference.transform`.
    """
    nyquist = full.shape[1] - 1
    for k in range(spectrum.shape[1]):
        weight = float(k) * k if exponent == 2 else float(k) ** exponent
        if thinning > 1 and k:
            angle = math.pi / 2 * k / nyquist
            weight *= (thinning * math.sin(angle / thinning) / math.sin(angle)) ** 4
        if k == nyquist:  # It is half a negative frequency.
            weight /= 2
        for c in range(len(spectrum)):
            spectrum[c, k] = full[c, k] * weight


@kernel
def _between_scales(coarse: Singles, fine: Singles) -> None:
    """Each row of `coarse`, and a cubic through four of them halfway to the next.

    It speeds up `reference.ridge_points`.
    """
    for j in range(len(fine)):
        target, before, after = fine[j], coarse[j // 2], coarse[(j + 1) // 2]
        first = min(max(j // 2 - 1, 0), len(coarse) - 4)
        s = j / 2 - first
        p, q = np.float32(-(s - 1) * (s - 2) * (s - 3) / 6), np.float32(s * (s - 2) * (s - 3) / 2)
        r, u = np.float32(-s * (s - 1) * (s - 3) / 2), np.float32(s * (s - 1) * (s - 2) / 6)
        a, b, c, d = coarse[first], coarse[first + 1], coarse[first + 2], coarse[first + 3]
        for t in range(len(target)):
            cubic = p * a[t] + q * b[t] + r * c[t] + u * d[t]
            # On a wavelet's steep flank a cubic would wiggle, and make maxima of its own.
            gentle = (a[t] < d[t] + d[t]) & (d[t] < a[t] + a[t])
            target[t] = cubic if gentle else np.float32(0.5) * (before[t] + after[t])


@kernel
def _measure(
    transform: Singles,
    position: Floats,
    origin: int,
    stride: int,
    fields: Singles,
) -> None:
    """Squared norm, frequency and sense of rotation at each column.

    `transform` is viewed as real and imaginary parts in turn, which vectorises.

    It speeds up `reference.instantaneous_frequency` and `rotation`.
    """
    scales, components, _ = transform.shape
    size, samples = fields.shape[2], position.shape[1]
    up = np.empty((components, size), np.float32)
    for t in range(size):
        sample = min(max(origin + t * stride, 0), samples - 1)
        for c in range(components):
            up[c, t] = position[c, sample]
    along, across = np.empty(size, np.float32), np.empty(size, np.float32)
    # These weights make a centred difference at this stride equal one at the full rate.
    outer = np.float32((1 - 1 / stride**2) / 12 / stride)
    inner = np.float32(0.5 / stride + outer)
    for j in range(scales):
        power = fields[POWER, j]
        power[:] = along[:] = across[:] = 0
        for c in range(components):
            w = transform[j, c]
            for t in range(size):
                real = w[2 * t]
                imag = w[2 * t + 1]
                next_real = w[2 * t + 2]
                next_imag = w[2 * t + 3]
                power[t] += real * real + imag * imag
                along[t] += next_real * real + next_imag * imag
                across[t] += next_imag * real - next_real * imag
        turn = along
        for t in range(size):
            turn[t] = arctan2(across[t], along[t])
        frequency = fields[FREQUENCY, j, 2:]
        for t in range(size - 3):
            frequency[t] = inner * (turn[t + 1] + turn[t + 2]) - outer * (turn[t] + turn[t + 3])

        spin = fields[SPIN, j]
        x, y = transform[j, 0], transform[j, 1]
        if components == 2:
            for t in range(size):
                spin[t] = x[2 * t + 1] * y[2 * t] - y[2 * t + 1] * x[2 * t]
        else:
            z = transform[j, 2]
            up_x, up_y, up_z = up[0], up[1], up[2]
            for t in range(size):
                spin[t] = (
                    up_x[t] * (y[2 * t + 1] * z[2 * t] - z[2 * t + 1] * y[2 * t])
                    + up_y[t] * (z[2 * t + 1] * x[2 * t] - x[2 * t + 1] * z[2 * t])
                    + up_z[t] * (x[2 * t + 1] * y[2 * t] - y[2 * t + 1] * x[2 * t])
                )
