"""A record's background, and noise copies that have that background but no eddy.

The background is the median over time of the wavelet power in each sense of rotation, which a
passing eddy hardly moves. Frequencies are in radians a step, and the first sense is cyclonic.
"""

import functools
import math

import numpy as np
from scipy import fft

from ...options import ClassRules, Settings
from ..fft import fast_length
from ..tables import Complex, Floats, Singles
from ..wavelets.morse import morse_wavelet
from .inertial_time import InertialTrack

_TOP, _PER_OCTAVE = 1.8, 2  # Of the scales.
_BANDWIDTH = 2.5  # Times its peak frequency, beyond which a wavelet has no power.
_STIFFNESS = 50  # Cycles that it takes to show a bend in the spectrum.
_SHARPENINGS = 2  # More would sharpen the scatter of the estimate too.
_TIDAL_PERIODS = np.transpose(ClassRules().tidal_periods)[:, :, None]
_TIDAL_MARGIN = 1.2  # So that each tidal band holds a scale.
_SLOW_CURRENTS = 1 / 32, 1 / 2  # In units of f.
_ENERGY_MEMORY = 50  # Radians of f, or 8 inertial periods. Longer, and copies miss the bursts.
_SENSES = np.array([[1], [-1]])
_TINY = 1e-30


class Background:
    """The `observed` median power of one track at its `scales`, and noise made from that."""

    def __init__(self, track: InertialTrack, settings: Settings) -> None:
        self._count, self._wavelet = len(track.steps), (settings.beta, settings.gamma)
        self._length = fast_length(self._count + self._count // 8)
        self._omega = 2 * np.pi * fft.fftfreq(self._length)
        self._f = (track.plane.f0 or 0) * track.step
        slowest = 2 * math.pi / self._count
        if settings.band:
            slowest = max(slowest, settings.band[0] * self._f / 2)
        self.scales = _scales(_PER_OCTAVE * max(math.ceil(math.log2(_TOP / slowest)), 1))
        hours = 2 * math.pi / self.scales * track.step / 3600
        shortest, longest = _TIDAL_PERIODS
        in_band = (hours > shortest / _TIDAL_MARGIN) & (hours < longest * _TIDAL_MARGIN)
        self._is_tidal = in_band.any(axis=0)
        # Whittaker's smoother. A scale with few cycles has chance bumps, which would make ridges.
        cycles = np.diag(self._count * self.scales / (2 * math.pi))
        bend = np.diff(np.eye(len(cycles)), 2, axis=0)
        self._smoother = np.linalg.solve(cycles + _STIFFNESS * bend.T @ bend, cycles)
        self.observed = self.median_power(track.steps[None])[0]
        self._steps = track.steps

    def median_power(self, steps: Complex) -> Floats:
        """The squared radius, in km², of each track's usual loop: (track, sense, scale)."""
        steps = (steps - steps.mean(axis=1, keepdims=True)).astype(np.complex64)
        spectra, medians = fft.fft(np.stack([steps, steps.conj()], axis=1), self._length), []
        for gain in _gains(self._length, len(self.scales), *self._wavelet):
            # An octave needs only as many samples as it has frequencies.
            size = fast_length(gain.shape[1], 8)
            loops = fft.ifft(spectra[:, :, None, : gain.shape[1]] * gain, size, norm="forward")
            radius = np.abs(loops[..., : max(size * self._count // self._length, 1)])
            middle = radius.shape[-1] // 2
            medians.append(np.partition(radius, middle)[..., middle] / self._length)
        power = np.concatenate(medians, axis=-1).astype(float) ** 2 + _TINY
        return np.exp(np.log(power) @ self._smoother.T)

    def with_wind(self, power: Floats) -> Floats:
        """Cap the power of each sense at what wind and tides can make of the other sense's.

        This matters where a record is all eddy. A mixed layer responds to wind as 1/(ω + f)², so
        its anticyclonic side can have up to ((f + ω)/(f − ω))² times the power of its cyclonic one.
        """
        bound = ((self._f + self.scales) / np.maximum(np.abs(self._f - self.scales), 1e-6)) ** 2
        allowed = np.array([np.ones(len(bound)), bound]) * power[..., ::-1, :]
        return np.where(self._is_tidal, power, np.minimum(power, allowed))

    def isotropic(self, power: Floats) -> Floats:
        """The power of plain turbulence, which has the weaker sense's in both."""
        return np.minimum(power, power[..., ::-1, :])

    def at(self, omega: Floats, power: Floats) -> Floats:
        """Interpolate each row of `power`, which runs over the scales, to its own frequency."""
        index = np.arange(len(self.scales))
        place = np.interp(-np.log(omega + _TINY), -np.log(self.scales), index)
        nearness = np.maximum(1 - np.abs(place[:, None] - index), 0)
        return np.exp((nearness * np.log(power)).sum(axis=1))

    def copies(self, power: Floats, count: int, rng: np.random.Generator) -> Complex:
        """The steps of Gaussian tracks with this median `power`, as unsteady as the record is."""
        senses = _between_scales(self._spectrum(power), self.scales, np.abs(self._omega))
        amplitude = np.sqrt(np.where(self._omega > 0, senses[0], senses[1]) / 2).astype(np.float32)
        white = rng.standard_normal((count, 2 * self._length), np.float32).view(np.complex64)
        return fft.ifft(white * amplitude, norm="ortho")[:, : self._count] * self._envelope

    def _spectrum(self, power: Floats) -> Floats:
        """The spectrum of steps, at the scales, in which the wavelets would measure this power.

        Broad wavelets blur a spectrum, and Gold's ratio method undoes most of that.
        """
        omega, weights = _passbands(len(self.scales), *self._wavelet)
        wanted = power / math.log(2)  # The mean of an exponential variable, from its median.
        spectrum = wanted / weights.sum(axis=0)
        for _ in range(_SHARPENINGS):
            spectrum *= wanted / (_between_scales(spectrum, self.scales, omega) @ weights)
        return spectrum

    @functools.cached_property
    def _envelope(self) -> Floats:
        """How the slow currents wax and wane. An eddy raises one sense, so the weaker is used."""
        if not self._f:
            return np.ones(1)
        size = np.abs(self._omega)
        is_slow = (size > self._f * _SLOW_CURRENTS[0]) & (size < self._f * _SLOW_CURRENTS[1])
        # Tilted, or the few slowest cycles would outweigh the rest.
        spectrum = fft.fft(self._steps - self._steps.mean(), self._length) * is_slow * np.sqrt(size)
        energy = np.abs(fft.ifft(spectrum * (_SENSES * self._omega > 0))[:, : self._count]) ** 2
        cosines = np.pi * np.arange(self._count) / self._count
        gaussian = np.exp(-((cosines * _ENERGY_MEMORY / self._f) ** 2) / 2)
        energy = np.maximum(fft.idct(fft.dct(energy) * gaussian), _TINY)
        weaker = (energy / np.median(energy, axis=1, keepdims=True)).min(axis=0)
        return np.sqrt(weaker / np.median(weaker))


def position_variance(steps: Complex) -> float:
    """The most white noise, in km² along each axis, that the positions can hold."""
    length, taper = fast_length(len(steps)), np.hanning(len(steps) + 2)[1:-1]
    fast = np.arange(-(-length // 4), length // 2 + 1)  # Where real motion adds least to it.
    spectrum = fft.fft((steps - steps.mean()) * taper, length)[_SENSES * fast]
    as_errors = np.abs(spectrum) ** 2 / (taper**2).sum() / (8 * np.sin(np.pi * fast / length) ** 2)
    return float(np.median(as_errors, axis=1).min() / math.log(2))


def _scales(count: int) -> Floats:
    return _TOP * 2 ** -(np.arange(count) / _PER_OCTAVE)


def _gain(omega: Floats, peaks: Floats, beta: float, gamma: float) -> Floats:
    """The gain from the spectrum of steps to the radius of loops: (scale, frequency)."""
    return morse_wavelet(omega / peaks[:, None], beta, gamma) / 2 / np.maximum(omega, _TINY)


@functools.lru_cache(maxsize=64)
def _gains(length: int, scales: int, beta: float, gamma: float) -> list[Singles]:
    """The `_gain` of each octave, on the bins of an FFT that it passes."""
    gains = []
    for peaks in _scales(scales).reshape(-1, _PER_OCTAVE):
        omega = np.arange(0, min(_BANDWIDTH * peaks.max(), math.pi), 2 * math.pi / length)
        gains.append(_gain(omega, peaks, beta, gamma).astype(np.float32))
    return gains


@functools.lru_cache(maxsize=64)
def _passbands(scales: int, beta: float, gamma: float) -> tuple[Floats, Floats]:
    """Frequencies, and what each adds to each scale's power for a unit spectrum of steps."""
    peaks = _scales(scales)
    omega = np.geomspace(peaks[-1] / 8, math.pi, 8 * scales + 32)
    return omega, (_gain(omega, peaks, beta, gamma) ** 2 * np.gradient(omega)).T / (2 * math.pi)


def _between_scales(values: Floats, scales: Floats, omega: Floats) -> Floats:
    """Interpolate each sense's values between the scales, by power laws."""
    where = -np.log(omega + _TINY), -np.log(scales)
    return np.exp([np.interp(*where, sense) for sense in np.log(values)])
