"""Partitions, schedulers, and the account of every trajectory."""

import numpy as np
import pytest
import xarray as xr
from support import F0, assert_same_values, command, ellipse, files_of, hours, ragged

import driftscale
from driftscale import Execution
from driftscale.pipeline.runtime.partitions import partition_size, plan_spans


@pytest.mark.parametrize(
    "execution",
    [
        Execution(workers=1, partition_size=10**9),
        Execution(workers=2, partition_size=1),
        Execution(partition_size=7001),
    ],
    ids=str,
)
def test_partitioning_changes_no_byte(ocean, ridge_store, tmp_path, execution):
    driftscale.analyze(ocean, tmp_path / "r.zarr", execution=execution)
    assert files_of(tmp_path / "r.zarr") == files_of(ridge_store)


@pytest.mark.parametrize(
    "options",
    [["--workers", 1], ["--workers", 2], ["--workers", 2, "--scheduler", "local"]],
    ids=str,
)
@pytest.mark.slow
def test_threads_processes_and_a_cluster_agree(ocean, ridge_store, tmp_path, options):
    ocean.to_netcdf(tmp_path / "in.nc")
    result = command(
        "analyze", "in.nc", "-o", "r.zarr", "--partition-size", 5000, *options, cwd=tmp_path
    )
    assert result.returncode == 0 and "12 analysed" in result.stdout and "\x1b" not in result.stderr
    assert ("Dashboard: http://127.0.0.1:" in result.stderr) == ("local" in options)
    assert_same_values(xr.open_zarr(tmp_path / "r.zarr"), xr.open_zarr(ridge_store))


def test_pieces_and_chunks_need_not_line_up(ocean, ridge_store, monkeypatch):
    monkeypatch.setattr("driftscale.pipeline.runtime.staging._PIECE_LENGTH", 1000)
    monkeypatch.setattr("driftscale.core.ridges.collector.BATCH_POINTS", 700)
    monkeypatch.setitem(driftscale.storage.store._CHUNKS, "obs", 4099)
    assert_same_values(
        driftscale.analyze(ocean, execution=Execution(partition_size=9000)),
        xr.open_zarr(ridge_store),
    )


@pytest.mark.parametrize("seed", range(5))
def test_spans_cover_what_is_wanted_evenly(seed):
    rng = np.random.default_rng(seed)
    rowsize, wanted = rng.exponential(1000, 500).astype(int), rng.random(500) < 0.9
    rows = np.concatenate([np.arange(*span) for span in plan_spans(rowsize, 20000, wanted)])
    np.testing.assert_array_equal(rows, np.flatnonzero(wanted))
    assert max(rowsize[a:b].sum() for a, b in plan_spans(rowsize, 20000)) < 20000 + rowsize.max()


def test_plain_arrays_give_the_stores_numbers(ocean, monkeypatch):
    monkeypatch.setattr("driftscale.core.precision.ROUNDING", {})  # The one thing that differs.
    track = ocean.isel(obs=slice(2000))
    alone = driftscale.analyze_trajectory(track.time, lon=track.lon, lat=track.lat)
    stored = driftscale.analyze(ocean, selection=driftscale.Selection(ids=0))
    np.testing.assert_array_equal(alone.velocity, stored.velocity)
    np.testing.assert_array_equal(alone.residual_lon, driftscale.decompose(stored, 0).residual_lon)
    assert "significant_bits" not in alone.velocity.attrs


@pytest.mark.slow
def test_every_trajectory_is_accounted_for_and_no_ridges_is_a_result(tmp_path):
    line = np.arange(200) / 100
    tracks = [
        (hours(200), line, line * 0 + 40),
        (hours(4), line[:4], line[:4] + 40),
        (hours(3), line[:3], line[:3] * np.nan),
    ]
    ridges = driftscale.analyze(
        ragged(tracks, ids=["straight", "short", "lost"]), store := tmp_path / "r.zarr"
    )
    assert xr.open_zarr(store).sizes == {"ridge": 0, "obs": 0}
    assert driftscale.open_trajectories(store).status.values.tolist() == [
        "analysed",
        "too short for band",
        "no usable fixes",
    ]
    assert driftscale.significance(ridges).false_discovery_rate.size == 0
    assert driftscale.census(store, tmp_path / "c.csv").sizes["ridge"] == 0
    climatology = driftscale.report(store, tmp_path / "r.html")
    assert climatology.rv_count.sum() == 0 and climatology.occurrence.max() == 0


@pytest.mark.slow
def test_a_trajectory_that_raises_is_recorded_and_the_rest_finish(tmp_path):
    tracks = np.stack(
        [ellipse(500, 5, 5, 48), ellipse(500, 1e15, 1e15, 48), ellipse(500, 7, 7, 48)]
    )
    axes = {
        name: (("trajectory", "time"), part, {"units": "km"})
        for name, part in (("x", tracks.real), ("y", tracks.imag))
    }
    xr.Dataset(axes, {"time": hours(500)}, {"coriolis_f0": F0}).to_netcdf(tmp_path / "in.nc")
    result = command("analyze", tmp_path / "in.nc", "-o", tmp_path / "r.zarr")
    assert result.returncode == 3 and "1: OverflowError" in result.stdout
    assert driftscale.open_trajectories(tmp_path / "r.zarr").status.values.tolist() == [
        "analysed",
        "failed",
        "analysed",
    ]
    assert set(xr.open_zarr(tmp_path / "r.zarr").trajectory_id.values) == {0, 2}


def test_partitions_suit_the_cores():
    rowsize = np.full(100_000, 1500)

    def count(cores, rows=rowsize):
        return len(plan_spans(rows, partition_size(rows, cores)))

    assert [count(cores, rowsize[:9000]) for cores in (1, 2, 12, 50)] == [16, 16, 24, 100]
    assert count(2) == 160 and count(100) == 200 and count(100_000) == 400
    assert count(1000, rowsize[:30]) == 1
