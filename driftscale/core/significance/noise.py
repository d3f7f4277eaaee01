"""A record's background, and noise copies that have that background but no eddy.

This is `reference.py` for a batch of tracks at once, in single precision. Frequencies are in
radians a step, and the first sense is cyclonic.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...options import ClassRules, Settings
from ..fft import fast_length, fft
from ..jit import kernel
from ..ragged import alike, padded
from ..tables import Array, Complex, Floats, Integers, Mask, Singles
from .inertial_time import InertialTracks
from .reference import ENERGY_MEMORY, SHARPENINGS, SLOW_CURRENTS, STIFFNESS, TIDAL_MARGIN, gain

SAMPLES_AT_ONCE = 100_000
_TOP, _PER_OCTAVE = 1.8, 2  # Of the scales.
_BANDWIDTH = 2.5  # Times its peak frequency, beyond which a wavelet has no power.
_TIDAL_PERIODS = np.transpose(ClassRules().tidal_periods)[:, :, None, None]
_LEAST_ENERGY = 1e-6  # Of the greatest. Less is lost in rounding.
_SENSES = np.array([[1], [-1]])
_TINY = 1e-30


@dataclass(frozen=True)
class Background:
    """Measures and imitates a batch of tracks that share an FFT's `length` and its `scales`.

    Each track has a `count` of steps that are `step` seconds long, and an `f`, which is 0 if it is
    unknown. Powers are (track, sense, scale).
    """

    length: int
    scales: Floats
    wavelet: tuple[float, float]
    count: Integers
    step: Floats
    f: Floats

    def of(self, tracks: Integers) -> "Background":
        """Select tracks by index. An index may be repeated, to make several copies of its track."""
        return replace(self, count=self.count[tracks], step=self.step[tracks], f=self.f[tracks])

    def spectra(self, steps: Complex, starts: Integers) -> Array:
        """The FFT of each track's steps from its start: (track, sense, positive frequency)."""
        spectrum = fft(_about_mean(steps, starts, self.count, self.length), self.length)
        half = self.length // 2
        spectra = np.empty((len(starts), 2, half + 1), np.complex64)
        spectra[:, 0], spectra[:, 1, 0] = spectrum[:, : half + 1], 0
        np.conj(spectrum[:, : half - 1 : -1], out=spectra[:, 1, 1:])
        return spectra

    def median_power(self, spectra: Array) -> Floats:
        """`reference.background`: the squared radius, in km², of each track's usual loop."""
        medians = []
        for passed in _gains(self.length, len(self.scales), *self.wavelet):
            # An octave needs only as many samples as it has frequencies.
            size = fast_length(passed.shape[1], 8)
            loops = fft(spectra[:, :, None, : passed.shape[1]] * passed, size, inverse=True)
            within = np.maximum(size * self.count // self.length, 1)
            medians.append(_medians(np.abs(loops), within))
        power = (np.concatenate(medians, axis=-1).astype(float) / self.length) ** 2 + _TINY
        cycles = self.count[:, None, None] * self.scales[:, None] / (2 * math.pi)
        identity = np.eye(len(self.scales))
        bend = np.diff(identity, 2, axis=0)
        penalised = cycles * identity + STIFFNESS * bend.T @ bend
        smooth = np.linalg.solve(penalised, cycles * np.log(power).swapaxes(1, 2))
        return np.exp(smooth).swapaxes(1, 2)

    def noise_power(self, power: Floats, turbulent: Mask) -> Floats:
        """Each track's `reference.capped` power, or its `reference.turbulence` if `turbulent`."""
        f, hours = self.f[:, None], 2 * math.pi / self.scales * self.step[:, None] / 3600
        shortest, longest = _TIDAL_PERIODS
        is_tidal = ((hours > shortest / TIDAL_MARGIN) & (hours < longest * TIDAL_MARGIN)).any(0)
        bound = np.ones(power.shape)
        bound[:, 1] = ((f + self.scales) / np.maximum(np.abs(f - self.scales), 1e-6)) ** 2
        bound = np.where(turbulent[:, None, None], 1, np.where(is_tidal[:, None], np.inf, bound))
        return np.minimum(power, bound * power[:, ::-1])

    def at(self, omega: Floats, power: Floats) -> Floats:
        """`reference.at`, for one frequency in each row of `power`."""
        (index, part), row = _between_scales(len(self.scales), omega), np.arange(len(omega))
        return power[row, index] ** (1 - part) * power[row, index + 1] ** part

    def copies(self, power: Floats, generators: Iterable[np.random.Generator]) -> Array:
        """`reference.steady_copy`: the steps of a copy of each track, with this median `power`."""
        white = np.empty((len(power), 2 * self.length), np.float32)
        for row, generator in zip(white, generators, strict=True):
            generator.standard_normal(dtype=np.float32, out=row)
        omega = 2 * np.pi * np.fft.fftfreq(self.length)
        index, part = _between_scales(len(self.scales), np.abs(omega))
        index += len(self.scales) * (omega <= 0)
        level = np.log(self._spectrum(power) / (2 * self.length)).reshape(len(power), -1) / 2
        amplitude = _power_law(level.astype(np.float32), index, part.astype(np.float32))
        return fft(white.view(np.complex64) * amplitude, self.length, inverse=True)

    def envelope(self, spectra: Array) -> Singles:
        """`reference.envelope`: how each track's slow currents wax and wane."""
        f = self.f[:, None]
        omega = 2 * np.pi * np.arange(spectra.shape[2]) / self.length
        is_slow = (omega > f * SLOW_CURRENTS[0]) & (omega < f * SLOW_CURRENTS[1])
        is_slow[:, -1] = False  # The Nyquist frequency has no sense.
        tilt = (is_slow * np.sqrt(omega) / self.length).astype(np.float32)
        energy = np.abs(fft(spectra * tilt[:, None], self.length, inverse=True)) ** 2
        energy = self._smoothed(energy, ENERGY_MEMORY / np.maximum(self.f, 1e-9))
        weaker = (energy / _medians(energy.copy(), self.count)[..., None]).min(axis=1)
        return np.sqrt(weaker / _medians(weaker.copy(), self.count)[:, None])

    def _smoothed(self, energy: Singles, width: Floats) -> Singles:
        """Smooth each track's two series, mirrored at its ends, by a Gaussian of its `width`."""
        length = 2 * self.length
        # The senses go as one complex series, each scaled so that it is not lost in the other.
        both = np.empty((len(energy), self.length), np.complex64)
        scaled = (energy + _TINY) / (energy.max(axis=2, keepdims=True) + _TINY)
        both.real, both.imag = scaled[:, 0], scaled[:, 1]
        mirrored = _mirrored(both, self.count, length)
        omega = (2 * np.pi * np.fft.fftfreq(length)).astype(np.float32)
        spread = np.abs(omega) * width[:, None].astype(np.float32)
        gaussian = np.exp(-(np.minimum(spread, 8) ** 2) / 2)  # Any less could be denormal.
        smooth = fft(fft(mirrored, length) * (gaussian / length), length, True)[:, : self.length]
        return np.maximum(np.stack([smooth.real, smooth.imag], axis=1), _LEAST_ENERGY)

    def _spectrum(self, power: Floats) -> Floats:
        """`reference.spectrum`: that of the steps in which the wavelets would find this power."""
        omega, weights = _passbands(len(self.scales), *self.wavelet)
        wanted = power / math.log(2)  # The mean of an exponential variable, from its median.
        spectrum, places = wanted / weights.sum(axis=0), _between_scales(len(self.scales), omega)
        for _ in range(SHARPENINGS):
            spectrum *= wanted / (_power_law(np.log(spectrum), *places) @ weights)
        return spectrum


def backgrounds(
    tracks: InertialTracks, settings: Settings
) -> Iterator[tuple[Integers, Background]]:
    """Sort the tracks into batches of like length, and yield each one's rows and background."""
    count, f = tracks.step_count, tracks.coriolis * tracks.step
    length = fast_length(count + count // 8)
    slowest = np.maximum(2 * math.pi / count, settings.band[0] * f / 2 if settings.band else 0)
    octaves = np.maximum(np.ceil(np.log2(_TOP / slowest)), 1).astype(int)
    wavelet = settings.beta, settings.gamma
    for rows in alike(length * (octaves.max() + 1) + octaves, length, SAMPLES_AT_ONCE):
        scales = _scales(_PER_OCTAVE * octaves[rows[0]])
        shared = int(length[rows[0]]), scales, wavelet
        yield rows, Background(*shared, count[rows], tracks.step[rows], f[rows])


def position_variance(steps: Complex, edges: Integers) -> Floats:
    """`reference.position_variance` of each track between `edges`, in km² along each axis."""
    counts, variance = np.diff(edges) - 1, np.empty(len(edges) - 1)
    lengths = fast_length(counts)
    for rows in alike(lengths, lengths, SAMPLES_AT_ONCE):
        length, count = int(lengths[rows[0]]), counts[rows]
        turns = np.minimum(np.arange(1, length + 1) / (count[:, None] + 1), 1).astype(np.float32)
        taper = np.sin(np.pi * turns) ** 2
        centred = _about_mean(steps, edges[rows], count, length)
        fast = np.arange(-(-length // 4), length // 2 + 1)  # Where real motion adds least to it.
        spectrum = fft(centred * taper, length)[:, _SENSES * fast]
        as_errors = np.abs(spectrum) / (8**0.5 * np.sin(np.pi * fast / length)).astype(np.float32)
        typical = _medians(as_errors, np.full(len(rows), len(fast))).min(axis=1).astype(float)
        variance[rows] = typical**2 / (taper**2).sum(axis=1) / math.log(2)
    return variance


def _about_mean(steps: Complex, starts: Integers, count: Integers, length: int) -> Array:
    """Each track's steps about their mean, in single precision and padded to one `length`."""
    rows = padded(steps, starts, count, length)
    centred = np.empty(rows.shape, np.complex64)
    np.subtract(rows, (rows.sum(axis=1) / count)[:, None], out=centred)
    least = count.min()
    centred[:, least:] *= np.arange(least, length) < count[:, None]
    return centred


@kernel
def _mirrored(rows: Array, count: Integers, length: int) -> Array:
    """Mirror the first `count` values of each row at both ends, round a circle of this `length`."""
    mirrored = np.empty((len(rows), length), rows.dtype)
    for track in range(len(rows)):
        for t in range(length):
            place = t if t < (count[track] + length) // 2 else length - 1 - t
            mirrored[track, t] = rows[track, max(min(place, 2 * count[track] - 1 - place), 0)]
    return mirrored


def _medians(values: Array, count: Integers) -> Singles:
    """The upper median of the first `count` values, all positive, along each track's last axis.

    It spoils the values: zeros and infinities after them bring each median to its row's middle.
    """
    rows = np.ascontiguousarray(values).reshape(len(count), -1, values.shape[-1])
    _balance(rows, count)
    rows.partition(middle := values.shape[-1] // 2)
    return rows[..., middle].reshape(values.shape[:-1])


@kernel
def _balance(rows: Singles, count: Integers) -> None:
    for track in range(len(rows)):
        zeros = count[track] + rows.shape[2] // 2 - count[track] // 2
        rows[track, :, count[track] : zeros] = 0
        rows[track, :, zeros:] = np.inf


def _scales(count: int) -> Floats:
    return _TOP * 2 ** -(np.arange(count) / _PER_OCTAVE)


@functools.lru_cache(maxsize=64)
def _gains(length: int, scales: int, beta: float, gamma: float) -> list[Singles]:
    """The `gain` of each octave, on the bins of an FFT that it passes."""
    gains = []
    for peaks in _scales(scales).reshape(-1, _PER_OCTAVE):
        omega = np.arange(0, min(_BANDWIDTH * peaks.max(), math.pi), 2 * math.pi / length)
        gains.append(gain(omega, peaks, beta, gamma).astype(np.float32))
    return gains


@functools.lru_cache(maxsize=64)
def _passbands(scales: int, beta: float, gamma: float) -> tuple[Floats, Floats]:
    """Frequencies, and what each adds to each scale's power for a unit spectrum of steps."""
    peaks = _scales(scales)
    omega = np.geomspace(peaks[-1] / 8, math.pi, 8 * scales + 32)
    return omega, (gain(omega, peaks, beta, gamma) ** 2 * np.gradient(omega)).T / (2 * math.pi)


def _between_scales(count: int, omega: Floats) -> tuple[Integers, Floats]:
    """Place each frequency between two neighbours among `count` scales, to interpolate there.

    Returns the index of the faster neighbour, and a weight from 0 to 1 for the slower one.
    """
    place = np.clip(_PER_OCTAVE * np.log2(_TOP / (omega + _TINY)), 0, count - 1)
    index = np.minimum(place.astype(int), count - 2)
    return index, place - index


def _power_law(logarithm: Array, index: Integers, part: Array) -> Array:
    """Interpolate along the last axis of a `logarithm`, and return the values themselves."""
    here = logarithm.take(index, axis=-1)
    return np.exp(here + part * (logarithm.take(index + 1, axis=-1) - here))
