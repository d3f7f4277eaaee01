"""Ridges and their significance on SLURM, with dask-jobqueue submitting the workers.

    python deploy/slurm/cluster.py gdp1h /scratch/me/ridges.zarr --jobs 8 --adaptive

With --adaptive, worker jobs are submitted as tasks pile up and released when idle.
Queue, account and walltime come from Dask's `jobqueue.slurm` configuration.
"""

import argparse
import logging
import sys

from dask_jobqueue import SLURMCluster
from distributed import Client

import driftscale


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source")
    parser.add_argument("ridges")
    parser.add_argument("--jobs", type=int, default=4, help="worker jobs, or the most if adaptive")
    parser.add_argument("--cores", type=int, default=16, help="in each worker job")
    parser.add_argument("--adaptive", action="store_true")
    parser.add_argument("--interface", help="the cluster's private network, such as ib0")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("driftscale").setLevel(logging.INFO)

    cluster = SLURMCluster(
        cores=options.cores,
        processes=options.cores,  # One thread each: short records need their own Python.
        memory=f"{2 * options.cores}GB",
        interface=options.interface,
        security=True,  # TLS with throwaway keys, or any user of the cluster could run code as you.
        shared_temp_directory=".",
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        print(f"Dashboard: {client.dashboard_link}", flush=True)
        if options.adaptive:
            cluster.adapt(minimum_jobs=0, maximum_jobs=options.jobs, wait_count=30)
        else:
            cluster.scale(jobs=options.jobs)
        try:
            driftscale.open_ridges(options.ridges)
        except driftscale.DriftscaleError:  # Not there yet, or unfinished.
            driftscale.analyze(options.source, options.ridges)
        driftscale.significance(options.ridges)
    print(driftscale.info(options.ridges))


if __name__ == "__main__":
    try:
        main()
    except driftscale.DriftscaleError as error:
        sys.exit(f"Error: {error}")
