"""`driftscale run` beside the first release's `analyze` alone, or at the size of the hourly GDP.

python benchmarks/census.py [--folder DIR] [--rounds N] [--full | --threads]

It needs Linux, git, two cores and 10 GB of disk (30 GB with --full).
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from workload import GDP_SAMPLES, Run, gdp_lengths, run, write_store

SCRIPT = "import sys, driftscale; driftscale.run(*sys.argv[1:])"
FIRST_RELEASE = "49adfe8"
SAMPLES = 50_000_000


def timed(command: str, store: Path, samples: int, checkout: Path | None = None) -> Run:
    output = store.with_name("output.zarr" if command == "analyze" else "output")
    shutil.rmtree(output, ignore_errors=True)
    result = run(command, store, "-o", output, cores=2, checkout=checkout)
    ridges = output if command == "analyze" else output / "ridges.zarr"
    size = sum(file.stat().st_size for file in ridges.rglob("*") if file.is_file())
    print(
        f"{checkout.name if checkout else 'now':8}{command:8}{samples:>12,} samples "
        f"{result.seconds:6.1f} s ({result.cpu:.0f} of processor) {result.megabytes:5.0f} MB "
        f"{size / samples:5.1f} bytes a sample",
        flush=True,
    )
    return result


def side_by_side(folder: Path, rounds: int) -> None:
    first = folder / FIRST_RELEASE
    if not first.exists():
        subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], first], check=True)
        subprocess.run(["git", "-C", first, "checkout", "--quiet", FIRST_RELEASE], check=True)
    jobs = (("analyze", first), ("analyze", None), ("run", None))
    small = write_store(folder / "warm.zarr", gdp_lengths(1_100_000), gaps=True)
    for command, checkout in jobs[::2]:  # Compiles the kernels.
        timed(command, small, 1_100_000, checkout)
    store = write_store(folder / "fifty.zarr", gdp_lengths(SAMPLES), gaps=True)
    seconds = [[timed(job, store, SAMPLES, at).seconds for job, at in jobs] for _ in range(rounds)]
    old, new, whole = map(statistics.median, zip(*seconds, strict=True))
    print(f"In the median, analyze takes {new / old:.2f} and run {whole / old:.2f} times as long.")


def on_threads(folder: Path) -> None:
    """A script's default, beside the command line's processes, for long and for short records."""
    for name, lengths in (("long", gdp_lengths(10_000_000)), ("short", np.full(20_000, 120))):
        store = write_store(folder / f"{name}.zarr", lengths)
        timed("run", store, lengths.sum())
        shutil.rmtree(folder / "output")
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", SCRIPT, store, folder / "output"], check=True)
        print(f"The same from a script: {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--rounds", type=int, default=3, help="of the three commands in turn")
    parser.add_argument("--full", action="store_true", help="run 197 million samples instead")
    parser.add_argument("--threads", action="store_true", help="time a script instead")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.folder or Path(temporary)).resolve()
        if options.full:
            full = write_store(folder / "full.zarr", gdp_lengths(GDP_SAMPLES), gaps=True)
            timed("run", full, GDP_SAMPLES)
        elif options.threads:
            on_threads(folder)
        else:
            side_by_side(folder, options.rounds)
