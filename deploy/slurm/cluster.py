"""A census of eddies on SLURM, with dask-jobqueue submitting the workers.

    python deploy/slurm/cluster.py gdp1h /scratch/me/census --jobs 8 --adaptive --max-fdr 0.05

Any option of `driftscale run` may follow the folder. With --adaptive, worker jobs are submitted
as tasks pile up and released when idle. Either way, workers retire shortly before their walltime,
and new jobs take their place. Dask's `jobqueue.slurm` configuration gives any other settings.
"""

import argparse
import contextlib
import getpass
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client, SchedulerPlugin, Security

# The reasons that squeue gives for a job that no amount of waiting will start.
NEVER = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid|NotAllowed|Max\w*Per(Job|Node)"
    r"|QOSMin|JobHeldAdmin|requeued.held"
)
MOST_STILLBORN = 3  # Jobs in a row that may end before any of their workers has joined.


class Hopeless(Exception):
    """The worker jobs can never do any work."""


def parse(arguments=None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("source")
    parser.add_argument("folder")
    parser.add_argument("--jobs", type=int, default=4, help="worker jobs, or the most if adaptive")
    parser.add_argument("--cores", type=int, default=16, help="in each worker job")
    parser.add_argument("--minutes", type=float, default=120, help="walltime of each worker job")
    parser.add_argument("--adaptive", action="store_true")
    parser.add_argument("--interface", help="the cluster's private network, such as ib0")
    parser.add_argument("--queue", help="the partition for the worker jobs")
    parser.add_argument("--account", help="the account that they are charged to")
    arguments = sys.argv[1:] if arguments is None else arguments
    options, options.of_run = parser.parse_known_args(arguments)
    if min(options.jobs, options.cores, options.minutes) <= 0:
        parser.error("--jobs, --cores and --minutes must be positive.")
    # Otherwise an option's value would be taken for the source.
    if options.of_run and arguments.index(options.of_run[0]) < arguments.index(options.folder):
        parser.error(f"Put {options.of_run[0]} after the source and the folder.")
    return options


@contextlib.contextmanager
def workers(options: argparse.Namespace, give_up=print):
    """A client whose worker jobs are submitted again as they end. If none can work: `give_up`."""
    seconds, finished = round(60 * options.minutes), threading.Event()
    with contextlib.ExitStack() as held:
        keys = held.enter_context(tempfile.TemporaryDirectory(prefix=".driftscale-tls-", dir="."))
        cluster = SLURMCluster(
            cores=options.cores,
            processes=options.cores,  # One thread each: short records need their own Python.
            memory=f"{2 * options.cores}GB",
            walltime=f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
            # Retiring hands a worker's results to the others. Being killed would lose them.
            worker_extra_args=[
                f"--lifetime={0.9 * seconds}s",
                f"--lifetime-stagger={seconds / 30}s",
            ],
            interface=options.interface,
            queue=options.queue,
            account=options.account,
            security=throwaway_tls(Path(keys).resolve() / "cluster.pem"),
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
        )
        client = held.enter_context(Client(held.enter_context(cluster)))
        try_submitting(cluster)
        queue, fewest = Queue(cluster), 0 if options.adaptive else options.jobs
        cluster.adapt(minimum_jobs=fewest, maximum_jobs=options.jobs, wait_count=30)

        def watch() -> None:
            try:
                while not finished.wait(min(seconds / 10, 10)):
                    queue.look()
            except Hopeless as cause:
                give_up(cause)

        threading.Thread(target=watch, daemon=True).start()
        held.callback(finished.set)
        yield client


def throwaway_tls(file: Path) -> Security:
    """Make a key for this job alone. Without TLS, any user of the cluster could run code as you."""
    made = Security.temporary()
    file.write_text(made.tls_client_key + made.tls_client_cert, "utf-8")
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": str(file) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(file), **files)


def try_submitting(cluster: SLURMCluster) -> None:
    """Ask SLURM whether it would take a worker job. Dask would hide a refusal, and try for ever."""
    ask = ["sbatch", "--test-only"]
    try:
        trial = subprocess.run(ask, input=cluster.job_script(), capture_output=True, text=True)
    except FileNotFoundError:
        raise Hopeless("There is no sbatch here. Run this on a SLURM cluster.") from None
    if trial.returncode:
        raise refusal(" ".join(trial.stderr.split()))


def refusal(reason: str) -> Hopeless:
    return Hopeless(
        f"SLURM will never start the worker jobs ({reason}). "
        "Check --queue, --account, --cores and --minutes against sinfo."
    )


class Queue(SchedulerPlugin):
    """Follows a cluster's worker jobs through SLURM's queue."""

    def __init__(self, cluster: SLURMCluster) -> None:
        self.cluster, self.stillborn, self.joined = cluster, 0, set()
        cluster.scheduler.add_plugin(self)

    def add_worker(self, scheduler, worker: str) -> None:
        """Note a worker's job. It has that job's name, with a number if the job has several."""
        name = str(scheduler.workers[worker].name)
        self.joined.add(name if name in self.cluster.worker_spec else name.rpartition("-")[0])

    def look(self) -> None:
        """Forget the jobs that have ended, which Dask would not notice and so never replace."""
        jobs = {name: job.job_id for name, job in list(self.cluster.workers.items()) if job.job_id}
        ask = ["squeue", "--noheader", "--format=%A %r", f"--user={getpass.getuser()}"]
        queue = subprocess.run(ask, capture_output=True, text=True)
        if queue.returncode:
            return
        reasons = dict(line.partition(" ")[::2] for line in queue.stdout.splitlines())
        for name, job_id in jobs.items():
            if NEVER.search(reasons.get(job_id, "")):
                raise refusal(reasons[job_id])
            if job_id not in reasons:
                self.stillborn = 0 if name in self.joined else self.stillborn + 1
                self.joined.discard(name)  # Dask uses names again.
                self.cluster.sync(self.cluster.scale_down, [name])
                if self.stillborn >= MOST_STILLBORN:
                    raise Hopeless(
                        f"{self.stillborn} worker jobs in a row ended before they reached the "
                        f"scheduler. See the log of job {job_id}, which is slurm-{job_id}.out "
                        "unless you chose another, and check --interface."
                    )


def settings_for(cluster: SLURMCluster, options: argparse.Namespace) -> dict[str, str]:
    """The variables that give a command the cluster's key, and the size that it will grow to."""
    return {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": cluster.security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": cluster.security.tls_client_cert,
        "DASK_DRIFTSCALE__CORES": str(options.jobs * options.cores),
    }


def main() -> int:
    options, stopped, causes = parse(), threading.Event(), []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: stopped.set())  # So that all below is tidied up.

    def give_up(cause: Hopeless) -> None:
        causes.append(cause)
        stopped.set()

    with workers(options, give_up) as client:
        # A process of its own, or the command's work would keep the scheduler waiting.
        words = [options.source, "-o", options.folder, *options.of_run]
        words += ["--scheduler", client.scheduler.address]
        command = subprocess.Popen(
            [sys.executable, "-m", "driftscale", "run", *words],
            env=os.environ | settings_for(client.cluster, options),
        )
        while command.poll() is None:
            if stopped.wait(0.2):
                command.terminate()
                command.wait()
    if causes:
        raise causes[0]
    return command.returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Hopeless as cause:
        sys.exit(f"Error: {cause}")
