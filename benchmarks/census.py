"""The speed, memory and disk of `driftscale run`, as ratios that are measured side by side.

python benchmarks/census.py real FILE      beside the third release's `run`
python benchmarks/census.py tenfold FILE   on ten copies of them, each moved in longitude
python benchmarks/census.py short          on records of 120 and of 4,080, and from a script
python benchmarks/census.py hourly         beside the first release's `analyze` alone
python benchmarks/census.py full           at the size of the hourly GDP
python benchmarks/census.py first          with and without the compiled kernels

It needs Linux, git, two cores and 10 GB of disk (15 GB for `full`).
"""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from workload import CHUNK, GDP_SAMPLES, gdp_lengths, python, write_store

import driftscale

SCRIPT = "import sys, driftscale; driftscale.run(sys.argv[2], sys.argv[4])"
FIRST_RELEASE, THIRD_RELEASE = "49adfe8", "bad29cf"


def timed(folder: Path, command: str, source: Path, release: str = "", script=False) -> float:
    """Run a command of today or of a `release`, print what it took, and return its seconds."""
    checkout = folder / release if release else None
    if checkout and not checkout.exists():
        subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], checkout], check=True)
        subprocess.run(["git", "-C", checkout, "checkout", "--quiet", release], check=True)
    output = folder / ("output.zarr" if command == "analyze" else "output")
    shutil.rmtree(output, ignore_errors=True)
    program = ("-c", SCRIPT) if script else ("-m", "driftscale")
    result = python(*program, command, source, "-o", output, cores=2, checkout=checkout)
    ridges = output if command == "analyze" else output / "ridges.zarr"
    size = sum(512 * file.stat().st_blocks for file in ridges.rglob("*"))
    print(
        f"{release or ('script' if script else 'now'):8}{command:8}{source.name:16}"
        f"{result.seconds:6.1f} s ({result.cpu:.0f} of processor) {result.megabytes:4.0f} MB; "
        f"store {size / 1e6:,.0f} MB, disk {result.disk / size:.2f} times that",
        flush=True,
    )
    if command == "run" and not (release or script):
        share, left = result.progress_errors()
        print(f"        {result.steps()}; share done off by {share:.0%}, time left by {left:.0%}")
    return result.seconds


def warm_up(folder: Path, command: str = "run", release: str = "") -> float:
    """Compile the kernels."""
    small = write_store(folder / "small.zarr", gdp_lengths(100_000), gaps=True)
    return timed(folder, command, small, release)


def medians(rounds: int, *jobs) -> list[float]:
    """Run the jobs in turn, so that a change in the machine's load falls on all alike."""
    seconds = [[job() for job in jobs] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*seconds, strict=True)]


def real(folder: Path, rounds: int, file: Path) -> None:
    warm_up(folder, release=THIRD_RELEASE)
    job = partial(timed, folder, "run", file)
    old, new = medians(rounds, partial(job, THIRD_RELEASE), job)
    print(f"run takes {new / old:.2f} times as long as {THIRD_RELEASE}'s.")


def ten_copies(folder: Path, file: Path) -> Path:
    """Turned copies keep each drifter's f, and put ten times as many eddies in each sea."""
    store = folder / "tenfold.zarr"
    if not store.exists():
        tracks = driftscale.ingest(file)[["rowsize", "time", "lon", "lat"]].load()
        rowsize, obs = tracks.rowsize.values, tracks.drop_dims("traj").reset_coords().drop_attrs()
        rows = {"id": np.arange(10 * len(rowsize)), "rowsize": np.tile(rowsize, 10)}
        rows = xr.Dataset({name: ("traj", values) for name, values in rows.items()})
        chunks = {name: {"chunks": CHUNK} for name in obs}
        rows.merge(obs).to_zarr(store, zarr_format=2, encoding=chunks)
        for turn in range(1, 10):
            obs.assign(lon=(obs.lon + 3 * turn + 180) % 360 - 180).to_zarr(store, append_dim="obs")
    return store


def tenfold(folder: Path, rounds: int, file: Path) -> None:
    medians(rounds, partial(timed, folder, "run", ten_copies(folder, file)))


def short(folder: Path, rounds: int) -> None:
    brief, long = (
        partial(timed, folder, "run", write_store(folder / f"{name}.zarr", np.full(count, length)))
        for name, count, length in (("short", 170_000, 120), ("long", 5000, 4080))
    )
    slow, quick, script = medians(rounds, brief, long, partial(brief, script=True))
    print(f"Short records take {slow / quick:.2f} times as long, and a script {script / slow:.2f}.")


def hourly(folder: Path, rounds: int) -> None:
    warm_up(folder, "analyze", FIRST_RELEASE)
    store = write_store(folder / "fifty.zarr", gdp_lengths(50_000_000), gaps=True)
    first = partial(timed, folder, "analyze", store, FIRST_RELEASE)
    old, new = medians(rounds, first, partial(timed, folder, "run", store))
    print(f"run takes {new / old:.2f} times as long as {FIRST_RELEASE}'s analyze.")


def full(folder: Path, rounds: int) -> None:
    store = write_store(folder / "full.zarr", gdp_lengths(GDP_SAMPLES), gaps=True)
    medians(rounds, partial(timed, folder, "run", store))


def first(folder: Path, rounds: int) -> None:
    def cold() -> float:
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
        return warm_up(folder)

    once, again = medians(rounds, cold, partial(warm_up, folder))
    print(f"Compiling adds {once - again:.1f} s to the first run.")


if __name__ == "__main__":
    trials = {trial.__name__: trial for trial in (real, tenfold, short, hourly, full, first)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("trial", choices=trials)
    parser.add_argument("file", type=Path, nargs="?", help="real drifters")
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--rounds", type=int, default=1, help="of the commands in turn")
    options = parser.parse_args()
    if bool(options.file) != (options.trial in ("real", "tenfold")):
        parser.error("Give a file for `real` and `tenfold`, and for no other trial.")
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.folder or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        warm_up(folder)
        files = [options.file.resolve()] if options.file else []
        trials[options.trial](folder, options.rounds, *files)
