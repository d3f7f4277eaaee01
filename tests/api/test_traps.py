"""Calls that look right either do what they seem to, or raise."""

import json
import logging

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from support import drifters

import driftscale
from driftscale import Cleaning, DriftscaleError, Execution, Filters, Selection


@pytest.fixture(scope="module")
def atlas():
    return driftscale.atlas(driftscale.analyze(drifters(1, 1500, seed=1)))


@pytest.mark.parametrize("function", [driftscale.census, driftscale.climatology, driftscale.atlas])
def test_a_selection_is_not_taken_for_filters(ridge_store, function):
    with pytest.raises(DriftscaleError, match=r"Filters\(selection=\.\.\.\)"):
        function(ridge_store, filters=Selection(ids=0))


@pytest.mark.parametrize(
    "options",
    [
        {"selection": Filters()},
        {"reading": Cleaning()},
        {"cleaning": {"max_gap": 1}},
        {"execution": 2},
    ],
)
def test_options_of_the_wrong_kind(ocean, options):
    with pytest.raises(DriftscaleError, match=f"{next(iter(options)).capitalize()} is needed"):
        driftscale.ingest(ocean, **options)


def test_classes_can_be_compared_by_name(ridge_store):
    ridges = driftscale.open_ridges(ridge_store)
    cyclones = ridges.driftscale.where(ridges.driftscale.ridge_class == "cyclone")
    listed = driftscale.census(ridges, filters=Filters(classes="cyclone"))
    assert cyclones.ridge.values.tolist() == listed.ridge.values.tolist() != []
    assert (cyclones.driftscale.ridge_class == "cyclone").all()


@pytest.mark.parametrize("kind", ["U", "S", "O", "T"])
def test_numpys_text_is_text(kind):
    names = np.array(["a", "b", "c"], kind)
    tracks = drifters(3, 800).assign(id=("traj", list("abc"), {"cf_role": "trajectory_id"}))
    ridges = driftscale.analyze(tracks, selection=Selection(ids=list(names[:2])))
    assert set(ridges.trajectory_id.values) == {"a", "b"}
    for one in (names[1], names[1:2], ridges.trajectory_id[-1], ridges.trajectory_id.values[-1]):
        assert set(ridges.driftscale.sel(one).trajectory_id.values) == {"b"}
    classes = np.array(["cyclone", "tidal"], kind)
    assert Filters(classes=classes).classes == ("cyclone", "tidal")
    assert type(Filters(classes=classes[0]).classes[0]) is str


@pytest.mark.parametrize("name", ["c.csv", "c.geojson"])
def test_the_census_obeys_the_partition_size(ridge_store, tmp_path, caplog, name):
    usual = driftscale.census(ridge_store, tmp_path / f"usual_{name}")
    with caplog.at_level(logging.INFO, "driftscale"):
        small = Execution(partition_size=2000)
        assert driftscale.census(ridge_store, tmp_path / name, execution=small).identical(usual)
    assert ("Listing ridges: 12 of 12" in caplog.text) == (name == "c.csv")


def test_a_report_of_tides_shows_no_eddy(ridge_store, tmp_path):
    driftscale.report(ridge_store, tmp_path / "r.html", filters=Filters(classes="tidal"))
    assert "Found no eddy in a part of 12" in (tmp_path / "r.html").read_text("utf-8")


def test_geojsons_times_say_that_they_are_utc(ridge_store, tmp_path):
    for function, name in ((driftscale.atlas, "first_seen"), (driftscale.census, "start_time")):
        function(ridge_store, path := tmp_path / f"{name}.geojson")
        time = json.loads(path.read_text("utf-8"))["features"][0]["properties"][name]
        assert time.startswith("2020-0") and time.endswith("Z")


def test_axes_with_a_projection_are_refused(atlas):
    with pytest.raises(DriftscaleError, match="projection of their own"):
        driftscale.plot.eddies(atlas, Figure().add_subplot(projection="mollweide"))


@pytest.mark.parametrize(
    "name", ["Mercator", "Robinson", "PlateCarree", "NorthPolarStereo", "Orthographic"]
)
@pytest.mark.parametrize("centre", [30, -60])
def test_an_eddy_is_in_its_place_and_in_view_on_cartopys_axes(atlas, name, centre):
    crs = pytest.importorskip("cartopy.crs")
    ax = Figure().add_subplot(projection=getattr(crs, name)(central_longitude=centre))
    driftscale.plot.eddies(atlas, ax).draw_without_rendering()
    ends = np.cumsum(atlas.rowsize.values)[atlas.cyclonic.values] - 1
    wanted = ax.projection.transform_points(
        crs.PlateCarree(), atlas.lon.values[ends], atlas.lat.values[ends]
    )[:, :2]
    assert np.allclose(ax.lines[0].get_xydata(), wanted) and ax.viewLim.contains(*wanted[0])
    tracks = next(own for own in ax.collections if isinstance(own, LineCollection))
    drawn = (tracks.get_transform() - ax.transData).transform(tracks.get_segments()[-1])
    assert np.allclose(drawn[-1], wanted[-1])


def test_cartopys_extent_is_kept_and_its_far_side_is_refused(atlas):
    crs = pytest.importorskip("cartopy.crs")
    ax = Figure().add_subplot(projection=crs.PlateCarree())
    ax.set_extent((-80, 0, 0, 60), crs.PlateCarree())
    driftscale.plot.eddies(atlas, ax)
    assert ax.get_extent() == pytest.approx((-80, 0, 0, 60))
    with pytest.raises(DriftscaleError, match="shows nothing"):
        driftscale.plot.eddies(atlas, Figure().add_subplot(projection=crs.Orthographic(140, -35)))
