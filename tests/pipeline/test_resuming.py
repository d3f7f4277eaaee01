"""Real processes are killed, and nothing is lost."""

import os
import shutil
import signal
import subprocess
import threading
import time
from dataclasses import replace
from functools import partial

import psutil
import pytest
import xarray as xr
from forking import python
from services import DIE_AT_WRITE, running
from support import COMMAND, command, drifters, files_of, wait_until

import driftscale
from driftscale import DriftscaleError, Execution, Reading, Settings
from driftscale.pipeline.analysis import Request, write_store
from driftscale.pipeline.runtime import job
from driftscale.storage.location import Location

resource = pytest.importorskip("resource", reason="these use POSIX signals and limits")
pytestmark = pytest.mark.slow

SMALL_TASKS = Execution(partition_size=3000)
SMALL, JET = drifters(2, 800), driftscale.Jet(resolution=32, days=2, particles=3)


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


SHORT_WAVES = """
from driftscale.pipeline.runtime import gathering
gathering._CHUNKS_FOR_EACH_CORE = 2  # So that even a small store has two.
"""


def die_at(moment, *arguments):
    assert (
        python("-c", SHORT_WAVES + DIE_AT_WRITE, moment, *arguments).returncode == -signal.SIGKILL
    )


@pytest.mark.parametrize(
    "moment",
    [
        "write plan.json",
        "write radius/0",
        "move_to draft/radius",
        "move_to draft/.zgroup",
        "write .zmetadata",
    ],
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
        (parts.parent / "draft/radius/0").write_bytes(b"")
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
    next(store.glob(".driftscale/build/*/parts/3/0")).write_bytes(b"torn")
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


@pytest.mark.parametrize(
    ("write", "first", "second"),
    [
        (partial(driftscale.analyze, SMALL), {}, {"settings": Settings(wavelet_duration=3)}),
        (driftscale.simulate, {"jet": JET}, {"jet": replace(JET, seed=1)}),
    ],
    ids=["analyze", "simulate"],
)
def test_no_task_of_a_finished_job_writes_where_a_newer_store_reads(
    tmp_path, monkeypatch, write, first, second
):
    """Every write of every task is made again, as by a worker that was given up for dead."""
    store, late, usual = tmp_path / "r.zarr", [], Location.write

    def noted(file, pieces, scratch=None):
        pieces = [bytes(piece) for piece in pieces]
        if threading.current_thread() is not threading.main_thread():
            late.append(partial(usual, file, pieces, scratch))
        usual(file, pieces, scratch)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", noted)
        write(store, **first)
    write(store, **second, overwrite=True)
    before = files_of(store)
    assert len(late) > 30
    for again in late:
        again()
    assert {k: v for k, v in files_of(store).items() if ".driftscale" not in k} == before
    assert driftscale.open_trajectories(store).load().sizes["traj"]


def test_running_out_of_space_can_be_resumed(source, unbroken, tmp_path):
    def limit():  # Room for any partition's piece, but not for a whole chunk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000))

    result = command(*analysis(source, store := tmp_path / "r.zarr"), fresh=True, preexec_fn=limit)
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


@pytest.mark.parametrize("moment", ["write /2.json", "write u_eddy/0", "move_to draft/.zgroup"])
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


def test_separation_does_not_resume_on_ridges_that_differ_only_in_their_times(ocean, tmp_path):
    table = ocean[["time", "lon", "lat"]].to_dataframe().assign(id=ocean.id.values.repeat(2000))
    table.to_csv(source := tmp_path / "in.csv", index=False)
    ridges, store = tmp_path / "r.zarr", tmp_path / "p.zarr"
    driftscale.analyze(source, ridges)
    die_at(
        "write /2.json", "separate", ridges, "-o", store, "--partition-size", 3000, "--workers", 1
    )
    driftscale.analyze(source, ridges, reading=Reading(timezone="Etc/GMT+6"), overwrite=True)
    with pytest.raises(DriftscaleError, match="the input has changed"):
        driftscale.separate(ridges, store, execution=SMALL_TASKS)
    driftscale.analyze(source, ridges, overwrite=True)  # The same again is no change.
    parts = driftscale.separate(ridges, store, execution=SMALL_TASKS)
    assert (parts.time.values == ocean.time.values).all()


def test_rates_that_are_damaged_are_made_again(ridge_store, tmp_path):
    whole = driftscale.significance(shutil.copytree(ridge_store, tmp_path / "r.zarr"), copies=1)
    (tmp_path / "r.zarr/eddy_probability/0").unlink()
    again = driftscale.significance(tmp_path / "r.zarr", copies=1)
    assert again.eddy_probability.equals(whole.eddy_probability)


def test_with_no_folder_for_a_cache(ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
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
            "ingest", "in.nc", "-o", "t.zarr", "--workers", 1, cwd=tmp_path, env=nowhere, fresh=True
        ).returncode
        == 0
    )


@pytest.mark.slow
def test_a_job_keeps_its_partitions_on_other_workers(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("driftscale.pipeline.runtime.partitions._SMALLEST", 1)
    monkeypatch.setattr("driftscale.pipeline.runtime.partitions._FEWEST", 1)
    tracks, store = drifters(12, 3000, seed=2), tmp_path / "t.zarr"
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("driftscale.pipeline.analysis._finalise", lambda *_: 1 / 0)
        driftscale.ingest(tracks, store, execution=Execution(workers=3))
    with caplog.at_level("INFO", "driftscale"):
        driftscale.ingest(tracks, store, execution=Execution(workers=1))
    assert "6 of 6 partitions are already finished" in caplog.text
