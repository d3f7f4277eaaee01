"""Noise copies of a trajectory: tracks with its spectrum, but with no eddy in them.

They follow Lilly and Pérez-Brunius (2021, Nonlin. Processes Geophys. 28, 181), whose noise has no
preferred sense of rotation. The real ocean has one even where it has no eddies, so there are two
kinds here: plain *turbulence*, and the whole *background* with its wind and tides.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from ...ridge_classes import ClassRules
from ..fft import fast_length, workspace
from ..geometry import EARTH_RADIUS, Floats, Geometry
from ..jit import kernel
from ..ragged import Mask, runs

Velocities = NDArray[np.complex128]

_TIME_BANDWIDTH = 4
_TAPER_TABLE = 2048
_TIDAL_PERIODS = ClassRules().tidal_periods


class Noise:
    """The spectra of a segment with samples `step` seconds apart, and tracks drawn from them.

    Spectra are of the steps from sample to sample, in FFT order, and in km² a sample.
    """

    def __init__(self, x: Floats, y: Floats, step: float, geometry: Geometry) -> None:
        self._start, self._geometry = (float(x[0]), float(y[0])), geometry
        position = geometry.cartesian(x, y)
        velocity = (
            _surface_steps(position)
            if geometry.spherical
            else np.diff(position[0] + 1j * position[1])
        )
        self._mean, self._spread, self._steps = velocity.mean(), velocity.std(), len(velocity)
        self._observed = rotary_spectrum(velocity - self._mean)
        self._mirrored = np.roll(self._observed[::-1], 1)
        self._omega, self._step = _frequencies(len(self._observed)), step
        f = geometry.coriolis(y[:: 1 + len(y) // 256]) * step
        self._coriolis = np.sort(f)[np.arange(1, 4) * len(f) // 4]  # Its quartiles.

    def turbulence(self) -> Floats:
        """The smaller of the two rotary spectra at each frequency, with no tidal lines.

        An elliptical tide has a line on both sides, which taking the smaller would keep.
        """
        spectrum = np.minimum(self._observed, self._mirrored)
        for start, stop in runs(self._tidal(2 * np.pi * _TIME_BANDWIDTH / self._steps)):
            if start > 1 and stop < len(spectrum) - 1:
                before, after = np.maximum(spectrum[[start - 1, stop]], 1e-300)
                across = np.geomspace(before, after, stop - start)
                spectrum[start:stop] = np.minimum(spectrum[start:stop], across)
        return spectrum

    def background(self) -> Floats:
        """The spectrum with all of its one-sidedness that needs no eddy to explain it.

        Wind with no sense of rotation drives a mixed layer in proportion to 1/(ω + f)², so it can
        make the anticyclonic side up to ((f + |ω|)/(f − |ω|))² times the cyclonic one. That much of
        the observed excess stays, as do the tides. Any more, and any cyclonic excess, is left out.
        """
        allowed = np.ones(len(self._omega))
        low, typical, high = self._coriolis
        if np.isfinite(typical):
            anticyclonic = self._omega * typical < 0
            omega = np.abs(self._omega[anticyclonic])
            f = np.clip(
                omega,
                *np.sort(
                    np.abs(np.where(np.array([low, high]) * typical > 0, [low, high], typical))
                ),
            )
            allowed[anticyclonic] = ((f + omega) / np.maximum(np.abs(f - omega), 1e-6 * omega)) ** 2
        limited = np.minimum(self._observed, allowed * self._mirrored)
        return np.where(self._tidal(0), self._observed, limited)

    def position_variance(self) -> float:
        """The most white noise, in km² along each axis, that the positions can hold."""
        length = len(self._omega)
        fast = slice(-(-length // 4), length // 2 + 1)  # Where real motion adds least to it.
        weaker = np.minimum(self._observed[fast], self._mirrored[fast])
        return float(np.median(weaker / _gain_of_steps(length)[fast]))

    def copies(
        self, spectrum: Floats, count: int, rng: np.random.Generator, stride: int = 1
    ) -> Iterator[tuple[Floats, Floats]]:
        """Tracks from the same start, with the record's mean velocity and its variance.

        With a `stride`, they have only every so many samples, and only the periods that those show.
        """
        size, spread = self._steps // stride, self._spread
        if stride > 1:
            whole, spectrum = spectrum.mean(), self._strided(spectrum, stride)
            spread *= math.sqrt(spectrum.mean() / max(whole, 1e-300))
        amplitude = np.sqrt(spectrum / max(spectrum.max(), 1e-300)).astype(np.float32)
        for _ in range(count):
            drawn = workspace.array("noise", (1, len(amplitude)), np.complex64)
            rng.standard_normal(dtype=np.float32, out=drawn.view(np.float32))
            drawn *= amplitude
            steps = workspace.fft("noise", drawn, inverse=True)[0, :size].astype(complex)
            steps -= steps.mean()
            steps *= spread / max(steps.std(), 1e-300)
            steps += stride * self._mean
            if self._geometry.spherical:
                yield _walk(*self._start, steps)
            else:
                track = complex(*self._start) + np.concatenate([[0], np.cumsum(steps)])
                yield track.real.copy(), track.imag.copy()

    def _strided(self, spectrum: Floats, stride: int) -> Floats:
        """The spectrum of the sums of `stride` steps, less what they would alias."""
        cycles = np.fft.fftfreq(fast_length(self._steps // stride)) / stride  # In one sample.
        nearest = np.rint(cycles * len(spectrum)).astype(np.int64)
        return spectrum[nearest] * stride * (np.sinc(stride * cycles) / np.sinc(cycles)) ** 2

    def _tidal(self, blur: float) -> Mask:
        """The frequencies in the tidal bands, or within `blur` radians a sample of them."""
        omega, tidal = np.abs(self._omega), np.zeros(len(self._omega), bool)
        for shortest, longest in _TIDAL_PERIODS:
            fastest, slowest = (2 * np.pi * self._step / 3600 / h for h in (shortest, longest))
            tidal |= (omega >= slowest - blur) & (omega <= fastest + blur)
        return tidal


@functools.lru_cache(maxsize=32)
def _frequencies(length: int) -> Floats:
    return 2 * np.pi * np.fft.fftfreq(length)


@functools.lru_cache(maxsize=32)
def _gain_of_steps(length: int) -> Floats:
    """The spectrum of the steps between white errors of variance 1 along each axis."""
    return 8 * np.sin(_frequencies(length) / 2) ** 2


def rotary_spectrum(velocity: Velocities) -> Floats:
    """The multitaper spectrum in FFT order, so counterclockwise first. Its mean is the variance."""
    length = fast_length(len(velocity))
    scale, tapers = max(np.abs(velocity).max(), 1e-150), _slepian_tapers()
    tapered = workspace.array("tapered", (1, length), np.complex64)
    tapered[0, len(velocity) :] = 0
    power = np.zeros(length)
    for taper in tapers:
        _taper(velocity, taper / scale, tapered[0])
        _add_power(workspace.fft("tapered", tapered, inverse=False)[0], power)
    return power * scale**2 * _TAPER_TABLE / (len(tapers) * len(velocity))


@kernel
def _taper(velocity: Velocities, table: Floats, tapered: NDArray[np.complex64]) -> None:
    """Multiply by the `table`, stretched to fit."""
    last, stretch = len(table) - 1, len(table) / len(velocity)
    for t in range(len(velocity)):
        where = min(max((t + 0.5) * stretch - 0.5, 0.0), last)
        k = min(int(where), last - 1)
        tapered[t] = velocity[t] * (table[k] + (where - k) * (table[k + 1] - table[k]))


@kernel
def _add_power(transform: NDArray[np.complex64], power: Floats) -> None:
    for k in range(len(power)):
        power[k] += transform[k].real ** 2 + transform[k].imag ** 2


@functools.cache
def _slepian_tapers() -> Floats:
    """Tapers of any length are the same curves, so one set is stretched to fit."""
    # Slepian's tridiagonal form. scipy.signal has it too, but takes a second to import.
    n, count = np.arange(_TAPER_TABLE), 2 * _TIME_BANDWIDTH - 1
    diagonal = (n - n.mean()) ** 2 * math.cos(2 * math.pi * _TIME_BANDWIDTH / len(n))
    highest = (len(n) - count, len(n) - 1)
    _, tapers = eigh_tridiagonal(diagonal, n[1:] * n[:0:-1] / 2, select="i", select_range=highest)
    return np.ascontiguousarray(tapers.T[::-1])


@kernel
def _surface_steps(position: Floats) -> Velocities:
    """Each step in km, east + i·north at its start."""
    steps = np.empty(position.shape[1] - 1, np.complex128)
    for t in range(len(steps)):
        x, y, z = position[0, t] + 1e-9, position[1, t], position[2, t]
        dx, dy, dz = position[0, t + 1] - x, position[1, t + 1] - y, position[2, t + 1] - z
        from_axis = math.sqrt(x * x + y * y)
        north = (from_axis * dz - z * (x * dx + y * dy) / from_axis) / EARTH_RADIUS
        steps[t] = complex((x * dy - y * dx) / from_axis, north)
    return steps


@kernel
def _walk(start_lon: float, start_lat: float, steps: Velocities) -> tuple[Floats, Floats]:
    """Undo `_surface_steps`. Stepping in three dimensions carries a track over a pole."""
    lon, lat = np.empty(len(steps) + 1), np.empty(len(steps) + 1)
    lon[0], lat[0] = start_lon, start_lat
    azimuth, elevation = math.radians(start_lon), math.radians(start_lat)
    x, y, z = (
        math.cos(elevation) * math.cos(azimuth),
        math.cos(elevation) * math.sin(azimuth),
        math.sin(elevation),
    )
    from_axis = math.sqrt(x * x + y * y) + 1e-300
    for t in range(len(steps)):
        east, north = steps[t].real / EARTH_RADIUS, steps[t].imag / EARTH_RADIUS
        up = math.sqrt(max(1 - east * east - north * north, 0.0))
        outward, sideways = up - north * z / from_axis, east / from_axis
        x, y, z = outward * x - sideways * y, outward * y + sideways * x, up * z + north * from_axis
        from_axis = math.sqrt(x * x + y * y) + 1e-300
        lon[t + 1], lat[t + 1] = (
            math.degrees(math.atan2(y, x)),
            math.degrees(math.atan2(z, from_axis)),
        )
    return lon, lat
