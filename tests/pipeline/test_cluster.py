"""A scheduler and workers as separate processes."""

import contextlib
import os
import shutil

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client
from services import free_port, running, scheduler, worker
from support import COMMAND, assert_same_values, command, drifters, files_of, wait_until

import driftscale
from driftscale import DriftscaleError, Execution
from driftscale.pipeline.runtime.cluster import open_client

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        scheduler(tmp_path_factory.mktemp("cluster")) as file,
        Client(scheduler_file=file, set_as_default=False) as client,
    ):
        yield file, client


@contextlib.contextmanager
def joined(cluster, **options):
    file, client = cluster
    known = set(client.nthreads())
    with worker(file, **options) as process:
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


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("raise ImportError", "has no driftscale"),
        ("__version__ = '0.0.1'", r"has driftscale 0\.0\.1"),
    ],
)
def test_a_worker_without_our_version(cluster, ocean, tmp_path, module, message):
    (tmp_path / "driftscale.py").write_text(module)
    with joined(cluster, cwd=tmp_path), pytest.raises(DriftscaleError, match=message):
        driftscale.analyze(ocean, tmp_path / "r.zarr", execution=Execution(scheduler=cluster[0]))
    assert not (tmp_path / "r.zarr").exists()


def test_a_worker_that_cannot_see_the_output(cluster, ocean):
    # Each process has its own memory file system, as each node has its own /tmp.
    with (
        joined(cluster),
        pytest.raises(DriftscaleError, match=r"cannot see the output memory://r\.zarr"),
    ):
        driftscale.analyze(ocean, "memory://r.zarr", execution=Execution(scheduler=cluster[0]))


def test_a_worker_that_joins_after_the_check(cluster, ocean, monkeypatch):
    monkeypatch.setattr("driftscale.pipeline.runtime.cluster.check_workers", lambda *_: None)
    with (
        joined(cluster),
        pytest.raises(
            DriftscaleError, match=r"worker on .* cannot see the output memory://r\.zarr"
        ),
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
