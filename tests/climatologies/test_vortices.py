"""The sizes and shapes of vortices, from orbits whose own are known."""

import numpy as np
import pytest
from support import assert_same_values, ellipse, hours, on_sphere, ragged
from synthetic import Ocean, drifter_track

import driftscale
from driftscale import Bins, ClassRules, Execution, Filters, Selection
from driftscale.climatologies import pooling
from driftscale.climatologies.grid import Grid
from driftscale.climatologies.grouping import Grouping
from driftscale.climatologies.ratios import Visits
from driftscale.core.geometry import displace
from driftscale.storage.layout import Layout

# Each drifter's latitude, semi-axes in km, period in hours and probability.
ORBITS = [
    (45, 9, 9, 120, 1),
    (-45, 9, -9, 120, 0.5),
    (15, 80, -40, 300, 0.75),
    (45, 2, -2, 17, np.nan),
]
TILT = 0.5


def speed(a, b, period):
    return np.sqrt(abs(a * b)) * 2 * np.pi / period / 3.6


@pytest.fixture(scope="module")
def ridges():
    """Two cyclones, an elliptical anticyclone and inertial loops, for 200 days each."""
    found = driftscale.analyze(
        ragged(
            [
                (hours(4800), *on_sphere(ellipse(4800, a, b, period, TILT), -35, lat))
                for lat, a, b, period, _ in ORBITS
            ]
        )
    )
    assert found.trajectory_id.values.tolist() == list(range(4))
    probability = np.array([p for *_, p in ORBITS], "f4")
    attrs = {"rate_method": 4, "ridges_not_judged": 0, "noise_copies": 1, "noise_ridges": 9}
    return found.assign(
        eddy_probability=("ridge", probability),
        false_discovery_rate=("ridge", np.nan_to_num(1 - probability), attrs),
    )


@pytest.fixture(scope="module")
def result(ridges):
    filters = Filters(max_false_discovery_rate=0.1)
    return driftscale.climatology(ridges, filters=filters, bins=Bins(cell_size=10))


def test_the_plane_holds_each_sense_s_time_by_probability_and_no_inertial_loop(result):
    np.testing.assert_allclose(result.vortex_days.sum(axis=(1, 2)), [300, 150], rtol=0.02)
    np.testing.assert_allclose(result.loop_days.sum(axis=(1, 2)), [400, 200], rtol=0.02)
    by_band = result.vortex_days_by_band.sum(["sense", "vortex_radius", "vortex_speed"])
    np.testing.assert_allclose(by_band, [0, 100, 0, 0, 150, 200, 0], rtol=0.02)
    for sense, (_, a, b, period, _) in enumerate(ORBITS[1:3]):
        days = result.vortex_days[sense].sel(
            vortex_radius=np.sqrt(abs(a * b)), vortex_speed=speed(a, b, period), method="nearest"
        )
        assert days > 0.9 * result.vortex_days[sense].sum()


def test_medians_distributions_and_maps_give_the_orbits_back(result):
    for sense, (lat, a, b, period, _) in enumerate(ORBITS[1:3]):
        turning = 2 * np.pi / 3600 / period / 7.292e-5
        truth = {
            "radius": np.sqrt(abs(a * b)),
            "speed": speed(a, b, period),
            "period": period / 24,
            "rossby_number": turning / abs(np.sin(np.radians(lat))),
        }
        cell = result.sel(lon=-35, lat=lat)
        for name, value in truth.items():
            found = result[f"overall_{name}_by_sense"][sense], cell[f"typical_{name}"]
            np.testing.assert_allclose([*found, cell[f"zonal_typical_{name}"]], value, rtol=0.03)
        shares = result.radius_distribution_by_sense[sense]
        assert shares.sum() == pytest.approx(1)
        assert shares.idxmax() == pytest.approx(truth["radius"], rel=0.13)
    assert result.overall_radius == pytest.approx(9, rel=0.02)
    share = result.cyclone_share_by_radius.sel(coarse_radius=[9, 57], method="nearest")
    assert share.values.tolist() == [1, 0]


def test_shape_and_direction_are_those_of_the_ellipse(result):
    np.testing.assert_allclose(result.overall_squared_ellipticity_by_sense, [0, 1 / 9], atol=0.003)
    assert result.overall_squared_ellipticity == pytest.approx(1 / 27, abs=0.002)
    cell = result.sel(lon=-35, lat=15)
    elongation = complex(cell.elongation_east, cell.elongation_northeast)
    assert elongation == pytest.approx(np.exp(2j * TILT) / 3, abs=0.01)
    assert np.isnan(cell.preferred_orientation), "one drifter has no error, and so proves none"


def test_the_bins_are_the_same_for_any_sea(result, ridge_store):
    other = driftscale.climatology(ridge_store)
    for name in ("vortex_radius", "vortex_speed", "vortex_rossby_number", "coarse_radius"):
        np.testing.assert_array_equal(other[name], result[name])


def test_what_could_not_have_been_seen(result):
    """At 45°, the inertial period is 0.71 days, and the band ends at 45."""
    periods = [0.3, 0.5, 0.75, 1.04, 1.3, 1.6, 40, 50]
    seen = result.visible_share_by_band.sel(band=45).sel(orbit_period=periods, method="nearest")
    assert seen.values.tolist() == [[0, 0, 1, 0, 1, 1, 1, 0], [0, 0, 0, 0, 0, 1, 1, 0]]
    assert result.visible_share[0].sel(orbit_period=60, method="nearest") == 0.25


@pytest.mark.parametrize(
    ("filters", "days"),
    [
        (Filters(classes="anticyclone"), [0, 150]),
        (Filters(classes="near_inertial"), [0, 0]),
        (Filters(selection=Selection(region=(-60, 0, 0, 90))), [200, 150]),
        (Filters(selection=Selection(start="2020-04-01", end="2020-04-30")), [45, 22.5]),
        (Filters(rules=ClassRules(wavelike_eccentricity=0.8)), [300, 0]),
    ],
)
def test_filters_and_the_accessor_select_alike(ridges, filters, days):
    for given, own in ((ridges, filters), (ridges.driftscale.filter(filters), None)):
        found = driftscale.climatology(given, filters=own or Filters(rules=filters.rules))
        np.testing.assert_allclose(found.vortex_days.sum(axis=(1, 2)), days, rtol=0.02)
        assert np.isfinite(found.overall_squared_ellipticity) == any(days)


def test_ridges_without_their_tracks_do_not_depend_on_the_partitions(ridge_store):
    whole = driftscale.open_ridges(ridge_store)
    part = whole.isel(ridge=slice(60), obs=slice(int(whole.rowsize[:60].sum())))
    one, other = (
        driftscale.climatology(part, execution=Execution(partition_size=n)) for n in (300, 10**9)
    )
    assert one.overall_radius_error > 0 and "typical_radius" not in one
    assert_same_values(one, other)


def with_orbits(aspect, cycles, count=160):
    """Six-hourly drifters in rough currents, each caught for some cycles in an orbit of 20 km."""
    rng, day, tracks = np.random.default_rng(0), np.arange(400) / 4, []
    for k in range(count):
        lon, lat = drifter_track(rng, 400, 21600.0, (k, 35), Ocean(), ())
        phase = 2 * np.pi * (np.clip(day - 30, 0, 5 * cycles) / 5 + rng.random())
        z = 20 * (np.cos(phase) / aspect**0.5 + 1j * (-1) ** k * aspect**0.5 * np.sin(phase))
        z *= np.exp(1j * TILT)
        tracks.append((hours(400, 6), *displace(Layout().geometry, lon, lat, z.real, z.imag)))
    ridges = driftscale.analyze(ragged(tracks))
    middle = np.datetime64("2020-01-31") + np.timedelta64(60 * cycles, "h")
    shows = (ridges.start_time < middle) & (ridges.end_time > middle)
    shows &= abs(np.log(ridges.mean_frequency * 5 / (2 * np.pi))) < 0.3
    return driftscale.climatology(ridges.driftscale.where(shows))


@pytest.mark.parametrize(("aspect", "cycles"), [(1, 3), (1, 8), (0.6, 3), (0.6, 8)])
def test_orbits_in_rough_currents_give_their_size_and_shape_back(aspect, cycles):
    found, truth = with_orbits(aspect, cycles), ((1 - aspect) / (1 + aspect)) ** 2
    sizes = found.overall_radius, found.overall_speed
    assert sizes == pytest.approx((20, speed(20, 20, 120)), rel=0.1)
    assert found.overall_squared_ellipticity_error < 0.005
    assert found.overall_squared_ellipticity == pytest.approx(truth, abs=0.004 + 0.15 * truth)
    if aspect < 1:
        assert found.overall_preferred_orientation == pytest.approx(TILT, abs=0.06)


@pytest.mark.parametrize(("signal", "size"), [(3, 2), (0.25, 6), (0, 20)])
def test_a_map_is_pooled_until_its_signal_shows(signal, size):
    rng, edges = np.random.default_rng(0), np.arange(-60, 61, 2.0)
    grid = Grid(Layout(), Grouping(None, "standard", (0,)), edges, edges)
    cell = rng.integers(3600, size=40_000)
    value = signal * np.sin(cell % 60 / 6) * np.sqrt(2) + rng.normal(size=len(cell))
    visits = Visits(
        np.arange(len(cell)), cell, (1e6 * value).astype(int), np.full(len(cell), 10**6)
    )
    mean, everywhere = pooling.Quantity("", "1"), np.ones(grid.shape, bool)
    found = pooling.variables("x", mean, pooling.sums(visits, grid), grid, everywhere)
    assert found["pooled_x_cell_size"][1] == size
    assert (found["pooled_x_signal_share"][1] > 0.75) == bool(signal)
    corner = (cell // 60 < size / 2) & (cell % 60 < size / 2)
    assert found["pooled_x"][1][0, 0] == pytest.approx(value[corner].mean(), abs=1e-5)
    rows = cell // 60 < found["zonal_x_cell_size"][1] / 2
    assert found["zonal_x"][1][0] == pytest.approx(value[rows].mean(), abs=1e-5)


def test_ridges_that_a_script_has_slimmed_still_give_the_rest(ridges, result, caplog):
    slim = ridges.drop_vars(["phase", "rossby_number"])
    filters = Filters(max_false_discovery_rate=0.1)
    found = driftscale.climatology(slim, filters=filters, bins=Bins(cell_size=10))
    assert "lack phase, rossby_number" in caplog.text and "overall_radius" not in found
    np.testing.assert_array_equal(found.rv_count, result.rv_count)
    assert "squared_ellipticity" not in driftscale.census(slim)
