"""URLs: a web server that fails at first, and an S3-compatible store."""

import os
import socket
import subprocess
import sys

import fsspec
import pytest
import xarray as xr
from services import DIE_AT_WRITE, free_port, running, web_server
from support import ROOT, assert_same_values, command, files_of, wait_until

import driftscale
from driftscale import DriftscaleError

pytestmark = pytest.mark.slow

SECRET = "wJalrXUtnFEMI"


@pytest.fixture(scope="module")
def site(ocean, tmp_path_factory):
    """The ocean in three formats, the Zarr shaped like the GDP's."""
    folder = tmp_path_factory.mktemp("site")
    gdp = ocean.drop_attrs().assign(
        drogue_status=("obs", ocean.time.values < ocean.time.values[1800])
    )
    encoding = {name: {"chunks": (7001,)} for name in ("lon", "lat", "time")}
    encoding["time"] |= {"units": "seconds since 1970-01-01", "dtype": "f8"}
    gdp.to_zarr(folder / "gdp.zarr", zarr_format=2, encoding=encoding)
    gdp.to_netcdf(folder / "gdp.nc")
    gdp.drop_dims("traj").to_dataframe().assign(id=ocean.id.values.repeat(2000)).to_csv(
        folder / "gdp.csv", index=False
    )
    return folder


@pytest.mark.parametrize("name", ["gdp.zarr", "gdp.nc", "gdp.csv"])
def test_reads_are_retried(site, name):
    with web_server(site, failures=2) as url:
        assert_same_values(driftscale.ingest(f"{url}/{name}"), driftscale.ingest(site / "gdp.nc"))


@pytest.mark.parametrize(("name", "failures"), [("absent.nc", 0), ("gdp.zarr", 99)])
def test_what_never_arrives_is_an_error(site, name, failures, monkeypatch):
    monkeypatch.setattr("driftscale.storage.remote.RETRY_WAITS", (0, 0))
    with (
        web_server(site, failures) as url,
        pytest.raises(DriftscaleError, match=f"{name}: cannot be read"),
    ):
        driftscale.ingest(f"{url}/{name}")


def test_secrets_in_a_url_reach_neither_store_nor_log(site, tmp_path):
    with web_server(site) as url:
        url = url.replace("://", f"://me:{SECRET}@")
        good = command("ingest", f"{url}/gdp.nc?token={SECRET}", "-o", tmp_path / "t.zarr")
        bad = command("ingest", f"{url}/absent.nc?token={SECRET}", "-o", tmp_path / "u.zarr")
    assert (good.returncode, bad.returncode) == (0, 1)
    assert SECRET not in good.stdout + good.stderr + bad.stderr
    assert not any(SECRET.encode() in content for content in files_of(tmp_path).values())


def test_the_gdp_by_name(site, monkeypatch):
    with web_server(site) as url:
        monkeypatch.setitem(driftscale.readers.files.NAMED_SOURCES, "gdp1h", f"{url}/gdp.zarr")
        assert driftscale.ingest("gdp1h", selection=driftscale.Selection(ids=3)).rowsize == 2000


def test_the_global_example(site, tmp_path):
    with web_server(site) as url:
        subprocess.run(
            [
                sys.executable,
                ROOT / "examples/global_gdp.py",
                tmp_path,
                "--source",
                f"{url}/gdp.zarr",
            ],
            check=True,
        )
    climatology = xr.load_dataset(tmp_path / "eddies.nc", decode_timedelta=False)
    assert climatology.drifter_days.sum() == pytest.approx(12 * 1800 / 24)
    assert climatology.rv_count.sum() > 5000 and climatology.significance.startswith("applied")


def test_in_and_out_of_s3_with_a_kill_between(site, tmp_path):
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    env = os.environ | {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
    }

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        wait_until(is_up)
        s3 = fsspec.filesystem(
            "s3", key="testing", secret=SECRET, endpoint_url=endpoint, use_listings_cache=False
        )
        s3.mkdir("bucket")
        s3.put(str(site / "gdp.zarr"), "bucket/gdp.zarr", recursive=True)
        analyze = [
            "analyze",
            "s3://bucket/gdp.zarr",
            "-o",
            "s3://bucket/r.zarr",
            "--partition-size",
            "6500",
        ]
        killed = subprocess.run(
            [sys.executable, "-c", DIE_AT_WRITE, "write radius/0", *analyze, "--workers", "1"],
            env=env,
        )
        assert (
            killed.returncode < 0
            and "unfinished" in command("info", "s3://bucket/r.zarr", env=env).stderr
        )
        results = [
            command(*analyze, env=env),
            command("significance", "s3://bucket/r.zarr", "--copies", 2, env=env),
            command("climatology", "s3://bucket/r.zarr", "-o", "s3://bucket/c.zarr", env=env),
        ]
        assert [result.returncode for result in results] == [
            0,
            0,
            0,
        ] and "4 of 4 partitions are already" in results[0].stderr
        assert "--overwrite" in command(*analyze, env=env).stderr
        s3.get("bucket", str(tmp_path / "bucket"), recursive=True)
    local = driftscale.significance(driftscale.analyze(site / "gdp.zarr"), copies=2)
    assert_same_values(xr.open_zarr(tmp_path / "bucket/r.zarr"), local)
    assert xr.open_zarr(tmp_path / "bucket/c.zarr").rv_count.sum() > 0 and not list(
        tmp_path.rglob(".driftscale")
    )
    assert not any(SECRET.encode() in content for content in files_of(tmp_path).values())
    assert not any(SECRET in result.stdout + result.stderr for result in results)
