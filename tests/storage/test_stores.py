"""What a store holds, and how it is guarded."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from support import ROOT, command, files_of

import driftscale
from driftscale import DriftscaleError, Settings
from driftscale.core.geometry import Geometry
from driftscale.core.ridges.collector import RidgeCollector
from driftscale.core.ridges.search import search
from driftscale.core.tracks import Segments


def test_plain_xarray_opens_the_store(ocean, ridge_store):
    ridges = xr.open_zarr(ridge_store)
    assert ridges.rowsize.sum() == ridges.sizes["obs"] and ridges.time.dtype.kind == "M"
    assert ridges.trajectory_id.dtype == ocean.id.dtype and ridges.driftscale_format_version == 2
    assert [ridges[name].units for name in ("frequency", "radius", "velocity")] == [
        "rad day-1",
        "km",
        "m s-1",
    ]
    assert driftscale.Settings(**json.loads(ridges.settings)) == driftscale.Settings()
    assert (ridge_store / ".zgroup").exists() and not (ridge_store / ".driftscale").exists()
    np.testing.assert_array_equal(driftscale.open_trajectories(ridge_store).lon, ocean.lon)


def test_overwriting(ocean, ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    with pytest.raises(DriftscaleError, match="overwrite=True"):
        driftscale.analyze(ocean, store)
    assert files_of(store) == files_of(ridge_store)
    assert (
        "radius" not in driftscale.ingest(ocean, store, overwrite=True)
        and not (store / "radius").exists()
    )

    (tmp_path / "link.zarr").symlink_to(store)
    for source, output in (
        (store, store),
        (store, tmp_path / "link.zarr"),
        (store, store / "in.zarr"),
        (xr.open_zarr(store), store),
        (store, tmp_path),
    ):
        with pytest.raises(DriftscaleError, match=r"overlaps the input|not a driftscale store"):
            driftscale.analyze(source, output, overwrite=True)
    ocean.to_zarr(tmp_path / "theirs.zarr", zarr_format=2)
    (tmp_path / "notes.txt").write_text("mine")
    before = files_of(tmp_path)
    for output in (tmp_path / "theirs.zarr", tmp_path / "notes.txt", tmp_path):
        with pytest.raises(DriftscaleError, match="not a driftscale store"):
            driftscale.analyze(ocean, output, overwrite=True)
    assert files_of(tmp_path) == before


def test_ridges_are_not_taken_for_trajectories(ridge_store):
    with pytest.raises(DriftscaleError, match="ridges, not trajectories"):
        driftscale.analyze(xr.open_zarr(ridge_store))


def test_a_later_format_and_a_damaged_store_are_refused(ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    (store / "radius/0").unlink()
    with pytest.raises(DriftscaleError, match="radius/0 is missing"):
        driftscale.climatology(store)
    for path in (store / ".zmetadata", store / ".zattrs"):
        path.write_text(path.read_text().replace('format_version": 2', 'format_version": 3'))
    with pytest.raises(DriftscaleError, match="Upgrade driftscale"):
        driftscale.open_ridges(store)


@pytest.fixture(params=[1, 2], ids="format {}".format)
def released(request, tmp_path):
    """A small store as the release that introduced each format wrote it."""
    shutil.unpack_archive(ROOT / f"tests/data/format{request.param}.zip", tmp_path / "r.zarr")
    return tmp_path / "r.zarr"


def test_a_store_of_each_format_opens_whole(released):
    ridges = driftscale.open_ridges(released).load()
    assert ridges.trajectory_id.values.tolist() == ["north", "south"]
    assert ridges.cyclonic.values.tolist() == [True, False]
    assert (
        ridges.radius.median() == pytest.approx(10, rel=0.01) and "false_discovery_rate" in ridges
    )
    assert driftscale.open_trajectories(released).load().rowsize.values.tolist() == [150, 150]
    assert driftscale.climatology(released).rv_count.sum() == ridges.sizes["obs"]
    assert driftscale.separate(released).load().rowsize.values.tolist() == [150, 150]
    assert "2 analysed" in driftscale.info(released)
    # Format 1 has no estimates or tides of its own, and gets those of a fresh analysis.
    old, new = (driftscale.census(r) for r in (released, driftscale.analyze(released)))
    for name in ("interior_radius", "interior_velocity_error", "coherent_eccentricity"):
        np.testing.assert_allclose(old[name], new[name], rtol=1e-3, atol=1e-5)
    assert old.ridge_class.equals(new.ridge_class)


@pytest.mark.slow
def test_every_command_works_on_each_format(released):
    outdated = "not allow for wind" in driftscale.info(released)
    assert outdated == (driftscale.open_ridges(released).driftscale_format_version == 1)
    for line in (
        "climatology r.zarr -o c.nc --max-fdr 1",
        "report r.zarr -o r.html",
        "ingest r.zarr -o t.zarr",
        "significance r.zarr",
    ):
        result = command(*line.split(), cwd=released.parent)
        assert result.returncode == 0, result.stderr
        assert ("not allow for wind" in result.stderr) == (outdated and "ingest" not in line)
    assert "not allow for wind" not in driftscale.info(released)


def test_stored_estimates_are_never_worked_out_again(ridge_store):
    ridges = driftscale.open_ridges(ridge_store)
    census = driftscale.census(ridges.drop_vars("coherent_eccentricity"))
    np.testing.assert_array_equal(census.interior_radius, ridges.interior_radius)


def test_a_product_that_gave_its_limit_only_in_words(released):
    driftscale.significance(released, overwrite=True)
    atlas = driftscale.atlas(released, filters=driftscale.Filters(max_false_discovery_rate=1))
    assert atlas.attrs.pop("max_false_discovery_rate") == 1
    assert atlas.sizes["eddy"] and "lean towards cyclones" in driftscale.info(atlas)
    assert driftscale.climatology(atlas).max_false_discovery_rate == 1


def test_older_rates_stay_until_they_are_upgraded(released, caplog):
    before = driftscale.open_ridges(released)
    if before.driftscale_format_version == 2:
        kept = driftscale.significance(released)
        assert kept.false_discovery_rate.identical(before.false_discovery_rate)
        assert "eddy_probability" not in kept and "to upgrade them" in caplog.text
    upgraded = driftscale.significance(released, overwrite=True)
    assert (upgraded.eddy_probability > 0.9).all() and upgraded.radius.equals(before.radius)


def test_points_are_rounded_as_stated_and_nothing_else_is(ocean, ridge_store):
    track = ocean.isel(obs=slice(2000))
    given = Segments.one(track.lon.values, track.lat.values, 3600.0), Geometry(), Settings()
    ((_, exact, _),) = RidgeCollector(*given).collect(search(*given))
    stored = xr.open_zarr(ridge_store).isel(obs=slice(len(exact["radius"])))
    assert stored.radius.significant_bits == 12 and (stored.radius.values != exact["radius"]).any()
    for name in exact.keys() - {"coriolis"}:
        np.testing.assert_allclose(
            stored[name].values,
            exact[name],
            rtol=2.0 ** -stored[name].attrs.get("significant_bits", np.inf),
            atol=stored[name].attrs.get("rounded_to", 0) / 2,
        )
    tracks = xr.open_zarr(ridge_store, group="trajectories")
    assert tracks.lat.values.tobytes() == ocean.lat.values.tobytes()
    np.testing.assert_array_equal(tracks.time, ocean.time)
