"""Real processes are killed, and nothing is lost."""

import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr
from services import DIE_AT_WRITE, running
from support import COMMAND, command, drifters, files_of, wait_until

import driftscale
from driftscale import DriftscaleError, Execution, Settings
from driftscale.pipeline.analysis import Request, write_store
from driftscale.pipeline.runtime import job
from driftscale.storage.location import Location

resource = pytest.importorskip("resource", reason="these use POSIX signals and limits")
pytestmark = pytest.mark.slow

SMALL_TASKS = Execution(partition_size=3000)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "in.zarr"
    drifters(60, 3000, seed=7).to_zarr(path, zarr_format=2)
    return path


@pytest.fixture(scope="module")
def unbroken(source):
    driftscale.analyze(source, source.parent / "unbroken.zarr")
    return source.parent / "unbroken.zarr"


def analysis(source, store, workers=2):
    return ["analyze", source, "-o", store, "--partition-size", 3000, "--workers", workers]


def finished(store):
    return list(store.glob(".driftscale/*/*/parts/*.json"))


def assert_no_result(store):
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(store)
    for read in (
        driftscale.open_ridges,
        driftscale.info,
        driftscale.climatology,
        driftscale.ingest,
    ):
        with pytest.raises(DriftscaleError, match="unfinished"):
            read(store)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, "a worker"])
def test_a_killed_run_resumes(source, unbroken, tmp_path, how):
    store = tmp_path / "r.zarr"
    with running(*COMMAND, *analysis(source, store), stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: len(finished(store)) >= 5)
        workers = psutil.Process(run.pid).children()
        workers[0].kill() if how == "a worker" else run.send_signal(how)
        messages = run.communicate()[1]  # It ends only when the workers have, too.
    assert (
        run.returncode
        and "Traceback" not in messages
        and (how == signal.SIGKILL or "same command" in messages)
    )
    assert_no_result(store)
    done = len(finished(store))
    result = command(*analysis(source, store, workers=1))
    assert (
        f"{done} of 60 partitions are already finished" in result.stderr
        and f"Analysing: {60 - done} of" in result.stderr
    )
    assert files_of(store) == files_of(unbroken)


def die_at(moment, *arguments):
    assert (
        subprocess.run(
            [sys.executable, "-c", DIE_AT_WRITE, moment, *map(str, arguments)], capture_output=True
        ).returncode
        == -signal.SIGKILL
    )


@pytest.mark.parametrize(
    "moment", ["write plan.json", "write radius/0", "write r.zarr/.zgroup", "write .zmetadata"]
)
def test_a_kill_while_starting_or_finalising(source, unbroken, tmp_path, moment):
    store = tmp_path / "r.zarr"
    die_at(moment, *analysis(source, store, workers=1))
    if "zmetadata" not in moment:  # By then every value is in place.
        assert_no_result(store)
    driftscale.analyze(source, store, execution=SMALL_TASKS)
    assert files_of(store) == files_of(unbroken)


@pytest.mark.parametrize("loses_a_chunk", [False, True])
def test_pieces_go_as_they_are_gathered_and_a_kill_then_costs_no_analysis(
    source, unbroken, tmp_path, loses_a_chunk
):
    store = tmp_path / "r.zarr"
    die_at("write receipts/30.json", *analysis(source, store, workers=1))
    (parts,) = store.glob(".driftscale/build/*/parts")
    assert sorted(int(path.name) for path in parts.glob("*/") if path.is_dir()) == [*range(30, 60)]
    if loses_a_chunk:  # As a machine that crashes may.
        (store / "radius/0").write_bytes(b"")
    messages = command(*analysis(source, store)).stderr
    assert f"{30 if loses_a_chunk else 60} of 60 partitions are already finished" in messages
    assert files_of(store) == files_of(unbroken)


def test_a_kill_while_overwriting_leaves_no_mixture(source, unbroken, ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    die_at("remove r.zarr/radius", *analysis(source, store, workers=1), "--overwrite")
    assert_no_result(store)
    driftscale.analyze(source, store, execution=SMALL_TASKS, overwrite=True)
    assert files_of(store) == files_of(unbroken)


def test_other_settings_or_input_are_refused(source, tmp_path):
    copy, store = shutil.copytree(source, tmp_path / "in.zarr"), tmp_path / "r.zarr"
    die_at("write radius/0", *analysis(copy, store, workers=1))
    with pytest.raises(DriftscaleError, match=r"density was 16\.0, now 4"):
        driftscale.analyze(copy, store, settings=Settings(density=4), execution=SMALL_TASKS)
    (xr.load_dataset(copy, engine="zarr")[["lat"]] + 0.1).to_zarr(copy, mode="r+")
    with pytest.raises(DriftscaleError, match="the input has changed"):
        driftscale.analyze(copy, store, execution=SMALL_TASKS)
    assert finished(store)
    driftscale.analyze(copy, store, execution=SMALL_TASKS, overwrite=True)
    assert driftscale.open_trajectories(store).lat[0] == xr.open_zarr(source).lat[0] + 0.1


def test_a_table_resumes_and_a_torn_piece_is_made_again(ocean, ridge_store, tmp_path):
    table = ocean[["time", "lon", "lat"]].to_dataframe().assign(id=ocean.id.values.repeat(2000))
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "in.parquet", index=False)
    die_at(
        "write radius/0",
        *analysis(tmp_path / "in.parquet", store := tmp_path / "r.zarr", workers=1),
    )
    next(store.glob(".driftscale/build/*/parts/3/obs.0")).write_bytes(b"torn")
    driftscale.analyze(tmp_path / "in.parquet", store, execution=SMALL_TASKS)
    assert (store / "radius/0").read_bytes() == (ridge_store / "radius/0").read_bytes()


def test_a_second_run_is_refused(source, unbroken, tmp_path):
    store = tmp_path / "r.zarr"
    with running(*COMMAND, *analysis(source, store, workers=1)) as first:
        wait_until(lambda: finished(store))
        first.send_signal(signal.SIGSTOP)
        with pytest.raises(DriftscaleError, match=f"in use by another run .process {first.pid}"):
            driftscale.analyze(source, store, overwrite=True)
        first.send_signal(signal.SIGCONT)
        assert first.wait() == 0
    assert files_of(store) == files_of(unbroken)


@pytest.mark.parametrize(("age", "refused"), [(5, True), (500, False)])
def test_another_machines_lease_holds_until_it_expires(ocean, tmp_path, age, refused):
    lease = {"host": "elsewhere", "pid": 1, "started": 0, "renewed": time.time() - age}
    Location.of(tmp_path / "t.zarr/.driftscale/leases/other.json").write_json(lease)
    if refused:
        with pytest.raises(DriftscaleError, match="on elsewhere"):
            driftscale.ingest(ocean, tmp_path / "t.zarr")
    else:
        assert driftscale.ingest(ocean, tmp_path / "t.zarr").sizes["traj"] == 12


def test_tasks_that_run_twice_do_no_harm(source, unbroken, tmp_path, monkeypatch):
    once = job.Executor.map
    monkeypatch.setattr(
        job.Executor,
        "map",
        lambda self, tasks, label: once(self, [t for t in tasks for _ in "12"], label)[::2],
    )
    write_store(
        source,
        Location.of(tmp_path / "r.zarr"),
        Request(driftscale.Reading(), None, driftscale.Selection(), Settings()),
        None,
        False,
    )
    assert files_of(tmp_path / "r.zarr") == files_of(unbroken)


def test_running_out_of_space_can_be_resumed(source, unbroken, tmp_path):
    def limit():  # Room for any partition's piece, but not for a whole chunk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000))

    result = command(*analysis(source, store := tmp_path / "r.zarr"), preexec_fn=limit)
    assert result.returncode == 1 and "Free some space" in result.stderr
    assert_no_result(store)
    assert "60 of 60 partitions are already finished" in command(*analysis(source, store)).stderr
    assert files_of(store) == files_of(unbroken)


def test_an_unwritable_path(source, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(DriftscaleError, match=r"Cannot write .*file/r\.zarr: Not a directory"):
        driftscale.analyze(source, tmp_path / "file/r.zarr")


@pytest.mark.parametrize("moment", ["write /2.json", "write rate/0", "write .zmetadata"])
def test_significance_resumes_and_never_harms_the_store(ridge_store, tmp_path, moment):
    store, whole = (
        shutil.copytree(ridge_store, tmp_path / name) for name in ("r.zarr", "whole.zarr")
    )
    die_at(moment, "significance", store, "--copies", 3, "--partition-size", 3000, "--workers", 1)
    xr.testing.assert_identical(xr.open_zarr(store), xr.open_zarr(ridge_store))
    driftscale.significance(store, copies=3, execution=SMALL_TASKS)
    driftscale.significance(whole, copies=3)
    assert files_of(store) == files_of(whole)


@pytest.mark.parametrize("moment", ["write /2.json", "write u_eddy/0", "write p.zarr/.zgroup"])
def test_separation_resumes_from_the_same_ridges_only(ridge_store, tmp_path, moment):
    ridges, store = shutil.copytree(ridge_store, tmp_path / "r.zarr"), tmp_path / "p.zarr"
    arguments = ["separate", ridges, "-o", store, "--partition-size", 3000]
    die_at(moment, *arguments, "--workers", 1)
    assert_no_result(store)
    with pytest.raises(DriftscaleError, match="classes was None"):
        driftscale.separate(
            ridges, store, filters=driftscale.Filters(classes="tidal"), execution=SMALL_TASKS
        )
    judged = driftscale.significance(shutil.copytree(ridges, tmp_path / "j.zarr"), copies=1)
    with pytest.raises(DriftscaleError, match="the input has changed"):
        driftscale.separate(judged, store, execution=SMALL_TASKS)
    assert "partitions are already finished" in command(*arguments).stderr
    driftscale.separate(ridges, tmp_path / "whole.zarr")
    assert files_of(store) == files_of(tmp_path / "whole.zarr")


def test_workers_with_one_cold_cache_and_with_none(ocean, ridge_store, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert command(*analysis(tmp_path / "in.nc", tmp_path / "r.zarr"), env=cold).returncode == 0
    assert (tmp_path / "r.zarr/velocity/0").read_bytes() == (
        ridge_store / "velocity/0"
    ).read_bytes()

    # A file where each cache folder should be stops even root, as a read-only install would others.
    package = shutil.copytree(
        os.path.dirname(driftscale.__file__),
        tmp_path / "driftscale",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in (package / "core", package / "qg", tmp_path):
        (folder / "__pycache__").touch()
    nowhere = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__")
    )
    assert (
        command(
            "ingest", "in.nc", "-o", "t.zarr", "--workers", 1, cwd=tmp_path, env=nowhere
        ).returncode
        == 0
    )
