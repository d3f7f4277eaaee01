"""MATLAB, Excel, GPX, KML and GeoJSON give the same fixes as a plain table."""

import numpy as np
import pandas as pd
import pytest
from documents import (
    DOCUMENTS,
    LINES,
    NAMES,
    STRUCTURE,
    TRACKS,
    cells,
    collection,
    feature,
    gpx,
    kml,
    mat5,
    mat73,
    workbook,
    zipped,
)
from tabular import CLEAN, assert_is, csv, ingest

from driftscale import DriftscaleError

NUMBERED = CLEAN.assign(id=np.repeat([1, 2], 12))
MATRICES = {
    name: np.column_stack([t[name] for t in TRACKS.values()]) for name in ("num", "lat", "lon")
}
COLUMNS = {name: np.vstack([values, [np.nan] * 2]).ravel("F") for name, values in MATRICES.items()}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_same_result(tmp_path, name):
    assert_is(ingest(tmp_path, DOCUMENTS[name]()))


@pytest.mark.parametrize("save", [mat5, mat73])
@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        pytest.param(STRUCTURE, CLEAN, id="cells"),
        pytest.param({"a": {"b": STRUCTURE}, "settings": {"n": np.ones(1)}}, CLEAN, id="nested"),
        pytest.param(STRUCTURE | {"id": np.zeros(2)}, NUMBERED, id="cells with one id"),
        pytest.param(COLUMNS, NUMBERED, id="NaN-separated"),
        pytest.param(COLUMNS | {"id": NAMES}, CLEAN, id="NaN-separated, with names"),
        pytest.param(
            COLUMNS | {"id": np.r_[[1] * 12, np.nan, [2] * 12, np.nan]}, NUMBERED, id="an id each"
        ),
        pytest.param(MATRICES, NUMBERED, id="matrices"),
        pytest.param({n: v.T for n, v in MATRICES.items()}, NUMBERED, id="matrices by row"),
        pytest.param(MATRICES | {"num": MATRICES["num"][:, 0], "id": NAMES}, CLEAN, id="one time"),
    ],
)
def test_matlabs_layouts(tmp_path, save, variables, expected):
    assert_is(ingest(tmp_path, save(variables)), expected)


def test_numbers_that_stand_in_for_ids_are_said_to(tmp_path, caplog):
    result = ingest(tmp_path, mat5(STRUCTURE | {"id": np.zeros(2)}))
    assert "the trajectory's number" in result.roles and "numbered from 1" in caplog.text


def test_an_array_of_structures(tmp_path):
    rows = [(name, *(t[key].values for key in ("num", "lat", "lon"))) for name, t in TRACKS.items()]
    floats = np.array(rows, [(key, object) for key in ("name", "time", "lat", "lon")])
    assert_is(ingest(tmp_path, mat5({"floats": floats})))


def test_jlabs_complex_position_and_its_missing_values(tmp_path):
    cx = MATRICES["lon"][:, 0] + 1j * MATRICES["lat"][:, 0]
    temperature = np.where(np.arange(12) == 3, np.inf, 7.5)
    result = ingest(
        tmp_path, mat5({"num": MATRICES["num"][:, 0], "cx": 1e3 * cx, "t": temperature}), keep="t"
    )
    np.testing.assert_allclose(result.x + 1j * result.y, 1e3 * cx)
    assert np.flatnonzero(result.t.isnull()).tolist() == [3]


def test_a_gpx_extension_can_be_kept(tmp_path):
    assert (ingest(tmp_path, gpx(), keep="wtemp").wtemp == 9.5).all()


@pytest.mark.parametrize(
    ("content", "option", "reading"),
    [
        (workbook(fixes=CLEAN, launches=CLEAN.drop(columns="time")), "group=", {"group": "fixes"}),
        (mat5({"a": STRUCTURE, "launch": {"lon": 1.0, "lat": 2.0}}), "group=", {"group": "a"}),
        (
            mat5(STRUCTURE | {"num": cells("num") - 719529}),
            "time_units=",
            {"time_units": "days since 1970-01-01"},
        ),
        (
            mat5({"s": {{"lon": "a", "lat": "b"}.get(k, k): v for k, v in STRUCTURE.items()}}),
            "lon_column=",
            {"lon_column": "a", "lat_column": "b"},
        ),
    ],
    ids=["sheets", "structures", "units", "names"],
)
def test_each_remedy_works(tmp_path, content, option, reading):
    with pytest.raises(DriftscaleError, match=option):
        ingest(tmp_path, content)
    assert_is(ingest(tmp_path, content, **reading))


REFUSED = {
    "old or encrypted Office": b"\xd0\xcf\x11\xe0" + bytes(600),
    "OpenDocument": zipped({"mimetype": "", "content.xml": ""}),
    "GRIB": b"GRIB" + bytes(99),
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\n",
    "NMEA": b"$GPGGA,123519,4807.038,N,01131.000,E\n",
    "neither GPX nor KML": b'<?xml version="1.0"?><rss/>',
    "several files": zipped({"a.csv": csv(), "b.csv": csv()}),
    "no GeoJSON points": b'{"a": 1}',
    "not valid JSON": collection(LINES)[:-40],
    "not well-formed": gpx()[:-40],
    "no points with times": gpx().replace(b"time>", b"desc>"),
    "line 3: 'lat' is '4o.46875'": gpx().replace(b"-40.46875", b"4o.46875"),
    "line 5: 'lat' is '4o'": workbook(fixes=CLEAN.astype(object).replace(-40.46875, "4o")),
    "not as many times": kml().replace(b"<when>", b"<when>2021-01-01</when><when>", 1),
    "lacks a time": collection([LINES[0], feature("LineString", [[1, 2], [3, 4]])]),
    "in a projection": collection(LINES).replace(b"{", b'{"crs": {"name": "EPSG:32633"}, ', 1),
    "3 ids, but NaNs": mat5(COLUMNS | {"id": np.arange(3)}),
    "truncated": mat5(STRUCTURE)[:-50],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_named(tmp_path, message):
    with pytest.raises(DriftscaleError, match=rf"table\.csv.*{message}"):
        ingest(tmp_path, REFUSED[message])


def test_a_property_that_starts_late_is_read(tmp_path):
    times = pd.date_range("2020", periods=1300, freq="h").astype(str)
    points = [
        feature("Point", [-40 + k / 1e3, 35], time=time, **{"position_qc": 4} if k > 1200 else {})
        for k, time in enumerate(times)
    ]
    assert ingest(tmp_path, collection(points)).dropped_flagged == 99


def test_a_long_track_with_no_times_does_not_hide_the_others(tmp_path, caplog):
    planned = b"<trk><name>A plan</name>" + b'<trkpt lat="1" lon="2"/>' * 1100 + b"</trk>"
    waypoint = b'<wpt lat="1" lon="2"><time>2020-01-01T00:00:00Z</time></wpt>'
    result = ingest(tmp_path, gpx().replace(b"<trk>", waypoint + planned + b"<trk>", 1))
    assert result.fixes_kept.values.tolist() == [0, 12, 12]
    assert "its tracks were read, and its 1 waypoints were not" in caplog.text
