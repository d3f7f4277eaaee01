"""The SLURM recipe, with real workers on loopback and three shell scripts for the queue."""

import os
import runpy
import subprocess
import sys

import pytest
from support import ROOT, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="as SLURM is")]

RECIPE = ROOT / "deploy/slurm/cluster.py"
QUEUE = {
    "sbatch": "[[ $1 == --test-only ]] && exit\n"
    'cp "$1" last.sh; setsid bash -c "$(cat "$1"); rm job.\\$\\$" >/dev/null 2>&1 &\n'
    'touch "job.$!"; echo "Submitted batch job $!"',
    "squeue": "ls | sed -n 's/^job[.]//p'",
    "scancel": 'rm "job.$1" && kill -- "-$1"',
}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Puts the scripts on the path, with any that are given in their place."""

    def install(**scripts):
        for name, script in (QUEUE | scripts).items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n", "utf-8")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return install


def test_workers_that_reach_their_walltime_are_replaced(queue, tmp_path):
    queue()
    recipe = runpy.run_path(str(RECIPE))
    options = recipe["parse"]("in out --jobs 1 --cores 2 --minutes 0.1 --interface lo".split())
    seen = set()
    with recipe["workers"](options) as client:
        wait_until(lambda: seen.update(client.nthreads()) or len(seen) > 2, seconds=90)
    assert "#SBATCH -t 00:00:06" in (tmp_path / "last.sh").read_text("utf-8")


def test_a_job_that_can_never_start_ends_the_run_and_leaves_nothing(queue, tmp_path):
    queue(
        sbatch='[[ $1 == --test-only ]] || { touch job.7; echo "Submitted batch job 7"; }',
        squeue="echo 7 PartitionConfig",
        scancel='rm -f "job.$1"',
    )
    words = [ROOT / "examples/drifters.csv", *"out --jobs 1 --minutes 0.5 --interface lo".split()]
    done = subprocess.run([sys.executable, RECIPE, *words], capture_output=True, text=True)
    assert done.returncode == 1
    assert "never start the worker jobs (PartitionConfig)" in done.stderr
    left = [path.name for path in tmp_path.rglob("*")]
    assert not [name for name in left if name.startswith(("job.", "leases", ".driftscale-tls"))]
