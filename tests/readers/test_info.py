"""`info` shows how an input would be read, and real files are read as their owners count them."""

import json

import numpy as np
import pandas as pd
import pytest
from forking import python
from support import ROOT, command
from tabular import CLEAN, LATER, csv

import driftscale
from driftscale import Cleaning, Reading


def test_it_shows_each_role_and_what_cleaning_would_do(tmp_path):
    table = LATER.assign(lon=-LATER.lon, position_qc=np.where(np.arange(24) == 5, 4, 1))
    (path := tmp_path / "a.csv").write_text(
        "# Longitude is positive west\n" + csv(table).replace("time", "time (CET)"), "utf-8"
    )
    roles = [
        "delimited text",
        "'time (CET)', UTC+1",
        "'lon' in degrees west (as its text says), 'lat' in degrees north (assumed)",
        "'position_qc'",
    ]
    facts = [
        "B2  2021-03-11T00:00:00  lon -30.25000°E  lat -40.50000°N",
        "every 6 hours",
        "24 read, 23 kept; dropped 1 flagged",
    ]
    shown, analysed = driftscale.info(path), driftscale.info(driftscale.analyze(path))
    assert all(text in shown for text in roles + facts), shown
    assert all(text in analysed for text in roles), analysed
    assert "24 kept" in driftscale.info(path, cleaning=Cleaning(bad_flags=[9]))
    assert "2021-03-11T01:00:00" in driftscale.info(path, reading=Reading(timezone="UTC"))


def test_it_reads_only_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr("driftscale.readers.preview._FIXES", 5)
    monkeypatch.setattr("driftscale.readers.tables.fixes.ROWS", 6)
    CLEAN.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_bytes(bytes(99))
    shown = driftscale.info(tmp_path)
    assert "Parquet" in shown and "only the first 6 fixes" in shown and "2, of which" in shown


@pytest.mark.slow
def test_the_command_takes_the_options_of_reading(tmp_path):
    (path := tmp_path / "a.csv").write_text(csv(header=False), "utf-8")
    refused = command("info", path)
    assert refused.returncode == 1 and "--header id,time,lon,lat" in refused.stderr
    assert "24 read" in command("info", path, "--header", "id,time,lon,lat").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "drifters", "fixes"),
    [
        ("sea_ice.nc", 64, 132_200),
        ("gdp_north.nc", 371, 270_379),
        ("1995_k_arc.csv", 43, 16_084),
        ("loopers_lumpkin_med.nc", 221, None),
        ("argos_drifters.csv", 1, 6600),
        ("5900446_Dtraj.nc", 1, None),
        ("ebasnfloats.mat", 38, 21_741),
        ("Unit1.xlsx", 1, 896),
    ],
)
def test_real_files(shared, name, drifters, fixes):
    result = driftscale.ingest(shared / "data/ocean" / name)
    assert result.sizes["traj"] == drifters and fixes in (None, result.fixes_read.values.sum())


@pytest.mark.slow
def test_a_legends_west_agrees_with_the_repacked_file(shared):
    published, repacked = (
        driftscale.ingest(shared / "data/ocean" / name)
        for name in ("1995_k_arc.csv", "gdp_north.nc")
    )
    fixes = [
        pd.DataFrame({"time": d.time, "lon": d.lon.round(2), "lat": d.lat.round(2)})
        for d in (published, repacked)
    ]
    assert len(fixes[0].merge(fixes[1])) > 0.8 * len(fixes[0])


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["cases", "cases2"])
def test_the_shared_cases(shared, folder):
    names = json.loads((shared / folder / "expected.json").read_text())
    trials = [ROOT / "tests/in_process.py", shared / "tools/input_trials.py", shared / folder]
    result = python(*trials)
    assert f"0 of {len(names)} wrong" in result.stdout and result.returncode == 0, result.stdout
