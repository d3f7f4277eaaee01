"""A store is known by what it holds, and nothing reads one store's values for another's."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from support import ROOT, drifters

import driftscale
from driftscale import DriftscaleError, Execution, Reading
from driftscale.storage.digests import digest_of
from driftscale.storage.location import Location

TRACKS = drifters(2, 800)


def analysed(path, sst, **options):
    tracks = TRACKS.assign(sst=("obs", np.full(1600, sst)))
    return driftscale.analyze(tracks, path, reading=Reading(keep="sst"), overwrite=True, **options)


def digest(path):
    return digest_of(Location.of(path))


def test_a_digest_depends_on_the_values_and_not_on_partitions_paths_or_times(tmp_path):
    one = analysed(tmp_path / "one.zarr", 10.0)
    same = analysed(tmp_path / "same.zarr", 10.0, execution=Execution(partition_size=500))
    other = analysed(tmp_path / "other.zarr", 20.0)
    assert one.driftscale_digest == same.driftscale_digest != other.driftscale_digest
    copy = shutil.copytree(tmp_path / "one.zarr", tmp_path / "c.zarr", copy_function=shutil.copy)
    assert digest(copy) == digest(tmp_path / "one.zarr") == one.driftscale_digest

    judged = driftscale.significance(copy, copies=2)
    assert judged.driftscale_digest == one.driftscale_digest
    assert digest(copy) == judged.false_discovery_rate.driftscale_digest != one.driftscale_digest


def test_a_store_that_another_program_edits_or_copies_is_not_taken_at_its_word(tmp_path):
    ridges = analysed(path := tmp_path / "r.zarr", 10.0)
    ridges.assign(radius=2 * ridges.radius).to_zarr(tmp_path / "copy.zarr", zarr_format=2)
    assert digest(tmp_path / "copy.zarr") != ridges.driftscale_digest
    (xr.load_dataset(path, engine="zarr")[["radius"]] * 1.1).to_zarr(path, mode="r+")
    assert digest(path) != ridges.driftscale_digest


@pytest.mark.parametrize("separator", "./")
def test_a_foreign_store_changes_with_any_chunk(tmp_path, separator):
    group = zarr.open_group(path := tmp_path / "in.zarr", mode="w", zarr_format=2)
    keys = {"name": "v2", "separator": separator}
    array = group.create_array("a", data=np.ones((4, 4)), chunks=(2, 2), chunk_key_encoding=keys)
    zarr.consolidate_metadata(path)
    before = digest(path)
    array[3, 3] = np.pi
    assert digest(path) != before


def test_an_open_dataset_refuses_values_that_changed_though_no_attribute_did(tmp_path):
    opened, loaded = analysed(tmp_path / "r.zarr", 10.0), analysed(tmp_path / "r.zarr", 10.0).load()
    assert (opened.sst == 10).all()  # The same store again does no harm.
    analysed(tmp_path / "r.zarr", 20.0)
    with pytest.raises(DriftscaleError, match="replaced or removed since it was opened"):
        opened.sst.load()
    with pytest.raises(DriftscaleError, match="needs the trajectories too"):
        driftscale.separate(loaded)  # Those of the new store are not its own.


@pytest.mark.parametrize("kind", ["format 2", "xarray 2", "xarray 3"])
@pytest.mark.filterwarnings("ignore")
def test_so_does_one_of_a_store_with_no_digest(tmp_path, kind):
    def write():
        shutil.rmtree(path, ignore_errors=True)
        shutil.unpack_archive(ROOT / "tests/data/format2.zip", path)
        if kind != "format 2":
            driftscale.open_ridges(path).load().to_zarr(path, mode="w", zarr_format=int(kind[-1]))

    path = tmp_path / "r.zarr"
    write()
    for file in path.rglob("*"):
        os.utime(file, (0, 0))
    opened = driftscale.open_ridges(path)
    assert opened.radius.values.all()
    write()
    with pytest.raises(DriftscaleError, match="replaced or removed since it was opened"):
        opened.radius.load()


def test_judging_an_older_store_leaves_an_open_dataset_readable(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format2.zip", path := tmp_path / "r.zarr")
    opened = driftscale.open_ridges(path)
    assert driftscale.significance(path, overwrite=True).radius.equals(opened.radius)
