"""Web servers as they are: slow, unreliable, behind proxies, and sparing with their rights."""

import os
import time
import urllib.parse

import pytest
from services import Files, serving, web_server
from support import assert_same_values, drifters

import driftscale
from driftscale import DriftscaleError, Reading
from driftscale.pipeline.runtime.job import Job
from driftscale.storage import remote
from driftscale.storage.location import Location

CONTENT = bytes(range(256)) * 400
SIGNATURE = "sig=a%2Fb%3D%7e&se=2030-01-01T00%3A00"


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(remote, "RETRY_WAITS", (0, 0))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, ocean = tmp_path_factory.mktemp("site"), drifters(2, 300, eddy_share=0)
    ocean.to_netcdf(folder / "in.nc")
    ocean.to_zarr(folder / "two.zarr", zarr_format=2)
    ocean.to_zarr(folder / "three.zarr", zarr_format=3)
    return folder


def fetched(url):
    with Location.of(f"{url}/file").local_copy() as path, open(path, "rb") as file:
        return file.read()


def in_pieces(asked, version, piece=10_000, then=lambda: None):
    """Each reply stops after one piece. `version` gives the file and its header for a request."""

    class Handler(Files):
        def do_GET(self):
            content, (header, tag) = version(len(asked))
            goes_on = "Range" in self.headers and self.headers["If-Range"] == tag
            asked.append(start := int(self.headers["Range"][6:-1]) if goes_on else 0)
            self.send_response(206 if goes_on else 200)
            self.send_header(header, tag)
            self.send_header("Content-Length", len(content) - start)
            if goes_on:
                self.send_header(
                    "Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}"
                )
            self.end_headers()
            self.wfile.write(content[start : start + piece])
            time.sleep(0.02)  # The client drops what it has not read when the connection ends.
            then()

    return serving(Handler)


@pytest.mark.parametrize(
    "tag", [("ETag", '"1"'), ("Last-Modified", "Mon, 01 Jan 2024 00:00:00 GMT")]
)
def test_a_download_goes_on_from_where_it_was_cut(tag):
    with in_pieces(asked := [], lambda _: (CONTENT, tag)) as url:
        assert fetched(url) == CONTENT
    assert asked == sorted(asked) and asked[-1] == 100_000


def test_a_file_that_changes_meanwhile_is_fetched_afresh():
    def version(request):
        return (CONTENT, ("ETag", '"1"')) if request < 4 else (CONTENT[::-1], ("ETag", '"2"'))

    with in_pieces([], version) as url:
        assert fetched(url) == CONTENT[::-1]


def test_parts_of_a_file_with_no_version_are_never_joined():
    with (
        in_pieces(asked := [], lambda _: (CONTENT, ("ETag", 'W/"weak"'))) as url,
        pytest.raises(DriftscaleError, match="Check the connection"),
    ):
        fetched(url)
    assert set(asked) == {0}


def test_only_silence_ends_a_request(monkeypatch):
    monkeypatch.setattr(remote, "SILENCE", 0.3)
    with in_pieces(
        asked := [], lambda _: (CONTENT, ("ETag", '"1"')), 60_000, lambda: time.sleep(3600)
    ) as url:
        assert fetched(url) == CONTENT
        assert Location.of(url).resolve()[0].client_kwargs["timeout"].total is None
    assert asked == [0, 60_000]


@pytest.mark.parametrize("name", ["in.nc", "two.zarr"])
def test_a_proxy_is_used(site, name, monkeypatch):
    class Proxy(Files):
        def translate_path(self, path):
            return super().translate_path(urllib.parse.urlsplit(path).path)

    class Forbidden(Files):
        def send_head(self):
            self.send_error(403)

    for variable in [key for key in os.environ if key.lower().endswith("_proxy")]:
        monkeypatch.delenv(variable, raising=False)
    with serving(Proxy, site) as proxy, serving(Forbidden) as url:
        monkeypatch.setenv("http_proxy", proxy)
        assert driftscale.ingest(f"{url}/{name}").sizes["obs"] == 600
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(DriftscaleError, match="403"):
            driftscale.ingest(f"{url}/{name}")


class Signed(Files):
    """As S3 with no right to list: all is forbidden but a file asked for with the signature."""

    def send_head(self):
        if self.path.endswith(f"?{SIGNATURE}") and os.path.isfile(self.translate_path(self.path)):
            return super().send_head()
        return self.send_error(403)


@pytest.mark.parametrize("name", ["in.nc", "two.zarr", "three.zarr"])
def test_a_signed_url_on_a_server_that_forbids_what_is_absent(site, name):
    with serving(Signed, site) as url:
        found = driftscale.ingest(f"{url}/{name}?{SIGNATURE}")
    assert_same_values(found, driftscale.ingest(site / "in.nc"))


def test_our_own_store_behind_a_signature(ridge_store):
    with serving(Signed, ridge_store.parent) as url:
        found = driftscale.climatology(f"{url}/{ridge_store.name}?{SIGNATURE}")
    assert_same_values(found, driftscale.climatology(ridge_store))


def test_a_forbidden_chunk_is_not_taken_for_a_blank_one(site):
    class Handler(Files):
        def send_head(self):
            return self.send_error(403) if self.path.endswith("lat/0") else super().send_head()

    with serving(Handler, site) as url, pytest.raises(DriftscaleError, match="403"):
        driftscale.ingest(f"{url}/two.zarr")


def test_a_server_that_is_down_makes_no_file_a_bad_one(site):
    with web_server(site, 99) as url, pytest.raises(DriftscaleError, match="Check the connection"):
        driftscale.ingest([site / "in.nc", f"{url}/in.nc"], reading=Reading(skip_bad_files=True))


@pytest.mark.parametrize("name", ["in.csv", "in.zarr"])
def test_a_job_does_not_resume_on_a_file_that_has_changed(tmp_path, monkeypatch, name):
    def publish(ocean):
        table = ocean[["time", "lon", "lat"]].to_dataframe()
        table.to_csv(tmp_path / "in.csv", index=False, float_format="%+010.5f")
        ocean.to_zarr(tmp_path / "in.zarr", mode="w", zarr_format=2)

    def interrupt(*_):
        raise KeyboardInterrupt

    publish(ocean := drifters(1, 300, eddy_share=0))
    with web_server(tmp_path) as url:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Job, "gather", interrupt)
            driftscale.ingest(f"{url}/{name}", tmp_path / "t.zarr")
        publish(ocean.assign(lat=ocean.lat + 1))
        with pytest.raises(DriftscaleError, match="the input has changed"):
            driftscale.ingest(f"{url}/{name}", tmp_path / "t.zarr")
