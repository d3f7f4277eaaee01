"""Results open as Dask arrays, and Dask's DataFrames are inputs."""

import pickle

import dask.dataframe as dd
import pandas as pd
import pytest
from support import assert_same_values, example_drifters

import driftscale
from driftscale import DriftscaleError
from driftscale.readers.arrays.fingerprints import fingerprint


@pytest.mark.parametrize("chunks", [{}, {"obs": 500}, "auto", 700])
def test_stores_open_in_chunks_and_give_the_same_results(ridge_store, chunks):
    ridges = driftscale.open_ridges(ridge_store, chunks=chunks)
    tracks = driftscale.open_trajectories(ridge_store, chunks=chunks)
    size = {"{'obs': 500}": 500, "700": 700}.get(str(chunks))
    for variable in (ridges.radius, tracks.lat):
        assert variable.chunks[0][0] == (size or variable.size)
    assert_same_values(driftscale.climatology(ridges), driftscale.climatology(ridge_store))
    assert_same_values(tracks, driftscale.open_trajectories(ridge_store))


def test_a_netcdf_file_stays_unread_and_is_not_confused_with_its_successor(ridge_store, tmp_path):
    whole = driftscale.atlas(ridge_store, file := tmp_path / "a.nc")
    driftscale.open_ridges(ridge_store).to_netcdf(tmp_path / "r.nc")
    ridges = driftscale.open_ridges(tmp_path / "r.nc", chunks={})
    assert_same_values(driftscale.census(ridges), driftscale.census(ridge_store))
    atlas = driftscale.open_atlas(file, chunks={"obs": 50})
    sent = pickle.dumps(atlas.orbit_radius.variable)
    assert atlas.orbit_radius.chunks[0][0] == 50 and atlas.equals(whole)
    assert whole.orbit_radius.values[5:9].tobytes() not in sent
    assert_same_values(driftscale.climatology(atlas), driftscale.climatology(whole))
    atlas.close()
    driftscale.atlas(whole.driftscale.isel([1, 0]), file, overwrite=True)
    with pytest.raises(DriftscaleError, match="replaced or removed since it was opened"):
        pickle.loads(sent).load()  # As a worker would, which opens the file for itself.


def test_chunks_that_mean_nothing(ridge_store):
    with pytest.raises(DriftscaleError, match="chunks must be"):
        driftscale.open_ridges(ridge_store, chunks={"no such dimension": 5})


@pytest.mark.parametrize("index", [None, "time"])
def test_a_dask_dataframe_reads_as_the_same_of_pandas(index):
    table = example_drifters().reset_index(drop=True)
    table = table.set_index(index).sort_index() if index else table
    lazy = dd.from_pandas(table, npartitions=7)
    lazy = dd.concat([lazy.partitions[0].head(0, compute=False), lazy])  # An empty first partition.
    assert_same_values(driftscale.ingest(lazy), driftscale.ingest(table))
    assert "DataFrame" in driftscale.info(lazy)
    atlas = driftscale.atlas(driftscale.analyze(lazy))
    assert (driftscale.locate(atlas, lazy).eddy_id == driftscale.locate(atlas, table).eddy_id).all()


def test_a_dask_dataframe_is_known_by_its_values(tmp_path):
    digests = []
    for shift in (0, 0, 1):
        example_drifters().eval(f"lat = lat + {shift}").to_parquet(file := tmp_path / "in.parquet")
        digests.append(fingerprint(dd.from_map(pd.read_parquet, [file]), None, {}))
    assert digests[0] == digests[1] != digests[2]
