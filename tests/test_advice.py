"""Each refusal that names an option is met here, and then its advice is followed.

The last test reads the source, so that a new refusal cannot be added without a case.
"""

import ast
import re
import traceback
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from documents import gpx, mat5, workbook
from support import drifters, ellipse, example_drifters, hours
from tabular import BODY, CLEAN, EPOCH, HEADER, LATER, T, assert_is, csv, dated, without_time

import driftscale
from driftscale import (
    Bins,
    Cleaning,
    DriftscaleError,
    Execution,
    Filters,
    Jet,
    Linking,
    Reading,
    Selection,
    Settings,
)

ONE = CLEAN[:12]
EARLY = CLEAN[CLEAN.time < "2021-03-13"]
LONG = pd.DataFrame(
    {"id": 1, "time": hours(120), "lon": np.arange(120) / 64 - 40, "lat": 35.0}
).astype({"time": CLEAN.time.dtype})
PAIR = pd.concat([LONG, LONG.assign(id=2, lat=36.0)], ignore_index=True)
PLANE = pd.DataFrame({"time": hours(120), "x": np.arange(120) % 50 + 0.125, "y": 2.125})
SWAPPED = CLEAN.assign(lon=CLEAN.lon - 100)
NAMED = {"lon_column": "a", "lat_column": "b"}
HOURS = np.tile(6.0 * np.arange(12), 2)
UNDATED = CLEAN.assign(time=HOURS)


class Case(NamedTuple):
    """A source, the options that the refusal leads to, and what must then come out."""

    source: Any
    right: dict
    expected: Any = CLEAN
    wrong: dict | None = None


def arrays(frame=CLEAN, **variables):
    return xr.Dataset({name: ("obs", frame[name].to_numpy()) for name in frame} | variables)


def matrix(**variables):
    grid = {
        n: (("traj", "obs"), CLEAN[n].to_numpy().reshape(2, -1)) for n in ("time", "lon", "lat")
    }
    return xr.Dataset(grid | {"id": ("traj", ["B2", "Bøye A"])} | variables)


INDEXED = arrays(
    CLEAN.drop(columns="id"),
    id=("traj", ["B2", "Bøye A"]),
    row=("obs", np.arange(24) // 12, {"instance_dimension": "traj"}),
)
LEGEND = "1 = Buoy number\n2 = Date and time\n3 = Longitude\n4 = Latitude\n"
RAW_GDP = "".join(
    f"7 3 {t.day + t.hour / 24} 2021 {lat} {lon}" + " 0" * 10 + "\n"
    for _, t, lon, lat in ONE.itertuples(index=False)
)


def on_plane(result):
    np.testing.assert_allclose(result.x % 50, PLANE.x)


INPUT = {
    "odd names": Case(CLEAN.rename(columns={"lon": "a", "lat": "b"}), NAMED),
    "odd names in text": Case(f"id,time,a,b\n{BODY}", NAMED),
    "no header": Case(BODY, {"header": ["id", "time", "lon", "lat"]}),
    "too few names given": Case(
        BODY, {"header": ["id", "time", "lon", "lat"]}, wrong={"header": ["time", "lon", "lat"]}
    ),
    "a short legend": Case(
        LEGEND + BODY.replace("\n", ",7\n"), {"header": ["id", "time", "lon", "lat", "n"]}
    ),
    "a short header": Case(
        f"{HEADER}\n" + BODY.replace("\n", ",7\n"), {"header": ["id", "time", "lon", "lat", "n"]}
    ),
    "raw buoydata": Case(
        RAW_GDP, {"header": [*"id month day year lat lon".split(), *"abcefghijk"]}, ONE.assign(id=7)
    ),
    "one cell": Case(
        CLEAN[["id", "time"]].assign(position=[f"{r.lat} {r.lon}" for r in CLEAN.itertuples()]),
        {"lat_column": "position:1", "lon_column": "position:2"},
    ),
    "swapped": Case(
        csv(SWAPPED).replace("lon,lat", "lat,lon"),
        {"lon_column": "lat", "lat_column": "lon"},
        SWAPPED,
    ),
    "swapped, with letters": Case(
        csv(CLEAN.assign(lon=[f"{-v} W" for v in CLEAN.lon])).replace("lon,lat", "lat,lon"),
        {"lon_column": "lat", "lat_column": "lon"},
    ),
    "a hint of west": Case(
        csv(CLEAN.assign(lon=-CLEAN.lon)).replace("id", "# Western longitudes\nid", 1),
        {"position_units": "degrees_west"},
    ),
    "west and negative": Case(csv().replace("lon", "lon (W)"), {"position_units": "degrees"}),
    "south and negative": Case(
        csv(ONE).replace("lat", "lat (S)"), {"position_units": "degrees"}, ONE
    ),
    "x and y": Case(csv().replace("lon,lat", "x,y"), {"position_units": "degrees"}),
    "periodic angles": Case(CLEAN, {}, wrong={"periodic": (5, 0)}),
    "a period": Case(
        PLANE, {"position_units": "km", "periodic": (50, 0)}, on_plane, {"position_units": "km"}
    ),
    "thousands": Case(
        csv(PLANE[:40].assign(x=PLANE.x + 1), sep=";", decimal=","),
        {"position_units": "km", "decimal": ","},
        lambda result: np.testing.assert_allclose(result.x, PLANE.x[:40] + 1),
        {"position_units": "km"},
    ),
    "metres as degrees": Case(
        pd.DataFrame({"time": hours(9), "lon": 2000.0 + 50 * np.arange(9), "lat": 500.0}),
        {"position_units": "m"},
        lambda result: np.testing.assert_allclose(result.x, 2 + np.arange(9) / 20),
    ),
    "a grid's position": Case(
        matrix(lon=("k", [1.0, 2, 3]), a=matrix().lon).rename(lat="b").assign(lat=("j", [1.0])),
        NAMED,
    ),
    "no time": Case(
        without_time(A=T.year, B=T.month, C=T.day, E=T.hour), {"time_column": "A,B,C,E"}
    ),
    "two times": Case(without_time(when=CLEAN.time, got=LATER.time), {"time_column": "when"}),
    "no date": Case(without_time(time=T.strftime("%H:%M"), n=EPOCH), {"time_column": "n"}),
    "no time in arrays": Case(
        arrays(CLEAN.rename(columns={"time": "a"}).assign(b=LATER.time)), {"time_column": "a"}
    ),
    "no time in MATLAB": Case(
        mat5(
            {
                "w": EPOCH.to_numpy(),
                **{k: CLEAN[k].to_numpy(str if k == "id" else float) for k in ("id", "lon", "lat")},
            }
        ),
        {"time_column": "w", "time_units": "seconds since 1970-01-01"},
        wrong={"time_units": "seconds since 1970-01-01"},
    ),
    "date against parts": Case(
        CLEAN.assign(year=T.year, month=T.month + 1, day=T.day), {"time_column": "time"}
    ),
    "fraction against hour": Case(
        without_time(year=T.year, doy=T.day_of_year + T.hour / 24, hour=(T.hour + 3) % 24),
        {"time_column": "doy"},
    ),
    "a bare number": Case(without_time(time=HOURS), {"time_units": "hours since 2021-03-11"}),
    "a bare number in arrays": Case(
        arrays(CLEAN.assign(time=HOURS)), {"time_units": "hours since 2021-03-11"}
    ),
    "odd units": Case(
        arrays(time=("obs", HOURS, {"units": "Stunden"})), {"time_units": "hours since 2021-03-11"}
    ),
    "an odd epoch": Case(
        arrays(time=("obs", HOURS, {"units": "hours", "epoch": "11/03/21"})),
        {"time_units": "hours since 2021-03-11"},
    ),
    "day or month": Case(dated("%d/%m/%Y %H:%M", EARLY), {"date_format": "dmy"}, EARLY),
    "a short year": Case(dated("%y/%m/%d %H:%M"), {"date_format": "ymd"}),
    "an odd date": Case(dated("%Y.%j.%H.0"), {"date_format": "%Y.%j.%H.0"}),
    "an odd word": Case(dated("%Y-%m-%d um %H"), {"date_format": "%Y-%m-%d um %H"}),
    "the wrong order": Case(
        dated("%d/%m/%Y %H:%M"), {"date_format": "dmy"}, wrong={"date_format": "mdy"}
    ),
    "year, day, month": Case(dated("%Y-%d-%m %H:%M"), {"date_format": "%Y-%d-%m %H:%M"}),
    "the wrong pattern": Case(
        dated("%d/%m/%Y %H"), {"date_format": "%d/%m/%Y %H"}, wrong={"date_format": "%Y"}
    ),
    "no year": Case(dated("%d %b %H:%M"), {"year": 2021}),
    "no year among numbers": Case(dated("%d/%m %H:%M"), {"year": 2021}),
    "days from 0": Case(
        [
            ONE[["id", "lon", "lat"]].assign(year=2021, doy=HOURS[:12] / 24),
            CLEAN[12:][["id", "lon", "lat"]].assign(year=2021, doy=69 + HOURS[:12] / 24),
        ],
        {"first_yearday": 0},
        CLEAN.assign(time=CLEAN.time - pd.to_timedelta(69 * (CLEAN.index < 12), "D")),
    ),
    "a local time": Case(csv(LATER).replace("time", "time (local)"), {"timezone": "Europe/Oslo"}),
    "a zone in cells": Case(dated("%Y-%m-%d %H:%M WAT", LATER), {"timezone": "Africa/Lagos"}),
    "an encoding": Case(gpx().decode().encode("cp1252"), {"encoding": "cp1252"}),
    "a blank id": Case(CLEAN.assign(b=CLEAN.id, id=CLEAN.id.shift()), {"id_column": "b"}),
    "a long id": Case(CLEAN.assign(b=CLEAN.id, id="x" * 1001), {"id_column": "b"}),
    "an id of lists": Case(CLEAN.assign(b=CLEAN.id, id=[[1]] * 24), {"id_column": "b"}),
    "row numbers": Case(CLEAN.assign(b=CLEAN.id, id=range(24)), {"id_column": "b"}),
    "two places": Case(PAIR.assign(b=PAIR.id, id=0), {"id_column": "b"}, PAIR, {"id_column": "id"}),
    "drifters in turn": Case(
        (TURNS := PAIR.assign(time=PAIR.time + pd.to_timedelta(PAIR.id, "min"))).rename(
            columns={"id": "class"}
        ),
        {"id_column": "class"},
        TURNS,
    ),
    "an id of the wrong shape": Case(matrix(n=("k", range(3))), {}, wrong={"id_column": "n"}),
    "reused ids": Case(
        [LONG[::2], LONG[1::2].assign(lat=36.0)],
        {"ids_across_files": "separate"},
        pd.concat([LONG[::2].assign(id="0/1"), LONG[1::2].assign(id="1/1", lat=36.0)]),
    ),
    "kept twice": Case(
        CLEAN.assign(**{"a b": 1.0, "a-b": 2.0}), {"keep": "a b"}, wrong={"keep": ["a b", "a-b"]}
    ),
    "kept from elsewhere": Case(matrix(n=("k", [1, 2, 3])), {}, wrong={"keep": "n"}),
    "an odd sheet": Case(workbook(a=CLEAN, b=CLEAN.drop(columns="time")), {"group": "a"}),
    "no such sheet": Case(workbook(a=CLEAN), {"group": "a"}, wrong={"group": "b"}),
    "a bad file": Case([CLEAN, CLEAN[["id"]]], {"skip_bad_files": True}),
}


def read(case, folder, options):
    source = case.source
    if isinstance(source, str | bytes):
        content, source = source if isinstance(source, bytes) else source.encode(), folder / "in"
        source.write_bytes(content)
    return driftscale.ingest(source, reading=Reading(**options or {}))


def ingest(source=CLEAN, **options):
    return driftscale.ingest(source, **options)


def interrupt(*_):
    raise KeyboardInterrupt


def interrupted(folder):
    """A store whose job stopped after its first partition."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.analysis._finalise", interrupt)
        driftscale.ingest(CLEAN, folder / "unfinished.zarr", overwrite=True)
    return folder / "unfinished.zarr"


def ridges(**options):
    return driftscale.analyze(drifters(1, 1200, seed=1).assign(run=("traj", [3])), **options)


def twice(function, source, path, **options):
    function(source, path, overwrite=True)
    return function(source, path, **options)


def judged():
    return driftscale.significance(ridges(), copies=2, overwrite=True)


def looping(**options):
    return driftscale.significance(driftscale.analyze(example_drifters()), copies=2, **options)


def judged_again(**options):
    return driftscale.significance(driftscale.significance(ridges(), copies=2), copies=3, **options)


CIRCLE = ellipse(400, 5, 5, 40)
XYZ = np.c_[CIRCLE.real, CIRCLE.imag, CIRCLE.real]
FLAT = pd.DataFrame({"time": hours(400), "x_km": CIRCLE.real, "y_km": CIRCLE.imag})
SMALL = {"resolution": 32, "days": 2, "particles": 2}
WILD = Jet(**SMALL, noise=30)


def undated(units):
    reading = Reading(time_units=units, coriolis=(1e-4, 0))
    return driftscale.analyze(FLAT.assign(time=np.arange(400.0)), reading=reading)


def with_the_advised_step(jet):
    """The flow may speed up further, so the advice may come again."""
    try:
        return driftscale.simulate(jet=jet)
    except DriftscaleError as error:
        step = float(re.search(r"time_step=(\d+)", str(error))[1])
        return with_the_advised_step(replace(jet, time_step=step))


# What is refused, what its advice leads to, and a test of the result. Each call takes a folder.
OTHERS = {
    "a figure of a part of a climatology": (
        lambda _: driftscale.plot.maps(driftscale.climatology(ridges()).isel(ridge_class=0)),
        lambda _: driftscale.plot.maps(
            driftscale.climatology(ridges(), filters=Filters(classes="cyclone"))
        ),
        lambda figure: "Only classes cyclone" in figure.get_supxlabel().replace("\n", " "),
    ),
    "two layouts of an atlas": (
        lambda folder: driftscale.atlas(ridges(), folder / "a.nc", meta=True, outlines=True),
        lambda folder: driftscale.atlas(ridges(), folder / "a.geojson", outlines=True),
        lambda atlas: atlas.sizes["eddy"] > 0,
    ),
    "an index cut by isel": (
        lambda _: ingest(INDEXED.isel(traj=[0])),
        lambda _: ingest(INDEXED, selection=Selection(ids="B2")),
        partial(assert_is, frame=ONE),
    ),
    "an index whose rows are gone": (
        lambda _: ingest(INDEXED.isel(traj=0)),
        lambda _: ingest(INDEXED, selection=Selection(ids="B2")),
        partial(assert_is, frame=ONE),
    ),
    "no such id": (
        lambda _: ingest(selection=Selection(ids="B")),
        lambda _: ingest(selection=Selection(ids="B2")),
        partial(assert_is, frame=ONE),
    ),
    "no drogue": (
        lambda _: ingest(selection=Selection(drogue="on")),
        lambda _: ingest(),
        assert_is,
    ),
    "nothing selected": (
        lambda _: ingest(selection=Selection(end="2000-01-01")),
        lambda _: ingest(selection=Selection(end="2022-01-01")),
        assert_is,
    ),
    "too fine a step": (
        lambda _: ingest(cleaning=Cleaning(time_step=1e-4)),
        lambda _: ingest(cleaning=Cleaning(time_step=6)),
        assert_is,
    ),
    "workers and a scheduler": (
        lambda _: Execution(workers=1, scheduler="tcp://127.0.0.1:1"),
        lambda _: Execution(scheduler="tcp://127.0.0.1:1"),
        lambda result: result.workers is None,
    ),
    "a store in the way": (
        lambda folder: twice(driftscale.ingest, CLEAN, folder / "t.zarr"),
        lambda folder: twice(driftscale.ingest, CLEAN, folder / "t.zarr", overwrite=True),
        assert_is,
    ),
    "another unfinished job": (
        lambda folder: driftscale.ingest(ONE, interrupted(folder)),
        lambda folder: driftscale.ingest(ONE, interrupted(folder), overwrite=True),
        partial(assert_is, frame=ONE),
    ),
    "a file in the way": (
        lambda folder: twice(driftscale.atlas, ridges(), folder / "a.csv"),
        lambda folder: twice(driftscale.atlas, ridges(), folder / "a.csv", overwrite=True),
        lambda result: result.sizes["eddy"] > 0,
    ),
    "other rates": (
        lambda _: judged_again(),
        lambda _: judged_again(overwrite=True),
        lambda result: result.false_discovery_rate.noise_copies == 3,
    ),
    "orbits that are too long": (
        lambda _: driftscale.completeness(judged(), orbits=5, periods=[900, 1000]),
        lambda _: driftscale.completeness(judged(), orbits=5, periods=[2, 3]),
        lambda result: result.added.sum() > 0,
    ),
    "completeness before the test": (
        lambda _: driftscale.completeness(ridges()),
        lambda _: driftscale.completeness(judged(), orbits=5, periods=[2, 3]),
        lambda result: result.added.sum() > 0,
    ),
    "a plane with no f": (
        lambda _: driftscale.analyze(FLAT),
        lambda _: driftscale.analyze(FLAT, reading=Reading(coriolis=(1e-4, 0))),
        lambda result: result.interior_radius.max() == pytest.approx(5, rel=0.02),
    ),
    "a signal with no f": (
        lambda _: driftscale.joint_ridges(XYZ[:, :2], settings=Settings()),
        lambda _: driftscale.joint_ridges(XYZ[:, :2], settings=Settings(band=None)),
        lambda result: result.frequency.median() == pytest.approx(2 * np.pi / 40, rel=0.01),
    ),
    "three components": (
        lambda _: driftscale.joint_ridges(XYZ, settings=Settings(band=None)),
        lambda _: driftscale.joint_ridges(XYZ, settings=Settings(band=None, one_sided=False)),
        lambda result: result.frequency.median() == pytest.approx(2 * np.pi / 40, rel=0.01),
    ),
    "months with no epoch": (
        lambda _: ingest(
            UNDATED, selection=Selection(months=3), reading=Reading(time_units="hours")
        ),
        lambda _: ingest(
            UNDATED,
            selection=Selection(months=3),
            reading=Reading(time_units="hours since 2021-03-01"),
        ),
        lambda result: result.sizes["obs"] == len(CLEAN),
    ),
    "seasons with no epoch": (
        lambda _: driftscale.climatology(undated("hours"), by="season"),
        lambda _: driftscale.climatology(undated("hours since 2021-03-01"), by="season"),
        lambda result: result.drifter_days.sel(season="MAM").sum() == pytest.approx(400 / 24),
    ),
    "tiny cells": (
        lambda _: driftscale.climatology(ridges(), bins=Bins(cell_size=1e-5)),
        lambda _: driftscale.climatology(ridges(), bins=Bins(cell_size=1)),
        lambda result: result.drifter_days.sum() == pytest.approx(50),
    ),
    "an atlas of tides": (
        lambda _: driftscale.atlas(ridges(), filters=Filters(classes=["cyclone", "tidal"])),
        lambda _: driftscale.atlas(ridges(), filters=Filters(classes="cyclone")),
        lambda result: result.cyclonic.values.all() and result.sizes["eddy"] > 0,
    ),
    "a member that was not kept": (
        lambda _: driftscale.atlas(ridges(), linking=Linking(member="run")),
        lambda _: driftscale.atlas(
            ridges(reading=Reading(keep="run")), linking=Linking(member="run")
        ),
        lambda result: set(result.member.values) == {3},
    ),
    "witnesses that were never asked": (
        lambda _: driftscale.plot.witnesses(looping(wind=False), 0),
        lambda _: driftscale.significance(looping(wind=False), copies=2, overwrite=True),
        lambda result: driftscale.plot.witnesses(result, 0).axes[0].has_data(),
    ),
    "a flow that grows too fast": (
        lambda _: driftscale.simulate(jet=WILD),
        lambda _: with_the_advised_step(WILD),
        lambda result: np.isfinite(result.x).all(),
    ),
    "an unstable step": (
        lambda _: Jet(**SMALL, time_step=1e6),
        lambda _: driftscale.simulate(jet=Jet(**SMALL)),
        lambda result: np.isfinite(result.x).all(),
    ),
}


def refusal(name, folder):
    with pytest.raises(DriftscaleError) as caught:
        read(INPUT[name], folder, INPUT[name].wrong) if name in INPUT else OTHERS[name][0](folder)
    return caught.value


@pytest.mark.parametrize("name", INPUT)
def test_advice_on_reading(tmp_path, name):
    case, message = INPUT[name], str(refusal(name, tmp_path))
    wrong = case.wrong or {}
    changed = {key for key in case.right | wrong if case.right.get(key) != wrong.get(key)}
    assert all(f"Reading({key}=" in message for key in changed), message
    result = read(case, tmp_path, case.right)
    case.expected(result) if callable(case.expected) else assert_is(result, case.expected)


@pytest.mark.parametrize("name", OTHERS)
def test_other_advice(tmp_path, name):
    refusal(name, tmp_path)
    _, follow, check = OTHERS[name]
    verdict = check(follow(tmp_path))
    assert verdict is None or verdict


# The first names an option that is not the remedy. The second needs a machine out of memory.
NO_ADVICE = re.compile("so even `overwrite|process was killed")


def test_every_refusal_that_names_an_option_has_a_case(tmp_path):
    met = set()
    for name in INPUT | OTHERS:
        error = refusal(name, tmp_path)
        while error:
            frames = traceback.extract_tb(error.__traceback__)
            met |= {(Path(frame.filename), frame.lineno) for frame in frames}
            error = error.__context__
    untried, package = [], Path(driftscale.__file__).parent
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_refusal = isinstance(node, ast.Raise) or (
                isinstance(node, ast.Expr) and re.match(r"[\w.\[\]]+\.refuse\(", ast.unparse(node))
            )
            if is_refusal and re.search(r"`\w+\(?\w*=", text := ast.unparse(node)):
                lines = range(node.lineno, node.end_lineno + 1)
                if not NO_ADVICE.search(text) and not any((path, line) in met for line in lines):
                    untried.append(f"{path.relative_to(package)}:{node.lineno}")
    assert not untried
