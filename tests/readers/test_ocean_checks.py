"""The ocean shows up a wrong reading, large losses are loud, and each reading is stated."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from support import ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import Cleaning, Reading, Selection, Settings
from driftscale.readers.land import is_inland

COUNT = 960


def loops(lon=-30.0, lat=40.0, sense=-1, period=None):
    """A slow drift, with loops at the inertial frequency unless a `period` in hours is given."""
    period = period or 11.97 / np.sin(np.radians(abs(lat)))
    orbit = ellipse(COUNT, 2, 2 * sense * np.sign(lat), period) + np.arange(COUNT) / 20
    return hours(COUNT), *on_sphere(orbit, lon, lat)


def table(track=None, **columns):
    return pd.DataFrame(dict(zip(("time", "lon", "lat"), track or loops(), strict=True)) | columns)


def advised(text):
    return re.findall(r"position_units='(\w+)'", text)


@pytest.mark.parametrize("lat", [-55, -20, 15, 40, 66])
def test_inertial_loops_that_turn_rightly_raise_no_doubt(lat, caplog):
    driftscale.analyze(table(loops(-175, lat) if lat < 60 else loops(0, lat)))
    assert not caplog.text


@pytest.mark.parametrize(
    ("lon", "lat", "north", "units"),
    [
        (-70, 30.9, 1, "degrees_west"),
        (-20, 55, 1, "degrees_west"),
        (-20, -20, -1, "degrees_west_south"),
    ],
)
def test_a_mirrored_longitude_is_noticed_and_the_advice_mends_it(lon, lat, north, units, caplog):
    true = table(loops(lon, lat))
    wrong = true.assign(lon=-true.lon, lat=north * true.lat)
    driftscale.analyze(wrong)
    assert units in advised(next(text for text in caplog.messages if "turn the wrong way" in text))
    caplog.clear()
    mended = driftscale.analyze(wrong, reading=Reading(position_units=units))
    assert mended.mid_lon.values == pytest.approx(lon, abs=1) and not caplog.text


def test_a_mirrored_latitude_keeps_the_sense_so_only_land_shows_it(caplog):
    true = table(loops(20, -45))
    ridges = driftscale.analyze(true.assign(lat=-true.lat))
    assert not ridges.cyclonic.any() and "wrong way" not in caplog.text
    assert "on land" in caplog.text and "degrees_south" in advised(caplog.text)


def test_a_declaration_can_be_what_is_wrong(caplog):
    driftscale.analyze(table(loops(150, 35)).rename(columns={"lon": "lon (W)"}))
    assert "wrong way" in caplog.text and "degrees" in advised(caplog.text)


def test_some_mirrored_drifters_among_others(caplog):
    right = [loops(-150 + k, 40) for k in range(4)]
    wrong = [(time, -lon, lat) for time, lon, lat in (loops(-160, 35), loops(-170, 35))]
    driftscale.analyze(ragged(right + wrong))
    assert "wrong way, cyclonically, in 2 of 6 trajectories" in caplog.text


def test_a_cyclonic_tide_near_the_inertial_frequency_is_no_mirror(caplog):
    driftscale.analyze(table(loops(35, 73, sense=1, period=12.42)))
    assert not caplog.text


def test_the_wrong_sign_of_f_on_a_plane(caplog):
    orbit = ellipse(COUNT, 2, 2, 2 * np.pi / 0.36)
    plane = pd.DataFrame({"time": hours(COUNT), "x_km": orbit.real, "y_km": orbit.imag})
    driftscale.analyze(plane, reading=Reading(coriolis=(-1e-4, 0)))
    assert not caplog.text
    driftscale.analyze(plane, reading=Reading(coriolis=(1e-4, 0)))
    assert "wrong way" in caplog.text and "coriolis=" in caplog.text


WATER = {
    "Lake Superior": (-87.5, 47.7),
    "Lake Geneva": (6.55, 46.45),
    "Lake Tahoe": (-120.03, 39.1),
    "the Caspian": (51, 42),
    "Sognefjord": (6.3, 61.1),
    "the Elbe's mouth": (9.2, 53.87),
    "the Ross Ice Shelf": (-175, -81.5),
    "the Ronne Ice Shelf": (-62, -79),
    "the Amery Ice Shelf": (71, -70),
    "the Dotson Ice Shelf": (-112.5, -74.6),
    "the Fimbul Ice Shelf": (0, -70.8),
    "the North Pole": (180, 90),
}
LAND = {
    "the Gobi": (105, 43),
    "the Sahara": (10, 25),
    "Vostok": (107, -78),
    "the South Pole": (0, -90),
}


@pytest.mark.parametrize("name", WATER | LAND)
def test_lakes_fjords_and_ice_shelves_are_not_land(name):
    assert is_inland(*np.array([(WATER | LAND)[name]], float).T) == (name in LAND)


def test_positions_on_land_name_the_likely_option(caplog):
    gulf = table(loops(-90, 25.5))
    driftscale.ingest(gulf.assign(lon=-gulf.lon))
    assert "100% of the positions lie on land" in caplog.text
    assert advised(caplog.text)[0] == "degrees_west"


def test_a_gps_rollover(caplog):
    rolled = table()
    rolled.loc[600:, "time"] -= pd.Timedelta(weeks=1024)
    driftscale.ingest(rolled)
    assert "1,024 weeks" in caplog.text
    caplog.clear()
    assert driftscale.ingest(rolled, selection=Selection(start="2010-01-01")).rowsize == 600
    rolled.loc[600:, "time"] += pd.Timedelta(weeks=300)  # An id that was used again.
    driftscale.ingest(rolled)
    assert "1,024 weeks" not in caplog.text


@pytest.mark.parametrize(("every", "is_loud"), [(4, True), (6, False)])
@pytest.mark.parametrize("cause", ["no time", "repeat a time", "quality flags"])
def test_over_a_fifth_of_the_rows_is_loud(cause, every, is_loud, caplog):
    rows = table()
    lost = rows.index % every == 1
    changes = {
        "no time": {"time": rows.time.mask(lost)},
        "repeat a time": dict(rows.mask(pd.Series(lost), rows.shift(), axis=0).items()),
        "quality flags": {"position_qc": np.where(lost, 4, 1)},
    }
    driftscale.ingest(rows.assign(**changes[cause]))
    assert (f"{1 / every:.0%} of the input" in caplog.text and cause in caplog.text) == is_loud
    assert bool(caplog.text) == is_loud


def test_over_a_fifth_of_the_time_is_loud_and_the_advice_mends_it(caplog):
    gappy = table().drop(range(300, 600))
    driftscale.ingest(gappy)
    assert "31% of the time" in caplog.text and "max_gap=" in caplog.text
    caplog.clear()
    assert driftscale.ingest(gappy, cleaning=Cleaning(max_gap=400)).rowsize == COUNT
    assert not caplog.text


def test_a_float_that_drifts_out_of_the_band(caplog):
    lon, lat = on_sphere(ellipse(150, 30, 30, 6), -20, np.linspace(45, 63, 150))
    track = table((hours(150, 240), lon, lat))
    driftscale.analyze(track)
    assert "outside the band" in caplog.text
    caplog.clear()
    ridges = driftscale.analyze(track, settings=Settings(band=None))
    assert not caplog.text and ridges.mean_radius.max() == pytest.approx(30, rel=0.05)


def test_the_reading_is_stated_and_the_report_repeats_it(tmp_path, caplog):
    rows = table(buoy="<b>")
    rows[rows.index % 24 < 12].to_csv(path := tmp_path / "a.csv", index=False)
    line = (
        "Read 1 trajectory (2020-01-01 to 2020-02-09, 40°N to 40°N, 30°W to 29.4°W) as delimited "
        "text: id 'buoy'; time 'time', taken as UTC; 'lon' in degrees east (assumed), 'lat' in "
        "degrees north (assumed)."
    )
    with caplog.at_level(logging.INFO, "driftscale"):
        invoke("ingest", path, "-o", tmp_path / "t.zarr", "--workers", 1)
        driftscale.run(tmp_path / "t.zarr", tmp_path / "all", copies=1)
    assert caplog.messages.count(line) == 2
    page = (tmp_path / "all/report.html").read_text("utf-8")
    assert line.replace("'", "&#x27;") in page
    assert "over 39 days of tracking" in page and "rest on the 20 of those days" in page
    assert "every 1.98 hours on average" in driftscale.info(path)
    assert "half of the time passes in those of 13 or more" in driftscale.info(path)


@pytest.mark.slow
def test_no_real_file_is_doubted_unless_it_is_mirrored(shared, caplog):
    no_tracks = ("dirfl", "altimetry", "deformation_radius", "network")
    passed_over = (*no_tracks, "gdp_global", "Output", "ir-multiple")  # Too large, or made up.
    data = shared / "data"
    for path in [data / "atlantic.nc", *data.glob("field/*"), *data.glob("ocean/*")]:
        if not path.name.startswith(passed_over):
            driftscale.analyze(path)
    assert not re.search("wrong way|on land|rollover", caplog.text)
    for name in ("atlantic.nc", "ocean/sea_ice.nc", "field/buoydata_1_5000_test.dat"):
        caplog.clear()
        driftscale.analyze(data / name, reading=Reading(position_units="degrees_west"))
        assert "wrong way" in caplog.text, name
