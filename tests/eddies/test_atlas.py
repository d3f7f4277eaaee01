"""Known vortices come out as one eddy each, whoever saw them and however the work is cut."""

import json
import logging
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, assert_same_values, command, ellipse, on_sphere
from vortices import DAY, TIME, atlas_of, end_days, on_plane, orbit, tracks_of

import driftscale
from driftscale import Bins, DriftscaleError, Execution, Filters, Jet, Linking, Reading, Selection
from driftscale.core.geometry import Geometry
from driftscale.core.ragged import Share
from driftscale.eddies.linking import shared_days, without_doubles


def broken(ridges, at, missing):
    """A lone ridge as two, with some points missing between them, and with no tracks."""
    size, after = ridges.sizes["obs"], at + missing
    two = ridges.isel(ridge=[0, 0], obs=np.r_[:at, after:size]).drop_encoding().load()
    time = two.time.values
    return two.drop_vars(["mid_lon", "mean_circularity", "ridge"], errors="ignore").assign(
        rowsize=("ridge", [at, size - after]),
        first_sample=two.first_sample + np.array([0, after]),
        start_time=("ridge", time[[0, at]]),
        end_time=("ridge", time[[at - 1, -1]]),
        mid_lat=("ridge", two.center_lat.values[[at // 2, at + (size - after) // 2]]),
    )


def visitors(atlas):
    visits = atlas[["visit_eddy_id", "visit_trajectory_id"]].to_dataframe()
    return sorted(
        visits.groupby("visit_eddy_id").visit_trajectory_id.agg(lambda ids: sorted(set(ids)))
    )


@pytest.fixture(scope="module")
def ridges():
    """A cyclone with six drifters, drifting west, and an anticyclone with one in its core."""
    paths = [orbit(r, phase=r) - 2 * DAY for r in np.linspace(10, 48, 6)]
    paths.append(orbit(10, speed=-0.3) + 300j + 1j * DAY)
    source = tracks_of(paths, sst=np.repeat([20.0] * 6 + [12.0], len(DAY)))
    return driftscale.analyze(source, reading=Reading(keep="sst"))


@pytest.fixture(scope="module")
def atlas(ridges):
    return driftscale.atlas(ridges)


def test_what_each_eddy_has(atlas):
    assert visitors(atlas) == [[0, 1, 2, 3, 4, 5], [6]]
    cyclone, lone = (
        atlas.driftscale.eddy(atlas.eddy_id[atlas.cyclonic == sense][0]) for sense in (True, False)
    )
    assert (cyclone.drifter_count, lone.drifter_count) == (6, 1) and cyclone.observed.all()
    assert set(np.diff(cyclone.time) / np.timedelta64(1, "D")) == {1}
    assert (cyclone.first_seen, cyclone.last_seen) == (cyclone.time[0], cyclone.time[-1])
    assert cyclone.lifetime == pytest.approx(120 - 2 * end_days(10), abs=1.5)
    days = (cyclone.time - TIME[0]) / np.timedelta64(1, "D")
    lon, lat = on_sphere(-2 * days.values + 0j, 0, 40)
    assert 111 * np.hypot(0.77 * (cyclone.lon - lon), cyclone.lat - lat).max() < 1
    assert (cyclone.drift_east, lone.drift_north) == pytest.approx((-2 / 86.4, 1 / 86.4), rel=0.02)
    assert (cyclone.peak_radius, cyclone.peak_speed) == pytest.approx((30, 0.5), rel=0.01)
    assert abs(cyclone.peak_radius - 30) < cyclone.peak_radius_error < 0.05 * 30
    assert cyclone.coherent_eccentricity < 0.15
    f = 2 * 7.292e-5 * np.sin(np.radians([40, 43.2]))
    np.testing.assert_allclose(
        [cyclone.rossby_number, lone.rossby_number],
        2 * np.array([0.5, -0.3]) / 3e4 * np.exp(4 / 9) / f,
        rtol=0.02,
    )
    assert (cyclone.mean_sst, lone.mean_sst) == pytest.approx((20, 12))
    # One orbit in the core gives only lower bounds.
    assert np.isnan([lone.peak_radius, lone.peak_speed]).all()
    assert (lone.outer_radius, lone.fastest_speed) == pytest.approx(
        (10, 0.1 * np.exp(4 / 9)), rel=0.02
    )


@pytest.mark.parametrize(
    "radii", [(8, 14, 20, 26), (40, 50, 65, 80), (20, 40)], ids=["core", "flank", "two"]
)
def test_a_peak_needs_samples_on_both_sides(radii):
    assert np.isnan(atlas_of([orbit(r) for r in radii]).peak_radius).all()


def test_silences_are_crossed_and_flagged_but_long_ones_are_not():
    path = orbit(15) + 3 * DAY
    handed_on = [(path, DAY < 50), (orbit(22) + 3 * DAY, DAY > 56)]
    atlas = atlas_of(handed_on)
    assert visitors(atlas) == [[0, 1]]
    assert (~atlas.observed).sum() == pytest.approx(6 + end_days(15) + end_days(22), abs=1.5)
    assert (atlas.observed == atlas.orbit_radius.notnull()).all()
    assert np.ptp(np.diff(atlas.lon)) < 0.2 * np.diff(atlas.lon).mean()
    assert visitors(atlas_of(handed_on, linking=Linking(gap_periods=1, gap_days=0))) == [[0], [1]]
    assert visitors(atlas_of([(path, DAY < 40), (path, DAY > 75)])) == [[0], [1]]
    assert visitors(atlas_of([(path, DAY < 50), (path + 150j, DAY > 56)])) == [[0], [1]]
    broken = atlas_of([(path, np.abs(DAY - 50) > 2.5)])
    assert broken.sizes["eddy"] == broken.sizes["visit"] == 1 and not broken.observed.all()


def test_a_silence_is_crossed_only_by_a_like_eddy_on_a_likely_path():
    def is_one(before, after, **options):
        return len(visitors(atlas_of([(before, DAY < 50), (after, DAY > 56)], **options))) == 1

    assert is_one(orbit(10), orbit(16))
    assert not is_one(orbit(10), orbit(24))
    assert not is_one(orbit(10), orbit(10, speed=0.28))
    # Both keep their course exactly, but one has made room for a neighbour.
    assert is_one(orbit(10) + 2 * DAY, orbit(10) + 2 * DAY)
    assert not is_one(orbit(10) + 4 * DAY, orbit(10) + 4 * DAY)
    slow = orbit(10, speed=0.08)
    assert 6 + 2 * end_days(10) * 0.5 / 0.08 > Linking().max_unseen
    assert not is_one(slow, slow) and is_one(slow, slow, linking=Linking(max_unseen=60))


@pytest.mark.parametrize("successor", ["itself", "another"])
def test_an_eddy_is_not_continued_if_its_drifter_was_seen_elsewhere(successor, tmp_path, caplog):
    away = np.abs(DAY - 54) < 4
    wandering = np.where(
        away,
        orbit(15)[DAY == 50] + 80 * (1 - np.abs(DAY - 54) / 4),
        orbit(15, phase=np.pi * (DAY > 54)),
    )
    for tracked, count in ((DAY >= 0, 2), (~away, 1)):
        paths = [(wandering, tracked)]
        if successor == "another":
            paths = [(wandering, tracked & (DAY < 56)), (orbit(15), DAY > 58)]
        ridges = driftscale.analyze(tracks_of(paths))
        assert (driftscale.atlas(ridges).lifetime > 30).sum() == count
    ridges.to_netcdf(tmp_path / "ridges.nc")
    assert driftscale.atlas(tmp_path / "ridges.nc").sizes["eddy"] == 2
    assert "lacks the trajectories" in caplog.text


def test_a_ridge_that_breaks_for_a_moment_is_no_silence():
    ridges = driftscale.analyze(tracks_of([orbit(15) + 2 * DAY]))
    whole, middle = driftscale.atlas(ridges), ridges.sizes["obs"] // 2
    for missing, is_mended in ((1, True), (4, True), (12, False)):  # A cycle has 24 samples.
        atlas = driftscale.atlas(broken(ridges, middle, missing))
        assert (atlas.sizes["eddy"] == 1 and atlas.lifetime == whole.lifetime) == is_mended
    wider = broken(ridges, middle, 1)
    wider["radius"] = wider.radius * np.where(np.arange(wider.sizes["obs"]) < middle, 1, 1.4)
    assert driftscale.atlas(wider).sizes["eddy"] == 2


@pytest.mark.parametrize("seed", range(4))
def test_observed_days_are_those_of_circling(seed):
    rng = np.random.default_rng(seed)
    first, last, heading = rng.uniform(20, 40), rng.uniform(60, 90), np.exp(6j * rng.random())
    during = DAY.clip(first, last)
    path = np.interp(during, DAY, orbit(15)) + 15 * heading * (DAY - during) + 2 * during
    atlas = atlas_of([path])
    days = ((atlas.time - TIME[0]) / np.timedelta64(1, "D")).values
    assert first <= days[0] < first + 1.5 * end_days(15) and last - 1.5 * end_days(15) < days[-1]
    assert days[-1] <= last and atlas.lifetime == days[-1] - days[0] and atlas.observed.all()
    assert (atlas.visit_start, atlas.visit_end) == (atlas.time[0], atlas.time[-1])
    lon, lat = on_sphere(2 * days + 0j, 0, 40)
    assert 111 * np.hypot(0.77 * (atlas.lon - lon), atlas.lat - lat).max() < 5
    np.testing.assert_allclose(atlas.orbit_radius, 15, rtol=0.15)


def test_senses_and_neighbours_stay_apart():
    paths = [orbit(15), orbit(15, speed=-0.5), orbit(15) + 70, orbit(20) + 70]
    assert visitors(atlas_of(paths)) == [[0], [1], [2, 3]]
    assert len(visitors(atlas_of(paths, linking=Linking(min_distance=100)))) == 2


def test_a_drifter_can_change_eddy_on_one_ridge():
    moving = orbit(20) + 150 * np.clip((DAY - 50) / 20, 0, 1)
    ridges = driftscale.analyze(tracks_of([orbit(10), orbit(12) + 150, moving]))
    assert ridges.driftscale.sel(2).cycles.max() > 25
    atlas = driftscale.atlas(ridges)
    stays = [ids for ids in visitors(atlas) if ids != [2]]
    assert stays == [[0, 2], [1, 2]] and (atlas.merged_into[atlas.drifter_count > 1] == -1).all()


def test_a_centre_does_not_leap_when_drifters_come_and_go():
    # Each drifter's own centre is off by half of its radius, to one side or the other.
    slow = [orbit(40, 60, 0.25, phase) + 2 * DAY for phase in range(3)]
    paths = [(slow[0] + 14j, DAY < 85), (slow[1] - 14j, DAY > 35), (slow[2] - 14j, DAY > 35)]
    atlas = atlas_of(paths)
    assert visitors(atlas) == [[0, 1, 2]]
    north = 111.2 * (atlas.lat.values - 40)
    # It starts and ends where the drifters of those days put it by themselves.
    first, last = (111.2 * (atlas_of(some).lat.values - 40) for some in (paths[:1], paths[1:]))
    assert north[[0, -1]] == pytest.approx([first[0], last[-1]], abs=1.5)
    assert np.abs(np.diff(north)).max() < 19 / 4  # The mean of the centres leaps by 19 km.
    np.testing.assert_allclose(85.2 * np.diff(atlas.lon), 2, atol=0.5)


def test_a_drifters_faster_motions_are_not_its_eddys():
    loops = 6 * np.exp(-2j * np.pi * DAY / 4)
    atlas = atlas_of([orbit(60, 90, 0.25) + loops], filters=Filters(classes="cyclone"))
    assert 111.2 * np.abs(atlas.lat - 40).max() < 3


@pytest.mark.parametrize(("apart", "count"), [(12, 1), (25, 2)])
def test_two_tracks_with_one_centre_are_one_eddy(apart, count):
    day = np.r_[0:30, 10:20, 10:20]
    tracks = {
        "eddy": np.repeat([0, 1, 2], [30, 10, 10]),
        "day": day,
        "member": 0 * day,
        "cyclonic": np.arange(50) < 40,
        "radius": np.full(50, 20.0),
        "place": np.outer(np.repeat([0, apart, 0], [30, 10, 10]) + day, [1.0, 0, 0, 0]),
    }
    for days in ([range(30)], [range(12), range(12, 12), range(12, 17), range(17, 30)]):
        shares = (Share(index, len(days)) for index in range(len(days)))
        counts = [shared_days([tracks], days, Linking(), share) for share in shares]
        labels = without_doubles(np.array([0, 1, -1, 2]), counts)
        assert labels.eddy.tolist() == [0, count - 1, -1, count]
        assert labels.first.tolist() == [0, *[10] * count]
        assert labels.last.tolist() == [29, *[19] * count]


def test_a_merger_is_recorded():
    apart = 120 * np.clip((70 - DAY) / 30, 0, 1)
    atlas = atlas_of([orbit(10), orbit(16), orbit(22), orbit(12) + apart, orbit(18) + apart])
    assert visitors(atlas) == [[0, 1, 2, 3, 4], [3, 4]]
    small, large = np.argsort(atlas.drifter_count.values)
    assert atlas.merged_into.values[[small, large]].tolist() == [large, -1]
    assert 60 < atlas.lifetime[small] < 70


def test_the_slow_circling_of_a_vortex_is_no_eddy_of_its_own():
    atlas = atlas_of([orbit(8) + 40 * np.exp(2j * np.pi * DAY / 25)])
    assert atlas.sizes["eddy"] == 1 and atlas.secondary_ridges == 1 and atlas.outer_radius < 10


@pytest.mark.parametrize(("lon", "lat"), [(180, -35), (10, 90)])
def test_across_the_date_line_and_the_pole(lon, lat):
    atlas = atlas_of([orbit(r) + 2 * (DAY - 60) + 3j for r in (10, 25)], lon, lat)
    assert visitors(atlas) == [[0, 1]] and atlas.cyclonic == (lat > 0)
    assert np.ptp(atlas.lon.values) > 150 and np.abs(atlas.lat - lat).max() < 1.1


def test_a_periodic_plane(tmp_path):
    atlas = driftscale.atlas(
        driftscale.analyze(on_plane([orbit(r) + 400 + 3 * DAY for r in (10, 25)]))
    )
    assert visitors(atlas) == [[0, 1]] and atlas.drift_east == pytest.approx(3 / 86.4, rel=0.01)
    days = (atlas.time - TIME[0]) / np.timedelta64(1, "D")
    np.testing.assert_allclose((atlas.x - 3 * days - 150) % 500, 250, atol=1)
    with pytest.raises(DriftscaleError, match="on a plane"):
        driftscale.atlas(atlas, tmp_path / "tracks.geojson")


def test_members_of_an_ensemble_are_never_linked():
    paths = [orbit(r) + 250 for r in (10, 14, 18, 22)]
    atlas = driftscale.atlas(driftscale.analyze(on_plane(paths, member=("traj", [0, 0, 7, 7]))))
    assert visitors(atlas) == [[0, 1], [2, 3]] and atlas.member.values.tolist() == [0, 7]
    runs = driftscale.analyze(
        on_plane(paths, run=("traj", [1, 2, 1, 2])), reading=Reading(keep="run")
    )
    assert visitors(driftscale.atlas(runs, linking=Linking(member="run"))) == [[0, 2], [1, 3]]
    with pytest.raises(DriftscaleError, match="no kept variable"):
        driftscale.atlas(runs, linking=Linking(member="absent"))
    simulated = driftscale.simulate(jet=Jet(resolution=32, days=2, particles=2, members=2))
    assert "member" in driftscale.analyze(simulated, settings="lilly2011")


@pytest.mark.parametrize("size", [1, 2500])
def test_partitioning_changes_nothing(ridges, atlas, ridge_store, size):
    execution = Execution(partition_size=size)
    assert_same_values(driftscale.atlas(ridges, execution=execution), atlas)
    assert_same_values(
        driftscale.atlas(ridge_store, execution=execution), driftscale.atlas(ridge_store)
    )


def test_shares_change_nothing_where_eddies_merge_and_fall_silent():
    rng, paths = np.random.default_rng(0), []
    for sea in range(10):
        start, centre = rng.uniform(0, 20), 600j * sea - 3000j
        apart = 120 * np.clip((50 + start - DAY) / 30, 0, 1)
        paths += [(centre + orbit(r), start <= DAY) for r in (10, 16, 22)]
        paths += [(centre + orbit(r) + apart, start <= DAY) for r in (12, 18)]
        paths += [(centre + 900 + orbit(14), on) for on in (40 + start > DAY, 44 + start < DAY)]
    ridges = driftscale.analyze(tracks_of(paths, lat=45))
    whole = driftscale.atlas(ridges, execution=Execution(partition_size=10**6))
    assert (whole.merged_into >= 0).sum() >= 5 and (~whole.observed).sum() >= 20
    assert_same_values(driftscale.atlas(ridges, execution=Execution(partition_size=1)), whole)


def test_tracks_are_the_same_however_many_are_assembled_at_once(ridges, atlas, monkeypatch):
    monkeypatch.setattr("driftscale.eddies.assembly._EDDIES_AT_ONCE", 1)
    monkeypatch.setattr("driftscale.eddies.centres._NODES_AT_ONCE", 1)
    assert atlas.sizes["eddy"] > 1
    assert_same_values(driftscale.atlas(ridges), atlas)


def test_filters_and_significance(ridges, atlas, caplog):
    with caplog.at_level(logging.WARNING, "driftscale"):
        early = driftscale.atlas(
            ridges,
            filters=Filters(classes="cyclone", selection=Selection(end="2020-02-09", ids=[0, 6])),
        )
    assert visitors(early) == [[0]] and early.lifetime == pytest.approx(39 - end_days(10), abs=1)
    assert "no false discovery rates" in caplog.text and early.significance.startswith(
        "not applied"
    )
    rate = ("ridge", np.where(ridges.trajectory_id == 6, 0.3, 0.01), {"rate_method": 4})
    judged = ridges.assign(false_discovery_rate=rate)
    chances = np.linspace(0.5, 0.9, ridges.sizes["ridge"], dtype="f4")
    probable = driftscale.atlas(judged.assign(eddy_probability=("ridge", chances)))
    assert probable.eddy_probability == chances[ridges.trajectory_id < 6].max()
    columns = list(probable.drop_dims(["obs", "visit", "profile"]))
    assert columns.index("eddy_probability") == columns.index("mean_sst") + 1
    assert driftscale.atlas(judged).sizes["eddy"] == 1
    assert (
        driftscale.atlas(judged, filters=Filters(max_false_discovery_rate=0.5)).sizes["eddy"] == 2
    )
    for given, message in ((ridges, "not tidal"), (atlas, "an atlas already")):
        with pytest.raises(DriftscaleError, match=message):
            driftscale.atlas(given, filters=Filters(classes="tidal"))


def test_other_sources_of_ridges(ridges, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", tmp_path / "old.zarr")
    old = driftscale.open_ridges(tmp_path / "old.zarr").drop_vars("false_discovery_rate")
    assert driftscale.atlas(old).outer_radius.values == pytest.approx([10, 10], rel=0.03)
    lon, lat = on_sphere(30 * np.exp(2j * np.pi * DAY[::40] / 25), 0, 40)
    coarse = driftscale.atlas(driftscale.analyze_trajectory(TIME[::40], lon=lon, lat=lat))
    assert coarse.sizes["eddy"] == 1 and coarse.observed.mean() == pytest.approx(0.2, abs=0.02)


def test_an_empty_atlas_is_a_result(ridges, tmp_path):
    nothing = ridges.driftscale.where(ridges.cycles < 0)
    for name in ("a.nc", "a.zarr", "a.csv", "a.parquet", "a.geojson"):
        assert driftscale.atlas(nothing, tmp_path / name).sizes["eddy"] == 0
    driftscale.atlas(nothing, tmp_path / "meta.nc", meta=True)
    assert "0 cyclones" in driftscale.info(tmp_path / "a.nc")
    assert driftscale.climatology(tmp_path / "a.zarr").eddy_count.sum() == 0
    driftscale.plot.eddies(tmp_path / "a.nc")
    driftscale.plot.eddy_climatology(tmp_path / "a.nc")


def test_each_format(atlas, tmp_path):
    for name in ("a.nc", "a.zarr", "a.csv", "a.parquet", "a.geojson"):
        driftscale.atlas(atlas, tmp_path / name)
    for name in ("a.nc", "a.zarr"):
        assert_same_values(driftscale.atlas(tmp_path / name), atlas)
    for table in (pd.read_csv(tmp_path / "a.csv"), pd.read_parquet(tmp_path / "a.parquet")):
        assert table.eddy_id.tolist() == [0, 1]
        np.testing.assert_allclose(table.peak_speed, atlas.peak_speed, rtol=1e-6)
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [
        len(feature["geometry"]["coordinates"]) for feature in features
    ] == atlas.rowsize.values.tolist()
    driftscale.atlas(tmp_path / "a.nc", tmp_path / "meta.nc", meta=True)
    meta = xr.load_dataset(tmp_path / "meta.nc")
    np.testing.assert_array_equal(meta.time, atlas.time)
    np.testing.assert_allclose((meta.longitude - atlas.lon.values + 1) % 360, 1)
    assert np.nanmax(meta.speed_radius) == pytest.approx(30_000, rel=0.01)
    for output, overwrite in ((tmp_path / "a.nc", False), (tmp_path / "a.txt", True)):
        with pytest.raises(DriftscaleError):
            driftscale.atlas(atlas, output, overwrite=overwrite)
    with pytest.raises(DriftscaleError, match="input"):
        driftscale.atlas(tmp_path / "a.nc", tmp_path / "a.nc", meta=True, overwrite=True)


@pytest.mark.parametrize(("lon", "lat", "pieces"), [(0, 40, 1), (180, -35, 2), (10, 89.95, 1)])
def test_outlines_are_the_orbits(lon, lat, pieces, tmp_path):
    circle = orbit(15)
    path = np.exp(0.5j) * (1.2 * circle.real + 1j * circle.imag / 1.2)
    atlas = driftscale.atlas(
        driftscale.analyze(tracks_of([path], lon, lat)), tmp_path / "a.geojson", outlines=True
    )
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert len(features) == atlas.observed.sum() > 100
    assert features[50]["properties"]["time"].startswith(str(atlas.time.values[50])[:10])
    shape = features[50]["geometry"]
    rings = [shape["coordinates"]] if pieces == 1 else shape["coordinates"]
    assert len(rings) == pieces and shape["type"] == ["Polygon", "MultiPolygon"][pieces - 1]
    true = ellipse(1000, 15 * 1.2, 15 / 1.2, 1000, 0.5)
    area, fixes = 0, Geometry().cartesian(*on_sphere(true, lon, lat))
    for (ring,) in rings:
        x, y = np.array(ring).T
        assert ring[0] == ring[-1] and abs(x).max() <= 180
        corners = Geometry().cartesian(x[y < 90], y[y < 90])
        assert np.linalg.norm(corners[:, :, None] - fixes[:, None], axis=0).min(1).max() < 0.5
        height = np.sin(np.radians(y))
        area -= 6371**2 * np.sum(np.radians(np.diff(x)) * (height[1:] + height[:-1]) / 2)
    assert area == pytest.approx(np.pi * 15**2, rel=0.05)  # Positive, so counterclockwise.
    with pytest.raises(DriftscaleError, match="no daily ellipses"):
        driftscale.atlas(
            atlas.drop_vars("orbit_orientation"), tmp_path / "b.geojson", outlines=True
        )


def test_the_climatology_counts_each_eddy_once(atlas):
    result = driftscale.climatology(atlas, bins=Bins(cell_size=2, max_radius=50, count=5))
    assert result.eddy_count.sum() == 2 and result.eddy_count.max() == 1
    assert result.polarity.sum("lon").sel(lat=slice(42, None)).sum() == -1
    assert result.drift_east.min() == pytest.approx(-2 / 86.4, rel=0.02)
    assert result.outer_radius_count.sum("radius").values.tolist() == [1, 1]
    assert result.peak_radius_count.sum("radius").values.tolist() == [1, 0]
    assert result.lifetime_count.isel(lifetime=-1).sum() == 2
    cyclones = atlas.driftscale.where(atlas.cyclonic)
    assert driftscale.climatology(cyclones).eddy_count.sum() == 1 and cyclones.sizes["visit"] == 6
    for spoilt in (atlas.isel(eddy=[0]), atlas.isel(eddy=[1, 0])):
        with pytest.raises(DriftscaleError, match="accessor"):
            driftscale.climatology(spoilt)


def test_an_atlas_is_selected_as_ridges_are(atlas, tmp_path):
    turned = atlas.driftscale.isel([1, 0])
    assert turned.eddy_id.values.tolist() == [1, 0]
    for number in (0, 1):
        xr.testing.assert_equal(turned.driftscale.eddy(number), atlas.driftscale.eddy(number))
    assert driftscale.atlas(turned, tmp_path / "a.geojson").sizes == atlas.sizes
    table = turned.driftscale.to_dataframe()
    assert table.groupby("eddy_id").size().tolist() == atlas.rowsize.values.tolist()

    cyclone = atlas.driftscale.where(atlas.cyclonic)
    lon, lat = cyclone.mid_lon.item(), cyclone.mid_lat.item()
    around = driftscale.Selection(region=(lon - 0.1, lon + 0.1, lat - 0.1, lat + 0.1))
    for chosen in (
        atlas.driftscale.filter(driftscale.Filters(classes="cyclone")),
        atlas.driftscale.filter(driftscale.Filters(selection=around)),
        atlas.driftscale.sel(cyclone.visit_trajectory_id.values[0]),
    ):
        xr.testing.assert_equal(chosen, cyclone)
    before = driftscale.Filters(selection=driftscale.Selection(end="1990-01-01"))
    assert not any(atlas.driftscale.filter(before).sizes.values())
    with pytest.raises(DriftscaleError, match="judged afresh"):
        atlas.driftscale.filter(driftscale.Filters(max_false_discovery_rate=0.1))


def test_the_figure_of_one_eddy_shows_its_profile_and_drifters(ridges, atlas):
    number = int(atlas.eddy_id[atlas.cyclonic][0])
    where, profile, visits, *_ = driftscale.plot.eddy(atlas, number, ridges).axes
    assert [label.get_text() for label in visits.get_yticklabels()] == list("012345")
    assert sum(hasattr(c, "get_segments") for c in where.collections) == 6 + 2
    dots = next(c for c in profile.collections if not hasattr(c, "get_segments"))
    np.testing.assert_array_equal(
        dots.get_offsets()[:, 0], atlas.driftscale.eddy(number).profile_radius
    )


@pytest.mark.slow
def test_the_command_and_the_cf_checker(ridges, atlas, tmp_path):
    result = command(
        "atlas",
        ridges.encoding["source"],
        "-o",
        "a.nc",
        "--workers",
        2,
        "--scheduler",
        "local",
        cwd=tmp_path,
    )
    assert (
        "1 cyclone and 1 anticyclone" in result.stdout
        and "driftscale significance" in result.stderr
    )
    assert_same_values(xr.load_dataset(tmp_path / "a.nc", decode_timedelta=False), atlas)
    assert command("climatology", "a.nc", "-o", "c.nc", cwd=tmp_path).returncode == 0
    assert (tmp_path / "c.png").exists()
    for name in ("a.nc", "c.nc"):
        checker = [Path(sys.executable).with_name("compliance-checker"), "--test", "cf:1.10"]
        # In version 6.1 this check itself crashes on any valid ragged array. We have no domains.
        checker += ["--skip-checks", "check_domain_variables"] * (name == "a.nc")
        check = subprocess.run([*checker, tmp_path / name], capture_output=True, text=True)
        assert check.returncode == 0, check.stdout


@pytest.mark.slow
def test_a_meddy_is_one_eddy(references):
    ridges = driftscale.significance(driftscale.analyze(references / "data/atlantic.nc"))
    atlas = driftscale.atlas(ridges)
    meddy = atlas.driftscale.eddy(atlas.lifetime.values.argmax())
    assert {f"ebasn{n}" for n in (13, 28, 29, 31)} <= set(meddy.visit_trajectory_id.values)
    assert (
        not meddy.cyclonic and meddy.lifetime > 600 and "ebasn33" not in meddy.visit_trajectory_id
    )
    (other,) = set(atlas.visit_eddy_id.values[atlas.visit_trajectory_id == "ebasn33"])
    own = ridges.driftscale.sel("ebasn33")
    age = ridges.driftscale.ridge(own.ridge[own.cycles.values.argmax()]).frequency.cumsum() / (
        2 * np.pi
    )
    circling = ((age > 1.2) & (age < age[-1] - 1.2)).sum().item()  # It has a fix a day.
    assert not atlas.cyclonic[other] and atlas.lifetime[other] == pytest.approx(circling, abs=3)
