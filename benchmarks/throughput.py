"""Speed and memory of `driftscale analyze`, beside clouddrift's transform in the same run.

python benchmarks/throughput.py [--folder DIR] [--peer]

It needs Linux, two cores and 2 GB of disk.
"""

import argparse
import cProfile
import json
import pstats
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from workload import STEP, Run, gdp_lengths, run, write_store

import driftscale
from driftscale.core.geometry import Geometry
from driftscale.core.ridges.search import prepare
from driftscale.core.tracks import Segments

SAMPLES = 10_000_000
PEER = "clouddrift==0.48.*"
PEER_RECORDS, PEER_LONGEST = 12, 5000  # So that it finishes in a minute.
PEER_SCRIPT = """
import sys, time
import numpy as np
from clouddrift.wavelet import morse_wavelet_transform
records, start = np.load(sys.argv[1]), time.perf_counter()
for k in range(len(records) // 2):
    for component in records[f"position{k}"]:
        morse_wavelet_transform(component, 3, 2, records[f"frequency{k}"], boundary="mirror")
print(time.perf_counter() - start)
"""
STAGES = {
    "read and decompress": ["fixes.py:read"],
    "check and clean": ["steps.py:clean"],
    "to Cartesian": ["search.py:prepare"],
    "forward FFTs": ["pyramid.py:_spectra"],
    "filters and inverse FFTs": ["filterbank.py:prepare", "filterbank.py:apply"],
    "norm, frequency and maxima": ["maxima.py:find_maxima"],
    "chaining": ["chaining.py:chain"],
    "transform on ridges": ["maxima.py:sample_transform"],
    "ellipses and summaries": ["collector.py:_at_once"],
    "staging": ["staging.py:_flush"],
    "gathering and compressing": ["gathering.py:__call__"],
}


def peer_rate(store: Path, folder: Path, density: float) -> float:
    """Samples a second of clouddrift's three transforms. It needs an environment of its own."""
    python = folder / "clouddrift/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", PEER], check=True, capture_output=True
    )
    data = xr.open_zarr(store)
    edges, records = np.r_[0, np.cumsum(data.rowsize.values)], {}
    sizes = np.diff(edges)[:PEER_RECORDS].clip(max=PEER_LONGEST)
    for k, size in enumerate(sizes):
        track = data.isel(obs=slice(edges[k], edges[k] + size))
        segment = Segments.one(track.lon.values, track.lat.values, STEP)
        record = prepare(segment, Geometry(), driftscale.Settings(density=density))
        frequencies = record.grid.of(0).frequencies()
        records |= {f"position{k}": record.position, f"frequency{k}": frequencies}
    np.savez(folder / "records.npz", **records)
    return sizes.sum() / float(
        subprocess.check_output([python, "-c", PEER_SCRIPT, folder / "records.npz"])
    )


def analyze(store: Path, workers: int, repeats: int = 1) -> Run:
    """The median of some runs."""
    runs = []
    for _ in range(repeats):
        shutil.rmtree(store.with_name("ridges.zarr"), ignore_errors=True)
        runs.append(
            run(
                "analyze",
                store,
                "-o",
                store.with_name("ridges.zarr"),
                "--workers",
                workers,
                cores=workers,
            )
        )
    return sorted(runs)[repeats // 2]


def report(name: str, samples: int, workers: int, timed: Run) -> float:
    rate = samples / timed.seconds / workers
    print(
        f"{name:<32}{workers} {timed.seconds:7.1f} s {rate:>11,.0f} a second a core "
        f"{timed.megabytes:6.0f} MB",
        flush=True,
    )
    return rate


def stages(store: Path) -> None:
    """One profile of the tasks, run in this thread so that the profiler sees them."""
    dask.config.set(scheduler="synchronous")
    driftscale.analyze(
        store, selection=driftscale.Selection(ids=300234060000000)
    )  # Loads the kernels.
    with cProfile.Profile() as profile:
        ridges = driftscale.analyze(store)
    stats = pstats.Stats(profile)
    spent = {f"{Path(file).name}:{name}": row[3] for (file, _, name), row in stats.stats.items()}
    print(
        f"\nBy stage, ns a sample ({json.loads(ridges.totals)['ridge_point_count'] / SAMPLES:.2f} "
        "ridge points a sample)"
    )
    seconds = {stage: sum(spent[key] for key in keys) for stage, keys in STAGES.items()}
    for stage, value in (seconds | {"the rest": stats.total_tt - sum(seconds.values())}).items():
        print(f"  {stage:<28}{value / SAMPLES * 1e9:5.0f}")


def main(folder: Path, only_peer: bool) -> None:
    standard = write_store(folder / "standard.zarr", gdp_lengths(SAMPLES))
    small = write_store(folder / "small.zarr", gdp_lengths(30_000))
    analyze(small, 1)  # Compiles the kernels.
    print(
        f"--help {run('--help').seconds:.2f} s; "
        f"a file of 30,000 samples {analyze(small, 2, 3).seconds:.1f} s"
    )
    one = report("10 million", SAMPLES, 1, analyze(standard, 1, 1 if only_peer else 3))
    for density in (16, 8):
        peer = peer_rate(standard, folder, density)
        print(
            f"clouddrift's transforms at density {density}: {peer:,.0f} a second, "
            f"so we are {one / peer:.0f} times as fast"
        )
    if only_peer:
        return
    two = report("10 million", SAMPLES, 2, analyze(standard, 2, 3))
    report(
        "one record of 5 million",
        SAMPLES // 2,
        1,
        analyze(write_store(folder / "single.zarr", np.array([SAMPLES // 2])), 1),
    )
    print(f"two workers over one: {2 * two / one:.2f}")
    stages(standard)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--peer", action="store_true", help="stop after clouddrift")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(options.folder or Path(temporary), options.peer)
