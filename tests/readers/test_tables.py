"""Tables as people save them give the same result as a clean one, or say what is unclear."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from tabular import (
    BODY,
    CLEAN,
    EPOCH,
    HEADER,
    LATER,
    T,
    assert_is,
    csv,
    dated,
    ingest,
    minutes,
    without_time,
)

import driftscale
from driftscale import DriftscaleError, Reading
from driftscale.readers.streams.textfile import TextFile
from driftscale.readers.tables.text import DelimitedText

YEARDAY = T.day_of_year + T.hour / 24
WEST = CLEAN.assign(lon=-CLEAN.lon)
SPACED = (
    csv(CLEAN.assign(id=CLEAN.id.str.replace(" ", "\xa0")), sep=" ", header=False)
    .replace('"2021', "2021")
    .replace(':00"', ":00")
    .replace("Bøye\xa0A", '"Bøye A"')
)
LEGEND = """Contents:
 Col 1 = Platform identifier (ARGOS #)
 Col 2 = Observation year/month/day hour:minute (UTC)
 Col 3 = Longitude of observation (+/- 180 deg +ve West of Greenwich)
 Col 4 = Latitude of observation (+ve North)
 Col 5 = ELO - The error in longitude (degrees)
DATA
"""


def joint(name, form):
    cells = [form.format(lon=lon, lat=lat) for lon, lat in zip(CLEAN.lon, CLEAN.lat, strict=True)]
    return csv(CLEAN.drop(columns=["lon", "lat"]).assign(**{name: cells}))


SAME = {
    "bom": csv().encode("utf-8-sig"),
    "utf-16": csv(sep="\t").encode("utf-16"),
    "utf-16 with no mark": csv().encode("utf-16-le"),
    "cp1252": csv().encode("cp1252"),
    "gzip": gzip.compress(csv().encode()),
    "windows": csv(lineterminator="\r\n"),
    "old mac": csv(lineterminator="\r"),
    "decimal comma": csv(sep=";", decimal=","),
    "quoted decimal comma": csv(decimal=","),
    "a no-break space": csv().replace("Bøye A", "Bøye\xa0A", 1),
    "bars": csv(sep="|"),
    "spaces": csv(sep=" ").replace('"2021', "2021").replace(':00"', ":00"),
    "capitals and units": f"Buoy ID,Date Time (UTC),LONGITUDE [deg],Latitude_degN\n{BODY}",
    "title and comments": "Drifters, with lat, lon\n\n# lon, lat, time follow\nsep=,\n"
    f"{csv()}# end\nExported by hand\n",
    "commented header": f"# {csv()}",
    "units row": f"{HEADER}\n,UTC,degrees_east,degrees_north\n{BODY}",
    "empty and total rows": csv().replace("\nBøye", "\n\n,,,\nBøye", 1) + "Total,,1,2\n",
    "joined files": csv(CLEAN[:5]) + csv(CLEAN[5:]),
    "shuffled": csv(CLEAN.sample(frac=1, random_state=0)),
    "trailing separators": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "zulu": dated("%Y-%m-%dT%H:%M:%SZ"),
    "basic ISO": dated("%Y%m%dT%H%M%S"),
    "digits only": dated("%Y%m%d%H%M"),
    "spelled out": dated("%d-%b-%Y %H:%M:%S"),
    "long form": dated("%A, %B %d, %Y %I:%M %p"),
    "ctime": dated("%a %b %d %H:%M:%S UTC %Y"),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%Y %H:%M"),
    "bare midnights": csv().replace(" 00:00:00", ""),
    "offset": dated("%Y-%m-%dT%H:%M:%S+01:00", LATER),
    "named zone": dated("%d %b %Y %H:%M CET", LATER),
    "zone in header": csv(LATER).replace("time", "time (UTC+1)"),
    "epoch": without_time(epoch=EPOCH),
    "epoch milliseconds": without_time(timestamp=1000 * EPOCH),
    "units in header": without_time(**{"time (days since 2021-03-11)": (EPOCH - EPOCH[0]) / 86400}),
    "date and time": without_time(Date=T.strftime("%d.%m.%Y"), Time=T.strftime("%H:%M")),
    "date and hour": without_time(date=T.strftime("%Y%m%d"), hour=T.hour),
    "parts": without_time(Year=T.year, Month=T.month, Day=T.day, Hour=T.hour, Minute=T.minute),
    "T for temperature": without_time(T=12.5, year=T.year, month=T.month, day=T.day, hour=T.hour),
    "full-width digits": csv().replace("-40.5\n", "-４０.５\n"),
    "month names": without_time(
        year=T.year, month=T.strftime("%b"), day=T.day, time=T.strftime("%H%M")
    ),
    "day of year": without_time(year=T.year, yearday=T.day_of_year + T.hour / 24),
    "0 to 360": csv(CLEAN.assign(lon=CLEAN.lon % 360)),
    "letters": csv(
        CLEAN.assign(
            lon=[f"{-v} W" for v in CLEAN.lon], lat=[f"{'NS'[v < 0]}{abs(v)}" for v in CLEAN.lat]
        )
    ),
    "minutes": csv(
        CLEAN.assign(
            lon=[minutes(v, "EW") for v in CLEAN.lon], lat=[minutes(v, "NS") for v in CLEAN.lat]
        )
    ),
    "letter columns": csv(
        CLEAN.assign(
            lon=-CLEAN.lon,
            lat=CLEAN.lat.abs(),
            **{"E/W": "W", "N/S": np.where(CLEAN.lat < 0, "S", "N")},
        )
    ),
    "west in header": csv(CLEAN.assign(lon=-CLEAN.lon)).replace("lon", "Longitude (°W)"),
    "west as suffix": csv(CLEAN.assign(lon=-CLEAN.lon)).replace("lon", "lon_degW"),
    "west in units row": csv(CLEAN.assign(lon=-CLEAN.lon)).replace(
        "\n", "\n,,degrees_west,degrees_north\n", 1
    ),
    "true minus": csv().replace(",-", ",−"),
    "odd time": csv().replace("time", "when"),
    "odd date and time": without_time(Reading_Date=T.date, GPS_Time=T.time),
    "date and odd time": without_time(date=T.date, Uhr=T.time),
    "odd date, odd time, and a launch": without_time(
        launched="2021-01-05", jj=T.date, hh_mm=T.time
    ),
    "clock without zeros": without_time(date=T.date, time=100 * T.hour),
    "decimal hours": without_time(date=T.date, time=T.hour.map("{:.2f}".format)),
    "fraction and hour": without_time(Year=T.year, Hour=T.hour, Min=0, DOY=YEARDAY.round(4)),
    "fraction of a day and hour": without_time(
        year=T.year, month=T.month, day=T.day + T.hour / 24, hour=T.hour
    ),
    "whole year day and hour": without_time(year=T.year, doy=T.day_of_year, hour=T.hour),
    "position older than its report": without_time(
        Year=T.year, Hour=T.hour + 3, Min=0, DOY=YEARDAY + 0.125, POS_DOY=YEARDAY
    ),
    "parts with more words": without_time(
        GPS_Year=T.year, GPS_Month=T.month, GPS_Day=T.day, hour_of_day=T.hour
    ),
    "odd digits": without_time(sample_date=T.strftime("%Y%m%d"), ObsTime=T.strftime("%H%M%S")),
    "mm twice": without_time(YY=T.year, MM=T.month, DD=T.day, hh=T.hour, mm=0),
    "mn for month": without_time(Yr=T.year, Mn=T.month, Dy=T.day, Hr=T.hour, Mi=0),
    "German months": without_time(year=T.year, mth="Mär", day=T.day, hour=T.hour),
    "date with its parts": csv(CLEAN.assign(year=T.year, month=T.month, day=T.day)),
    "region in header": csv(LATER).replace("time", "Time (Europe/Oslo)"),
    "offset in header": csv(LATER).replace("time", "time [+01:00]"),
    "zone above": f"# All times are in CET\n{csv(LATER)}",
    "estimated time": csv().replace("time", "time (est.)"),
    "Eastern time": csv(CLEAN.assign(time=CLEAN.time - pd.Timedelta("5h"))).replace(
        "time", "time (EST)"
    ),
    "hour in the epoch": without_time(
        **{"time (hours since 2021-03-10 12)": (EPOCH - EPOCH[0]) / 3600 + 12}
    ),
    "datenum": without_time(datenum=EPOCH / 86400 + 719529),
    "radians": csv(CLEAN.assign(lon=np.radians(CLEAN.lon), lat=np.radians(CLEAN.lat))).replace(
        "lon,lat", "lon (rad),lat (rad)"
    ),
    "west in a legend": LEGEND + csv(WEST.assign(error=0.1), header=False),
    "west first in header": csv(WEST).replace("lon", "lon (West + / East -)"),
    **{
        f"above: {text}": f"# {text}\n{csv(WEST)}"
        for text in (
            "Longitude is positive west.",
            "lat positive north, lon positive west",
            "West is positive",
            "Signs: +W, +N",
            "Longitude is measured westward",
            "Longitude (0-360 West)",
            "Longitudes increase westward",
            "East longitudes are negative",
            "Longitude in degrees West",
            "north and west are positive",
        )
    },
    **{
        f"above: {text}": f"# {text}\n{csv()}"
        for text in (
            "Longitude: east positive, west negative",
            "Longitude (negative west)",
            "Launched at longitude 30 degrees west",
            "Wind is positive west",
            "West Greenland drifters, with positive buoyancy",
            "positive east negative west",
            "Times are approximate",
        )
    },
    "long preamble": "# note on lat and lon, 1, 2\n" * 50 + "# more\n" * 5000 + csv(),
    "lat and lon in one cell": joint("Lat/Lng", "{lat},{lon}"),
    "lon and lat in one cell": joint("lon_lat", "({lon}; {lat})"),
    "well-known text": joint("geometry", "POINT ({lon} {lat})"),
    "message numbers": csv(CLEAN.assign(Id=range(24)).rename(columns={"id": "DeviceName"})),
    "device": csv().replace("id", "Device", 1),
    "spaces after separators": csv().replace(",", ", "),
    "quotes after spaces": csv(quoting=1).replace(",", ", "),
    "joined names": csv().replace("lon,lat", "LongitudeDegrees,LatitudeDegrees"),
    "joined names in lower case": csv().replace("lon,lat", "londeg,latdeg"),
    "joined name that says west": csv(WEST).replace("lon", "LongitudeWest"),
    "Darwin Core": csv().replace("lon,lat", "decimalLongitude,decimalLatitude"),
    "Movebank": f"individual-local-identifier,timestamp,location-long,location-lat\n{BODY}",
    "a title and dates above": f"GPS drifter log\n2021-03-11 to 2021-03-13\n{csv()}",
    "prose that names a position": f"Drifter lat lon\n2021 3 11\n{csv()}",
    "a note after the first row": csv().replace(
        "\nB2,2021-03-11 06", "\n# n,t,lat,lon\nB2,2021-03-11 06"
    ),
    "a header after the first row": csv(CLEAN[:1]) + csv(CLEAN[1:]),
    "names spaced, rows not": f"id time lon lat\n{BODY}",
    "names with commas, rows with tabs": f"{HEADER}\n" + BODY.replace(",", "\t"),
    "a line break in a cell": csv(CLEAN.assign(note="one\ntwo")),
}
EARLY = CLEAN[CLEAN.time < "2021-03-13"]
UNCLEAR = {
    "day or month": (dated("%d/%m/%Y %H:%M", EARLY), "date_format=", {"date_format": "dmy"}),
    "short year": (dated("%y/%m/%d %H:%M"), "date_format=", {"date_format": "ymd"}),
    "pattern": (dated("%Y.%j.%H"), "date_format=", {"date_format": "%Y.%j.%H"}),
    "no year": (dated("%d %b %H:%M"), "year=", {"year": 2021}),
    "no year column": (
        without_time(month=T.month, day=T.day, hour=T.hour),
        "year=",
        {"year": 2021},
    ),
    "no header": (BODY, "header=", {"header": ["id", "time", "lon", "lat"]}),
    "serial dates": (
        without_time(time=EPOCH / 86400 + 25569),
        "time_units=",
        {"time_units": "days since 1899-12-30"},
    ),
    "local time": (
        csv(LATER).replace("time", "time (local)"),
        "timezone=",
        {"timezone": "Europe/Oslo"},
    ),
    "odd names": (f"id,time,a,b\n{BODY}", "lon_column=", {"lon_column": "a", "lat_column": "b"}),
    "two odd times": (
        without_time(when=CLEAN.time, received=LATER.time),
        "time_column=",
        {"time_column": "when"},
    ),
    "two odd clocks": (
        without_time(d=T.date, a=T.time, b=LATER.time.dt.time),
        "time_column=",
        {"time_column": "d,a"},
    ),
    "unknown zone": (
        csv(LATER).replace("time", "time (WAT)"),
        "timezone=",
        {"timezone": "Africa/Lagos"},
    ),
    "unknown zone as suffix": (
        csv(LATER).replace("time", "Time_WAT"),
        "timezone=",
        {"timezone": "Africa/Lagos"},
    ),
    "unknown zone above": (
        f"# Time zone: Lagos local\n{csv(LATER)}",
        "timezone=",
        {"timezone": "Africa/Lagos"},
    ),
    "misspelt zone": (
        csv(LATER).replace("time", "time (Europe/Olso)"),
        "timezone=",
        {"timezone": "Europe/Oslo"},
    ),
    "unknown zone in cells": (
        dated("%Y-%m-%d %H:%M WAT", LATER),
        "timezone=",
        {"timezone": "Africa/Lagos"},
    ),
    "a city": (csv(LATER).replace("time", "time (Oslo)"), "timezone=", {"timezone": "Europe/Oslo"}),
    "a zone in lower case": (
        csv(LATER).replace("time", "time_wat"),
        "timezone=",
        {"timezone": "Africa/Lagos"},
    ),
    "odd parts": (
        without_time(A=T.year, B=T.month, C=T.day, E=T.hour),
        "time_column='Y,M,D,H'",
        {"time_column": "A,B,C,E"},
    ),
    "est or estimate": (csv().replace("time", "time_est"), "timezone=", {"timezone": "UTC"}),
    "fraction against hour": (
        without_time(year=T.year, doy=YEARDAY, hour=(T.hour + 3) % 24),
        "time_column=",
        {"time_column": "doy"},
    ),
    "date against parts": (
        csv(CLEAN.assign(year=T.year, month=T.month + 1, day=T.day)),
        "time_column=",
        {"time_column": "time"},
    ),
    "MATLAB's days": (
        without_time(time=EPOCH / 86400 + 719529),
        "time_units=",
        {"time_units": "datenum"},
    ),
    "signs at odds": (
        f"# Longitude is positive west\n# Longitude: east positive\n{csv()}",
        "position_units=",
        {"position_units": "degrees"},
    ),
    "one cell, no order": (
        joint("position", "{lat} {lon}"),
        "lat_column='position:1'",
        {"lat_column": "position:1", "lon_column": "position:2"},
    ),
    "more cells than names": (
        f"{HEADER}\n" + BODY.replace("\n", ",7\n").replace(",7", "", 3),
        "header=",
        {"header": ["id", "time", "lon", "lat", "n"]},
    ),
    "long preamble": (
        " FIRST FIX : UTC 2021/03/11 00:00\n1 2 3 4 notes\n" + "NOTE 1 : text\n" * 3000 + SPACED,
        "header=",
        {"header": ["id", "date", "time", "lon", "lat"]},
    ),
    "west and negative": (
        csv().replace("lon", "lon (W)"),
        "position_units=",
        {"position_units": "degrees"},
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_same_result(tmp_path, name):
    assert_is(ingest(tmp_path, SAME[name]))


@pytest.mark.parametrize("name", UNCLEAR)
def test_what_is_unclear_names_the_option_that_settles_it(tmp_path, name):
    content, option, reading = UNCLEAR[name]
    with pytest.raises(DriftscaleError, match=rf"table\.csv.*{option}"):
        ingest(tmp_path, content)
    assert_is(ingest(tmp_path, content, **reading), EARLY if name == "day or month" else CLEAN)


def test_a_late_row_settles_the_order_of_day_and_month(tmp_path, monkeypatch):
    monkeypatch.setattr("driftscale.readers.tables.fixes.ROWS", 3)
    assert_is(ingest(tmp_path, SAME["day first"]))


def test_new_year_in_dates_with_no_year(tmp_path):
    frame = CLEAN.assign(time=CLEAN.time - pd.Timedelta("70D"))
    assert_is(ingest(tmp_path, dated("%d %b %H:%M", frame), year=2020), frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        (bytes(range(256)) * 9, "no format that"),
        ("<html><body>404</body></html>", "web page"),
        (gzip.compress(csv().encode())[:-30], "truncated"),
        (csv()[:-14], "truncated"),
        (csv().replace("-30.25,", "-30,25,", 1), "line 2 has 5 values"),
        (csv().replace("-40.5\n", "4o.5\n"), "line 2.*not an angle"),
        (csv().replace("B2,", ",", 1), "belongs to no drifter"),
        (csv().replace("B2", "3.00234E+14"), "spreadsheet has rounded"),
        (csv().replace("03-12", "02-30"), "no date"),
        (csv(CLEAN.assign(lat=CLEAN.lat + 150)), "swapped"),
        (csv(CLEAN.assign(id=range(24))), "row numbers"),
        (b"PAR1" + bytes(50), "corrupt"),
    ],
)
def test_faults(tmp_path, content, message):
    with pytest.raises(DriftscaleError, match=rf"table\.csv.*{message}") as caught:
        ingest(tmp_path, content)
    assert "\n" not in str(caught.value)


def test_missing_cells_are_counted(tmp_path):
    result = ingest(
        tmp_path, csv().replace("-40.4375", "n/a").replace("2021-03-13 06:00:00", "", 1)
    )
    assert result.dropped_missing.values.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["7", "300234060000001"], [7, 300234060000001]),
        (["007", "8"], ["007", "8"]),
        (["NA", "null"], ["NA", "null"]),
    ],
)
def test_ids_keep_their_value(tmp_path, written, read):
    assert ingest(tmp_path, csv(CLEAN.assign(id=np.repeat(written, 12)))).id.values.tolist() == read


def test_dataframes_and_parquet(tmp_path):
    zoned = CLEAN.assign(
        time=T.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"), id=CLEAN.id.astype("category")
    )
    zoned.to_parquet(tmp_path / "t.parquet", row_group_size=5)
    for source in (
        CLEAN,
        CLEAN.set_index(["id", "time"]),
        zoned,
        tmp_path / "t.parquet",
        CLEAN.astype(str),
    ):
        assert_is(driftscale.ingest(source))


@pytest.mark.parametrize("mesh", ["FlatMesh()", "SphericalMesh(radius=None)"])
def test_parcels_parquet(tmp_path, mesh):
    units = {
        "t": "seconds since 2021-03-11 00:00:00",
        "x": "degrees_east",
        "y": "degrees_north",
        "particle_id": "",
    }
    columns = {
        "t": (EPOCH - EPOCH[0]).astype(float),
        "x": CLEAN.lon,
        "y": CLEAN.lat,
        "particle_id": np.arange(24) // 12,
    }
    schema = pa.schema(
        [
            pa.field(
                name,
                pa.array(values).type,
                metadata={"units": units[name], "calendar": "gregorian"},
            )
            for name, values in columns.items()
        ],
        metadata={"parcels_version": "4.0", "parcels_grid_mesh": mesh},
    )
    pq.write_table(pa.table(columns, schema=schema), tmp_path / "p.parquet")
    result = driftscale.ingest(
        tmp_path / "p.parquet", cleaning=driftscale.Cleaning(stranded_time=0)
    )
    if "Flat" in mesh:
        np.testing.assert_allclose(result.x, CLEAN.lon / 1e3)
    else:
        assert_is(result, CLEAN.assign(id=columns["particle_id"]))


def test_erddap(tmp_path):
    frame = CLEAN.assign(
        drogue_lost_date=np.repeat(["2021-03-12T00:00:00Z", ""], 12), sst=np.arange(24.0)
    )
    content = dated("%Y-%m-%dT%H:%M:%SZ", frame).replace(
        "\n", "\n,UTC,degrees_east,degrees_north,UTC,degree_C\n", 1
    )
    result = ingest(tmp_path, content, keep=["sst"])
    assert result.drogue_status.values.tolist() == [1] * 4 + [0] * 8 + [1] * 12
    assert result.sst.units == "degree_C" and (result.sst == np.arange(24)).all()


def test_buoydata_with_its_directory(tmp_path):
    frame = CLEAN.assign(id=np.repeat([7701, 7702], 12))
    lines = [
        f"{r.id:8} {r.time.month:4} {r.time.day + r.time.hour / 24:6.3f} {r.time.year} "
        f"{r.lat:12.6f} {r.lon % 360:12.6f}"
        " 999.999 1.0 2.0 3.0 0.2E-04 0.3E-04 0.4E-02\n"
        for r in frame.itertuples()
    ]
    (path := tmp_path / "buoydata_1.dat.gz").write_bytes(gzip.compress("".join(lines).encode()))
    entry = (
        "{} 32520 129 SVP 2021/03/11 00:00 -1.37 274.89 2021/09/13 23:55 8.90 280.58 {} 00:00 1\n"
    )
    (tmp_path / "dirfl_1.dat").write_text(
        entry.format(7701, "2021/03/12") + entry.format(7702, "0000/00/00")
    )
    for source in (path, tmp_path):
        result = driftscale.ingest(source, reading=Reading(keep="temperature"))
        assert_is(result, frame)
        assert result.drogue_status.values.tolist() == [1] * 4 + [0] * 8 + [1] * 12
        assert result.temperature.isnull().all()
    with pytest.raises(DriftscaleError, match="raw buoydata"):
        ingest(tmp_path, "".join(line[:-1] + " 1 2 3\n" for line in lines))


def test_a_date_can_be_named_alone_beside_several_clocks(tmp_path):
    daily = CLEAN[::4].assign(sunrise=["06:01", "06:02"] * 3, sunset=["18:01", "18:02"] * 3)
    content = csv(daily.rename(columns={"time": "date"}))
    with pytest.raises(DriftscaleError, match="time_column="):
        ingest(tmp_path, content)
    assert_is(ingest(tmp_path, content, time_column="date"), daily)


def test_a_legends_sign_holds_with_a_header_from_the_user(tmp_path):
    content = LEGEND + csv(WEST.assign(error=0.1), header=False)
    assert_is(ingest(tmp_path, content, header=["id", "time", "lon", "lat", "error"]))


@pytest.mark.parametrize("first", [0, 1])
def test_year_days_across_new_year(tmp_path, first):
    frame = CLEAN.assign(time=CLEAN.time - pd.Timedelta("70D"))
    day = frame.time.dt.day_of_year + frame.time.dt.hour / 24 - 1 + first
    table = frame.drop(columns="time").assign(yearday=day)
    assert_is(ingest(tmp_path, csv(table.assign(year=frame.time.dt.year))), frame)
    assert_is(ingest(tmp_path, csv(table[:12]), year=2020), frame[:12])

    # December alone cannot show how its days are counted.
    (folder := tmp_path / "years").mkdir()
    for year, rows in table.groupby(frame.time.dt.year):
        (folder / f"{year}.csv").write_text(csv(rows.assign(year=year)), "utf-8")
    if not first:
        with pytest.raises(DriftscaleError, match="first_yearday=0"):
            driftscale.ingest(folder)
    assert_is(driftscale.ingest(folder, reading=Reading(first_yearday=first)), frame)


def test_a_date_of_loss_wins_over_the_drogues_sensor(tmp_path, caplog):
    frame = CLEAN.assign(drogue=np.arange(24) % 12)
    assert "drogue_status" not in ingest(tmp_path, csv(frame)) and "not used" in caplog.text
    result = ingest(tmp_path, csv(frame.assign(drogue_off_date="2021-03-12")))
    assert result.drogue_status.values.tolist() == ([1] * 4 + [0] * 8) * 2


def test_interpolated_positions_are_not_taken_as_measured(tmp_path):
    result = ingest(tmp_path, csv(CLEAN.assign(position_qc=np.where(np.arange(24) == 5, 8, 1))))
    assert result.dropped_flagged.values.tolist() == [1, 0] and result.bridged[5]


@pytest.mark.parametrize("name", ["input", "row", "file", "allow_pickle"])
def test_any_name_can_be_kept(tmp_path, name):
    result = ingest(tmp_path, csv(CLEAN.assign(**{name: np.arange(24) + 0.5})), keep=name)
    np.testing.assert_array_equal(result[name], np.arange(24) + 0.5)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_both_ways_of_splitting_give_the_same_cells_and_lines(tmp_path, monkeypatch, separator):
    rng = np.random.default_rng(0)
    odd = [
        "",
        "# a,b,c",
        "a,b,c",
        '"x\ny",2,3',
        '1, "2,5",3',
        ",,",
        "1,2,3,",
        " 1, 2, 3",
        '1,2"",3',
        "words",
    ]
    lines = [rng.choice(odd) if rng.random() < 0.02 else f"{k},{k}.5,é" for k in range(3000)]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(lines).replace(",", separator) + "\n", "utf-8"
    )

    def cells():
        text = DelimitedText(TextFile(str(path), "t"), separator, ["a", "b", "c"], 0)
        chunks = text.table().read(["c", "a"], 20)
        return [
            row
            for c in chunks
            for row in zip(
                c["a"].lines, c["a"].values.to_pylist(), c["c"].values.to_pylist(), strict=True
            )
        ]

    quick = cells()
    monkeypatch.setattr(DelimitedText, "_plain_columns", lambda *_: None)
    assert quick == cells() and len(quick) > 2900
    assert quick[-1][0] == path.read_text("utf-8").count("\n")


@pytest.mark.parametrize("name", ["visible", "Valid GPS Fix"])
def test_a_fix_that_is_marked_false_is_dropped(tmp_path, name):
    result = ingest(tmp_path, csv(CLEAN.assign(**{name: np.arange(24) != 5})))
    assert result.dropped_flagged.values.tolist() == [1, 0] and name in result.roles


def test_a_drogue_that_was_never_known_is_not_off(tmp_path):
    dates = np.repeat(["1970-01-01", "2021-03-12"], 12)
    frame = CLEAN.assign(drogue_lost_date=dates, drogue_status=CLEAN.time < pd.to_datetime(dates))
    arrays = frame.assign(drogue_lost_date=pd.to_datetime(dates)).to_xarray()
    for result in (ingest(tmp_path, csv(frame)), driftscale.ingest(arrays)):
        assert result.drogue_status.values.tolist() == [-1] * 12 + [1] * 4 + [0] * 8
