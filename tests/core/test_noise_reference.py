"""The batched noise against its plain twin, and the twin against the mathematics."""

import math

import numpy as np
import pytest
from support import F0

from driftscale import Settings
from driftscale.core.fft import fast_length
from driftscale.core.significance import reference
from driftscale.core.significance.inertial_time import InertialTracks
from driftscale.core.significance.noise import backgrounds, position_variance
from driftscale.core.wavelets.morse import morse_wavelet
from driftscale.validation import oceans

F = F0 * 3600  # In radians a step.


@pytest.fixture(params=[(0, 3000, 2.45), (1, 7001, 2.45), (2, 5000, 4)], ids=str)
def record(request):
    """The steps of an hourly track in currents, wind and a tide, and their batch of one."""
    seed, hours, duration = request.param
    rng, one, clock = np.random.default_rng(seed), np.ones(1), np.arange(hours + 1.0)
    currents = oceans.turbulence(rng, hours, 0.1) + oceans.wind_driven(rng, hours, 0.1, 43)
    steps = 3.6 * (currents * oceans.unsteadiness(rng, hours) + oceans.tide(rng, hours, 0.05))
    track = InertialTracks(np.array([0, hours + 1]), F0 * one, 3600 * one, steps, clock, clock)
    ((_, batch),) = backgrounds(track, Settings(wavelet_duration=duration))
    spectra = batch.spectra(steps, np.zeros(1, int))
    return steps, batch, spectra, batch.median_power(spectra)


def test_the_background(record):
    steps, batch, _, power = record
    plain = reference.background(steps, batch.scales, *batch.wavelet, batch.length)
    # The batch takes the upper median of a few samples a cycle, which is high where cycles are few.
    ratio = (power[0] / plain)[:, len(steps) * batch.scales / (2 * np.pi) > 20]
    np.testing.assert_allclose(ratio, 1, rtol=0.1)
    assert np.median(ratio) == pytest.approx(1, abs=0.01)


def test_the_caps_and_the_power_between_scales(record):
    _, batch, _, power = record
    noise, plain = (batch.noise_power(power, np.array([kind]))[0] for kind in (False, True))
    np.testing.assert_allclose(noise, reference.capped(power[0], batch.scales, F, 1), rtol=1e-12)
    np.testing.assert_array_equal(plain, reference.turbulence(power[0]))
    assert (noise > plain).any() and (noise < power[0]).any()
    omega = np.geomspace(1e-4, 3, 50)
    between = batch.at(omega, np.tile(noise[1], (50, 1)))
    np.testing.assert_allclose(between, reference.at(omega, batch.scales, noise[1]), rtol=1e-9)


def test_a_copy(record):
    _, batch, _, power = record
    white = np.random.default_rng(5).standard_normal(2 * batch.length, np.float32).view("c8")
    spectra = [reference.spectrum(each, batch.scales, *batch.wavelet) for each in power[0]]
    plain = reference.steady_copy(spectra, batch.scales, white)
    (fast,) = batch.copies(power, [np.random.default_rng(5)])
    assert np.linalg.norm(fast - plain) < 0.01 * np.linalg.norm(plain)


def test_the_envelope(record):
    steps, batch, spectra, _ = record
    plain = reference.envelope(steps, F, batch.length)
    np.testing.assert_allclose(batch.envelope(spectra)[0, : len(steps)], plain, rtol=0.01)
    assert plain.max() > 2 * plain.min()


def test_the_position_errors(record):
    steps = record[0] + np.diff(
        np.random.default_rng(0).normal(0, 0.3, 2 * len(record[0]) + 2).view(complex)
    )
    (fast,) = position_variance(steps, np.array([0, len(steps) + 1]))
    assert fast == pytest.approx(
        reference.position_variance(steps, fast_length(len(steps))), rel=0.01
    )
    assert fast == pytest.approx(0.3**2, rel=0.15)


def test_the_power_of_position_errors_is_the_wavelets_integral():
    omega = np.linspace(0, np.pi, 100_000)
    exact = np.trapezoid(morse_wavelet(omega / 0.2, 2, 3) ** 2, omega) / (2 * np.pi)
    assert reference.error_power(1, 0.2, math.sqrt(6)) == pytest.approx(exact, rel=0.05)


def test_the_score():
    usual = {"cycles": 5, "circularity": -0.5, "power": 8 * (math.e - 1), "usual": 8, "exponent": 2}
    assert reference.score(**usual, error=0) == pytest.approx(5 / 4)
    assert reference.score(**usual, error=usual["power"] / 8) == pytest.approx(5 / 8)
    assert reference.score(**usual, error=usual["power"]) == 0
