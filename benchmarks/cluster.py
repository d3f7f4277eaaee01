"""`run` on 100,000 and on 1,000,000 trajectories, with a scheduler and two workers.

python benchmarks/cluster.py [--folder DIR]
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from distributed import Client
from workload import run, write_store

LENGTH = 120
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def cluster(file: Path, workers: int = 2):
    """Yields the scheduler's process, then the workers'."""
    file.unlink(missing_ok=True)
    worker = ["dask_worker", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen(
            [
                sys.executable,
                "-m",
                f"distributed.cli.{module}",
                *options,
                *LOOPBACK,
                "--scheduler-file",
                file,
            ],
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OMP_NUM_THREADS": "1"},  # As a nanny would have it.
        )
        for module, *options in (["dask_scheduler", "--port", "0"], *[worker] * workers)
    ]
    try:
        with Client(scheduler_file=file) as client:
            client.wait_for_workers(workers)
        yield processes
    finally:
        for process in processes:
            process.kill()


def peak_megabytes(process: subprocess.Popen) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text("utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main(folder: Path) -> None:
    file, output = folder / "scheduler.json", folder / "output"
    print("trajectories  seconds  scheduler CPU s  MB: client  scheduler  worker")
    for count in (100_000, 1_000_000):
        store = write_store(folder / f"short{count}.zarr", np.full(count, LENGTH))
        shutil.rmtree(output, ignore_errors=True)
        with cluster(file) as (scheduler, *workers):
            before = psutil.Process(scheduler.pid).cpu_times().user
            timed = run("run", store, "-o", output, "--scheduler", file)
            busy = psutil.Process(scheduler.pid).cpu_times().user - before
            print(
                f"{count:>12,}{timed.seconds:>9.1f}{busy:>17.1f}{timed.megabytes:>12.0f}"
                f"{peak_megabytes(scheduler):>11.0f}{max(map(peak_megabytes, workers)):>8.0f}"
            )
        sizes = [path.stat().st_size for path in output.rglob("*") if path.is_file()]
        print(f"{'':>14}{timed.steps()}")
        print(f"{'':>14}{len(sizes):,} files of {sum(sizes) / 1e6:,.0f} MB in all", flush=True)

    with cluster(file), Client(scheduler_file=file) as client:
        start = time.perf_counter()
        client.gather(client.map(abs, range(5000)))
        print(f"an empty task takes {(time.perf_counter() - start) / 5:.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    with tempfile.TemporaryDirectory() as temporary:
        main(parser.parse_args().folder or Path(temporary))
