"""Months and polygons, against geometry and calendars, in every place that takes a selection."""

import json
import logging
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from support import assert_same_values, ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import Bins, DriftscaleError, Filters, Selection
from driftscale.core.geometry import Geometry
from driftscale.storage.layout import Layout
from driftscale.storage.selection import SampleFilter

rng = np.random.default_rng(0)
LON, LAT = rng.uniform(-180, 180, 20_000), rng.uniform(-90, 90, 20_000)
EAST = LON % 360
ACROSS = (EAST > 160) & (EAST < 210) & (abs(LAT) < 20)


def box(west, east, south, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def feature(kind, coordinates):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}


def inside(polygon, x=LON, y=LAT, spherical=True):
    test = SampleFilter(Selection(polygon=polygon), Layout(Geometry(spherical)))
    return ~test.outside({"x": x, "y": y}), test.box


SHAPES = {
    "a triangle": ([(0, 0), (60, 0), (0, 60)], (LON > 0) & (LAT > 0) & (LON + LAT < 60)),
    "across the date line": (box(160, -150, -20, 20), ACROSS),
    "beyond 180": (box(160, 210, -20, 20), ACROSS),
    "beyond -180, clockwise": (box(-200, -150, -20, 20)[::-1], ACROSS),
    "cut at the date line": (
        feature("MultiPolygon", [[box(160, 180, -20, 20)], [box(-180, -150, -20, 20)]]),
        ACROSS,
    ),
    "with a vertex on each side of it": (
        [(160, -20), (180, -20), (-180, -20), (-150, -20), (-150, 20), (160, 20)],
        ACROSS,
    ),
    "across Greenwich, in 0 to 360": (
        box(340, 30, 0, 50),
        (abs(LON - 5) < 25) & (abs(LAT - 25) < 25),
    ),
    "with a hole on the date line": (
        feature("Polygon", [box(160, -150, -20, 20), box(-175, 170, -5, 5)]),
        ACROSS & ~((EAST > 170) & (EAST < 185) & (abs(LAT) < 5)),
    ),
    "two that overlap": (
        {
            "type": "FeatureCollection",
            "features": [feature("Polygon", [box(w, w + 40, -20, 20)]) for w in (160, 170)],
        },
        ACROSS,
    ),
    "a belt": (box(-180, 180, -60, -40), abs(LAT + 50) < 10),
    "round the north pole": ([(10, 70), (130, 70), (-110, 70)], LAT > 70),
    "round the south pole, westward": ([(lon, -50) for lon in (90, 0, 270, 180)], LAT < -50),
    "from shapely": (shapely.box(160, -20, 210, 20), ACROSS),
    "an array": (np.array(box(160, 210, -20, 20)), ACROSS),
    "a table": (pd.DataFrame(box(160, 210, -20, 20), columns=["lon", "lat"]), ACROSS),
}


@pytest.mark.parametrize("name", SHAPES)
def test_what_a_polygon_holds(name, caplog):
    polygon, expected = SHAPES[name]
    found, region = inside(polygon)
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(inside(polygon, EAST)[0], expected)
    in_region = ~SampleFilter(Selection(region=region), Layout()).outside({"x": LON, "y": LAT})
    assert in_region[expected].all() and in_region.sum() < 2.5 * expected.sum()
    assert bool(caplog.records) == (name == "with a hole on the date line")  # That one is GeoJSON.
    selection = Selection(polygon=polygon)
    assert Selection(**json.loads(json.dumps(asdict(selection)))) == selection


def test_every_long_edge_of_a_geojson_file_is_named_and_the_advice_works(tmp_path, caplog):
    empty = [
        feature("Polygon", []),
        feature("MultiPolygon", []),
        {"type": "Feature", "geometry": None},
    ]
    empty += [{"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": []}}]

    def inside_file(ring):
        whole = {"type": "FeatureCollection", "features": [*empty, feature("Polygon", [ring])]}
        (tmp_path / "box.geojson").write_text(json.dumps(whole))
        return inside(tmp_path / "box.geojson")[0]

    shorter = inside_file([(-170, -20), (170, -20), (170, 20), (-170, 20)])
    np.testing.assert_array_equal(shorter, (abs(LON) > 170) & (abs(LAT) < 20))
    assert "-170°E to 170°E, 170°E to -170°E. For the longer way, add a vertex" in caplog.text
    caplog.clear()
    longer = inside_file([(-170, -20), (0, -20), (170, -20), (170, 20), (0, 20), (-170, 20)])
    np.testing.assert_array_equal(longer, (abs(LON) < 170) & (abs(LAT) < 20))
    assert not caplog.records


def test_a_plane_has_no_date_line():
    found, _ = inside(box(-170, 170, -20, 20), spherical=False)
    np.testing.assert_array_equal(found, (abs(LON) < 170) & (abs(LAT) < 20))


def test_an_edge_that_might_go_either_way_is_named(caplog):
    found, _ = inside(box(120, -70, 0, 90))
    np.testing.assert_array_equal(found, (EAST > 120) & (EAST < 290) & (LAT > 0))
    assert "from 120°E to -70°E is taken the shorter way, eastward" in caplog.text


@pytest.mark.parametrize(
    ("polygon", "said"),
    [
        ([(0, 0), (1, 1)], "fewer than three"),
        ([(0, 0), (1, 1), (2, 2)], "no inside"),
        ([(0, 0), (9, 0), (0, 9), (9, 9)], "crosses itself"),
        ([(30, 120), (40, 120), (40, 130)], "not on the globe"),
        ([(0, 0), (1, np.nan), (2, 0)], "finite number"),
        ([0, 1, 2, 3], "4 coordinates"),
        ([[0, 1, 1, 0], [0, 0, 1, 1]], "4 coordinates"),
        ([], "no outline"),
        (feature("LineString", box(0, 1, 0, 1)), "no outline"),
        ([box(0, 1, 0, 1), box(-1, 2, -1, 2)], "leave nothing"),
        ([box(0, 1, 0, 1), box(5, 6, 0, 1)], "outside its outline"),
        ("absent.geojson", "absent.geojson cannot be read"),
    ],
)
def test_bad_polygons(polygon, said):
    with pytest.raises(DriftscaleError, match=said):
        inside(polygon)


@pytest.mark.parametrize("months", [[], [0], [13], [1.5], "DJF"])
def test_bad_months(months):
    with pytest.raises(DriftscaleError, match="month"):
        Selection(months=months)


def test_months_follow_the_calendar_and_missing_fixes_stay_missing():
    day = np.arange(720.0)
    day[35] = np.nan
    source = ragged([(day, np.linspace(0, 9, 720), np.full(720, 30.0))])
    source.time.attrs = {"units": "days since 0001-01-01", "calendar": "360_day"}
    source.lon[40] = np.nan
    selection = Selection(months=[12, 2], polygon=box(-1, 10, 0, 40))
    tracks = driftscale.ingest(source, selection=selection)
    assert {date.month for date in tracks.time.values} == {2, 12}
    counts = tracks.rowsize, tracks.segments, tracks.dropped_missing, tracks.dropped_unselected
    assert [count.item() for count in counts] == [120, 4, 2, 600]


@pytest.fixture(scope="module")
def source():
    """For 182 days from January: on the date line, an eddy until the end of March; east, none."""
    orbit = ellipse(728, 15, 15, 20)
    orbit[364:] = orbit[364]
    drift = np.linspace(0, 1, 728)
    return ragged(
        [
            (hours(728, 6), *on_sphere(orbit, 179.5 + drift, 35)),
            (hours(728, 6), -170 + drift, 35 + drift),
        ]
    )


@pytest.fixture(scope="module")
def ridges(source):
    return driftscale.analyze(source)


def days_and_share(maps):
    days = float(maps.drifter_days.sum())
    return days, float((maps.eddy_occurrence * maps.drifter_days).sum()) / days


BASIN = [(175, 30), (-175, 30), (-178, 40), (178, 40)]


@pytest.mark.parametrize(
    ("selection", "days", "share"),
    [
        (Selection(months=[1, 3]), 124, 0.5),
        (Selection(months=6), 60, 0),
        (Selection(polygon=BASIN), 182, 0.5),
        (Selection(polygon=BASIN, months=[3]), 31, 1),
    ],
)
def test_a_share_is_of_the_selected_time(ridges, selection, days, share):
    filters, bins = Filters(selection=selection), Bins(max_radius=30, max_velocity=1)
    maps = driftscale.climatology(ridges, filters=filters, bins=bins)
    assert days_and_share(maps) == pytest.approx((days, share), abs=0.03)
    # The ridge's middle is in February, but its days in other months count all the same.
    assert_same_values(driftscale.climatology(ridges.driftscale.filter(filters), bins=bins), maps)


def test_ridges_picked_by_hand_get_a_warning(ridges, caplog):
    march = ridges.driftscale.filter(Filters(selection=Selection(months=3)))
    with caplog.at_level(logging.WARNING):
        driftscale.climatology(march.driftscale.where(march.cycles > 3))
    assert "taken or left whole" in caplog.text


def test_lists_and_atlases(ridges):
    atlas = driftscale.atlas(ridges)
    for selection, count in (
        (Selection(months=2, polygon=BASIN), 1),
        (Selection(months=6), 0),
        (Selection(polygon=box(-175, -160, 30, 40)), 0),
    ):
        filters = Filters(selection=selection, classes="cyclone")
        assert driftscale.census(ridges, filters=filters).sizes["ridge"] == count
        assert driftscale.atlas(ridges, filters=filters).sizes["eddy"] == count
        assert atlas.driftscale.filter(filters).sizes["eddy"] == count


@pytest.mark.parametrize(
    "words",
    [
        ["--months", "1,3", "--polygon", "basin.geojson"],
        ["--months", "1", "3", "--polygon", *(f"{x},{y}" for x, y in BASIN)],
        ["--months", "1", "--months", "3", "--polygon", "; ".join(f"{x}, {y}" for x, y in BASIN)],
    ],
)
def test_the_command_line(source, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "basin.geojson").write_text(json.dumps(feature("Polygon", [BASIN])), "utf-8")
    source.to_netcdf("in.nc")
    invoke("ingest", *words, "in.nc", "-o", "t.zarr", "--workers", 1)
    tracks = xr.open_zarr("t.zarr")
    assert tracks.id.values.tolist() == [0] and tracks.sizes["obs"] == 62 * 4
    assert Selection(**json.loads(tracks.selection)) == Selection(months=[1, 3], polygon=BASIN)


@pytest.mark.slow
def test_a_run_records_its_selection(source, tmp_path):
    turn = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    circle = Selection(polygon=np.c_[180 + 4 * np.cos(turn), 35 + 4 * np.sin(turn)])
    filters = Filters(selection=Selection(months=[1, 2], polygon=BASIN))
    atlas = driftscale.run(source, tmp_path, selection=circle, filters=filters, copies=50)
    assert atlas.sizes["eddy"] == 1 and atlas.last_seen <= np.datetime64("2020-03-01")
    assert "polygon 175,30 -175,30 -178,40 178,40; months 1, 2" in atlas.filters
    assert "500 vertices between 176,31 and 184,39" in (tmp_path / "report.html").read_text("utf-8")
    recorded = json.loads((tmp_path / "run.json").read_text("utf-8"))["options"]["selection"]
    assert Selection(**recorded) == circle


def test_the_polygons_file_is_never_written_over(ridges, tmp_path):
    (file := tmp_path / "basin.geojson").write_text(
        json.dumps(feature("Polygon", [BASIN])), "utf-8"
    )
    with pytest.raises(DriftscaleError, match="is the polygon's file"):
        invoke("census", ridges.encoding["source"], "-o", file, "--polygon", file, "--overwrite")
