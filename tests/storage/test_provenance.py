"""Every result says how it was made, from the input onwards."""

import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from support import ROOT, drifters

import driftscale
from driftscale import Cleaning, Filters, Linking, Selection


def steps(result):
    return json.loads(result.attrs["driftscale_provenance"])


def names(result):
    return " ".join(step["step"] for step in steps(result))


@pytest.fixture(scope="module")
def ridges(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    drifters(3, 1400, seed=1).to_netcdf(folder / "in.nc")
    driftscale.ingest(folder / "in.nc", folder / "t.zarr", cleaning=Cleaning(max_speed=2.345))
    driftscale.analyze(folder / "t.zarr", folder / "r.zarr", selection=Selection(end="2020-02-23"))
    return driftscale.significance(folder / "r.zarr", copies=20, seed=7)


def test_an_atlas_knows_each_step_and_what_it_was_given(ridges):
    ingest, analyze, judge, link = steps(driftscale.atlas(ridges, linking=Linking(gap_days=9)))
    assert ingest["source"].endswith("in.nc") and ingest["version"] == driftscale.__version__
    assert ingest["options"]["cleaning"]["max_speed"] == 2.345
    assert analyze["options"]["selection"]["end"] == "2020-02-23"
    assert (judge["options"]["copies"], judge["options"]["seed"]) == (20, 7)
    assert link["options"]["linking"]["gap_days"] == 9
    assert link["options"]["filters"]["max_false_discovery_rate"] == 0.1
    assert analyze["inputs"] == {"source": xr.open_zarr(ridges.source).driftscale_digest}
    assert judge["inputs"] == {"ridges": ridges.driftscale_digest}
    assert link["inputs"] == {"ridges": ridges.false_discovery_rate.driftscale_digest}


def test_so_does_every_other_result(ridges, tmp_path):
    atlas, parts = driftscale.atlas(ridges), driftscale.separate(ridges)
    results = {
        "census": driftscale.census(ridges),
        "climatology": driftscale.climatology(ridges),
        "select climatology": driftscale.climatology(ridges.driftscale.sel(0)),
        "select completeness": driftscale.completeness(ridges.driftscale.sel([0, 1]), orbits=2),
        "separate": parts,
        "separate climatology": driftscale.climatology(parts),
        "separate analyze": driftscale.analyze(parts),
        "atlas climatology": driftscale.climatology(atlas),
        "atlas locate": driftscale.locate(atlas, driftscale.open_trajectories(ridges)),
    }
    for last, result in results.items():
        assert names(result) == f"ingest analyze significance {last}"
    for name in ("a.parquet", "a.geojson", "meta.nc"):
        driftscale.atlas(atlas, tmp_path / name, meta=name == "meta.nc")
    saved = pd.read_parquet(tmp_path / "a.parquet"), xr.load_dataset(tmp_path / "meta.nc")
    assert all(steps(each) == steps(atlas) for each in saved)
    assert "2.345" in (tmp_path / "a.geojson").read_text("utf-8")


def test_a_part_or_an_edited_copy_is_another_input_than_the_store(ridges):
    others = ridges.driftscale.sel(0), ridges.assign(cycles=2 * ridges.cycles.variable)
    given = (ridges, ridges.encoding["source"], *others)
    whole, path, *digests = (steps(driftscale.census(one))[-1]["inputs"]["ridges"] for one in given)
    assert whole == path and len({whole, *digests}) == 3


def test_a_filtered_atlas_gives_the_lower_limit(ridges):
    atlas = driftscale.atlas(ridges)
    for asked, limit in ((0.01, 0.01), (0.5, 0.1)):
        some = atlas.driftscale.filter(Filters(max_false_discovery_rate=asked))
        for result in (some, driftscale.climatology(some)):
            assert result.max_false_discovery_rate == limit
            assert result.significance.endswith(f"at most {limit}")
        assert steps(some)[-1]["options"]["filters"]["max_false_discovery_rate"] == asked


def test_info_tells_the_steps_with_the_options_that_were_not_the_defaults(ridges):
    said = driftscale.info(driftscale.atlas(ridges, linking=Linking(gap_days=9)))
    made = " ".join(said.partition("Made by")[2].split())
    for words in ("ingest", "in.nc", "max_speed=2.345", "end=2020-02-23", "seed=7", "gap_days=9"):
        assert words in made
    assert "stranded_time" not in made


@pytest.mark.parametrize("format", [1, 2])
def test_an_older_store_passes_on_what_it_recorded(tmp_path, format):
    shutil.unpack_archive(ROOT / f"tests/data/format{format}.zip", path := tmp_path / "r.zarr")
    analyze, judge, _ = steps(driftscale.atlas(path))
    old = driftscale.open_ridges(path)
    assert analyze["version"] == old.driftscale_version
    assert analyze["options"]["settings"] == json.loads(old.settings)
    assert judge["options"]["seed"] == old.false_discovery_rate.noise_seed
