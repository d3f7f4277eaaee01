"""`report` and `completeness` follow the options of the run that made their ridges."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest
import xarray as xr
from support import ellipse, hours, invoke, on_sphere, ragged

import driftscale
from driftscale import Bins, ClassRules, DriftscaleError, Filters, Linking

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("following")]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run whose rules make the ellipse among its three orbits a wave."""
    home = tmp_path_factory.mktemp("following")
    orbits = [ellipse(480, 10, b, 32) for b in (10, 10, 5)]
    tracks = [(hours(480, 3), *on_sphere(z, -40 + 8 * k, 35)) for k, z in enumerate(orbits)]
    row = {"longitude": 320, "latitude": 35, "speed_radius": 40e3, "track": 7}
    days = pd.date_range("2020-01-01", "2020-03-01")
    cyclones = xr.Dataset({name: ("time", [value] * len(days)) for name, value in row.items()})
    cyclones.assign_coords(time=days).to_netcdf(home / "Cyclonic.nc")
    driftscale.run(
        ragged(tracks),
        home / "out",
        filters=Filters(max_false_discovery_rate=0.3, rules=ClassRules(wavelike_eccentricity=0.5)),
        linking=Linking(time_step=2),
        bins=Bins(cell_size=3),
        altimetry=home / "Cyclonic.nc",
        copies=20,
    )
    assert len(pd.read_csv(home / "out/eddies.csv")) == 2
    return home / "out"


def data_of(page):
    """All but the command that draws an eddy, whose way to the run depends on where the page is."""
    data = json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', page.read_text("utf-8"))[1])
    assert (page.parent / shlex.split(data.pop("drawing")["parts"][0])[2] / "run.json").exists()
    return data


@pytest.mark.parametrize("given", ["", "ridges.zarr"])
def test_the_page_is_the_runs_own(finished, tmp_path, caplog, given):
    invoke("report", finished / given, "-o", tmp_path / "r.html", "--workers", 1)
    assert data_of(tmp_path / "r.html") == data_of(finished / "report.html")
    assert "matched_share" in data_of(tmp_path / "r.html")["eddies"] and not caplog.text


def test_an_option_that_is_given_wins_and_other_eddies_are_remarked_on(finished, tmp_path, caplog):
    line = "--wavelike-eccentricity 0.95 --workers 1".split()
    invoke("report", finished, "-o", tmp_path / "r.html", *line)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Found 3 eddies" in page and "at most 0.3" in page and "Altimetry covers" in page
    assert "numbered differently" in caplog.text


def test_altimetry_that_has_gone_is_missed_only_if_the_eddies_differ(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "out")
    record = (folder / "run.json").read_text("utf-8")
    (folder / "run.json").write_text(record.replace("Cyclonic.nc", "Gone.nc"), "utf-8")
    driftscale.report(folder, same := tmp_path / "same.html")
    assert data_of(same) == data_of(finished / "report.html")
    driftscale.report(folder, other := tmp_path / "other.html", filters=Filters())
    assert "Gone.nc, which is not here" in other.read_text("utf-8")


def test_completeness_has_the_runs_rate_and_rules(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "out")
    orbits = {"orbits": 12, "periods": [8, 12], "speeds": [0.5, 1]}
    found = driftscale.completeness(folder, **orbits)
    assert found.max_false_discovery_rate == 0.3 and found.share_found.max() > 0
    record = (folder / "run.json").read_text("utf-8")
    strict = record.replace('"wavelike_eccentricity": 0.5', '"wavelike_eccentricity": 0.001')
    (folder / "run.json").write_text(strict, "utf-8")
    none = driftscale.completeness(folder / "ridges.zarr", **orbits, max_false_discovery_rate=1)
    assert none.max_false_discovery_rate == 1 and none.share_found.max() == 0


def test_other_commands_ask_for_the_store(finished):
    with pytest.raises(DriftscaleError, match=r"is a run's folder\. Give its ridges\.zarr"):
        driftscale.census(finished)
