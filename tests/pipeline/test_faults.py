"""Whenever a command is killed or a write fails, there is the old result, the new, or a refusal.

Set FAULT_SEED and FAULT_COUNT to try other moments, or more of them.
"""

import json
import os

import pytest
import xarray as xr
from support import ROOT, drifters, files_of, invoke, script

import driftscale
from driftscale import DriftscaleError

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="it forks and kills")]

SEED, COUNT = int(os.environ.get("FAULT_SEED", 0)), int(os.environ.get("FAULT_COUNT", 12))
JET = "--resolution 32 --days 2 --particles 3"

# What is written, the command, and the options with which an old result was made.
CASES = {
    "analyze": ("r.zarr", "analyze {input} -o r.zarr --partition-size 1500", "--id 0"),
    "ingest": ("t.zarr", "ingest {table} -o t.zarr --partition-size 1500", "--id 0"),
    "simulate": ("s.zarr", f"simulate -o s.zarr {JET}", "--seed 1"),
    "significance": ("r.zarr", "significance r.zarr --copies 10", "--seed 1"),
    "atlas": ("a.zarr", "atlas {ridges} -o a.zarr", "--class cyclone"),
    "atlas.nc": ("a.nc", "atlas {ridges} -o a.nc", "--class cyclone"),
    "climatology": ("c.zarr", "climatology {ridges} -o c.zarr", "--class cyclone"),
    "census": ("c.csv", "census {ridges} -o c.csv", "--class cyclone"),
    "run": ("all", "run {input} -o all --copies 10", "--id 0"),
    "report": ("r.html", "report {ridges} -o r.html", "--class cyclone"),
}
STORES = ("analyze", "simulate", "significance", "run")
TRIES = {"atlas": 6, "atlas.nc": 2, "census": 2, "report": 2, "run": 6, "climatology": 4}  # Of 12.


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, ocean = tmp_path_factory.mktemp("inputs"), drifters(3, 1400, seed=3)
    ocean.to_netcdf(folder / "in.nc")
    table = ocean[["time", "lon", "lat"]].to_dataframe().assign(id=ocean.id.values.repeat(1400))
    table.to_csv(folder / "in.csv", index=False)
    driftscale.analyze(ocean, folder / "ridges.zarr")
    return {"input": folder / "in.nc", "table": folder / "in.csv", "ridges": folder / "ridges.zarr"}


def seen(path):
    """What a user finds there: nothing, a refusal, or every value."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None
    if path.is_file():
        return path.read_bytes()
    if path.name == "all":
        # The record is the first to go and the last to come, and the rest must then be whole.
        if not (path / "run.json").exists():
            return "refused"
        # The netCDF files name their own folder, so it is their values that are compared.
        return [seen(path / name) for name in ("ridges.zarr", "eddies.csv", "run.json")] + [
            variable.values.tobytes()
            for name in ("atlas.nc", "climatology.nc")
            for variable in xr.load_dataset(path / name, decode_cf=False).variables.values()
            if variable.dtype.kind in "fi"
        ]
    try:
        driftscale.info(path)
        if path.name == "r.zarr":
            driftscale.open_ridges(path)
    except DriftscaleError as error:
        assert "unfinished" in str(error) and "again" in str(error)
        return "refused"
    return {
        (group, name): variable.values.tobytes()
        for group, dataset in xr.open_groups(path, engine="zarr", decode_cf=False).items()
        for name, variable in dataset.variables.items()
    }


@pytest.mark.parametrize(
    ("case", "replacing"),
    [*((case, True) for case in CASES), *((case, False) for case in STORES)],
)
def test_a_fault_at_any_moment(inputs, tmp_path, monkeypatch, case, replacing):
    name, line, earlier = CASES[case]
    arguments = [*(word.format(**inputs) for word in line.split()), "--workers", "1"]
    (template := tmp_path / "template").mkdir()
    monkeypatch.chdir(template)
    if case == "significance":
        driftscale.analyze(inputs["input"], name)
    if replacing:
        invoke(*arguments, *earlier.split())
        arguments.append("--overwrite")
    count = TRIES.get(case, 12) * COUNT // 12
    script(ROOT / "tests/faults.py", template, SEED, count, *arguments)

    old, new = seen(template / name), seen(tmp_path / "whole" / name)
    assert old != new
    trials = json.loads((tmp_path / "trials.json").read_text("utf-8"))
    assert any(trial["code"] for trial in trials)
    for trial in trials:
        folder = tmp_path / trial["folder"]
        said = folder.with_suffix(".log").read_text("utf-8")
        assert "Traceback" not in said and trial["code"] in (0, 1, -9), (trial, said)
        assert trial["code"] != 1 or "again" in said, (trial, said)
        found = seen(folder / name)
        assert found in ([new] if trial["code"] == 0 else [old, new, "refused"]), trial
        if found == "refused" and old:
            assert list(folder.glob(f"{name}/.driftscale/**/draft")), trial  # The new is whole.
        if found != new:
            monkeypatch.chdir(folder)
            invoke(*arguments)
            assert seen(folder / name) == new, trial
            assert files_of(folder).keys() == files_of(tmp_path / "whole").keys(), trial
