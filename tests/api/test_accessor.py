"""Selection keeps rows with their points, and what xarray's own selection breaks is refused."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import assert_same_values, ellipse, hours, on_sphere, ragged, ridge

import driftscale
from driftscale import Bins, DriftscaleError, Filters, Selection


@pytest.fixture
def ridges(ridge_store):
    return driftscale.open_ridges(ridge_store)


@pytest.fixture(scope="module")
def twins():
    """Rows that only their points tell apart: one length, one time and one centre."""
    tracks = [(hours(900), *on_sphere(ellipse(900, 9, b, 60), 10, 40)) for b in (9, -9)]
    return ragged(tracks, ids=["x", "y"])


@pytest.mark.parametrize("seed", range(3))
def test_any_rows_in_any_order_keep_their_points(ridges, seed):
    rows = np.random.default_rng(seed).permutation(ridges.sizes["ridge"])[:7]
    part = ridges.driftscale.isel(rows)
    assert not part.radius.variable._in_memory and part.ridge.values.tolist() == rows.tolist()
    for place, row in enumerate(rows):
        np.testing.assert_array_equal(ridge(part, place).radius, ridge(ridges, row).radius)
    assert sorted(driftscale.census(part).ridge.values) == sorted(rows)
    in_order = ridges.driftscale.isel(np.sort(rows))
    assert_same_values(driftscale.climatology(part), driftscale.climatology(in_order))


@pytest.mark.parametrize(
    "filters",
    [
        Filters(classes="cyclone"),
        Filters(selection=Selection(ids=[1, 4])),
        Filters(selection=Selection(region=(-180, 180, 0, 90))),
    ],
    ids=["class", "ids", "region"],
)
def test_a_selection_has_the_climatology_of_its_filters(ridges, filters):
    bins = Bins(max_radius=30, max_velocity=1, cell_size=10)
    part = driftscale.climatology(ridges.driftscale.filter(filters), bins=bins)
    whole = driftscale.climatology(ridges, filters=filters, bins=bins)
    assert part.filters == whole.filters != "none"
    assert part.drifter_days.sum() == pytest.approx(whole.drifter_days.sum())
    xr.testing.assert_equal(part.rv_count, whole.rv_count)
    xr.testing.assert_equal(*xr.align(part.eddy_occurrence, whole.eddy_occurrence))


def test_selections_chain_and_may_be_empty(ridges):
    one = ridges.driftscale.sel(1)
    assert set(one.trajectory_id.values) == {1} and one.sizes["obs"] == one.rowsize.sum()
    large = one.driftscale.where(one.mean_radius > 5)
    assert 0 < large.sizes["ridge"] < one.sizes["ridge"]
    assert "ids 1; " in driftscale.info(large)
    nothing = driftscale.climatology(large.driftscale.where(large.cycles < 0))
    assert nothing.rv_count.sum() == 0 and nothing.drifter_days.sum() == pytest.approx(2000 / 24)
    for bad in (
        lambda: ridges.driftscale.sel(99),
        lambda: ridges.driftscale.where(ridges.radius > 5),
        lambda: ridges.driftscale.ridge(10**6),
        lambda: ridges.driftscale.isel(10**6),
        lambda: xr.Dataset().driftscale.sel(1),
    ):
        with pytest.raises(DriftscaleError):
            bad()


def test_one_row_on_a_time_axis_and_a_table(ocean, ridges):
    one = ridges.driftscale.sel(3).driftscale.ridge(
        index := int(ridges.trajectory_id.searchsorted(3))
    )
    assert set(one.dims) == {"time"} and one.trajectory_id == 3
    np.testing.assert_array_equal(one.radius, ridge(ridges, index).radius)
    assert driftscale.census(one).ridge.values.tolist() == [index]
    track = ridges.driftscale.trajectory(3)
    np.testing.assert_array_equal(track.lon.sel(time=hours(2000)), ocean.lon[6000:8000])
    np.testing.assert_array_equal(driftscale.analyze(track).radius, ridges.driftscale.sel(3).radius)
    table = ridges.driftscale.to_dataframe()
    np.testing.assert_allclose(table.groupby("ridge").radius.mean(), ridges.mean_radius, rtol=1e-5)


def test_trajectories(ocean, ridges):
    tracks = driftscale.ingest(ocean)
    north = tracks.driftscale.filter(Filters(selection=Selection(region=(-180, 180, 0, 90))))
    assert north.id.values.tolist() == [0, 2, 4, 6, 8, 10] and (north.lat > 0).all()
    for source in (
        tracks.driftscale.isel([5, 2]),
        tracks.driftscale.sel([2, 5]).driftscale.to_dataframe(),
    ):
        again = driftscale.analyze(source).driftscale.sel(5)
        np.testing.assert_array_equal(again.radius, ridges.driftscale.sel(5).radius)
    with pytest.raises(DriftscaleError, match="belong to ridges"):
        tracks.driftscale.filter(Filters(classes="cyclone"))


@pytest.mark.slow
def test_every_function_takes_a_selection(ridge_store, tmp_path):
    ridges = driftscale.open_ridges(shutil.copytree(ridge_store, tmp_path / "r.zarr"))
    part = driftscale.significance(ridges.driftscale.isel([40, 3]), copies=3)
    whole = driftscale.open_ridges(tmp_path / "r.zarr")
    np.testing.assert_array_equal(
        part.false_discovery_rate, whole.false_discovery_rate[part.ridge.values]
    )
    one = whole.driftscale.sel(2)
    assert_same_values(driftscale.decompose(one, 2), driftscale.decompose(whole, 2))
    assert driftscale.open_trajectories(one).id.values.tolist() == [2]
    assert driftscale.report(one, tmp_path / "r.html").drifter_days.sum() == pytest.approx(
        2000 / 24
    )
    kept = whole.driftscale.filter(Filters(max_false_discovery_rate=0.1))
    assert driftscale.census(kept).significance.startswith("applied")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda r: r.isel(ridge=r.trajectory_id.values == 1),
        lambda r: r.sortby("cyclonic"),
        lambda r: r.sortby("time"),
        lambda r: r.isel(ridge=0),
        lambda r: r.isel(obs=slice(100)),
    ],
    ids=["one drifter", "sorted rows", "sorted points", "one row", "some points"],
)
def test_ridges_without_their_points_are_refused(ridges, spoil):
    for use in (driftscale.climatology, driftscale.census, driftscale.info, driftscale.open_ridges):
        with pytest.raises(DriftscaleError, match=r"dataset\.driftscale"):
            use(spoil(ridges))


def test_rows_of_one_length_cannot_be_swapped_either(twins, tmp_path):
    swapped = driftscale.analyze(twins).sortby("cyclonic")
    swapped.to_netcdf(tmp_path / "swapped.nc")
    for given in (swapped, tmp_path / "swapped.nc"):
        with pytest.raises(DriftscaleError, match="accessor"):
            driftscale.climatology(given)
    tracks = driftscale.ingest(
        ragged([(hours(99), *on_sphere(ellipse(99, 9, 9, 60), lon, 40)) for lon in (1, 2)])
    )
    for spoilt in (tracks.isel(traj=[1, 0]), tracks.isel(traj=[1]), tracks.sortby("time")):
        with pytest.raises(DriftscaleError, match="accessor"):
            driftscale.analyze(spoilt)
    assert (
        driftscale.ingest(tracks.assign(lon=tracks.lon + 0.5, id=tracks.id + 1)).sizes["traj"] == 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("imports", ["driftscale, xarray", "xarray, driftscale"])
def test_the_accessor_is_there_whichever_is_imported_first(ridge_store, imports):
    code = f"import sys, {imports}; ridges = xarray.open_zarr(sys.argv[1])\n"
    code += "print(ridges.driftscale.sel(1).trajectory_id.values[0])"
    assert subprocess.check_output([sys.executable, "-c", code, ridge_store], text=True) == "1\n"
