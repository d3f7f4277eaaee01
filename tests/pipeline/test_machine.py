"""A fault of the machine stops a job or is worked round. It is never laid at the data's door."""

import errno
import os
import subprocess
import sys

import pytest
from support import COMMAND, files_of

import driftscale
from driftscale import DriftscaleError, Reading

KERNEL = """
from driftscale.core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""
SPAWNING = """
from driftscale.pipeline.runtime import processes
from driftscale.cli import main

processes.CAN_FORK = False
main()
"""


@pytest.mark.slow
def test_a_cache_that_is_damaged_or_cannot_be_written(tmp_path):
    def run(before=""):
        script = [sys.executable, "-c", f"{before}\nimport doubling"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(script, cwd=tmp_path, env=env, text=True).split()

    (tmp_path / "doubling.py").write_text(KERNEL, "utf-8")
    if os.name == "posix":
        full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
        assert run(full) == ["42", "0"]
    assert run() == ["42", "0"]
    for pattern in ("*.nbi", "*.nbc"):
        next(tmp_path.rglob(pattern)).write_bytes(b"")
        assert run() == ["42", "0"]
    assert run() == ["42", "1"]  # It has mended itself.


@pytest.mark.parametrize("error", [EOFError("Ran out of input"), OSError(errno.EIO, "I/O error")])
def test_an_analysis_that_cannot_work_publishes_nothing(ocean, tmp_path, monkeypatch, error):
    def broken(*_):
        raise error

    monkeypatch.setattr("driftscale.core.analysis.find_ridges", broken)
    with pytest.raises(DriftscaleError, match="does not work on this machine"):
        driftscale.analyze(ocean, tmp_path / "r.zarr")
    assert not files_of(tmp_path)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EMFILE])
def test_an_exhausted_machine_makes_no_file_a_bad_one(ocean, tmp_path, monkeypatch, code):
    def exhausted(*_):
        raise OSError(code, os.strerror(code))

    ocean.to_netcdf(tmp_path / "in.nc")
    monkeypatch.setattr("driftscale.readers.formats.netcdf.read", exhausted)
    with pytest.raises(DriftscaleError, match="run the same command again"):
        driftscale.ingest([ocean, tmp_path / "in.nc"], reading=Reading(skip_bad_files=True))


@pytest.mark.slow
def test_spawned_workers_as_on_macos_and_windows(ocean, ridge_store, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    analyze = "analyze in.nc -o r.zarr --partition-size 6000 --workers 2".split()
    subprocess.run([sys.executable, "-c", SPAWNING, *analyze], cwd=tmp_path, check=True)
    for name in ("radius/0", "time/0", "trajectories/lat/0"):
        assert (tmp_path / "r.zarr" / name).read_bytes() == (ridge_store / name).read_bytes()


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles_and_each_kernel_is_compiled_once(ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for output in ("first", "second"):
        line = [*COMMAND, "run", "in.nc", "-o", output, "--workers", "2", "--copies", "1"]
        result = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, check=True)
        assert (b"Compiling for this machine" in result.stderr) == (output == "first")
    kernels = [path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")]
    assert len(kernels) == len(set(kernels)) > 20
