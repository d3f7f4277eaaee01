"""Synthetic stores in the shape of the Global Drifter Program's, and a way to time a command."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr
from numcodecs import Blosc
from synthetic import Eddy, Ocean, drifter_track

GDP_SAMPLES = 197_214_787
CHUNK = 385_186  # As in the real store.
STEP = 3600.0
LAYOUT = {"time": "f8", "lon": "f8", "lat": "f8", "drogue_status": "?"}


def gdp_lengths(samples: int, seed: int = 0) -> np.ndarray:
    """Spread exponentially about 10,000, and adding up to `samples`."""
    lengths = np.random.default_rng(seed).exponential(1, max(samples // 10_000, 1)) + 0.002
    return np.diff(np.rint(np.cumsum(lengths) * samples / lengths.sum()), prepend=0).astype(int)


def write_store(path: Path, lengths: np.ndarray, gaps: bool = False, seed: int = 0) -> Path:
    """Hourly drifters at 10° to 60°, with inertial loops and an eddy about once a year.

    With `gaps`, there are two for every three drifters, as in the real store.
    """
    if (path / ".zmetadata").exists():
        return path
    rng = np.random.default_rng(seed)
    group = zarr.open_group(path, mode="w", zarr_format=2)

    def create(name, dtype, dimension, size, **attrs):
        return group.create_array(
            name,
            shape=(size,),
            chunks=(min(size, CHUNK),),
            dtype=dtype,
            fill_value=None,
            compressors=Blosc("lz4"),
            attributes={"_ARRAY_DIMENSIONS": [dimension], **attrs},
        )

    create("id", "i8", "traj", len(lengths))[:] = 300234060000000 + np.arange(len(lengths))
    create("rowsize", "i4", "traj", len(lengths))[:] = lengths
    arrays = [create(name, dtype, "obs", int(lengths.sum())) for name, dtype in LAYOUT.items()]
    arrays[0].attrs["units"] = "seconds since 1970-01-01"
    held, done, count = [], 0, 0
    for row, length in enumerate(lengths.tolist()):
        origin = rng.uniform(-180, 180), rng.choice([-1, 1]) * rng.uniform(10, 60)
        eddies = tuple(
            Eddy(
                int(rng.integers(length)),
                rng.uniform(3, 15),
                rng.uniform(5, 40),
                rng.choice([-1, 1]) * rng.uniform(0.05, 0.3),
            )
            for _ in range(rng.poisson(length / 9000))
        )
        hours = np.arange(length)
        for _ in range(rng.poisson(length / 15_000) if gaps else 0):
            hours[rng.integers(length) :] += rng.integers(12, 100)
        track = drifter_track(rng, int(hours[-1]) + 1, STEP, origin, Ocean(), eddies)
        start = rng.integers(200_000, 450_000)
        held.append(
            (STEP * (start + hours), track[0][hours], track[1][hours], hours < 0.4 * length)
        )
        count += length
        if count > 8 * CHUNK or row == len(lengths) - 1:
            for array, pieces in zip(arrays, zip(*held, strict=True), strict=True):
                array[done : done + count] = np.concatenate(pieces)
            held, done, count = [], done + count, 0
    zarr.consolidate_metadata(path)
    return path


class Run(NamedTuple):
    """Wall-clock and processor seconds, the peak memory of any process in MB, and the most bytes
    that the disk gained. `log` has each line of progress with its time in seconds."""

    seconds: float
    cpu: float
    megabytes: float
    disk: int
    log: list[tuple[float, str]]

    def steps(self) -> str:
        """The seconds from the end of each step to that of the next."""
        ends = {line.partition(":")[0]: when for when, line in self.log}
        spent = np.diff([0, *ends.values()])
        return ", ".join(f"{name} {took:.1f}" for name, took in zip(ends, spent, strict=True))

    def progress_errors(self) -> tuple[float, float]:
        """The worst errors in the share that is done and in the time left, as parts of the run."""
        shares, lefts = [0.0], [0.0]
        for when, line in self.log:
            if told := re.search(r"\((\d+)%, about (\d+) (s|min) left", line):
                left = int(told[2]) * (60 if told[3] == "min" else 1)
                shares.append(abs(int(told[1]) / 100 - when / self.seconds))
                lefts.append(abs(when + left - self.seconds) / self.seconds)
        return max(shares), max(lefts)


# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


def run(*arguments: object, cores: int | None = None, checkout: Path | None = None) -> Run:
    """Time the whole `driftscale` process, held to the first `cores` if given (Linux).

    With a `checkout`, it is that folder's driftscale.
    """
    return python("-m", "driftscale", *arguments, cores=cores, checkout=checkout)


def python(*arguments: object, cores: int | None = None, checkout: Path | None = None) -> Run:
    """Time a Python process. The disk is that of its last path, which nothing else should use."""
    os.sync()  # So that this run does not pay for writing the last one's output.
    folder = [Path.cwd(), *(path.parent for path in arguments if isinstance(path, Path))][-1]
    used, lines, start = [shutil.disk_usage(folder).used], [], time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-S", "-c", _MEASURE, sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=checkout,
        preexec_fn=cores
        and (lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])),
    )
    timed = ((time.perf_counter() - start, line.rstrip()) for line in process.stderr)
    listener = threading.Thread(target=lines.extend, args=[timed])
    listener.start()
    while listener.is_alive():
        used.append(shutil.disk_usage(folder).used)
        listener.join(0.05)
    seconds = time.perf_counter() - start
    if process.wait():
        sys.exit("\n".join(line for _, line in lines))
    log = [(when, line) for when, line in lines if re.match(r"[\w ]+: \d+ of \d+", line)]
    return Run(seconds, *map(float, process.stdout.read().split()), max(used) - used[0], log)
