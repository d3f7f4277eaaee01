"""The transform at every sample and scale, computed plainly: for plots, and as a yardstick."""

import numpy as np
from numpy.typing import NDArray
from pyfftw import builders

from ..geometry import Floats
from .morse import morse_wavelet


def dense_transform(
    position: Floats, frequencies: Floats, beta: float, gamma: float
) -> NDArray[np.complex128]:
    """Shape (component, time, scale), for scale `frequencies` in radians per sample."""
    samples = position.shape[1]
    position = position - position[:, :1]
    mirrored = np.concatenate([position[:, ::-1], position, position[:, ::-1]], axis=1)
    spectrum = builders.fft(mirrored, planner_effort="FFTW_ESTIMATE", threads=1)()
    inverse = builders.ifft(np.empty_like(spectrum), planner_effort="FFTW_ESTIMATE", threads=1)
    bins = np.arange(3 * samples)
    # One half at the Nyquist frequency, zero beyond it.
    analytic = np.heaviside(3 * samples / 2 - bins, 0.5)
    transform = np.empty((len(position), samples, len(frequencies)), complex)
    for j, peak in enumerate(frequencies):
        wavelet = analytic * morse_wavelet(2 * np.pi * bins / len(bins) / peak, beta, gamma)
        transform[:, :, j] = inverse(spectrum * wavelet)[:, samples : 2 * samples]
    return transform
