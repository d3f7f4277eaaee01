"""Known ellipses are recovered, and the method has the symmetries that it should."""

from dataclasses import fields

import numpy as np
import pytest
from support import F0, drifters, ellipse, hours, middle_of_longest, on_sphere, ridge

import driftscale
from driftscale import DriftscaleError, Settings
from driftscale.core.geometry import Geometry


def on_plane(track, step=1.0, **options):
    return driftscale.analyze_trajectory(
        hours(len(track), step), x=track.real, y=track.imag, coriolis=(F0, 0), **options
    )


@pytest.mark.parametrize("samples", [1500, 1501])
@pytest.mark.parametrize(("a", "b"), [(20, 20), (20, -20), (30, 12), (30, -1.5)])
def test_a_steady_ellipse(samples, a, b):
    track = ellipse(samples, a, b, period=72, theta=0.5)
    ridges = on_plane(track + 0.3 * np.arange(samples))
    assert ridges.sizes["ridge"] == 1
    found, omega, radius = middle_of_longest(ridges), 2 * np.pi / (72 * 3600), np.sqrt(a * abs(b))
    velocity = np.sign(b) * omega * radius * 1e3
    expected = {
        "semi_major": a,
        "semi_minor": b,
        "radius": radius,
        "frequency": omega * 86400,
        "velocity": velocity,
        "circularity": 2 * a * b / (a * a + b * b),
        "amplitude": np.hypot(a, b) / np.sqrt(2),
        "rossby_number": 2 * np.sign(b) * omega / F0,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=3e-3, err_msg=name)
    np.testing.assert_allclose(found.eccentricity**2, 1 - (b / a) ** 2, atol=2e-3)
    sample = (found.time.values - hours(1)) // np.timedelta64(1, "h")
    np.testing.assert_allclose(
        found.displacement_x + 1j * found.displacement_y, track[sample], atol=0.05
    )
    np.testing.assert_allclose(found.center_x + 1j * found.center_y, 0.3 * sample, atol=0.05)
    rebuilt = np.exp(1j * found.orientation) * (
        found.semi_major * np.cos(found.phase) + 1j * found.semi_minor * np.sin(found.phase)
    )
    np.testing.assert_allclose(rebuilt, track[sample], atol=0.05)
    if a != abs(b):
        np.testing.assert_allclose(found.orientation % np.pi, 0.5, atol=2e-3)
    assert (found.cyclonic, found.rotation) == (b > 0, np.sign(b))
    assert found.cycles == pytest.approx(samples / 72, abs=1)


def test_velocity_is_whole_with_five_samples_a_cycle():
    found = middle_of_longest(on_plane(ellipse(400, 10, 10, 5), step=24))
    np.testing.assert_allclose(found.velocity, 2 * np.pi * 1e4 / (5 * 86400), rtol=2e-3)


def test_a_chirp():
    omega = np.geomspace(0.04, 0.3, 3000)
    ridges = on_plane(8 * np.exp(1j * np.cumsum(omega)))
    found = middle_of_longest(ridges)
    sample = (found.time.values - hours(1)) // np.timedelta64(1, "h")
    np.testing.assert_allclose(found.frequency, 24 * omega[sample], rtol=5e-3)
    np.testing.assert_allclose(found.radius, 8, rtol=5e-3)


def test_two_at_once_add_up_to_the_track():
    ridges = on_plane(ellipse(4000, 40, 40, 300) + ellipse(4000, 3, -3, 18))
    slow, fast = (
        ridge(ridges, i)
        for i in sorted(
            np.argsort(ridges.rowsize.values)[-2:], key=lambda i: ridges.mean_frequency[i]
        )
    )
    assert (slow.radius.median(), fast.radius.median()) == pytest.approx((40, 3), rel=0.02)
    assert (slow.rotation, fast.rotation) == (1, -1)
    assert np.hypot(ridges.residual_x, ridges.residual_y)[1000:3000].max() < 0.5
    np.testing.assert_allclose(ridges.oscillation_x + ridges.residual_x, ridges.sample_x, atol=1e-9)


def test_a_ridge_of_many_windows_is_one_ridge():
    samples = 230_001
    ridges = on_plane(ellipse(samples, 12, 6, 50, theta=0.3))
    assert ridges.sizes["ridge"] == 1 and ridges.rowsize > samples - 100
    found = ridges.isel(obs=slice(1000, -1000))
    np.testing.assert_allclose(np.diff(found.phase), 2 * np.pi / 50, rtol=5e-3)
    np.testing.assert_allclose(found.orientation % np.pi, 0.3, atol=1e-3)
    np.testing.assert_allclose(found.velocity, np.sqrt(72) * 1e3 * 2 * np.pi / 50 / 3600, rtol=5e-3)
    assert ridges.mean_radius.item() == pytest.approx(ridges.radius.values.mean(dtype=float))
    assert ridges.mid_x == ridges.center_x[ridges.sizes["obs"] // 2]
    assert ridges.end_time == ridges.time[-1]


@pytest.mark.parametrize(("lon", "lat"), [(-30, 40), (180, 35), (20, -45), (50, 89.95), (0, -90)])
def test_on_the_sphere(lon, lat):
    east, north = on_sphere(ellipse(1500, 20, 20, 72), lon, lat)
    ridges = driftscale.analyze_trajectory(hours(1500), lon=east, lat=north)
    found = middle_of_longest(ridges)
    np.testing.assert_allclose(found.radius, 20, rtol=2e-3)
    np.testing.assert_allclose(found.velocity, 2 * np.pi * 2e4 / 72 / 3600, rtol=0.01)
    np.testing.assert_allclose(found.center_lat, lat, atol=1e-3)
    np.testing.assert_allclose(ridges.residual_lat[400:1100], lat, atol=1e-3)
    if abs(lat) < 80:
        np.testing.assert_allclose((found.center_lon - lon + 180) % 360, 180, atol=1e-3)
    assert found.cyclonic == (lat > 0)
    assert (np.sign(found.rossby_number) == np.sign(lat)).all()


def test_an_eddy_that_drifts_over_the_pole():
    lon, lat = on_sphere(ellipse(2000, 15, 15, 60) + 0.3 * (np.arange(2000) - 1000) + 1j, 0, 90)
    found = middle_of_longest(driftscale.analyze_trajectory(hours(2000), lon=lon, lat=lat))
    assert found.center_lat.max() > 89.98
    np.testing.assert_allclose(found.velocity, 2 * np.pi * 1.5e4 / 60 / 3600, rtol=5e-3)


def test_across_the_equator():
    lon, lat = on_sphere(ellipse(6000, 30, 30, 240), 60, np.linspace(-8, 8, 6000))
    whole = middle_of_longest(
        driftscale.analyze_trajectory(hours(6000), lon=lon, lat=lat, settings=Settings(band=None))
    )
    np.testing.assert_allclose(whole.radius, 30, rtol=0.01)  # The drift itself curves.
    assert (np.sign(whole.rossby_number) == np.sign(whole.center_lat)).all()
    # The band closes where 2|f| falls below the eddy's frequency, within 1.43° of the equator.
    banded = driftscale.analyze_trajectory(hours(6000), lon=lon, lat=lat)
    assert (banded.cyclonic.values[[0, -1]] == [False, True]).all()
    assert 1.1 < np.abs(banded.center_lat).min() < 1.75


@pytest.fixture(scope="module")
def turbulent():
    track = drifters(1, 3000, seed=5)
    return 111 * (np.cos(0.7) * np.unwrap(track.lon.values, period=360) + 1j * track.lat.values)


@pytest.mark.parametrize("seed", range(3))
def test_rotating_shifting_and_scaling(turbulent, seed):
    angle, scale = np.random.default_rng(seed).uniform(0.3, 3, 2)
    plain, moved = (
        on_plane(turbulent),
        on_plane(
            scale * np.exp(1j * angle) * turbulent + 500, cleaning=driftscale.Cleaning(max_speed=0)
        ),
    )
    np.testing.assert_array_equal(moved.rowsize, plain.rowsize)
    np.testing.assert_allclose(moved.frequency, plain.frequency, rtol=1e-3)
    np.testing.assert_allclose(
        moved.semi_minor / moved.semi_major, plain.semi_minor / plain.semi_major, atol=1e-3
    )
    before, after = (r.displacement_x.values + 1j * r.displacement_y.values for r in (plain, moved))
    assert (np.abs(after - scale * np.exp(1j * angle) * before) < 2e-3 * moved.amplitude).all()


def test_mirroring_reverses_the_rotation(turbulent):
    plain, mirrored = on_plane(turbulent), on_plane(turbulent.conj())
    np.testing.assert_array_equal(mirrored.cyclonic, ~plain.cyclonic)
    for name, sign in {
        "radius": 1,
        "velocity": -1,
        "displacement_x": 1,
        "displacement_y": -1,
    }.items():
        np.testing.assert_allclose(mirrored[name], sign * plain[name], rtol=1e-4, atol=1e-5)


def test_mirroring_in_the_equator_keeps_cyclones_cyclones():
    track = drifters(1, 3000, seed=6)
    north, south = (
        driftscale.analyze_trajectory(track.time, lon=track.lon, lat=sign * track.lat)
        for sign in (1, -1)
    )
    np.testing.assert_array_equal(north.ridge_class, south.ridge_class)
    np.testing.assert_allclose(south.velocity, -north.velocity, rtol=1e-4, atol=5e-5)


def test_one_sided_ridges_never_reverse(turbulent):
    ridges = on_plane(turbulent)
    assert (
        np.signbit(ridges.semi_minor.values)
        == np.repeat(ridges.rotation.values < 0, ridges.rowsize)
    ).all()
    assert (ridges.cycles > 2 * np.sqrt(6) / np.pi).all()


CHANGES = {
    "wavelet_duration": 4,
    "gamma": 2,
    "density": 3,
    "nyquist_limit": 0.9,
    "band": (0.1, 0.6),
    "longest_period": 30,
    "min_amplitude": 3,
    "one_sided": False,
    "min_cycles": 4,
    "max_link_cost": 0.002,
    "max_gap_cycles": 0.01,
    "trim": 0.5,
}


@pytest.mark.parametrize("name", [field.name for field in fields(Settings)])
def test_every_setting_has_an_effect(turbulent, name):
    track = turbulent[::4].copy()
    track[100] = np.nan
    assert (
        on_plane(track, 4, settings=Settings(**{name: CHANGES[name]})).sizes["obs"]
        != on_plane(track, 4).sizes["obs"]
    )


@pytest.mark.parametrize(
    "bad",
    [
        {"band": (2, 1)},
        {"band": 3},
        {"wavelet_duration": 0},
        {"density": np.nan},
        {"one_sided": "no"},
        {"min_cycles": -1},
    ],
    ids=str,
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(DriftscaleError, match=next(iter(bad))):
        Settings(**bad)


@pytest.mark.parametrize(
    "track", [0.37 * (1 + 2j) * np.arange(3000), np.zeros(3000, complex), np.ones(1, complex)]
)
def test_no_oscillation_gives_no_ridges(track):
    assert on_plane(track, cleaning=driftscale.Cleaning(stranded_time=0)).sizes["ridge"] == 0


def test_the_whole_transform_peaks_at_the_orbit():
    lon, lat = on_sphere(ellipse(1000, 20, 10, 60), 179.9, -30)
    transform = driftscale.wavelet_transform(hours(1000), lon=lon, lat=lat).isel(time=500)
    peak = transform.isel(frequency=transform.norm.argmax("frequency"))
    assert peak.frequency == pytest.approx(2 * np.pi / 2.5, rel=0.03)
    assert (abs(peak.transform_x), abs(peak.transform_y)) == pytest.approx((20, 10), rel=0.01)


def test_bad_arrays_are_refused():
    with pytest.raises(DriftscaleError, match="one length"):
        driftscale.analyze_trajectory(hours(5), lon=np.zeros(4), lat=np.zeros(5))
    with pytest.raises(DriftscaleError, match="coriolis"):
        driftscale.analyze_trajectory(hours(5), x=np.zeros(5), y=np.zeros(5))


def test_earth_centred_coordinates_have_double_precision():
    rng = np.random.default_rng(0)
    lon, lat = (
        np.r_[rng.uniform(-400, 400, 5000), 0:360:45],
        np.r_[rng.uniform(-90, 90, 5000), -90:70:20],
    )
    azimuth, elevation = np.radians([lon, lat])
    exact = [*(np.cos(elevation) * f(azimuth) for f in (np.cos, np.sin)), np.sin(elevation)]
    np.testing.assert_allclose(Geometry().cartesian(lon, lat) / 6371, exact, rtol=0, atol=2e-15)
