"""Results behave as users of xarray, NumPy and Dask expect."""

import re

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from support import ROOT, assert_same_values, ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import (
    Bins,
    ClassRules,
    Cleaning,
    DriftscaleError,
    Execution,
    Filters,
    Jet,
    Reading,
    Selection,
    Settings,
)
from driftscale.options.command_line import for_command_line

LON, LAT = on_sphere(ellipse(900, 10, 10, 60), 5, 40)
ARRAYS = {"time": hours(900), "lon": LON, "lat": LAT}


@pytest.fixture(scope="module")
def small():
    return ragged([(hours(900), LON, LAT), (hours(900), LON, -LAT)], ids=["n", "s"])


@pytest.fixture(scope="module")
def found(small):
    return driftscale.analyze(small)


RESULTS = {
    "ridges": lambda r: r,
    "trajectories": driftscale.open_trajectories,
    "selection": lambda r: r.driftscale.sel("s"),
    "one ridge": lambda r: r.driftscale.ridge(1),
    "one track": lambda r: r.driftscale.trajectory("s"),
    "census": driftscale.census,
    "climatology": driftscale.climatology,
    "decomposition": lambda r: driftscale.decompose(r, "n"),
    "arrays": lambda _: driftscale.analyze_trajectory(**ARRAYS),
    "transform": lambda _: driftscale.wavelet_transform(**ARRAYS),
    "joint": lambda _: driftscale.joint_ridges(LON),
}


@pytest.mark.filterwarnings(
    "ignore::zarr.errors.UnstableSpecificationWarning", "ignore:Consolidated"
)
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_can_be_saved(found, name, tmp_path):
    result = RESULTS[name](found)
    result.to_zarr(tmp_path / "saved.zarr")
    result.to_netcdf(tmp_path / "saved.nc")
    assert_same_values(xr.open_zarr(tmp_path / "saved.zarr", decode_timedelta=False), result)
    saved = xr.load_dataset(tmp_path / "saved.nc", auto_complex=True, decode_timedelta=False)
    assert_same_values(saved, result)
    if name in ("ridges", "selection", "one ridge", "arrays"):
        for path in (tmp_path / "saved.zarr", tmp_path / "saved.nc"):
            xr.testing.assert_equal(
                driftscale.climatology(path).rv_count, driftscale.climatology(result).rv_count
            )
            assert "Ridges" in driftscale.info(path)


def test_functions_take_datasets(found):
    assert driftscale.open_ridges(found) is found
    assert "2 analysed" in driftscale.info(found)
    assert "Ridge points" in driftscale.info(driftscale.climatology(found))
    with pytest.raises(DriftscaleError, match="no known truth"):
        driftscale.validate(driftscale.ingest(driftscale.open_trajectories(found)))
    with pytest.raises(DriftscaleError, match="no longitude and latitude"):
        driftscale.info(xr.Dataset())


def test_the_ridges_of_plain_arrays_are_as_good_as_a_store(monkeypatch):
    monkeypatch.setattr("driftscale.core.precision.ROUNDING", {})  # The one thing that differs.
    alone, stored = (
        driftscale.analyze_trajectory(**ARRAYS),
        driftscale.analyze(ragged([(hours(900), LON, LAT)])),
    )
    assert_same_values(driftscale.climatology(alone), driftscale.climatology(stored))
    rates = [driftscale.significance(r, copies=100).false_discovery_rate for r in (alone, stored)]
    np.testing.assert_array_equal(*rates)
    assert rates[0] < 0.1


def test_options_take_numpy_scalars(small, found):
    given = {
        "settings": Settings(density=np.int64(16), one_sided=np.True_, band=np.array([1 / 64, 2])),
        "cleaning": Cleaning(max_speed=np.float32(5), bad_flags=np.arange(3, 5)),
        "reading": Reading(skip_bad_files=np.False_, year=np.int16(2020)),
        "selection": Selection(
            ids=small.id, start=small.time.min(), end=np.datetime64("2021-01-01")
        ),
        "execution": Execution(workers=np.int32(1), partition_size=xr.DataArray(1000)),
    }
    assert_same_values(driftscale.analyze(small, **given), found)
    assert Selection(ids=found.trajectory_id[0]).ids == ("n",)
    for value in (Jet(seed=np.uint8(3)).seed, Bins(count=np.int8(3)).count):
        assert type(value) is int
    rules = ClassRules(inertial_ratio=np.float32(0.5))
    assert (
        type(Filters(max_false_discovery_rate=np.float32(0.5), rules=rules).rules.inertial_ratio)
        is float
    )


def test_dasks_scheduler_and_callbacks_are_honoured(small, found):
    graphs, tasks = [], []

    def scheduler(graph, keys, **options):
        graphs.append(graph)
        return dask.get(graph, keys, **options)

    with Callback(posttask=lambda key, *_: tasks.append(key[0])):
        driftscale.analyze(small)
        assert any(name.startswith("analysing") for name in tasks) and not graphs
        on_threads = len(tasks)
        with dask.config.set(scheduler=scheduler):
            assert_same_values(driftscale.analyze(small), found)
    assert sum(map(len, graphs)) == on_threads == len(tasks) / 2
    with dask.config.set(scheduler="synchronous"):
        assert_same_values(
            driftscale.climatology(found),
            driftscale.climatology(found, execution=Execution(workers=2)),
        )


@pytest.mark.slow
def test_a_client_or_processes_can_be_chosen(small, found):
    from distributed import Client, get_task_stream

    with Client(processes=False, dashboard_address=None, set_as_default=False) as client:
        with get_task_stream(client) as stream:
            assert_same_values(
                driftscale.analyze(small, execution=Execution(scheduler=client)), found
            )
        assert stream.data and client.status == "running"
    with dask.config.set(scheduler="processes"):
        assert_same_values(driftscale.analyze(small), found)
    with pytest.raises(DriftscaleError, match="scheduler must be"):
        Execution(scheduler=8786)


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Add `overwrite=True`.", "Add --overwrite."),
        ("`Selection(ids=...)` or `Cleaning(max_gap=12)`", "--id or --max-gap 12"),
        ("`Reading(header=['id', 'time'])`", "--header id,time"),
        ("`Reading(coriolis=(F0, BETA))`", "--coriolis F0 BETA"),
        ("`Settings(band=None)`, `settings='lilly2011'`", "--no-band, --preset lilly2011"),
        ("Run `driftscale.significance` on a=b.csv", "Run `driftscale significance` on a=b.csv"),
    ],
)
def test_the_command_line_respells_pythons_arguments(python, flags):
    assert for_command_line(python) == flags


def test_no_message_of_the_library_names_a_flag():
    sources = [p for p in (ROOT / "driftscale").rglob("*.py") if p.parent.name != "cli"]
    naming = {p.name for p in sources if re.search(r"\s--[a-z]", p.read_text("utf-8"))}
    assert naming == {"command_line.py"}
