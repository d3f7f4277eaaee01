"""Epochs, calendars and years that a time does not carry with it."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import hours
from tabular import assert_is, csv, ingest

import driftscale
from driftscale import DriftscaleError, Reading

STEP = np.arange(40.0)


def track(attrs, time=STEP, **file_attrs):
    position = {"lon": ("obs", -40 + STEP / 100), "lat": ("obs", 35 + STEP / 100)}
    return xr.Dataset({"time": ("obs", time, attrs), **position}, attrs=file_attrs)


@pytest.mark.parametrize(
    "dataset",
    [
        track({"units": "hours", "time_origin": "01-JAN-2020 00:00:00"}),
        track({"units": "hours", "epoch": "2020-01-01T00:00:00Z"}),
        track({"units": "hours", "long_name": "Time since 2020-01-01 00:00 UTC"}),
        track({"units": "hours"}, TIME_ORIGIN="1 January 2020"),
        track({"units": "hours since 2020-01-01", "time_origin": "01-JAN-1900"}),
        track({"units": "hours"}).assign(base_time=((), 1, {"units": "days since 2019-12-31"})),
        track({"units": "Julian date"}, 2458849.5 + STEP / 24),
    ],
)
def test_an_epoch_is_found_wherever_it_is_stated(dataset):
    np.testing.assert_array_equal(driftscale.ingest(dataset).time, hours(40))


def test_an_epoch_that_could_be_two_dates_is_refused():
    dataset = track({"units": "hours", "time_origin": "01/02/2020"})
    with pytest.raises(DriftscaleError, match=r"time_origin.*time_units="):
        driftscale.ingest(dataset)
    result = driftscale.ingest(dataset, reading=Reading(time_units="hours since 2020-01-01"))
    np.testing.assert_array_equal(result.time, hours(40))


@pytest.mark.parametrize(
    ("attrs", "file_attrs", "calendar"),
    [
        ({"calendar": "THIRTY_DAY_MONTHS"}, {}, "360_day"),
        ({"calendar": "360.0 days in every year"}, {}, "360_day"),
        ({"calendar_type": "NOLEAP"}, {}, "noleap"),
        ({}, {"calendar": "365_day"}, "noleap"),
        ({"calendar": "366_day"}, {"calendar": "noleap"}, "all_leap"),
    ],
)
def test_other_names_of_calendars(attrs, file_attrs, calendar):
    units = "days since 1900-01-01"
    result = driftscale.ingest(track({"units": units} | attrs, 43200 + STEP, **file_attrs))
    np.testing.assert_array_equal(result.time, cftime.num2date(43200 + STEP, units, calendar))


def test_an_unknown_calendar_is_named():
    with pytest.raises(DriftscaleError, match="calendar 'martian' is not one of CF's"):
        driftscale.ingest(track({"units": "days since 2000-01-01", "calendar": "martian"}))


def particles(release, units):
    dataset = track({"units": "hours"})
    both = {name: dataset[name].expand_dims(particle=2).copy() for name in ("lon", "lat")}
    return dataset.assign(both).assign(releasedate=("particle", release, {"units": units}))


@pytest.mark.parametrize(
    ("release", "units"),
    [([2458849.5, 2458859.5], "Julian date"), ([0, 10], "days since 2020-01-01")],
)
def test_time_that_counts_from_each_release(release, units):
    result = driftscale.ingest(particles(release, units))
    np.testing.assert_array_equal(result.time, np.r_[hours(40), hours(280)[240:]])
    assert "hours after 'releasedate'" in driftscale.info(result)


def test_a_release_is_not_added_to_the_models_own_clock(caplog):
    dataset = particles([0, 10], "hours")
    dataset["lat"][1, :10] = dataset["lon"][1, :10] = np.nan
    elapsed = driftscale.ingest(dataset).time.values.astype("M8[h]").astype(int)
    np.testing.assert_array_equal(elapsed, np.r_[STEP, STEP[10:]])
    assert "'releasedate' was not taken" in caplog.text


def test_a_release_with_no_units_is_refused():
    with pytest.raises(DriftscaleError, match="'releasedate', whose units cannot be read"):
        driftscale.ingest(particles([3, 4], "?"))


def drifters(*starts, days=40):
    frames = (
        pd.DataFrame({"id": k, "time": pd.date_range(start, periods=days), "lon": -40.5, "lat": 30})
        for k, start in enumerate(starts)
    )
    table = pd.concat(frames, ignore_index=True)
    return table.assign(lat=30 + table.index / 64)


FLEETS = {
    "both over New Year": drifters("2019-12-12", "2019-12-12", "2019-12-20"),
    "one from January": drifters("2019-12-12", "2020-01-05"),
    "most of one year each": drifters("2019-01-05", "2019-01-06", days=340),
    "over two New Years": drifters("2019-11-01", "2019-10-01", days=500),
}


@pytest.mark.parametrize("name", FLEETS)
@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize(("column", "form"), [("yearday", "%j"), ("date", "%d %b")])
def test_each_drifter_follows_its_own_years(tmp_path, monkeypatch, name, by_time, column, form):
    monkeypatch.setattr("driftscale.readers.tables.fixes.ROWS", 37)
    table = FLEETS[name].sort_values("time", kind="stable") if by_time else FLEETS[name]
    content = csv(table.assign(**{column: table.time.dt.strftime(form)}).drop(columns="time"))
    assert_is(ingest(tmp_path, content, year=2019), FLEETS[name])


def test_a_long_silence_is_no_change_of_year(tmp_path):
    table = drifters("2019-01-05", "2019-10-01").assign(id=0)
    content = csv(table.assign(time=table.time.dt.strftime("%d %b")))
    assert_is(ingest(tmp_path, content, year=2019), table)
