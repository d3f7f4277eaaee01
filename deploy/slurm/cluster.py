"""A census of eddies on SLURM, with dask-jobqueue submitting the workers.

    python deploy/slurm/cluster.py gdp1h /scratch/me/census --jobs 8 --adaptive

With --adaptive, worker jobs are submitted as tasks pile up and released when idle. Either way,
workers retire shortly before their walltime, and new jobs take their place.
Queue and account come from Dask's `jobqueue.slurm` configuration.
"""

import argparse
import contextlib
import getpass
import logging
import subprocess
import sys
import threading

from dask_jobqueue import SLURMCluster
from distributed import Client

import driftscale


def parse(arguments=None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source")
    parser.add_argument("folder")
    parser.add_argument("--jobs", type=int, default=4, help="worker jobs, or the most if adaptive")
    parser.add_argument("--cores", type=int, default=16, help="in each worker job")
    parser.add_argument("--minutes", type=float, default=120, help="walltime of each worker job")
    parser.add_argument("--adaptive", action="store_true")
    parser.add_argument("--interface", help="the cluster's private network, such as ib0")
    return parser.parse_args(arguments)


@contextlib.contextmanager
def workers(options: argparse.Namespace):
    """A client whose worker jobs are submitted again as they end."""
    seconds = round(60 * options.minutes)
    cluster = SLURMCluster(
        cores=options.cores,
        processes=options.cores,  # One thread each: short records need their own Python.
        memory=f"{2 * options.cores}GB",
        walltime=f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        # Retiring hands a worker's results to the others. Being killed by SLURM would lose them.
        worker_extra_args=[f"--lifetime={0.9 * seconds}s", f"--lifetime-stagger={seconds / 30}s"],
        interface=options.interface,
        security=True,  # TLS with throwaway keys, or any user of the cluster could run code as you.
        shared_temp_directory=".",
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    )
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(min(seconds / 10, 60)):
            forget_ended_jobs(cluster)

    with cluster, Client(cluster) as client:
        fewest = 0 if options.adaptive else options.jobs
        cluster.adapt(minimum_jobs=fewest, maximum_jobs=options.jobs, wait_count=30)
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield client
        finally:
            finished.set()


def forget_ended_jobs(cluster: SLURMCluster) -> None:
    """Dask does not notice the end of a job with several processes, and so never replaces it."""
    ours = {name: job.job_id for name, job in list(cluster.workers.items()) if job.job_id}
    ask = ["squeue", "--noheader", "--format=%A", f"--user={getpass.getuser()}"]
    queue = subprocess.run(ask, capture_output=True, text=True)
    ended = [name for name, job_id in ours.items() if job_id not in queue.stdout.split()]
    if ended and queue.returncode == 0:
        cluster.sync(cluster.scale_down, ended)


def main() -> None:
    options = parse()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("driftscale").setLevel(logging.INFO)
    with workers(options) as client:
        print(f"Dashboard: {client.dashboard_link}", flush=True)
        atlas = driftscale.run(options.source, options.folder)
    print(driftscale.info(atlas))


if __name__ == "__main__":
    try:
        main()
    except driftscale.DriftscaleError as error:
        sys.exit(f"Error: {error}")
