"""The SLURM recipe, with real workers on loopback and three shell scripts for the queue."""

import os
import runpy
import sys

import pytest
from support import ROOT, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="as SLURM is")]

QUEUE = {
    "sbatch": 'cp "$1" last.sh; setsid bash -c "$(cat "$1"); rm job.\\$\\$" >/dev/null 2>&1 &\n'
    'touch "job.$!"; echo "Submitted batch job $!"',
    "squeue": "ls | sed -n 's/^job[.]//p'",
    "scancel": 'rm "job.$1" && kill -- "-$1"',
}


def test_workers_that_reach_their_walltime_are_replaced(tmp_path, monkeypatch):
    for name, script in QUEUE.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n", "utf-8")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    recipe = runpy.run_path(str(ROOT / "deploy/slurm/cluster.py"))
    options = recipe["parse"]("in out --jobs 1 --cores 2 --minutes 0.1 --interface lo".split())
    seen = set()
    with recipe["workers"](options) as client:
        wait_until(lambda: seen.update(client.nthreads()) or len(seen) > 2, seconds=90)
    assert "#SBATCH -t 00:00:06" in (tmp_path / "last.sh").read_text("utf-8")
