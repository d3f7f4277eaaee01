"""Stores, partitions and the command line."""

import ast
import json
import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import COMMAND, F0, ROOT, assert_same_values, command, ellipse, files_of, hours, ragged

import driftscale
from driftscale import DriftscaleError, Execution
from driftscale.pipeline.runtime.partitions import plan_spans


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


def test_plain_xarray_opens_the_store(ocean, ridge_store):
    ridges = xr.open_zarr(ridge_store)
    assert ridges.rowsize.sum() == ridges.sizes["obs"] and ridges.time.dtype.kind == "M"
    assert ridges.trajectory_id.dtype == ocean.id.dtype and ridges.driftscale_format_version == 1
    assert [ridges[name].units for name in ("frequency", "radius", "velocity")] == [
        "rad day-1",
        "km",
        "m s-1",
    ]
    assert driftscale.Settings(**json.loads(ridges.settings)) == driftscale.Settings()
    assert (ridge_store / ".zgroup").exists() and not (ridge_store / ".driftscale").exists()
    np.testing.assert_array_equal(driftscale.open_trajectories(ridge_store).lon, ocean.lon)


def test_plain_arrays_give_the_stores_numbers(ocean, ridge_store):
    track = ocean.isel(obs=slice(2000))
    alone = driftscale.analyze_trajectory(track.time, lon=track.lon, lat=track.lat)
    np.testing.assert_array_equal(
        alone.velocity, xr.open_zarr(ridge_store).velocity[: alone.sizes["obs"]]
    )
    np.testing.assert_array_equal(
        alone.residual_lon, driftscale.decompose(ridge_store, 0).residual_lon
    )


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


def test_overwriting(ocean, ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    with pytest.raises(DriftscaleError, match="--overwrite"):
        driftscale.analyze(ocean, store)
    assert files_of(store) == files_of(ridge_store)
    assert (
        "radius" not in driftscale.ingest(ocean, store, overwrite=True)
        and not (store / "radius").exists()
    )

    (tmp_path / "link.zarr").symlink_to(store)
    for source, output in (
        (store, store),
        (store, tmp_path / "link.zarr"),
        (store, store / "in.zarr"),
        (xr.open_zarr(store), store),
        (store, tmp_path),
    ):
        with pytest.raises(DriftscaleError, match=r"overlaps the input|not a driftscale store"):
            driftscale.analyze(source, output, overwrite=True)
    ocean.to_zarr(tmp_path / "theirs.zarr", zarr_format=2)
    (tmp_path / "notes.txt").write_text("mine")
    before = files_of(tmp_path)
    for output in (tmp_path / "theirs.zarr", tmp_path / "notes.txt", tmp_path):
        with pytest.raises(DriftscaleError, match="not a driftscale store"):
            driftscale.analyze(ocean, output, overwrite=True)
    assert files_of(tmp_path) == before


def test_ridges_are_not_taken_for_trajectories(ridge_store):
    with pytest.raises(DriftscaleError, match="ridges, not trajectories"):
        driftscale.analyze(xr.open_zarr(ridge_store))


def test_a_later_format_and_a_damaged_store_are_refused(ridge_store, tmp_path):
    store = shutil.copytree(ridge_store, tmp_path / "r.zarr")
    (store / "radius/0").unlink()
    with pytest.raises(DriftscaleError, match="values are missing"):
        driftscale.climatology(store)
    for path in (store / ".zmetadata", store / ".zattrs"):
        path.write_text(path.read_text().replace('format_version": 1', 'format_version": 2'))
    with pytest.raises(DriftscaleError, match="Upgrade driftscale"):
        driftscale.open_ridges(store)


def test_a_store_of_format_1_still_opens_whole(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/format1.zip", store := tmp_path / "r.zarr")
    ridges = driftscale.open_ridges(store).load()
    assert ridges.trajectory_id.values.tolist() == [
        "north",
        "south",
    ] and ridges.cyclonic.values.tolist() == [True, False]
    assert (
        ridges.radius.median() == pytest.approx(10, rel=0.01) and "false_discovery_rate" in ridges
    )
    assert driftscale.open_trajectories(store).load().rowsize.values.tolist() == [150, 150]
    assert driftscale.climatology(store).rv_count.sum() == ridges.sizes["obs"]
    assert "2 analysed" in driftscale.info(store)


def test_the_commands_in_a_row(ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    for line, expected in {
        "ingest in.nc -o t.zarr --id 0 --id 1": "4,000 read",
        "analyze t.zarr -o r.zarr --wavelet-duration 3 --band 0.1 1.5": "duration=3, gamma=3",
        "significance r.zarr --copies 5": "from 5 noise copies",
        "climatology r.zarr -o c.nc --max-fdr 0.5 --class cyclone --max-radius 5": "R up to 5 km",
        "info c.nc": "classes cyclone; false discovery rate at most 0.5",
        "census r.zarr -o c.csv": "Significance not applied",
    }.items():
        result = command(*line.split(), cwd=tmp_path)
        assert result.returncode == 0 and expected in result.stdout, result.stderr
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("analyze absent.nc -o r.zarr", 1, "absent.nc: no such file"),
        ("analyze absent.nc -o r.zarr --band 2 1", 1, "high end"),
        ("analyze absent.nc -o r.zarr --workers 0", 1, "workers must be"),
        ("analyze absent.nc", 2, "--output"),
        ("climatology . -o /c.nc", 1, "not a readable driftscale store"),
        ("info absent.zarr", 1, "no such file"),
        ("simulate -o r.zarr --time-step 99999", 1, "unstable"),
    ],
)
def test_errors_are_one_clear_line(tmp_path, line, code, message):
    result = command(*line.split(), cwd=tmp_path)
    assert result.returncode == code and message in result.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_terminal_gets_progress_bars(ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    ours, theirs = pty.openpty()
    subprocess.run(
        [*COMMAND, "ingest", "in.nc", "-o", "t.zarr"],
        cwd=tmp_path,
        stderr=theirs,
        check=True,
        env=os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"},
    )
    assert "━" in os.read(ours, 65536).decode(errors="ignore")


def test_help_imports_nothing_heavy():
    code = "import sys, driftscale.cli; print({'numpy', 'dask', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_imports_point_down():
    levels = {
        "core": 0,
        "io": 1,
        "qg": 1,
        "pipeline": 2,
        "climatologies": 3,
        "reporting": 4,
        "validation": 4,
        "cli": 5,
    }
    package = ROOT / "driftscale"
    for room, level in levels.items():
        for path in (package / room).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == len(
                    path.relative_to(package).parts
                ):
                    assert levels.get((node.module or "").split(".")[0], 0) <= level, path
                elif (
                    room == "core"
                    and isinstance(node, ast.Import | ast.ImportFrom)
                    and not getattr(node, "level", 0)
                ):
                    library = (getattr(node, "module", None) or node.names[0].name).split(".")[0]
                    assert library in {
                        "numpy",
                        "scipy",
                        "pyfftw",
                        "numba",
                        *sys.stdlib_module_names,
                    }, path
