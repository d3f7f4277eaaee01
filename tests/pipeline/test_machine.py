"""A fault of the machine stops a job or is worked round. It is never laid at the data's door."""

import errno
import io
import os
import subprocess
import sys
import zipfile
from functools import partial

import pytest
import xarray as xr
from support import COMMAND, files_of

import driftscale
from driftscale import DriftscaleError, Reading
from driftscale.errors import errors_naming, own_fault

KERNEL = """
from driftscale.core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""
HELPERS = """
import numpy as np
from driftscale.core.jit import inlined

FACTOR, TABLE = 2, np.array([0, 100])

@inlined
def outer(x):
    return inner(x) + TABLE[1]

@inlined
def inner(x):
    return x + 1
"""
INLINING = """
import helpers
from helpers import outer
from driftscale.core.jit import kernel

@kernel
def compute(x):
    return helpers.FACTOR * outer(x)

print(compute(10), len(compute.stats.cache_hits))
"""
OTHER_NUMBA = """
from numba.core.caching import IndexDataCacheFile as Index

def renamed(self, *args, made=Index.__init__, **options):
    made(self, *args, **options)
    self._stamp = vars(self).pop("_source_stamp")

Index.__init__ = renamed
"""
SPAWNING = """
from driftscale.pipeline.runtime import processes
from driftscale.cli import main

processes.CAN_FORK = False
main()
"""


def printed_by(module, folder, before=""):
    """What importing a module prints in a new process, whose kernels are cached in the folder."""
    # Python would reuse its bytecode after an edit of the same size in the same second.
    script = [sys.executable, "-B", "-c", f"{before}\nimport {module}"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return subprocess.check_output(script, cwd=folder, env=env, text=True).split()


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_anything_that_it_inlines_changes(tmp_path):
    (tmp_path / "inlining.py").write_text(INLINING, "utf-8")
    for old, new, result in [
        ("", "", ["222", "0"]),
        ("FACTOR,", "# A comment costs no compiling.\nFACTOR,", ["222", "1"]),
        ("x + 1", "x + 20", ["260", "0"]),
        ("= 2, np.array([0, 100])", "= 2, np.array([0, 1000])", ["2022", "0"]),
        ("= 2, np.array([0, 100])", "= 30, np.array([0, 1000])", ["30330", "0"]),
    ]:
        (tmp_path / "helpers.py").write_text(HELPERS.replace(old, new), "utf-8")
        assert printed_by("inlining", tmp_path) == result


@pytest.mark.slow
def test_a_numba_whose_private_parts_have_changed_works_without_a_cache(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL, "utf-8")
    assert printed_by("doubling", tmp_path, OTHER_NUMBA) == ["42", "0"]
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_a_cache_that_is_damaged_or_cannot_be_written(tmp_path):
    run = partial(printed_by, "doubling", tmp_path)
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


@pytest.mark.parametrize("bug", [AssertionError, KeyError, TypeError, ValueError, IndexError])
def test_a_bug_of_ours_is_not_called_a_corrupt_file_nor_skipped(ocean, tmp_path, monkeypatch, bug):
    def broken(*_):
        raise bug("oops")

    ocean.to_netcdf(tmp_path / "in.nc")
    monkeypatch.setattr("driftscale.readers.formats.netcdf.read", broken)
    with pytest.raises(bug) as caught:
        driftscale.ingest([ocean, tmp_path / "in.nc"], reading=Reading(skip_bad_files=True))
    said = own_fault(caught.value)
    assert type(caught.value) is bug and said.startswith(f"{bug.__name__} at test_machine.py:")
    assert "in.nc. The fault is in driftscale" in said and "corrupt" not in said


def test_a_bug_that_shows_inside_a_library_of_arrays_is_ours_too():
    with pytest.raises(KeyError), errors_naming("in.nc"):
        xr.Dataset()["misspelt"]
    with pytest.raises(DriftscaleError, match="corrupt"), errors_naming("in.zip"):
        zipfile.ZipFile(io.BytesIO(b"PK"))


@pytest.mark.slow
def test_the_command_line_tells_of_our_bug_in_one_line(tmp_path):
    (tmp_path / "in.csv").write_text("time,lon,lat", "utf-8")
    broken = "import driftscale.cli as c, driftscale.readers.preview as p; p.open_item = None"
    line = [sys.executable, "-c", f"{broken}; c.main()", "info", tmp_path / "in.csv"]
    result = subprocess.run(line, capture_output=True, text=True)
    assert result.returncode == 1 and result.stderr.startswith("Error: TypeError at preview.py:")
    assert result.stderr.count("\n") == 1


@pytest.mark.slow
def test_spawned_workers_as_on_macos_and_windows(ocean, ridge_store, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    analyze = "analyze in.nc -o r.zarr --partition-size 6000 --workers 2".split()
    subprocess.run([sys.executable, "-c", SPAWNING, *analyze], cwd=tmp_path, check=True)
    for name in ("radius/0", "time/0", "trajectories/lat/0"):
        assert (tmp_path / "r.zarr" / name).read_bytes() == (ridge_store / name).read_bytes()


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles_and_each_kernel_is_compiled_once(
    ocean, ridge_store, tmp_path
):
    ocean.to_netcdf(tmp_path / "in.nc")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for output in ("first", "second"):
        line = [*COMMAND, "run", "in.nc", "-o", output, "--workers", "2", "--copies", "1"]
        line += ["--partition-size", "3000"]  # So that both workers need each kernel at once.
        result = subprocess.run(line, cwd=tmp_path, env=env, capture_output=True, check=True)
        assert (b"Compiling for this machine" in result.stderr) == (output == "first")
        velocity = (tmp_path / output / "ridges.zarr/velocity/0").read_bytes()
        assert velocity == (ridge_store / "velocity/0").read_bytes()
    kernels = [path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")]
    assert len(kernels) == len(set(kernels)) > 20
