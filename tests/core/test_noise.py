"""The background of a record, and the copies that are made from it."""

import numpy as np
import pytest
from support import F0

from driftscale import Settings
from driftscale.core.geometry import Geometry
from driftscale.core.significance.inertial_time import (
    InertialTrack,
    in_inertial_time,
    surface_steps,
)
from driftscale.core.significance.noise import Background, position_variance
from driftscale.core.significance.scores import default_copies
from driftscale.validation import oceans

HOURS = 20_000


def background_of(steps):
    track = InertialTrack(steps, 3600.0, Geometry(False, f0=F0), np.arange(len(steps) + 1.0))
    return Background(track, Settings())


def white(seed=0):
    return np.random.default_rng(seed).standard_normal(2 * HOURS).view(complex)


def test_a_passing_eddy_hardly_moves_the_background():
    eddy = np.zeros(HOURS, complex)
    eddy[5000:6000] = 5 * np.exp(2j * np.pi * np.arange(1000) / 100)
    with_eddy, without = background_of(white() + eddy), background_of(white())
    ratio = with_eddy.at(np.array([2 * np.pi / 100]), with_eddy.observed / without.observed)
    assert ratio.max() < 1.2  # The eddy raises the mean power at its period many times over.


def test_copies_have_the_records_spectrum_in_each_sense():
    rng = np.random.default_rng(0)
    steps = oceans.turbulence(rng, HOURS, 0.1) + oceans.wind_driven(rng, HOURS, 0.1, 43)
    background = background_of(steps)
    copies = background.copies(background.with_wind(background.observed), 10, rng)
    cycles = np.fft.fftfreq(HOURS)
    for sense, period in [(1, 400), (-1, 400), (1, 150), (-1, 150), (1, 60), (-1, 60)]:
        band = np.abs(sense * cycles * period - 1) < 0.3
        real, noise = (np.mean(np.abs(np.fft.fft(z)[..., band]) ** 2) for z in (steps, copies))
        assert 2 / 3 < noise / real < 3 / 2


@pytest.mark.parametrize(
    ("turns_an_hour", "in_turbulence", "with_wind"),
    [
        ([1 / 100], False, False),  # A cyclone.
        ([-1 / 200], False, False),  # An anticyclone.
        ([-F0 * 3600 / (2 * np.pi)], False, True),  # Inertial loops.
        ([1 / 12.42], False, True),  # A tide.
        ([1 / 100, -1 / 100], True, True),  # A wave.
    ],
)
def test_what_each_kind_of_noise_keeps(turns_an_hour, in_turbulence, with_wind):
    loops = 3 * np.exp(2j * np.pi * np.outer(turns_an_hour, np.arange(HOURS))).sum(0)
    background, plain = background_of(white() + loops), background_of(white()).observed
    scale = np.argmin(np.abs(background.scales - 2 * np.pi * abs(turns_an_hour[0])))
    peaks = [
        (cut(background.observed) / plain)[:, scale].max() > 10
        for cut in (background.isotropic, background.with_wind)
    ]
    assert peaks == [in_turbulence, with_wind]


def test_copies_are_lively_when_the_record_is():
    background = background_of(white() * np.where(np.arange(HOURS) < HOURS / 2, 1, 3))
    copies = background.copies(background.observed, 4, np.random.default_rng(0))
    assert copies[:, -9000:].std() / copies[:, :9000].std() == pytest.approx(3, rel=0.15)


def test_inertial_loops_keep_one_frequency_and_sense_from_south_to_north():
    lat = np.r_[np.linspace(-40, -10, 3000), np.linspace(10, 50, 3000)]
    steps = np.exp(-1j * np.cumsum(Geometry().coriolis(lat[1:]) * 3600))
    track = in_inertial_time(steps, lat, 3600.0, Geometry(), Settings())
    turns = np.angle(track.steps[1:] / track.steps[:-1]) / (track.plane.f0 * track.step)
    np.testing.assert_allclose(np.quantile(turns, [0.02, 0.98]), -1, rtol=0.03)


def test_steps_on_the_sphere_are_east_and_north():
    steps = surface_steps(np.array([179.99, -179.99, -179.99]), np.r_[60, 60, 60.01], Geometry())
    np.testing.assert_allclose(steps, [1.112, 1.112j], atol=1e-3)


def test_position_noise_is_measured():
    assert position_variance(np.diff(0.1 * white())) == pytest.approx(0.01, rel=0.1)


def test_a_larger_input_has_fewer_copies_but_more_noise():
    samples = np.array([1e3, 1e5, 1e6, 1e7, 2e7, 8e7])
    copies = np.array([default_copies(int(count)) for count in samples])
    assert copies.tolist() == [100, 10, 3, 1, 1, 0.5] and (np.diff(copies * samples) > 0).all()
