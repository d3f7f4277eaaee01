"""`run` gives what the separate steps give, resumes at each of them, and loses nothing."""

import json
import logging
import os
import shutil
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from services import Files, serving
from support import assert_same_values, drifters, files_of, invoke

import driftscale
from driftscale import Bins, DriftscaleError, Execution, Filters, Linking, Selection, Settings
from driftscale.storage.location import Location

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("run")]

WRITTEN = {"ridges.zarr", "atlas.nc", "eddies.csv", "climatology.nc", "report.html", "run.json"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "in.nc"
    drifters(4, 1500, seed=1).to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def whole(source):
    driftscale.run(source, folder := source.parent / "whole", copies=10, seed=3)
    return folder


def load(path):
    return xr.load_dataset(path, decode_timedelta=False)


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_it_equals_the_separate_steps(source, whole):
    assert {path.name for path in whole.iterdir()} == WRITTEN
    ridges = driftscale.significance(driftscale.analyze(source), copies=10, seed=3)
    assert_same_values(driftscale.open_ridges(whole / "ridges.zarr"), ridges)
    assert_same_values(load(whole / "atlas.nc"), atlas := driftscale.atlas(ridges))
    significant = Filters(max_false_discovery_rate=0.1)
    assert_same_values(
        load(whole / "climatology.nc"), driftscale.climatology(ridges, filters=significant)
    )
    lowest = (
        ridges.false_discovery_rate.where(ridges.ridge_class < 2).groupby("trajectory_id").min()
    )
    np.testing.assert_array_equal(
        atlas.false_discovery_rate, lowest.sel(trajectory_id=atlas.visit_trajectory_id)
    )
    assert len(pd.read_csv(whole / "eddies.csv")) == atlas.sizes["eddy"] == 4


def test_a_colleague_can_repeat_it_from_the_record(whole, tmp_path):
    record = json.loads((whole / "run.json").read_text("utf-8"))
    assert record["versions"]["driftscale"] == driftscale.__version__
    assert record["findings"][0].startswith("Found 4 eddies in 4 trajectories")
    again = driftscale.run(record["source"], tmp_path, **record["options"])
    assert_same_values(again, load(whole / "atlas.nc"))


def test_one_command_repeats_a_run_of_several_files(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    for number in range(4):
        drifters(1, 1500, seed=number).assign(id=("traj", [number])).to_netcdf(f"in{number}.nc")
    first = driftscale.run(
        "in*.nc",
        "first",
        settings=Settings(density=8),
        cleaning=driftscale.Cleaning(max_speed=2.3),
        selection=Selection(
            end="2020-02-23", polygon=[(-179, -80), (0, -80), (0, 80), (-179, 80)], months=[1, 2]
        ),
        filters=Filters(
            max_false_discovery_rate=0.2, rules=driftscale.ClassRules(tidal_periods=())
        ),
        linking=Linking(time_step=2),
        bins=Bins(count=5),
        copies=10,
        seed=3,
    )
    with caplog.at_level(logging.INFO, "driftscale"):
        invoke("repeat", "first/run.json", "-o", "again", "--workers", 1)
    assert "exactly those on record" in caplog.text and first.sizes["eddy"]
    assert (tmp_path / "again/run.json").read_bytes() == (tmp_path / "first/run.json").read_bytes()
    assert_same_values(load("again/climatology.nc"), load("first/climatology.nc"))

    os.rename("in0.nc", "moved.nc")
    with pytest.raises(DriftscaleError, match=r"in0\.nc, which is not here.*`source="):
        driftscale.repeat("first", "other")
    invoke(
        "repeat", "first", "-o", "other", "--workers", 1, "--source", "moved.nc", "in2.nc", "in3.nc"
    )
    assert "The new ridges.zarr is not as on record" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"options": {"future": 1}}, "options that this release lacks: future"),
        ({"options": {"bins": {"cuont": 3}}}, "Bins has no 'cuont'"),
        ({"options": None}, "lacks a part of its run's record"),
        ({"source": "the Dataset"}, "read the Dataset, which is not here"),
        ({"driftscale_store": None}, "no record of a finished run"),
    ],
)
def test_a_record_that_cannot_be_followed(whole, tmp_path, change, message):
    record = json.loads((whole / "run.json").read_text("utf-8")) | change
    (tmp_path / "mine.json").write_text(json.dumps(record), "utf-8")
    with pytest.raises(DriftscaleError, match=message):
        driftscale.repeat(tmp_path / "mine.json", tmp_path / "again")


@pytest.mark.parametrize("step", ["add_significance", "reduce_ridges", "write_page"])
def test_it_resumes_at_any_step(source, whole, tmp_path, monkeypatch, caplog, step):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(f"driftscale.pipeline.run.{step}", interrupt)
        driftscale.run(source, tmp_path, copies=10, seed=3)
    with pytest.raises(DriftscaleError, match="seed was 3, now 4"):
        driftscale.run(source, tmp_path, copies=10, seed=4)
    with caplog.at_level(logging.DEBUG, "driftscale"):
        driftscale.run(source, tmp_path, copies=10, seed=3)
    told = [record for record in caplog.records if hasattr(record, "whole")]
    labels, shares = {r.progress[0] for r in told}, [r.whole[0] for r in told]
    assert "Analysing" not in labels and ("Linking" in labels) == (step != "write_page")
    assert ("Analysing noise" in labels) == (step == "add_significance")
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert files_of(tmp_path).keys() == files_of(whole).keys()
    assert_same_values(load(tmp_path / "climatology.nc"), load(whole / "climatology.nc"))


@pytest.mark.parametrize(
    "gone", ["ridges.zarr", "ridges.zarr/radius/0", "ridges.zarr/eddy_probability/0", "atlas.nc"]
)
def test_it_does_again_what_was_deleted(source, whole, tmp_path, monkeypatch, gone):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.run.reduce_ridges", interrupt)
        driftscale.run(source, tmp_path, copies=10, seed=3)
    Location.of(tmp_path / gone).remove()
    assert_same_values(
        driftscale.run(source, tmp_path, copies=10, seed=3), load(whole / "atlas.nc")
    )
    assert files_of(tmp_path).keys() == files_of(whole).keys()


def test_ridges_that_another_command_replaced_are_not_taken_for_its_own(
    source, whole, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.run.reduce_ridges", interrupt)
        driftscale.run(source, tmp_path, copies=10, seed=3)
    driftscale.analyze(source, tmp_path / "ridges.zarr", selection=Selection(ids=0), overwrite=True)
    driftscale.run(source, tmp_path, copies=10, seed=3)
    assert_same_values(load(tmp_path / "climatology.nc"), load(whole / "climatology.nc"))


def test_other_bins_or_links_cost_only_their_steps(source, whole, tmp_path, caplog, monkeypatch):
    with pytest.raises(DriftscaleError, match="Cells of 1e-05"):
        driftscale.run(source, tmp_path, copies=10, seed=3, bins=Bins(cell_size=1e-5))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.run.write_page", interrupt)
        driftscale.run(source, tmp_path, copies=10, seed=3)
    line = "--copies 10 --seed 3 --workers 1 --cell-size 7 --bins 5 --track-step 2 --gap-days 9"
    with caplog.at_level(logging.INFO, "driftscale"):
        invoke("run", source, "-o", tmp_path, *line.split())
    assert "analysis is already finished" in caplog.text and "of the atlas differ" in caplog.text
    ridges, significant = whole / "ridges.zarr", Filters(max_false_discovery_rate=0.1)
    atlas = driftscale.open_atlas(tmp_path / "atlas.nc")
    assert_same_values(atlas, driftscale.atlas(ridges, linking=Linking(time_step=2, gap_days=9)))
    assert atlas.sizes["obs"] < 0.7 * load(whole / "atlas.nc").sizes["obs"]
    maps = driftscale.climatology(ridges, filters=significant, bins=Bins(cell_size=7, count=5))
    assert_same_values(load(tmp_path / "climatology.nc"), maps)
    with pytest.raises(DriftscaleError, match="is no atlas"):
        driftscale.open_atlas(ridges)


def test_the_noise_resumes_in_other_partitions(source, whole, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("driftscale.pipeline.significance._finalise", interrupt)
        driftscale.run(
            source, tmp_path, copies=10, seed=3, execution=Execution(partition_size=1500)
        )
    assert_same_values(
        driftscale.run(source, tmp_path, copies=10, seed=3), load(whole / "atlas.nc")
    )


def test_a_run_that_finishes_meanwhile_is_not_replaced(source, whole, tmp_path):
    class Late(Files):
        def send_head(self):
            shutil.copytree(whole, tmp_path, dirs_exist_ok=True)
            return super().send_head()

    with (
        serving(Late, source.parent) as url,
        pytest.raises(DriftscaleError, match="already exists"),
    ):
        driftscale.run(f"{url}/in.nc", tmp_path, copies=1)
    assert files_of(tmp_path) == files_of(whole)


def test_results_are_replaced_only_on_request_and_only_by_whole_ones(source, whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "results")
    (folder / "notes.txt").write_text("mine", "utf-8")
    before = files_of(folder)
    with pytest.raises(DriftscaleError, match="already exists"):
        driftscale.run(source, folder)
    with pytest.raises(DriftscaleError, match="nothing lies within"):
        driftscale.run(source, folder, selection=Selection(end="1990-01-01"), overwrite=True)
    assert files_of(folder) == before
    one = driftscale.run(source, folder, selection=Selection(ids=0), copies=50, overwrite=True)
    assert one.sizes["eddy"] == 1 and str(folder / "ridges.zarr") in one.history
    assert {path.name for path in folder.iterdir()} == {*WRITTEN, "notes.txt"}


def test_results_inside_the_input_folder_are_not_read_back(source, whole):
    assert driftscale.ingest(source.parent).sizes["traj"] == 4
    with pytest.raises(DriftscaleError, match="is the input too"):
        driftscale.run(source.parent, source.parent)


def test_a_disk_with_no_room_is_refused_before_any_work(source, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("usage", "free")(20_000))
    with pytest.raises(DriftscaleError, match=r"0\.0 MB free, and the job needs about 0\.2 MB"):
        driftscale.run(source, tmp_path / "results")
    assert not list(tmp_path.iterdir())


def test_no_ridge_at_all_is_a_result(source, tmp_path):
    atlas = driftscale.run(source, tmp_path, settings=Settings(min_amplitude=1e4), copies=1)
    said = json.loads((tmp_path / "run.json").read_text("utf-8"))["findings"]
    assert atlas.sizes["eddy"] == 0 and said[0].startswith("Found no eddy in 4 trajectories")


def test_a_log_follows_a_short_run_without_leaps(source, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "driftscale"):
        driftscale.run(source, tmp_path, copies=1)
    shares = [0, *(record.whole[0] for record in caplog.records if hasattr(record, "whole")), 1]
    assert np.diff(shares).min() >= 0 and np.diff(shares).max() < 0.25
