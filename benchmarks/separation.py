"""`separate` and the climatology of its parts, beside `analyze`, on two cores under Linux.

python benchmarks/separation.py [FILE]

It uses hourly drifters in long and in short records, and any file of real ones.
"""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from workload import gdp_lengths, run, write_store

ROUNDS = 3


def compare(source: Path, folder: Path) -> None:
    """Run the commands in turn, so that a change in the machine's load falls on all alike."""
    ridges, parts, energy = folder / "r.zarr", folder / "p.zarr", folder / "e.nc"
    runs = {"analyze": [], "separate": [], "climatology": []}
    for _ in range(ROUNDS):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        runs["analyze"].append(run("analyze", source, "-o", ridges, cores=2))
        run("significance", ridges, cores=2)
        runs["separate"].append(run("separate", ridges, "-o", parts, cores=2))
        runs["climatology"].append(run("climatology", parts, "-o", energy, cores=2))
    for command, results in runs.items():
        seconds = statistics.median(result.seconds for result in results)
        megabytes = max(result.megabytes for result in results)
        print(f"{source.name:16}{command:12}{seconds:6.1f} s {megabytes:5.0f} MB")
    size = sum(file.stat().st_size for file in parts.rglob("*"))
    print(f"{source.name:16}the parts take {size / 1e6:,.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        home = Path(temporary)
        sources = [
            *(Path(name).resolve() for name in sys.argv[1:]),
            write_store(home / "hourly.zarr", gdp_lengths(10_000_000), gaps=True),
            write_store(home / "short.zarr", np.full(80_000, 120)),
        ]
        for source in sources:
            compare(source, home / "results")
