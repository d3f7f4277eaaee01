"""The noise and the score in plain NumPy, to be read beside "Significance" in docs/method.md.

`noise.py` computes the same noise faster, for many tracks at once, and is tested against this.
A track is its `steps` z, in km east + i·north, on the clock of `inertial_time.py`, where
counterclockwise is cyclonic. Frequencies are in radians a step. Powers have the shape (sense,
scale), with the cyclonic sense first. Series are padded with zeros to a `length` for the FFT.
"""

import math
from typing import Any

import numpy as np

from ...options import ClassRules
from ..tables import Array, Complex, Floats
from ..wavelets.morse import morse_wavelet

STIFFNESS = 50  # Cycles that it takes to show a bend in the spectrum.
SHARPENINGS = 2  # More would sharpen the scatter of the estimate too.
TIDAL_MARGIN = 1.2  # Widens each tidal band, so that it holds a scale.
SLOW_CURRENTS = 1 / 32, 1 / 2  # In units of f.
ENERGY_MEMORY = 50  # Radians of f, or 8 inertial periods. Longer, and copies miss the bursts.
POSITION_ERRORS = 4  # Times their power, which earns a ridge nothing. Their level is uncertain.


def score(
    cycles: Array, circularity: Array, power: Array, usual: Array, error: Array, exponent: float
) -> Floats:
    """s = L |ξ|ⁿ ln(1 + κ²/B), times the share of κ² that position errors could not have made.

    `power` is κ², and `usual` is the background B at the ridge's sense and frequency. `error` is
    the κ² of the position errors: a loop of that size says nothing of the water, however long.
    """
    beyond_errors = np.maximum(1 - POSITION_ERRORS * error / power, 0)
    return cycles * np.abs(circularity) ** exponent * np.log1p(power / usual) * beyond_errors


def error_power(variance: Array, omega: Array, duration: float) -> Floats:
    """κ² = σ² ∫|Ψ|² dω/2π ≈ 2σ²ω/(P√π), for white position errors of variance σ² on each axis."""
    return 2 * variance * omega / (duration * math.sqrt(math.pi))


def position_variance(steps: Complex, length: int) -> float:
    """The most white noise σ² that the positions can hold, from the top half of the spectrum.

    There it gives the steps a mean power of 8σ² sin²(ω/2) in each sense, and the water adds least.
    """
    taper = np.sin(np.pi * np.arange(1, len(steps) + 1) / (len(steps) + 1)) ** 2
    omega, spectra = _rotary_spectra(taper * (steps - steps.mean()), length)
    fast = omega >= np.pi / 2
    as_errors = np.abs(spectra[:, fast]) ** 2 / (8 * np.sin(omega[fast] / 2) ** 2)
    return np.median(as_errors, axis=1).min() / math.log(2) / (taper**2).sum()


def gain(omega: Floats, scales: Floats, beta: float, gamma: float) -> Floats:
    """G = Ψ(ω/ω_s)/(2ω), from the spectrum of the steps to the radius of loops: (scale, ω)."""
    return morse_wavelet(omega / scales[:, None], beta, gamma) / 2 / np.maximum(omega, 1e-30)


def background(steps: Complex, scales: Floats, beta: float, gamma: float, length: int) -> Floats:
    """B±: the median over time of the squared radius of the loops, which an eddy hardly moves."""
    omega, spectra = _rotary_spectra(steps - steps.mean(), length)
    loops = np.fft.ifft(spectra[:, None] * gain(omega, scales, beta, gamma), length)
    power = np.median(np.abs(loops[..., : len(steps)]) ** 2, axis=-1)
    return np.exp([smoothed(np.log(each), len(steps) * scales / (2 * np.pi)) for each in power])


def smoothed(level: Floats, cycles: Floats) -> Array:
    """Whittaker's smoother: the y that minimises Σ cycles (y − level)² + λ Σ (Δ²y)².

    A scale with few cycles has chance bumps, which would make ridges in the copies.
    """
    bend = np.diff(np.eye(len(level)), 2, axis=0)
    return np.linalg.solve(np.diag(cycles) + STIFFNESS * bend.T @ bend, cycles * level)


def turbulence(power: Floats) -> Floats:
    """The power of plain turbulence, which has the weaker sense's in both."""
    return np.minimum(power, power[::-1])


def capped(power: Floats, scales: Floats, f: float, hours_a_step: float) -> Floats:
    """The part of the background that can be noise, which matters where a record is all eddy.

    Each sense is capped by the other. A mixed layer responds to wind as 1/(ω + f)², so the
    anticyclonic one may be ((f + ω)/(f − ω))² times as strong. Tidal bands stay as observed.
    """
    cyclonic, anticyclonic = power
    wind = ((f + scales) / (f - scales)) ** 2
    noise = np.minimum(cyclonic, anticyclonic), np.minimum(anticyclonic, wind * cyclonic)
    hours = 2 * np.pi / scales * hours_a_step
    bands = ClassRules().tidal_periods
    is_tidal = [(hours > low / TIDAL_MARGIN) & (hours < high * TIDAL_MARGIN) for low, high in bands]
    return np.where(np.any(is_tidal, axis=0), power, noise)


def at(omega: Floats, scales: Floats, power: Floats) -> Floats:
    """One sense's power at any frequencies: a power law between the scales, and level beyond."""
    logarithm = np.log(np.maximum(omega, 1e-30))
    return np.exp(np.interp(logarithm, np.log(scales[::-1]), np.log(power[::-1])))


def spectrum(power: Floats, scales: Floats, beta: float, gamma: float) -> Floats:
    """The spectrum S of one sense's steps in which the wavelets would find this median power B.

    A Gaussian track has B = ln 2 ∫ G² S dω/2π. Gold's ratio method undoes most of that blurring.
    """
    omega = np.geomspace(scales[-1] / 8, np.pi, 4000)
    passed = gain(omega, scales, beta, gamma) ** 2

    def found(density: Floats) -> Any:
        return math.log(2) * np.trapezoid(passed * at(omega, scales, density), omega) / (2 * np.pi)

    density = np.ones(len(scales))
    for _ in range(1 + SHARPENINGS):
        density = density * power / found(density)
    return density


def steady_copy(spectra: Floats, scales: Floats, white: Complex) -> Complex:
    """The steps of a Gaussian track with these two `spectra`, from white noise by frequency."""
    omega = 2 * np.pi * np.fft.fftfreq(len(white))
    density = np.where(omega > 0, *(at(np.abs(omega), scales, each) for each in spectra))
    return np.fft.ifft(white * np.sqrt(density * len(white) / 2))


def envelope(steps: Complex, f: float, length: int) -> Floats:
    """The factor on a copy's steps by which it waxes and wanes as the track's slow currents do.

    An eddy raises the energy of one sense, so the weaker is used. The spectrum is tilted by √ω, or
    the few slowest cycles would outweigh the rest.
    """
    omega, spectra = _rotary_spectra(steps - steps.mean(), length)
    is_slow = (omega > f * SLOW_CURRENTS[0]) & (omega < min(f * SLOW_CURRENTS[1], np.pi))
    slow = np.fft.ifft(spectra * is_slow * np.sqrt(omega), length)[:, : len(steps)]
    energy = np.array([_blurred(np.abs(each) ** 2, ENERGY_MEMORY / f) for each in slow])
    weaker = (energy / np.median(energy, axis=1, keepdims=True)).min(axis=0)
    return np.sqrt(weaker / np.median(weaker))


def _rotary_spectra(steps: Complex, length: int) -> tuple[Floats, Complex]:
    """The frequencies from 0 to π, and the FFT there of the steps and of their mirror image."""
    count = length // 2 + 1
    return 2 * np.pi * np.arange(count) / length, np.fft.fft([steps, steps.conj()], length)[
        :, :count
    ]


def _blurred(series: Floats, width: float) -> Floats:
    """A series smoothed by a Gaussian of this width, with its ends mirrored."""
    reach = math.ceil(6 * width)
    weights = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return np.convolve(np.pad(series, reach, "symmetric"), weights / weights.sum(), "valid")
