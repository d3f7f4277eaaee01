"""An eddy's size, ageing, drift and velocity gradient are those of the vortex that was made."""

import numpy as np
import pytest
from vortices import DAY, TIME, atlas_of, orbit, tracks_of

import driftscale
from driftscale.eddies.peaks import fit_vortices


def test_the_widest_orbit_needs_no_bin_of_its_own():
    # A slow orbit that widens steadily makes under one cycle in any bin of the profile.
    radius = np.interp(DAY, [0, 120], [20, 70])
    atlas = atlas_of([orbit(radius, 100, 0.3)])
    assert atlas.profile_cycles.max() < 1
    for most, daily in (("outer_radius", "orbit_radius"), ("fastest_speed", "orbit_speed")):
        assert 0.9 * atlas[daily].max() < atlas[most].item() <= atlas[daily].max()


def test_one_noisy_day_sets_no_size():
    ridges = driftscale.analyze(tracks_of([orbit(15, speed=0.12)])).load()
    day = (ridges.time - ridges.time[0]) / np.timedelta64(1, "D")
    jolt = np.where(abs(day - 60) < 0.4, 3, 1)
    jolted = ridges.assign(radius=ridges.radius * jolt, velocity=ridges.velocity * jolt)
    calm, noisy = driftscale.atlas(ridges), driftscale.atlas(jolted)
    assert noisy.orbit_radius.max() > 30
    assert (noisy.outer_radius.item(), noisy.fastest_speed.item()) == pytest.approx(
        (calm.outer_radius.item(), calm.fastest_speed.item()), rel=0.01
    )


F = 2 * 7.292e-5 * np.sin(np.radians(40))


def swirl(radius, steepness=2.0):
    """The speed in a vortex that peaks at 30 km and 0.5 m/s."""
    return 0.5 * radius / 30 * np.exp((1 - (radius / 30) ** steepness) / steepness)


def fitted(radius, speeds):
    """Fit each row of speeds as an eddy of its own, with ten cycles at each radius."""
    speeds = np.atleast_2d(speeds)
    eddy = np.arange(len(speeds))
    orbits = {"group": eddy.repeat(len(radius)), "radius": np.tile(radius, len(eddy))}
    return fit_vortices(
        orbits | {"speed": speeds.ravel(), "cycles": np.full(speeds.size, 10)}, eddy
    )


def test_a_peaks_errors_are_honest():
    rng, radius = np.random.default_rng(0), np.linspace(12, 50, 8)
    steepness = rng.uniform(1.5, 3.5, (400, 1))
    found = fitted(radius, swirl(radius, steepness) * rng.normal(1, 0.04, (400, 8)))
    spin = 0.5 / 3e4 * np.exp(1 / steepness[:, 0])
    for name, true in (("peak_radius", 30), ("peak_speed", 0.5), ("spin", spin)):
        miss = abs(found[name] - true) / found[f"{name}_error"]
        assert 0.55 < (miss < 1).mean() < 0.9 and (miss < 2).mean() > 0.87


def test_a_speed_that_only_levels_off_has_no_peak():
    radius = np.geomspace(8, 70, 16)
    found = fitted(radius, [swirl(radius), swirl(np.minimum(radius, 30))])
    assert np.isnan(found["peak_radius"]).tolist() == [False, True]
    assert (abs(found["spin"] - 0.5 / 3e4 * np.exp(0.5)) < 2 * found["spin_error"]).all()


@pytest.mark.parametrize("sense", [1, -1])
def test_a_vortex_is_followed_as_it_widens_and_slows(sense):
    size, speed = 25 * 1.4 ** (DAY / 120), 0.6 * 0.6 ** (DAY / 120)
    radii = np.linspace(8, 48, 8)
    paths = [orbit(r, size, sense * speed, phase=r) for r in radii[1:]]
    atlas = atlas_of([(orbit(8, size, sense * speed), DAY >= 0), *((p, DAY < 100) for p in paths)])
    day = ((atlas.time - TIME[0]) / np.timedelta64(1, "D")).values
    size, speed = (np.interp(day, DAY, each) for each in (size, speed))
    true = {"peak_radius": size, "peak_speed": speed}
    true["rossby_number"] = sense * 2 * np.exp(0.5) * speed / (1e3 * size) / F
    crowded, alone = (day > 25) & (day < 70), day > 100
    for name, values in true.items():
        found, error = atlas[f"daily_{name}"].values, atlas[f"daily_{name}_error"].values
        np.testing.assert_allclose(found[crowded], values[crowded], rtol=0.03)
        assert (error[crowded] > 0).all() and np.isnan([found[alone], error[alone]]).all()
    period = 2 * np.pi * size / (86.4 * speed) / np.exp((1 - (8 / size) ** 2) / 2)
    np.testing.assert_allclose(atlas.orbit_period[alone], period[alone], rtol=0.02)


def test_one_drifter_that_spirals_outwards_gives_no_daily_profile():
    atlas = atlas_of([orbit(np.interp(DAY, [0, 120], [8, 55]))])
    assert atlas.peak_radius.item() == pytest.approx(30, rel=0.05)
    assert atlas.daily_peak_radius.isnull().all() and atlas.daily_rossby_number.isnull().all()
