"""The background of a record, and the copies that are made from it."""

import numpy as np
import pytest
from support import F0
from synthetic import Ocean, drifter_track

from driftscale import Cleaning, Settings
from driftscale.core.analysis import Analysis
from driftscale.core.cleaning.steps import clean
from driftscale.core.embedding import surface_steps
from driftscale.core.geometry import Geometry
from driftscale.core.significance.inertial_time import (
    InertialTracks,
    in_inertial_time,
)
from driftscale.core.significance.noise import backgrounds, position_variance
from driftscale.core.significance.scores import NoiseTest, default_copies
from driftscale.core.tables import join
from driftscale.core.tracks import Segments, Tracks
from driftscale.validation import oceans

HOURS = 20_000


class Record:
    """The background of one hourly track."""

    def __init__(self, steps):
        clock, one = np.arange(len(steps) + 1.0), np.ones(1)
        track = InertialTracks(np.array([0, len(clock)]), F0 * one, 3600 * one, steps, clock, clock)
        ((_, self.background),) = backgrounds(track, Settings())
        self.spectra = self.background.spectra(steps, np.zeros(1, int))
        self.observed = self.background.median_power(self.spectra)

    def noise_power(self, turbulent):
        return self.background.noise_power(self.observed, np.array([turbulent]))

    def copies(self, power, count, rng):
        track = np.zeros(count, int)
        steady = self.background.of(track).copies(power[track], [rng] * count)
        return (steady * self.background.envelope(self.spectra))[:, :HOURS]


def white(seed=0):
    return np.random.default_rng(seed).standard_normal(2 * HOURS).view(complex)


def test_a_passing_eddy_hardly_moves_the_background():
    eddy = np.zeros(HOURS, complex)
    eddy[5000:6000] = 5 * np.exp(2j * np.pi * np.arange(1000) / 100)
    with_eddy, without = Record(white() + eddy), Record(white())
    ratio = with_eddy.background.at(
        np.full(2, 2 * np.pi / 100), (with_eddy.observed / without.observed)[0]
    )
    assert ratio.max() < 1.2  # The eddy raises the mean power at its period many times over.


def test_copies_have_the_records_spectrum_in_each_sense():
    rng = np.random.default_rng(0)
    steps = oceans.turbulence(rng, HOURS, 0.1) + oceans.wind_driven(rng, HOURS, 0.1, 43)
    record = Record(steps)
    copies = record.copies(record.noise_power(False), 10, rng)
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
    record, plain = Record(white() + loops), Record(white()).observed
    scale = np.argmin(np.abs(record.background.scales - 2 * np.pi * abs(turns_an_hour[0])))
    peaks = [
        (record.noise_power(turbulent) / plain)[..., scale].max() > 10
        for turbulent in (True, False)
    ]
    assert peaks == [in_turbulence, with_wind]


def test_copies_are_lively_when_the_record_is():
    record = Record(white() * np.where(np.arange(HOURS) < HOURS / 2, 1, 3))
    copies = record.copies(record.observed, 4, np.random.default_rng(0))
    assert copies[:, -9000:].std() / copies[:, :9000].std() == pytest.approx(3, rel=0.15)


def test_inertial_loops_keep_one_frequency_and_sense_from_south_to_north():
    lat = np.r_[np.linspace(-40, -10, 3000), np.linspace(10, 50, 3000)]
    steps = np.r_[np.exp(-1j * np.cumsum(Geometry().coriolis(lat[1:]) * 3600)), 0]
    track = in_inertial_time(steps, Segments.one(0 * lat, lat, 3600.0), Geometry(), Settings())
    turns = np.angle(track.steps[1:-1] / track.steps[:-2]) / (track.coriolis * track.step)
    np.testing.assert_allclose(np.quantile(turns, [0.02, 0.98]), -1, rtol=0.03)


def test_steps_on_the_sphere_are_east_and_north():
    segment = Segments.one(np.array([179.99, -179.99, -179.99]), np.r_[60, 60, 60.01], 3600.0)
    np.testing.assert_allclose(surface_steps(segment, Geometry()), [1.112, 1.112j, 0], atol=1e-3)


def test_position_noise_is_measured():
    steps = np.r_[np.diff(0.1 * white()), 0, np.diff(white(1)[:19_000]), 0]
    variance = position_variance(steps, np.array([0, HOURS, len(steps)]))
    assert variance == pytest.approx([0.01, 1], rel=0.1)


@pytest.mark.parametrize("copies", [0.7, 3])
def test_a_track_has_the_same_scores_alone_as_in_a_batch(copies):
    rng, settings = np.random.default_rng(0), Settings()
    hours = [
        np.arange(size) for size in (120, 900, 120, 125, 3, 880, 120, 9000, 930, 9100, 8900, 9050)
    ]
    hours[1][300:] += 30
    hours[3][60:] += 7
    places = [
        np.array(drifter_track(rng, own[-1] + 1, 3600.0, (0, 20 + 5 * k), Ocean()))[:, own]
        for k, own in enumerate(hours)
    ]
    rows = {"id": np.arange(len(hours)), "rowsize": np.array([len(own) for own in hours])}
    samples = dict(zip("xy", np.hstack(places), strict=True))
    samples["time"] = np.hstack(hours) * 3_600_000_000
    tracks = clean(Tracks(rows, samples), Geometry(), Cleaning())

    def scores(wanted):
        analysis = Analysis(tracks.of_rows(wanted), Geometry(), settings)
        ridges = join([ridges for ridges, _ in analysis.batches()])
        return NoiseTest(copies, 0, 2).compare(ridges, analysis.outcome(), Geometry(), settings)

    alone = zip(*(scores(rows["id"] == k) for k in rows["id"]), strict=True)
    for together, parts in zip(scores(rows["id"] >= 0), alone, strict=True):
        assert len(together["score"]) > 3
        for name, values in join(parts).items():
            np.testing.assert_array_equal(values, together[name])


def test_a_larger_input_has_fewer_copies_but_more_noise():
    samples = np.array([1e3, 1e5, 1e6, 1e7, 2e7, 8e7])
    copies = np.array([default_copies(int(count)) for count in samples])
    assert copies.tolist() == [100, 10, 3, 1, 1, 0.5] and (np.diff(copies * samples) > 0).all()
