"""URLs: a web server that fails at first, and an S3-compatible store."""

from collections import Counter

import fsspec
import pytest
import xarray as xr
from forking import python
from fsspec.implementations.memory import MemoryFileSystem
from services import DIE_AT_WRITE, Files, object_store, serving, web_server
from support import ROOT, assert_same_values, command, files_of, script

import driftscale
from driftscale import DriftscaleError
from driftscale.storage.location import Location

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
        pytest.raises(DriftscaleError, match=f"{name}.*: cannot be read"),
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
        script(ROOT / "examples/global_gdp.py", tmp_path, "--source", f"{url}/gdp.zarr")
    climatology = xr.load_dataset(tmp_path / "climatology.nc", decode_timedelta=False)
    assert climatology.drifter_days.sum() == pytest.approx(12 * 1800 / 24)
    assert climatology.rv_count.sum() > 5000 and climatology.significance.startswith("applied")


@pytest.fixture(scope="module")
def cloud():
    with object_store(SECRET) as server:
        yield server


@pytest.mark.xdist_group("s3")
def test_in_and_out_of_s3_with_a_kill_between(site, cloud, tmp_path):
    s3, env = cloud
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
    killed = python("-c", DIE_AT_WRITE, "write radius/0", *analyze, "--workers", 1, env=env)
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


@pytest.mark.xdist_group("s3")
def test_overwriting_on_s3_takes_no_name_as_a_pattern_and_keeps_the_old_till_last(site, cloud):
    s3, env = cloud
    s3.mkdir("names")
    s3.pipe({"names/run1.zarr/lat/0": b"mine", "names/run1.zarr/.zgroup": b"{}"})
    ingest = ["ingest", site / "gdp.nc", "-o", store := "s3://names/run[1].zarr", "--workers", 1]
    assert command(*ingest, "--id", 3, env=env).returncode == 0
    old = s3.cat_file("names/run[1].zarr/lat/0")
    killing = ["-c", DIE_AT_WRITE, "write draft/time/0"]
    assert python(*killing, *ingest, "--overwrite", env=env).returncode < 0
    assert s3.cat_file("names/run[1].zarr/lat/0") == old and s3.exists(f"{store}/.zmetadata")
    result = command(*ingest, "--overwrite", env=env)
    assert "Resuming" in result.stderr and "24,000 read" in result.stdout
    assert len(s3.cat_file("names/run[1].zarr/lat/0")) > 5 * len(old)
    assert not any(".driftscale" in name for name in s3.find("names"))
    assert s3.find("names/run1.zarr") == ["names/run1.zarr/.zgroup", "names/run1.zarr/lat/0"]


@pytest.mark.xdist_group("s3")
def test_a_public_bucket_needs_no_credentials(site, cloud, tmp_path):
    s3, env = cloud
    s3.mkdir("public", acl="public-read")
    for name, content in files_of(site / "gdp.zarr").items():
        s3.pipe_file(f"public/gdp.zarr/{name}", content, ACL="public-read")
    nobody = {key: value for key, value in env.items() if "ACCESS_KEY" not in key}
    result = command("ingest", "s3://public/gdp.zarr", "-o", tmp_path / "t.zarr", env=nobody)
    assert result.returncode == 0 and "24,000 read" in result.stdout, result.stderr


def test_ids_that_share_a_chunk_download_it_once(site):
    asked = Counter()

    class Counting(Files):
        def do_GET(self):
            asked[self.path] += 1
            super().do_GET()

    selection = driftscale.Selection(ids=[4, 6, 8])
    with serving(Counting, site) as url:
        result = driftscale.ingest(f"{url}/gdp.zarr", selection=selection)
    assert_same_values(result, driftscale.ingest(site / "gdp.nc", selection=selection))
    assert asked["/gdp.zarr/lon/1"] == asked["/gdp.zarr/lon/2"] == 1


class LikeGcs(MemoryFileSystem):
    """Fails as gcsfs does: a 403 is a plain OSError, and so is a reply that was lost."""

    protocol, store, pseudo_dirs, requests = "likegcs", {}, [""], Counter()

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("likegcs:/"))

    def rm_file(self, path):
        super().rm_file(path)
        raise ConnectionResetError

    def pipe_file(self, path, *args, **options):
        self.requests[path] += 1
        if "locked" in path:
            raise OSError(f"Forbidden: {path}\nsomeone does not have storage.objects.create access")
        super().pipe_file(path, *args, **options)


@pytest.fixture
def bucket(monkeypatch):
    monkeypatch.setattr("driftscale.storage.remote.RETRY_WAITS", (0, 0))
    fsspec.register_implementation("likegcs", LikeGcs, clobber=True)
    return Location("likegcs://bucket")


def test_a_delete_that_is_made_again_does_not_end_the_others(bucket):
    for name in range(50):
        (bucket / f"store/{name}").write([b"1"])
    (bucket / "store").remove()
    assert not (bucket / "store").files()


def test_a_refusal_is_not_tried_again_nor_blamed_on_the_connection(bucket):
    with pytest.raises(DriftscaleError, match=r"Forbidden.*its permissions"):
        (bucket / "locked").write([b"1"])
    assert LikeGcs.requests["/bucket/locked"] == 1
