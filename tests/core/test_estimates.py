"""Trimming, the bias, and the estimates clear of a ridge's ends."""

import numpy as np
import pytest
from support import F0, drifters, ellipse, hours

import driftscale
from driftscale import Settings
from driftscale.core.ridges import reference

P = np.sqrt(6)


def on_plane(track, **changes):
    return driftscale.analyze_trajectory(
        hours(len(track)),
        x=track.real,
        y=track.imag,
        coriolis=(F0, 0),
        settings=Settings(**changes),
    )


def longest(ridges):
    return ridges.driftscale.ridge(ridges.rowsize.values.argmax())


@pytest.fixture(scope="module")
def turbulent():
    track = drifters(1, 3000, seed=5)
    return 111 * (np.cos(0.7) * np.unwrap(track.lon.values, period=360) + 1j * track.lat.values)


def assert_as_the_reference(one):
    omega = one.frequency.values.astype(float) / 24
    for name in ("radius", "velocity"):
        mean, error = reference.interior_mean(one[name].values, omega, P)
        assert one[f"interior_{name}"] == pytest.approx(mean, rel=1e-4)
        assert one[f"interior_{name}_error"] == pytest.approx(error, rel=0.1)
    inner = one.isel(time=reference.trim(omega, 1.5 * P / np.pi))
    shape = reference.Ellipse(
        *(inner[name].values for name in ("semi_major", "semi_minor", "orientation", "phase"))
    )
    assert one.coherent_eccentricity == pytest.approx(
        reference.coherent_eccentricity(shape), abs=2e-3
    )


def test_the_estimates_are_the_references(turbulent):
    ridges = on_plane(turbulent)
    long = np.flatnonzero(ridges.cycles > 4)
    assert len(long) >= 5
    for index in long:
        assert_as_the_reference(ridges.driftscale.ridge(index))
    short = ridges.cycles < 2.2
    assert short.any() and ridges.interior_radius[short].isnull().all()
    assert ridges.coherent_eccentricity.notnull().all()


@pytest.mark.slow
def test_a_ridge_of_many_windows_has_the_same_estimates_bias_and_trim():
    t = np.arange(230_001)
    track = (
        ellipse(len(t), 12, 6, 50, theta=0.3)
        * (1 + 0.2 * np.sin(t / 9000))
        * (1 + 0.1 * np.sin(t / 100))
    )
    whole = longest(on_plane(track))
    assert_as_the_reference(whole)
    assert whole.bias[500:-500].max() == pytest.approx(
        3 * 0.1 / 0.9 * (50 / 200 / np.pi) ** 2, rel=0.1
    )
    trimmed = longest(on_plane(track, trim=2))
    np.testing.assert_array_equal(
        trimmed.time, whole.time[reference.trim(whole.frequency.values / 24.0, 2 * P / np.pi)]
    )


@pytest.mark.parametrize("cycles", [5, 8, 12])
def test_the_interior_is_free_of_the_ends(cycles):
    phase = 2 * np.pi * np.clip(np.arange(3000) - 800, 0, 100 * cycles) / 100
    one = longest(on_plane(20 * np.cos(phase) + 10j * np.sin(phase) + 0.2 * np.arange(3000)))
    true = 2 * np.pi * np.sqrt(200) / 360
    assert one.mean_velocity < 0.93 * true
    assert (one.interior_radius, one.interior_velocity) == pytest.approx(
        (np.sqrt(200), true), rel=0.02
    )
    assert one.coherent_eccentricity == pytest.approx(np.sqrt(0.75), abs=0.01)


def test_trimming_follows_the_test_of_length(turbulent):
    whole, trimmed = on_plane(turbulent), on_plane(turbulent, trim=1.2)
    kept = [
        one.isel(time=reference.trim(one.frequency.values / 24.0, 1.2 * P / np.pi))
        for one in map(whole.driftscale.ridge, range(whole.sizes["ridge"]))
    ]
    kept = [one for one in kept if one.sizes["time"] > 1]
    assert 0 < len(kept) < whole.sizes["ridge"] and trimmed.cycles.min() < 1
    np.testing.assert_array_equal(trimmed.radius, np.concatenate([one.radius for one in kept]))
    np.testing.assert_array_equal(trimmed.start_time, [one.time.values[0] for one in kept])


T = np.arange(4000.0)
# The analytic signal, and P²|A″/A + iω′| / 2ω² from its amplitude A and its frequency ω.
MODULATIONS = {
    "amplitude": (
        (1 + 0.3 * np.cos(0.015 * T)) * np.exp(0.15j * T),
        3 * np.abs(0.3 * np.cos(0.015 * T) / (1 + 0.3 * np.cos(0.015 * T))) * 0.1**2,
    ),
    "frequency": (
        np.exp(1j * (0.15 * T + 2 * np.sin(0.008 * T))),
        3 * np.abs(2 * 0.008**2 * np.sin(0.008 * T)) / (0.15 + 0.016 * np.cos(0.008 * T)) ** 2,
    ),
    "none, and slow": (np.exp(0.03j * T), 0 * T),
}


@pytest.mark.parametrize("name", MODULATIONS)
def test_the_bias_is_the_error_that_modulation_causes(name):
    signal, expected = MODULATIONS[name]
    middle = slice(1500, 2500)
    fast = longest(on_plane(10 * signal)).sel(time=hours(4000)[middle])
    plain = driftscale.joint_ridges(signal, settings=Settings(band=None, min_amplitude=0.3))
    plain = plain.swap_dims(obs="sample").sel(sample=np.r_[middle])
    error = np.abs(
        fast.displacement_x.values + 1j * fast.displacement_y.values - 10 * signal[middle]
    ) / np.abs(10 * signal[middle])
    tolerance = 0.15 * expected.max() + 2e-3
    for values in (fast.bias, plain.bias, error):
        np.testing.assert_allclose(values, expected[middle], atol=tolerance)
