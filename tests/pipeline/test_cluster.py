"""A scheduler and workers as separate processes."""

import contextlib
import os
import pickle
import shutil
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from services import free_port, running, scheduler, worker
from support import COMMAND, ROOT, assert_same_values, command, drifters, files_of, wait_until

import driftscale
from driftscale import DriftscaleError, Execution
from driftscale.pipeline import run as steps
from driftscale.pipeline.runtime import cluster as runtime
from driftscale.pipeline.runtime import watch
from driftscale.pipeline.runtime.cluster import open_client
from driftscale.pipeline.runtime.executor import connect
from driftscale.pipeline.runtime.worker import Needs
from driftscale.pipeline.runtime.worker import run as run_task
from driftscale.progress import Progress
from driftscale.storage.backends.zarr_keys import CheckedStore

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        scheduler(tmp_path_factory.mktemp("cluster")) as file,
        Client(scheduler_file=file, set_as_default=False) as client,
    ):
        yield file, client


@contextlib.contextmanager
def joined(cluster, *flags, **options):
    file, client = cluster
    known = set(client.nthreads())
    with worker(file, *flags, **options) as process:
        wait_until(lambda: set(client.nthreads()) - known)
        new = set(client.nthreads()) - known
        yield process
    wait_until(lambda: not new & set(client.nthreads()))


def test_the_whole_chain_uses_the_active_client(cluster, ocean, ridge_store, tmp_path):
    with joined(cluster), Client(scheduler_file=cluster[0]) as client:
        ridges = driftscale.analyze(ocean, tmp_path / "r.zarr")
        assert files_of(tmp_path / "r.zarr") == files_of(ridge_store)
        ridges = driftscale.significance(ridges, copies=2)
        climatology = driftscale.climatology(
            xr.open_zarr(tmp_path / "r.zarr"), execution=Execution(partition_size=2000)
        )
        parts = driftscale.separate(ridges, tmp_path / "p.zarr")
        energy = driftscale.climatology(parts)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20
    local = driftscale.significance(shutil.copytree(ridge_store, tmp_path / "local.zarr"), copies=2)
    assert_same_values(ridges, local)
    assert_same_values(climatology, driftscale.climatology(local))
    assert_same_values(parts, driftscale.separate(local))
    assert_same_values(energy, driftscale.climatology(parts))


def test_a_run_links_beside_its_climatology_and_takes_on_late_workers(
    cluster, ocean, tmp_path, monkeypatch
):
    def run(name, **execution):
        small = Execution(partition_size=2000, **execution)
        driftscale.run(ocean, tmp_path / name, copies=2, execution=small)
        return [xr.load_dataset(tmp_path / name / own) for own in ("atlas.nc", "climatology.nc")]

    def reduce_and_tell(*arguments):
        file = reduce(*arguments)
        reduced.set()
        return file

    def write_on_another(*arguments):
        assert reduced.wait(100)  # Though its step has not been reached.
        first.close()
        with joined(cluster):
            write(*arguments)

    local, reduce, write, reduced = run("local"), steps._reduce, steps.write_table, Event()
    monkeypatch.setattr(steps, "_reduce", reduce_and_tell)
    monkeypatch.setattr(steps, "write_table", write_on_another)
    with contextlib.ExitStack() as first:
        first.enter_context(joined(cluster))
        for ours, theirs in zip(run("far", scheduler=cluster[1]), local, strict=True):
            assert_same_values(ours, theirs)
    assert local[0].sizes["eddy"] > 0
    assert len({(tmp_path / name / "eddies.csv").read_bytes() for name in ("far", "local")}) == 1


def test_workers_die_and_join_and_the_client_is_killed(cluster, tmp_path):
    drifters(200, 2000, seed=8).to_netcdf(tmp_path / "in.nc")
    store = tmp_path / "r.zarr"
    arguments = [
        "analyze",
        tmp_path / "in.nc",
        "-o",
        store,
        "--partition-size",
        2000,
        "--scheduler",
        cluster[0],
    ]

    def finished():
        return len(list(store.glob(".driftscale/build/*/parts/*.json")))

    with running(*COMMAND, *arguments) as client:
        with joined(cluster):
            wait_until(lambda: finished() > 5)
        before = finished()
        with joined(cluster):
            wait_until(lambda: finished() > before + 5)
            client.kill()
            assert client.wait() < 0
            assert "already finished" in command(*arguments).stderr
    driftscale.analyze(tmp_path / "in.nc", tmp_path / "local.zarr")
    assert files_of(store) == files_of(tmp_path / "local.zarr")


@pytest.fixture(params=["from the start", "after the check"])
def arriving(request, monkeypatch):
    """Workers are checked before a job, and those that come later by their first task."""
    if request.param == "after the check":
        check = runtime.check_workers

        def only_the_second_time(*_):
            monkeypatch.setattr(runtime, "check_workers", check)

        monkeypatch.setattr(runtime, "check_workers", only_the_second_time)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("raise ImportError", "has no driftscale"),
        ("__version__ = '0.0.1'", r"has driftscale 0\.0\.1"),
    ],
)
def test_a_worker_without_our_version(cluster, ocean, tmp_path, module, message, arriving):
    (tmp_path / "driftscale.py").write_text(module)
    with joined(cluster, cwd=tmp_path), pytest.raises(DriftscaleError, match=message):
        driftscale.analyze(ocean, tmp_path / "r.zarr", execution=Execution(scheduler=cluster[0]))
    assert not (tmp_path / "r.zarr").exists()


def test_a_worker_with_other_code_of_our_version(cluster, ocean, tmp_path, arriving):
    copy = shutil.copytree(ROOT / "driftscale", tmp_path / "driftscale")
    with open(copy / "core" / "geometry.py", "a") as file:
        file.write("EARTH_RADIUS = 6000.0\n")
    with joined(cluster, cwd=tmp_path), pytest.raises(DriftscaleError, match="has other code"):
        driftscale.ingest(ocean, tmp_path / "t.zarr", execution=Execution(scheduler=cluster[0]))


def test_another_python_is_refused_before_its_bytecode_is_unpacked():
    needs = pickle.dumps(Needs(python="3.0"))
    with pytest.raises(DriftscaleError, match=r"has Python 3\.\d+, not 3\.0"):
        run_task(needs, b"not a pickle")


@pytest.mark.skipif(sys.platform != "linux", reason="/proc gives each process a path of its own")
@pytest.mark.parametrize("given", [str, xr.open_dataset])
def test_a_worker_with_another_file_at_the_path(cluster, tmp_path, monkeypatch, given, arriving):
    for seed, node in enumerate(("client", "worker")):
        (tmp_path / node).mkdir()
        drifters(2, 500, seed=seed).to_netcdf(tmp_path / node / "in.nc")
    monkeypatch.chdir(tmp_path / "client")
    with (
        joined(cluster, cwd=tmp_path / "worker"),
        pytest.raises(DriftscaleError, match="finds another file at /proc/self/cwd/in"),
    ):
        source = given("/proc/self/cwd/in.nc")
        driftscale.ingest(source, tmp_path / "t.zarr", execution=Execution(scheduler=cluster[0]))


@pytest.mark.skipif(sys.platform != "linux", reason="/proc gives each process a path of its own")
def test_temporary_stores_lie_where_the_workers_see_them(cluster, ocean, tmp_path, monkeypatch):
    judged = driftscale.significance(driftscale.analyze(ocean, tmp_path / "r.zarr"), copies=2)
    alone = driftscale.completeness(judged, orbits=6)
    (tmp_path / "client" / "tmp").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "client")
    monkeypatch.setattr(tempfile, "tempdir", "/proc/self/cwd/tmp")
    execution = Execution(scheduler=cluster[0])
    with joined(cluster):
        assert_same_values(driftscale.completeness(judged, orbits=6, execution=execution), alone)
        assert not list(tmp_path.glob(".driftscale-*"))
        assert_same_values(driftscale.ingest(ocean, execution=execution), driftscale.ingest(ocean))


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"LOOK": 0.1, "WARN": 1, "GIVE_UP": 2, "SILENT": 2}.items():
        monkeypatch.setattr(watch, name, seconds)


def test_starved_workers_end_the_job(cluster, ocean, tmp_path, impatient, caplog):
    with (
        joined(cluster, "--memory-limit", "50MB"),
        pytest.raises(DriftscaleError, match="No task can start, with 1 of 1 workers paused"),
    ):
        driftscale.analyze(ocean, tmp_path / "r.zarr", execution=Execution(scheduler=cluster[0]))
    assert "for want of memory" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="it has no signal that freezes a process")
def test_a_job_says_what_it_waits_for(cluster, impatient, caplog):
    def job():
        with connect(Execution(scheduler=cluster[1])) as executor:
            executor.check([])
            return executor.map([int], Progress("Counting", 1))

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(job)
        wait_until(lambda: "has no workers" in caplog.text)
        with joined(cluster) as process:
            assert waiting.result() == [0]
            process.send_signal(signal.SIGSTOP)
            waiting = pool.submit(job)
            wait_until(lambda: "has not answered" in caplog.text)
            process.send_signal(signal.SIGCONT)
            assert waiting.result() == [0]


def test_a_tasks_own_error_is_no_lost_cluster(cluster, tmp_path):
    with (
        joined(cluster),
        connect(Execution(scheduler=cluster[1])) as executor,
        pytest.raises(FileNotFoundError, match="absent"),
    ):
        executor.map([(tmp_path / "absent").read_text], Progress("Reading", 1))


def test_the_client_reads_no_points_to_send_their_tasks(cluster, ridge_store, monkeypatch):
    read, original = [], CheckedStore.read

    def noted(self, key, *part):
        read.append(key)
        return original(self, key, *part)

    monkeypatch.setattr(CheckedStore, "read", noted)
    with joined(cluster):
        driftscale.climatology(ridge_store, execution=Execution(scheduler=cluster[1]))
    assert "trajectories/rowsize/0" in read
    assert not {"radius/0", "trajectories/lon/0"} & set(read)


def test_a_cluster_keeps_its_own_tls(ocean):
    options = {"processes": False, "protocol": "tls", "host": "127.0.0.1", "n_workers": 1}
    with LocalCluster(security=True, dashboard_address="127.0.0.1:0", **options) as own:
        tracks = driftscale.ingest(ocean, execution=Execution(scheduler=own))
        assert own.workers[0].state.executed_count
    assert_same_values(tracks, driftscale.ingest(ocean))


def test_a_worker_that_cannot_see_the_output(cluster, ocean, arriving):
    # Each process has its own memory file system, as each node has its own /tmp.
    with (
        joined(cluster),
        pytest.raises(DriftscaleError, match=r"cannot see the output memory://r\.zarr"),
    ):
        driftscale.analyze(ocean, "memory://r.zarr", execution=Execution(scheduler=cluster[0]))


@pytest.mark.parametrize("kind", ["address", "file"])
def test_a_scheduler_that_is_not_there(ocean, tmp_path, kind):
    where = f"tcp://127.0.0.1:{free_port()}" if kind == "address" else tmp_path / "absent.json"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}),
        pytest.raises(DriftscaleError, match=str(where)),
    ):
        driftscale.analyze(ocean, tmp_path / "r.zarr", execution=Execution(scheduler=where))


def test_tls_and_the_address_from_dasks_configuration(ocean, tmp_path):
    import trustme

    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "node.pem"
    )
    prefix = "DASK_DISTRIBUTED__COMM__"
    tls = {
        f"{prefix}TLS__{role}__CERT": str(tmp_path / "node.pem")
        for role in ("CLIENT", "SCHEDULER", "WORKER")
    }
    tls |= {
        f"{prefix}TLS__CA_FILE": str(tmp_path / "ca.pem"),
        f"{prefix}REQUIRE_ENCRYPTION": "True",
    }
    ocean.to_netcdf(tmp_path / "in.nc")
    with (
        scheduler(tmp_path, "--protocol", "tls", env=os.environ | tls) as file,
        worker(file, "--protocol", "tls", **tls),
    ):
        address = next(word for word in file.read_text().split('"') if word.startswith("tls://"))
        result = command(
            "ingest",
            "in.nc",
            "-o",
            "t.zarr",
            cwd=tmp_path,
            env=os.environ | tls | {"DASK_SCHEDULER_ADDRESS": address},
        )
    assert result.returncode == 0 and "Dashboard" in result.stderr


def test_a_local_cluster_listens_on_loopback_only():
    with open_client("local", 1) as client:
        processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
        listening = [
            c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"
        ]
    assert len(listening) >= 4 and set(listening) == {"127.0.0.1"}
