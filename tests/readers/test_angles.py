"""Degrees and minutes, in columns of their own or run together as in NMEA."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tabular import CLEAN, assert_is, csv, ingest

import driftscale
from driftscale import DriftscaleError, Reading

# The second drifter crosses Greenwich, where the degrees are -0 and then 0.
FRAME = CLEAN.assign(lon=np.where(CLEAN.lat > 0, -CLEAN.lon - 30.3125, CLEAN.lon))
REST = FRAME[["id", "time"]]


def whole(angle):
    return [f"{'-' if value < 0 else ''}{int(abs(value))}" for value in angle]


def minutes(angle):
    return angle.abs() % 1 * 60


def letter(name):
    return np.where(FRAME[name] < 0, *{"lon": "WE", "lat": "SN"}[name])


def ddmm(angle):
    return np.sign(angle) * (100 * (angle.abs() // 1) + minutes(angle))


def table(header, columns):
    """Each coordinate as the columns that this function makes of it."""
    parts = [pd.Series(c) for name in ("lon", "lat") for c in columns(FRAME[name], name)]
    return f"id,time,{header}\n" + csv(pd.concat([REST, *parts], axis=1), header=False)


def plain(angle, _):
    return whole(angle), minutes(angle)


SAME = {
    "named": table("lon_deg,lon_min,lat_deg,lat_min", plain),
    "capitals": table("LonD,LonM,LatD,LatM", plain),
    "spelt out": table("Longitude Degrees,Longitude Minutes,Latitude,Latitude Minutes", plain),
    "bare": table("lon,min,lat,min", plain),
    "scaled and signed": table(
        "long(deg),long(min*1e5),lat(deg),lat(min*1e5)",
        lambda angle, _: (np.trunc(angle).astype(int), np.sign(angle) * minutes(angle) * 1e5),
    ),
    "letters": table(
        "lon deg,lon min,E/W,lat deg,lat min,N/S",
        lambda angle, name: (angle.abs() // 1, minutes(angle), letter(name)),
    ),
    "seconds": table(
        "lon_d,lon_m,lon_s,lat_d,lat_m,lat_s",
        lambda angle, _: (whole(angle), minutes(angle) // 1, minutes(angle) % 1 * 60),
    ),
    "a minimum is no minute": table("lon,lon_min,lat,lat_min", lambda a, _: (a, a // 1)),
    "ddmm": table("lon (dddmm.mmmm),lat (ddmm.mmmm)", lambda angle, _: [ddmm(angle)]),
}


@pytest.mark.parametrize("name", SAME)
def test_same_result(tmp_path, name):
    assert_is(ingest(tmp_path, SAME[name]), FRAME)


def test_the_columns_can_be_named_and_are_shown(tmp_path):
    result = ingest(tmp_path, table("a,b,c,d", plain), lon_column="a,b", lat_column="c,d")
    assert_is(result, FRAME)
    assert "'a' + 'b' in degrees east" in driftscale.info(result)


def test_whole_degrees_alone_are_doubted(caplog):
    time = pd.date_range("2020", periods=40, freq="10D")
    driftscale.ingest(pd.DataFrame({"time": time, "lon": -np.arange(20, 60), "lat": 30, "b": 7.5}))
    assert "whole degrees" in caplog.text


def test_minutes_beyond_sixty_are_refused(tmp_path):
    content = table("lon,lon_min,lat,lat_min", lambda a, _: (whole(a), 1000 * minutes(a)))
    with pytest.raises(DriftscaleError, match=r"line 2: 'lon_min'.*not the degrees and minutes"):
        ingest(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        table("lon,lat", lambda angle, _: [ddmm(angle)]),
        table("lon,E/W,lat,N/S", lambda angle, name: (ddmm(angle.abs()), letter(name))),
        table("lon,lat", lambda angle, name: [ddmm(angle.abs()).astype(str) + letter(name)]),
    ],
)
def test_nmeas_angles_are_never_guessed(tmp_path, content):
    with pytest.raises(DriftscaleError, match="position_units='ddmm'"):
        ingest(tmp_path, content)
    assert_is(ingest(tmp_path, content, position_units="ddmm"), FRAME)


def test_nmeas_angles_in_arrays_on_the_equator():
    one = CLEAN[:12].assign(lat=CLEAN.lat + 40.5)
    dataset = xr.Dataset.from_dataframe(one.assign(lon=ddmm(one.lon), lat=ddmm(one.lat)))
    with pytest.raises(DriftscaleError, match="position_units='ddmm'"):
        driftscale.ingest(dataset)
    assert_is(driftscale.ingest(dataset, reading=Reading(position_units="ddmm")), one)


def test_minutes_may_stand_anywhere_and_above_a_row_of_totals(tmp_path):
    backwards = table("lon_min,lon_deg,lat_min,lat_deg", lambda *given: plain(*given)[::-1])
    assert_is(ingest(tmp_path, backwards), FRAME)
    assert_is(ingest(tmp_path, SAME["named"] + "Total,,-1600,900,1400,900\n"), FRAME)
