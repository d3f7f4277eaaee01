import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same_values, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Bins, DriftscaleError, Execution, Filters, Selection
from driftscale.climatologies.histogram import ECCENTRICITY, Histogram


@pytest.fixture(scope="module")
def points(ridge_store):
    ridges = xr.open_zarr(ridge_store)
    table = ridges.drop_dims("ridge").to_dataframe().astype({"radius": float, "velocity": float})
    return table.assign(
        V=table.velocity * np.sign(table.center_lat),
        kind=np.repeat(ridges.ridge_class.values, ridges.rowsize.values),
    )


def test_the_plane_equals_a_direct_count(ridge_store, points):
    result = driftscale.climatology(
        ridge_store, bins=Bins(max_radius=20, max_velocity=0.4, count=10)
    )
    edges = np.linspace(0, 20, 11), np.linspace(-0.4, 0.4, 21)
    np.testing.assert_array_equal(
        result.rv_count, np.histogram2d(points.radius, points.V, edges)[0]
    )
    assert result.points_outside_bins == len(points) - result.rv_count.sum() > 0
    exact = (
        points.groupby(
            [pd.cut(points.radius, edges[0], right=False), pd.cut(points.V, edges[1], right=False)],
            observed=False,
        )
        .eccentricity.median()
        .unstack()
    )
    np.testing.assert_allclose(result.median_eccentricity, exact, atol=0.004)
    for name, part, mask in (
        ("class", {"ridge_class": 2}, points.kind == 2),
        ("band", {"band": 1}, points.center_lat.between(-60, -30)),
        ("season", {"season": 1}, points.time.dt.month == 3),
    ):
        counts = result[f"rv_count_by_{name}"]
        np.testing.assert_array_equal(
            counts[part], np.histogram2d(points.radius[mask], points.V[mask], edges)[0]
        )
        np.testing.assert_array_equal(counts.sum(part), result.rv_count)
        others = {"ridge_class", "band", "season"} - set(part)
        np.testing.assert_array_equal(result.rv_count_by_group.sum(others), counts)
        busiest = counts[part].argmax(...)
        inside = mask & (points.radius // 2 == int(busiest["radius"]))
        inside &= int(busiest["velocity"]) == (points.V + 0.4) // 0.04
        median = result[f"median_eccentricity_by_{name}"][part][busiest]
        assert median == pytest.approx(points.eccentricity[inside].median(), abs=0.004)


def test_default_bins_suit_the_data(ridge_store, points):
    result = driftscale.climatology(ridge_store)
    assert result.points_outside_bins < 0.02 * len(
        points
    ) and result.radius.max() < 2.5 * points.radius.quantile(0.99)


def test_partitioning_does_not_matter(ridge_store):
    assert_same_values(
        *(
            driftscale.climatology(ridge_store, execution=Execution(partition_size=size))
            for size in (1, 10**9)
        )
    )


@pytest.mark.parametrize("seed", range(5))
def test_merged_medians_are_within_half_a_bin(seed):
    rng = np.random.default_rng(seed)
    cell, value, weight = rng.integers(20, size=200), rng.random(200) ** 3, rng.integers(1, 4, 200)
    keys = cell * 128 + ECCENTRICITY.bins(value)
    merged = Histogram.merge(
        [Histogram.of(keys[part], weight[part]) for part in np.array_split(np.arange(200), 7)]
    )
    exact = [np.median(np.repeat(value, weight * (cell == k))) for k in range(20)]
    np.testing.assert_allclose(merged.medians((20,), ECCENTRICITY.centres()), exact, atol=1 / 256)


@pytest.fixture(scope="module")
def scene():
    """In one cell, 100 days hourly with two cyclones at once, 300 days 6-hourly in an anticyclone,
    and 100 days with nothing. Across the date line, a drifter that meets nothing."""
    cyclones = ellipse(2400, 20, 20, 400) + ellipse(2400, 2, 2, 32)
    straight = np.linspace(0, 1, 2400)
    tracks = [
        (hours(2400), *on_sphere(cyclones, 177.5, 42.5)),
        (hours(1200, 6), *on_sphere(ellipse(1200, 10, -10, 20), 177.5, 42.5)),
        (hours(2400), 176 + straight, 41 + straight),
        (hours(2400), -172 + straight, 41 + straight),
    ]
    return driftscale.analyze(ragged(tracks, drogue_status=np.arange(8400) >= 1200))


def test_occurrence_is_a_share_of_time(scene):
    result = driftscale.climatology(scene, bins=Bins(cell_size=5)).sel(lat=42.5)
    assert result.lon.values.tolist() == [177.5, 182.5, 187.5]
    np.testing.assert_allclose(result.drifter_days, [500, 0, 100])
    np.testing.assert_allclose(result.eddy_occurrence, [0.8, np.nan, 0], atol=0.01)
    busy = result.isel(lon=0)
    np.testing.assert_allclose(busy.occurrence_by_class, [0.2, 0.6, 0, 0, 0], atol=0.01)
    assert busy.polarity == pytest.approx(-0.5, abs=0.01)
    medians = [busy[f"map_median_{name}"] for name in ("radius", "period", "speed")]
    assert medians == pytest.approx([10, 5, 2 * np.pi * 1e4 / (5 * 86400)], rel=0.025)
    assert result.rv_days.sel(velocity=slice(None, 0)).sum() == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    ("filters", "days", "in_eddies", "said"),
    [
        (Filters(classes="cyclone"), 600, 100, "classes cyclone"),
        (Filters(selection=Selection(drogue="on")), 550, 350, "drogue on"),
        (Filters(selection=Selection(end="2020-01-30")), 120, 60, "until 2020-01-30"),
        (Filters(selection=Selection(region=(179, -170, 0, 60))), 100, 0, "region"),
        (Filters(selection=Selection(ids=[1, 2])), 400, 300, "ids 1, 2"),
    ],
)
def test_filters_apply_to_both_sides_of_the_share(scene, filters, days, in_eddies, said):
    result = driftscale.climatology(scene, filters=filters)
    assert result.drifter_days.sum() == pytest.approx(days)
    assert (result.drifter_days * result.eddy_occurrence).sum() == pytest.approx(in_eddies, abs=4)
    assert said in result.filters and result.significance.startswith("not applied")
    assert (
        result.points_binned + result.points_outside_bins + result.points_filtered_out
        == scene.sizes["obs"]
    )


def test_the_error_of_an_occurrence_takes_a_drifter_as_the_unit():
    lengths, looping = np.arange(600, 1800, 100), np.arange(12) % 3 == 0
    tracks = [
        (hours(n), *on_sphere(ellipse(n, 9, 9, 60) if loops else np.arange(n) / 30 + 0j, 5, 45))
        for n, loops in zip(lengths, looping, strict=True)
    ]
    tracks.append((hours(900), *on_sphere(ellipse(900, 9, 9, 60), 15, 45)))
    maps = driftscale.climatology(
        driftscale.analyze(ragged(tracks)), bins=Bins(cell_size=10)
    ).squeeze()
    share = lengths[looping].sum() / lengths.sum()
    error = np.sqrt(12 / 11 * ((lengths * (looping - share)) ** 2).sum()) / lengths.sum()
    assert maps.drifter_count.values.tolist() == [12, 1]
    np.testing.assert_allclose(maps.eddy_occurrence_error, [error, np.nan], rtol=0.01)


def test_coherent_eccentricity_sees_a_circle_through_the_currents(ridge_store):
    maps = driftscale.climatology(ridge_store, filters=Filters(classes=["cyclone", "anticyclone"]))
    for name, weights in (
        ("median_{}", maps.rv_count),
        ("map_median_{}_in_eddies", maps.eddy_occurrence),
    ):
        points, coherent = (
            maps[name.format(shape)].weighted(weights.fillna(0)).mean()
            for shape in ("eccentricity", "coherent_eccentricity")
        )
        assert coherent < points - 0.1


def test_medians_in_eddies_leave_inertial_loops_out():
    orbits = ellipse(1500, 20, 20, 120), ellipse(4000, 2, -2, 18)
    ridges = driftscale.analyze(ragged([(hours(len(o)), *on_sphere(o, 12, 42)) for o in orbits]))
    cell = driftscale.climatology(ridges, bins=Bins(cell_size=5)).squeeze()
    medians = cell.map_median_radius, cell.map_median_radius_in_eddies
    assert medians == pytest.approx((2, 20), rel=0.025)


def test_part_of_a_store_gives_the_plane_alone(scene):
    part = scene.isel(ridge=[0], obs=slice(scene.rowsize.values[0]))
    result = driftscale.climatology(part)
    assert (
        result.points_binned + result.points_outside_bins == part.sizes["obs"]
        and "occurrence" not in result
    )


@pytest.mark.slow
def test_the_files_pass_a_cf_checker(ridge_store, tmp_path):
    result = driftscale.climatology(ridge_store, tmp_path / "c.nc")
    driftscale.climatology(ridge_store, tmp_path / "c.zarr")
    for stored in (
        xr.load_dataset(tmp_path / "c.nc", decode_timedelta=False),
        xr.open_zarr(tmp_path / "c.zarr", decode_timedelta=False),
    ):
        assert_same_values(stored, result)
    checker = Path(sys.executable).with_name("compliance-checker")
    check = subprocess.run(
        [checker, "--test", "cf:1.10", tmp_path / "c.nc"], capture_output=True, text=True
    )
    assert check.returncode == 0, check.stdout


def test_other_files_are_not_overwritten(ocean, ridge_store, tmp_path):
    ocean.to_netcdf(tmp_path / "theirs.nc")
    driftscale.ingest(ocean, tmp_path / "t.zarr")
    for output in (
        tmp_path / "theirs.nc",
        tmp_path / "t.zarr",
        ridge_store,
        ridge_store / "c.nc",
        tmp_path / "c.txt",
    ):
        with pytest.raises(DriftscaleError):
            driftscale.climatology(ridge_store, output, overwrite=True)
    for name in ("c.nc", "c.zarr"):
        driftscale.climatology(ridge_store, tmp_path / name)
        with pytest.raises(DriftscaleError, match="overwrite=True"):
            driftscale.climatology(ridge_store, tmp_path / name)
        driftscale.climatology(
            ridge_store, tmp_path / name, bins=Bins(max_radius=3), overwrite=True
        )
        assert "R up to 3 km" in driftscale.info(tmp_path / name)


def test_the_census_in_each_format(tmp_path):
    names = ["=1+1", 'a,"b"\nc']
    lon, lat = on_sphere(ellipse(900, 10, 10, 60), np.linspace(179.5, 180.5, 900), -30)
    ridges = driftscale.analyze(
        ragged([(hours(900), lon, lat), (hours(900), lon - 90, -lat)], ids=names)
    )
    for name in ("c.csv", "c.parquet", "c.geojson"):
        driftscale.census(ridges, tmp_path / name)
    with open(tmp_path / "c.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["trajectory_id"] for row in rows] == ["'=1+1", names[1]] and rows[0][
        "start_time"
    ].startswith("2020-01-01T")
    table = pd.read_parquet(tmp_path / "c.parquet")
    assert (
        table.trajectory_id.tolist() == names and table.ridge_class.tolist() == ["anticyclone"] * 2
    )
    np.testing.assert_allclose(table.mean_period, 2.5, rtol=0.01)
    crossing, plain = json.loads((tmp_path / "c.geojson").read_text())["features"]
    assert (crossing["geometry"]["type"], plain["geometry"]["type"]) == (
        "MultiLineString",
        "LineString",
    )
    assert crossing["geometry"]["coordinates"][0][-1] == pytest.approx([180, -30], abs=0.01)
    assert plain["properties"]["trajectory_id"] == names[1]


def test_the_columns_that_scripts_know_stay_in_their_places(tmp_path):
    """A new column goes after these."""
    orbit = (hours(900), *on_sphere(ellipse(900, 10, 10, 60), -30, 30))
    ridges = driftscale.significance(driftscale.analyze(ragged([orbit])), copies=30)
    released = {
        driftscale.census: """ridge trajectory_id ridge_class start_time end_time cycles
            false_discovery_rate coherent_eccentricity cyclonic first_sample frequency_ratio
            interior_radius interior_radius_error interior_velocity interior_velocity_error
            mean_amplitude mean_circularity mean_eccentricity mean_frequency mean_radius
            mean_velocity mid_lat mid_lon rotation rowsize time_step mean_period
            eddy_probability""",
        driftscale.atlas: """eddy_id rowsize cyclonic first_seen last_seen lifetime mid_lon mid_lat
            drifter_count drifter_days false_discovery_rate drift_east drift_north peak_radius
            peak_radius_error peak_speed peak_speed_error outer_radius fastest_speed nonlinearity
            core_period rossby_number coherent_eccentricity merged_into eddy_probability""",
    }
    for write, names in released.items():
        write(ridges, tmp_path / "table.csv", overwrite=True)
        assert list(pd.read_csv(tmp_path / "table.csv"))[: len(names.split())] == names.split()


@pytest.mark.parametrize("lat", [35, -35])
def test_the_census_gives_the_rossby_number_the_orientation_and_the_ellipticity(lat):
    orbit = ellipse(2400, 20, 10, 120, theta=-0.6) + np.arange(2400) / 50
    (row,) = (
        driftscale.census(driftscale.analyze(ragged([(hours(2400), *on_sphere(orbit, -30, lat))])))
        .to_dataframe()
        .itertuples()
    )
    rossby = 2 * 2 * np.pi / (120 * 3600) / (2 * 7.292e-5 * np.sin(np.radians(lat)))
    found = row.rossby_number, row.orientation, row.squared_ellipticity
    assert found == pytest.approx((rossby, -0.6, 1 / 9), rel=0.03)
