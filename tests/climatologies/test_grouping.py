"""A climatology by month, season or year is the climatologies of those selections, side by side."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from support import assert_same_values, drifters, ellipse, invoke

import driftscale
from driftscale import Bins, DriftscaleError, Execution, Filters, Reading, Selection

BINS = Bins(max_radius=30, max_velocity=1, count=6, cell_size=10)


@pytest.fixture(scope="module")
def ridges():
    """From December 2019 to March 2020."""
    tracks = drifters(6, 2600, seed=4)
    tracks["time"] = tracks.time - np.timedelta64(20, "D")
    return driftscale.significance(driftscale.analyze(tracks), copies=2)


@pytest.mark.parametrize(
    ("by", "label", "selection"),
    [
        ("month", 12, Selection(months=12)),
        ("month", 2, Selection(months=2)),
        ("month", 7, Selection(months=7)),
        ("season", "DJF", Selection(months=[12, 1, 2])),
        ("season", "MAM", Selection(months=[3, 4, 5])),
        ("year", 2019, Selection(end="2019-12-31")),
        ("year", 2020, Selection(start="2020-01-01")),
    ],
)
def test_each_group_is_its_selection(ridges, by, label, selection):
    significant, parts = Filters(max_false_discovery_rate=0.1), Execution(partition_size=3000)
    grouped = driftscale.climatology(ridges, filters=significant, bins=BINS, by=by, execution=parts)
    alone, whole = (
        driftscale.climatology(
            ridges, filters=Filters(max_false_discovery_rate=0.1, selection=one), bins=BINS
        )
        for one in (selection, Selection())
    )
    assert set(grouped.data_vars) == set(whole.data_vars)
    for name, variable in whole.data_vars.items():
        if "season" in variable.dims or name.endswith("_bounds"):
            np.testing.assert_array_equal(grouped[name], variable, err_msg=name)
        else:
            np.testing.assert_array_equal(grouped[name].sel({by: label}), alone[name], err_msg=name)
    np.testing.assert_allclose(grouped.drifter_days.sum(by), whole.drifter_days, rtol=1e-6)


def test_years_are_those_of_the_selection_in_the_data_s_calendar():
    orbit = ellipse(1000, 10, 10, 20)
    source = xr.Dataset(
        {
            "time": (
                "obs",
                np.arange(1000.0),
                {"units": "days since 0005-01-01", "calendar": "360_day"},
            ),
            "x": ("obs", orbit.real, {"units": "km"}),
            "y": ("obs", orbit.imag, {"units": "km"}),
        }
    )
    ridges = driftscale.analyze(source, reading=Reading(coriolis=(1e-4, 0)))
    for start, days in ((None, {5: 360, 6: 360, 7: 280}), ("0006-07-01", {6: 180, 7: 280})):
        filters = Filters(selection=Selection(start=start))
        maps = driftscale.climatology(ridges, filters=filters, by="year")
        assert maps.drifter_days.sum(("x", "y")).to_series().to_dict() == days


def test_an_atlas_counts_each_eddy_in_its_middle_month(ridges):
    atlas = driftscale.atlas(ridges)
    whole, monthly = (driftscale.climatology(atlas, by=by) for by in (None, "month"))
    middle = atlas.first_seen + np.ceil(atlas.lifetime.values / 2).astype("m8[D]")
    expected = np.bincount(middle.dt.month - 1, minlength=12)
    assert np.count_nonzero(expected) > 1
    np.testing.assert_array_equal(monthly.eddy_count.sum(("lat", "lon")), expected)
    np.testing.assert_array_equal(monthly.lifetime_count.sum(("sense", "lifetime")), expected)
    for name in ("cyclone_count", "outer_radius_count"):
        np.testing.assert_array_equal(monthly[name].sum("month"), whole[name])


def test_an_unknown_grouping(ridges):
    with pytest.raises(DriftscaleError, match="by must be one of month, season, year"):
        driftscale.climatology(ridges, by="week")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["c.nc", "c.zarr"])
def test_the_command_and_the_figures(ridges, tmp_path, name):
    invoke("climatology", ridges.encoding["source"], "-o", tmp_path / name, "--by", "season")
    seasonal = xr.open_dataset(tmp_path / name, decode_timedelta=False)
    assert_same_values(seasonal, driftscale.climatology(ridges, by="season"))
    assert (tmp_path / "c.png").exists()
    axes = driftscale.plot.field(tmp_path / name, "drifter_days").axes
    assert [ax.get_title("left") for ax in axes] == ["DJF", "MAM", "JJA", "SON"]
    meshes = [next(c for c in ax.collections if isinstance(c, QuadMesh)) for ax in axes]
    assert len({mesh.get_clim() for mesh in meshes}) == 1
    for draw in (driftscale.plot.maps, driftscale.plot.radius_velocity):
        with pytest.raises(DriftscaleError, match=r"climatology.isel\(season=0\)"):
            draw(seasonal)
        draw(seasonal.isel(season=0))
    with pytest.raises(DriftscaleError, match=r"no map 'rv_count'\. Choose one of drifter_"):
        driftscale.plot.field(seasonal, "rv_count")
