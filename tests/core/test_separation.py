"""Tracks whose parts are known, and the identities that hold for any track."""

import json

import numpy as np
import pytest
import xarray as xr
from support import F0, assert_same_values, drifters, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import DriftscaleError, Execution, Filters, Reading, Selection
from driftscale.core.geometry import Geometry
from driftscale.core.ridges.separation import separate
from driftscale.core.tracks import RidgeTables, Tracks
from driftscale.options import PARTS
from driftscale.validation import oceans

HOUR = np.arange(2400)
MIDDLE = slice(600, 1800)


def velocity(parts, part=""):
    suffix = f"_{part}" if part else ""
    return parts[f"u{suffix}"].values + 1j * parts[f"v{suffix}"].values


def rate(km):
    return np.gradient(km) / 3.6


@pytest.fixture(scope="module")
def ridges():
    return driftscale.significance(driftscale.analyze(drifters(6, 1500, seed=2)), copies=10)


@pytest.fixture(scope="module")
def parts(ridges):
    return driftscale.separate(ridges).load()


@pytest.mark.parametrize(("lon", "lat"), [(-30, 40), (179.9, -40)])
@pytest.mark.parametrize("part", PARTS[:-1])
def test_each_motion_goes_to_its_part_and_the_drift_stays(part, lon, lat):
    sense = np.sign(lat)
    orbit = {
        "eddy": ellipse(2400, 20, 15 * sense, 120),
        "inertial": ellipse(2400, 2, -2 * sense, 18.6),
        "tidal": ellipse(2400, 1, 0.6 * sense, 12.42),
        "wave": ellipse(2400, 20, 2, 200, theta=1),
    }[part]
    centre = lon + HOUR / 2400
    source = ragged([(hours(2400), *on_sphere(orbit, centre, lat))])
    found = driftscale.separate(driftscale.analyze(source)).isel(obs=MIDDLE)
    drift = 111.195 * np.cos(np.radians(lat)) / 2400 / 3.6
    size = abs(rate(orbit)).max()
    assert abs(velocity(found, part) - rate(orbit)[MIDDLE]).max() < 0.02 * size
    assert abs(velocity(found, "residual") - drift).max() < 0.02 * size
    assert not any(velocity(found, other).any() for other in set(PARTS[:-1]) - {part})
    miss = (found.residual_lon - centre[MIDDLE] + 180) % 360 - 180, found.residual_lat - lat
    assert 111 * abs(np.array(miss)).max() < 0.02 * abs(orbit).max()


def test_the_parts_add_up_to_the_last_bit_and_each_is_the_rate_of_its_track(parts):
    for order in (PARTS, PARTS[::-1]):
        assert (sum(velocity(parts, part) for part in order) == velocity(parts)).all()
    assert velocity(parts, "eddy").any() and velocity(parts, "inertial").any()
    for row in parts.id.values:
        one = parts.driftscale.trajectory(row)
        for part, prefix in (("", ""), ("residual", "residual_")):
            lon, lat = one[f"{prefix}lon"].values, one[f"{prefix}lat"].values
            east = rate(np.unwrap(lon, period=360)) * np.cos(np.radians(lat))
            np.testing.assert_allclose(
                velocity(one, part), 111.195 * (east + 1j * rate(lat)), atol=2e-3
            )


@pytest.mark.parametrize("period", [8, 24, 300])
@pytest.mark.parametrize("aspect", [1, 0.3])
def test_a_ridge_that_is_cut_off_at_full_size_makes_no_spike_and_no_step(period, aspect):
    orbit, on = ellipse(2400, 30, 30 * aspect, period, theta=0.4), slice(707, 1711)
    samples = {"time": HOUR * 3_600_000_000, "x": orbit.real, "y": orbit.imag, "segment": 0 * HOUR}
    points = {"displacement_x": orbit.real[on], "displacement_y": orbit.imag[on]}
    points["frequency"] = np.full(1004, 2 * np.pi * 24 / period)
    one = np.ones(1, int)
    tables = RidgeTables(
        {"rowsize": 1004 * one, "first_sample": 707 * one},
        points,
        Tracks({"rowsize": 2400 * one, "ridge_count": one}, samples),
    )
    found = separate(tables, one > 0, 0 * one, Geometry(False))
    eddy, fastest = found["u_eddy"] + 1j * found["v_eddy"], 30 * 2 * np.pi / period
    residual = found["residual_x"] + 1j * found["residual_y"]
    assert 3.6 * abs(eddy).max() < fastest * 1.001 and abs(np.diff(residual)).max() < fastest
    assert not eddy[:707].any() and not eddy[1711:].any()
    np.testing.assert_allclose(eddy, rate(orbit - residual), atol=1e-5)
    np.testing.assert_allclose(residual[707 + period // 2 : 1711 - period // 2], 0, atol=1e-9)


def test_a_periodic_plane_with_a_gap_and_a_kept_u():
    path, kept = ellipse(2400, 10, 10, 60) + HOUR / 10, (HOUR < 1000) | (HOUR > 1300)
    columns = {"time": hours(2400), "x_km": path.real % 50, "y_km": path.imag, "u": HOUR}
    columns["input_u"] = HOUR / 2
    source = xr.Dataset({name: ("obs", values[kept]) for name, values in columns.items()})
    reading = Reading(coriolis=(F0, 0), periodic=(50, 0), keep=["u", "input_u"])
    found = driftscale.separate(driftscale.analyze(source, reading=reading))
    expected = np.r_[rate(path[:1000]), rate(path[1301:])]
    np.testing.assert_allclose(velocity(found), expected, atol=1e-6)
    np.testing.assert_array_equal([found.input_input_u, 2 * found.input_u], [HOUR[kept]] * 2)
    miss = (found.residual_x - HOUR[kept] / 10 + 25) % 50 - 25
    assert abs(miss[200:800]).max() < 0.1 and found.residual_x.modulo == 50


def test_a_kept_variable_may_have_the_name_of_another_surfaces_residual():
    source = ragged(
        [(hours(900), *on_sphere(ellipse(900, 9, 9, 60), -30, 30))], residual_x=HOUR[:900]
    )
    ridges = driftscale.analyze(source, reading=Reading(keep="residual_x"))
    assert "residual_x" in ridges
    np.testing.assert_array_equal(driftscale.separate(ridges).input_residual_x, HOUR[:900])


def test_only_significant_eddies_count_unless_the_filters_say_otherwise(ridges, parts, caplog):
    table = driftscale.census(ridges).to_dataframe()

    def on_ridges(chosen):
        marked = np.zeros(parts.sizes["obs"], bool)
        for row in chosen.itertuples():
            marked[1500 * row.trajectory_id + row.first_sample :][: row.rowsize] = True
        return marked

    eddies = table[table.ridge_class.str.endswith("cyclone")]
    assert 0 < (eddies.false_discovery_rate <= 0.1).sum() < len(eddies)
    for limit, found in (
        (0.1, parts),
        (1, driftscale.separate(ridges, filters=Filters(max_false_discovery_rate=1))),
        (1, driftscale.separate(ridges.drop_vars(["false_discovery_rate", "eddy_probability"]))),
    ):
        on_ridge = on_ridges(eddies[eddies.false_discovery_rate <= limit])
        np.testing.assert_array_equal(velocity(found, "eddy") != 0, on_ridge)
        np.testing.assert_array_equal(found.u_inertial, parts.u_inertial)
    assert "chance ridges become eddies too" in caplog.text
    loops = driftscale.separate(ridges, filters=Filters(classes="near_inertial"))
    assert not loops.u_eddy.any() and loops.u_inertial.equals(parts.u_inertial)


def test_a_selection_is_cut_from_the_whole_result(ridges, parts):
    filters = Filters(selection=Selection(ids=[1, 4], months=[1, 3], start="2020-01-12"))
    wanted = np.isin(np.repeat(parts.id, parts.rowsize), [1, 4]) & (parts.time.dt.month != 2)
    expected = parts.isel(obs=wanted & (parts.time >= np.datetime64("2020-01-12")))
    for found in (
        driftscale.separate(ridges, filters=filters),
        driftscale.separate(ridges.driftscale.filter(filters)),
    ):
        assert found.id.values.tolist() == [1, 4] and found.segments.values.tolist() == [2, 2]
        for name in ("time", "u", "u_eddy", "v_inertial", "residual_lat"):
            np.testing.assert_array_equal(found[name], expected[name])
    with pytest.raises(DriftscaleError, match="no sample lies within"):
        driftscale.separate(ridges, filters=Filters(selection=Selection(months=8)))


def test_partitioning_does_not_matter(ridges, parts):
    assert_same_values(driftscale.separate(ridges, execution=Execution(partition_size=1)), parts)


def test_the_store_holds_the_trajectories_and_is_input_again(ridges, tmp_path):
    driftscale.separate(ridges, path := tmp_path / "parts.zarr")
    stored, tracks = xr.open_zarr(path), driftscale.open_trajectories(ridges)
    for name in set(tracks.variables) & set(stored.variables):
        np.testing.assert_array_equal(stored[name], tracks[name], err_msg=name)
    assert stored.u_eddy.units == "m s-1" and "of eddies alone" in driftscale.info(path)
    np.testing.assert_array_equal(driftscale.analyze(path).radius, ridges.radius)
    columns = Reading(lon_column="residual_lon", lat_column="residual_lat")
    again = driftscale.analyze(path, reading=columns)
    np.testing.assert_array_equal(driftscale.open_trajectories(again).lat, stored.residual_lat)
    planted, left = (
        r.driftscale.where((r.cycles > 6) & (r.ridge_class < 2)) for r in (ridges, again)
    )
    doubtful = planted.trajectory_id.values[planted.false_discovery_rate > 0.1]
    assert planted.sizes["ridge"] == 6 and left.trajectory_id.values.tolist() == doubtful.tolist()
    with pytest.raises(DriftscaleError, match="already exists"):
        driftscale.separate(ridges, path)
    with pytest.raises(DriftscaleError, match="end its name with"):
        driftscale.separate(ridges, tmp_path / "parts.nc")
    with pytest.raises(DriftscaleError, match="overlaps the input"):
        driftscale.separate(ridges, ridges.encoding["source"], overwrite=True)


def test_tracks_with_no_ridge_or_no_sample_are_all_residual():
    line = (hours(900), HOUR[:900] / 900, np.full(900, 30.0))
    source = ragged([line, [v[:3] for v in line], [v[:1] for v in line]])
    found = driftscale.separate(ridges := driftscale.analyze(source, settings="lilly2011"))
    assert found.rowsize.values.tolist() == [900, 3, 0] and found.u.equals(found.u_residual)
    assert json.loads(found.totals)["dropped_isolated"] == 1
    alone = Execution(partition_size=1)
    assert_same_values(driftscale.separate(ridges, execution=alone), found)
    maps = driftscale.climatology(found, execution=alone)
    assert maps.overall_energy_share_residual == 1
    np.testing.assert_allclose(maps.drifter_days, driftscale.climatology(ridges).drifter_days)


def test_one_trajectory_from_arrays_and_ridges_with_no_tracks(ridges, tmp_path):
    orbit = ellipse(900, 10, 10, 60)
    one = driftscale.analyze_trajectory(hours(900), x=orbit.real, y=orbit.imag, coriolis=(F0, 0))
    found = velocity(driftscale.separate(one), "eddy")
    np.testing.assert_allclose(found[200:700], rate(orbit)[200:700], atol=2e-3)
    ridges.to_netcdf(tmp_path / "saved.nc")
    with pytest.raises(DriftscaleError, match="needs the trajectories too"):
        driftscale.separate(tmp_path / "saved.nc")


@pytest.mark.slow
def test_the_parts_of_a_turbulent_sea():
    """The figures in docs/validation.md are those that this prints."""
    rng, hours, tracks, truth = np.random.default_rng(0), 360 * 24, [], []
    for _ in range(20):
        lat, speed = rng.choice([-1, 1], 2) * rng.uniform((15, 0.2), (45, 0.4))
        paths = (
            oceans.Orbit(50, rng.uniform(4, 10), rng.uniform(4, 12), speed).path(hours),
            oceans.drift(oceans.inertial(rng, hours, 0.12, lat)),
            oceans.drift(oceans.turbulence(rng, hours, 0.1)),
        )
        tracks.append(oceans.released(sum(paths), -30, lat))
        truth.append([rate(path) for path in paths])
    judged = driftscale.significance(driftscale.analyze(oceans.as_dataset(tracks)))
    found = driftscale.separate(judged)
    bounds = {"eddy": 0.1, "inertial": 0.3, "residual": 0.5}
    for (part, most), true in zip(bounds.items(), np.hstack(truth), strict=True):
        error, energy = (
            np.var(v) / np.var(true) for v in (velocity(found, part) - true, velocity(found, part))
        )
        print(f"{part}: error {error:.2f}, energy {energy:.2f}")
        assert error < most and 0.7 < energy < 1.3
