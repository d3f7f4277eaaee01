"""An eddy's size, ageing, drift and velocity gradient are those of the vortex that was made."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.linalg import expm
from support import F0, assert_same_values
from vortices import DAY, TIME, atlas_of, on_plane, orbit, tracks_of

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


RADII = (5, 7, 9, 11, 13, 15, 17, 24, 32, 40, 48)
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


def in_linear_flow(count, vorticity, strain, divergence=0.0, clumps=None):
    """The paths of drifters in a flow whose gradient, in s⁻¹, is the same everywhere."""
    rng = np.random.default_rng(0)
    gradient = np.array([[divergence, strain - vorticity], [strain + vorticity, divergence]]) / 2
    start = rng.uniform(5, 20, count) * np.exp(2j * np.pi * rng.random(count))
    start = (
        start if clumps is None else start[np.arange(count) % clumps] * rng.normal(1, 1e-4, count)
    )
    x, y = (expm(86400 * DAY[:, None, None] * gradient) @ [start.real, start.imag]).swapaxes(0, 1)
    return list((x + 1j * y).T)


@pytest.mark.parametrize(("vorticity", "every"), [(3e-5, 1), (-2e-5, 1), (2e-5, 8)])
def test_the_gradient_is_that_of_the_flow(vorticity, every):
    shared = 3 * DAY + 2 * np.exp(-86400j * F * DAY)  # A drift, and the wind's loops.
    on = np.arange(len(DAY)) % every == 0
    paths = [(path + shared, on) for path in in_linear_flow(14, vorticity, 5e-6, 1e-7)]
    source = tracks_of(paths)
    atlas = driftscale.atlas(ridges := driftscale.analyze(source))
    assert atlas.sizes["eddy"] == 1 and atlas.daily_vorticity.notnull().mean() > 0.9
    found = [atlas[f"daily_{name}"].median() for name in ("vorticity", "strain", "divergence")]
    assert found == pytest.approx([vorticity, 5e-6, 1e-7], rel=0.03, abs=2e-8)
    assert (atlas.daily_gradient_radius < 1.5 * atlas.outer_radius.item()).mean() > 0.9
    apart = driftscale.atlas(ridges, execution=driftscale.Execution(partition_size=1))
    assert_same_values(apart, atlas)


def test_a_gradients_errors_are_honest():
    rng = np.random.default_rng(1)
    paths = in_linear_flow(12, 3e-5, 0)
    atlas = atlas_of([path + 0.5 * rng.normal(size=(len(DAY), 2)) @ [1, 1j] for path in paths])
    known = atlas.daily_vorticity.notnull().values
    for name, true in (("vorticity", 3e-5), ("divergence", 0)):
        miss = (abs(atlas[f"daily_{name}"] - true) / atlas[f"daily_{name}_error"])[known]
        assert known.sum() > 100 and 0.55 < (miss < 1).mean() < 0.85 and (miss < 2).mean() > 0.87
    assert (atlas.daily_strain[known] == 0).mean() > 0.5  # Noise alone is not taken for strain.


@pytest.mark.parametrize(("count", "clumps"), [(5, None), (30, 3)])
def test_a_few_drifters_or_clumps_give_no_gradient(count, clumps):
    atlas = atlas_of(in_linear_flow(count, 3e-5, 0, clumps=clumps))
    assert atlas.drifter_count == count and atlas.daily_vorticity.isnull().all()


def test_a_short_track_has_an_uncertain_drift():
    # Each centre has a lasting drift of 4 km a day, and a swerve as large, which takes a month.
    swerves = [20 * np.exp(2j * np.pi * (DAY / 30 + k / 6)) + 300j * k for k in range(6)]
    paths = [orbit(15) + 4 * DAY + swerve for swerve in swerves]
    whole, brief = atlas_of(paths), atlas_of([(path, DAY < 12) for path in paths])
    assert (brief.drift_error > 5 * whole.drift_error.max().item()).all()
    miss = np.hypot(brief.drift_east - 4 / 86.4, brief.drift_north)
    assert 1 < np.median(miss / brief.drift_error) < 2
    assert (brief.nonlinearity_error / brief.nonlinearity > 0.3).all()


def test_the_figure_shows_the_days_values():
    atlas = driftscale.atlas(driftscale.analyze(on_plane([orbit(r, phase=r) + 250 for r in RADII])))
    *_, history, period, rossby, speed = driftscale.plot.eddy(atlas, 0).axes
    np.testing.assert_array_equal(period.lines[0].get_ydata(), atlas.orbit_period)
    drawn = history.containers[0], speed.containers[0], *rossby.containers
    values = atlas.daily_peak_radius, atlas.daily_peak_speed, atlas.daily_rossby_number
    for dots, each in zip(drawn, (*values, atlas.daily_vorticity / F0), strict=True):
        assert each.count() > 50
        np.testing.assert_allclose(dots.lines[0].get_ydata().astype(float), each, rtol=1e-5)
    four = plt.subplots(2, 2)[1]
    assert driftscale.plot.eddy(atlas, 0, axes=four) is four[0, 0].figure
