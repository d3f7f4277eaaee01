"""What the test for the wind adds to `run`, and how its time and memory grow.

python benchmarks/wind.py real FILE      `run` with it and without
python benchmarks/wind.py tenfold FILE   its stages alone, on those drifters and on ten copies
python benchmarks/wind.py crowd          the same for 100,000 and a million particles in one sea

It needs Linux and two cores.
"""

import argparse
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from census import medians, ten_copies
from workload import CHUNK, python, run

from driftscale.pipeline.runtime.executor import connect
from driftscale.pipeline.runtime.job import Job
from driftscale.pipeline.runtime.partitions import partition_size, plan_spans
from driftscale.pipeline.runtime.processes import local_workers
from driftscale.pipeline.runtime.staging import PartWriter
from driftscale.pipeline.witnessing import Hearing, section_of
from driftscale.storage.ridge_store import RidgeStore

_DAYS, _SEA_DEGREES, _BATCH = 15, 5, 100_000


def real(folder: Path, file: Path, rounds: int) -> None:
    def timed(*options: str) -> float:
        shutil.rmtree(folder / "output", ignore_errors=True)
        result = run("run", file, *options, "-o", folder / "output", cores=2)
        print(f"{result.seconds:.1f} s, {result.megabytes:.0f} MB: {result.steps()}", flush=True)
        return result.seconds

    without, tested = medians(rounds, partial(timed, "--no-wind"), timed)
    print(f"The test adds {tested / without - 1:.0%}.")


def stages(folder: Path, source: Path) -> None:
    """Analyse some tracks, and then time the witnesses' stages in a process of their own."""
    ridges = folder / "ridges.zarr"
    run("analyze", source, "--overwrite", "-o", ridges, cores=2)
    result = python(__file__, "stages", ridges, cores=2)
    print(
        f"{source.name}: {(folder / 'said.txt').read_text()}, {result.megabytes:.0f} MB", flush=True
    )


def sort(section, sorter, writer: PartWriter) -> dict:
    """What a task that analyses noise does besides."""
    return writer.commit(sorter(section.read(), writer))


def ask(path: Path) -> None:
    store = RidgeStore(path)
    with local_workers(None), connect(None) as executor:
        job, start = Job(store.location, "benchmark", {}, executor), time.perf_counter()
        hearing, size = Hearing(store, None), partition_size(store.rowsize)
        tasks = {
            k: partial(
                sort, section_of(store, *own), hearing.sorter(*own), PartWriter(job.parts, k)
            )
            for k, own in enumerate(plan_spans(store.rowsize, size))
        }
        counts = hearing.ask(job, job.run(tasks, "Sorting"), size)()["witness_count"]
        said = f"{time.perf_counter() - start:.1f} s for {(counts > 0).sum():,} witnessed ridges"
        job.clear()
    (path.parent / "said.txt").write_text(said)


def crowd(path: Path, count: int) -> Path:
    """Six-hourly particles, each in an eddy of its own."""
    rng, hours = np.random.default_rng(0), np.arange(0, 24 * _DAYS, 6)
    rows = {"id": ("traj", np.arange(count)), "rowsize": ("traj", np.full(count, len(hours)))}
    for start in range(0, count, _BATCH):
        phase, period = rng.random((_BATCH, 1)), rng.uniform(60, 90, (_BATCH, 1))
        loops = 0.1 * np.exp(2j * np.pi * (phase + hours / period))
        z = (loops + _SEA_DEGREES * rng.random((_BATCH, 2)).view(complex) - 40 + 30j).ravel()
        times = np.datetime64("2020-01-01", "ns") + np.tile(hours, _BATCH).astype("m8[h]")
        obs = xr.Dataset({"time": ("obs", times), "lon": ("obs", z.real), "lat": ("obs", z.imag)})
        if start:
            obs.to_zarr(path, append_dim="obs")
        else:
            chunks = {name: {"chunks": CHUNK} for name in obs}
            obs.assign(rows).to_zarr(path, zarr_format=2, encoding=chunks)
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("trial", choices=("real", "tenfold", "crowd", "stages"))
    parser.add_argument("file", type=lambda name: Path(name).resolve(), nargs="?")
    parser.add_argument("--rounds", type=int, default=1, help="of the commands in turn")
    options = parser.parse_args()
    if bool(options.file) == (options.trial == "crowd"):
        parser.error("Give a file for every trial but `crowd`.")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if options.trial == "stages":
            ask(options.file)
        elif options.trial == "real":
            real(folder, options.file, options.rounds)
        elif options.trial == "tenfold":
            stages(folder, options.file)
            stages(folder, ten_copies(folder, options.file))
        else:
            for count in (100_000, 1_000_000):
                stages(folder, crowd(folder / f"{count}.zarr", count))
