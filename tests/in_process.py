"""Runs a script whose calls of the `driftscale` command stay in its process, to spare start-ups.

python in_process.py SCRIPT ARGUMENT...
"""

import contextlib
import io
import runpy
import subprocess
import sys
from unittest.mock import patch

from driftscale.cli import main

really_run = subprocess.run


def run(command, **options):
    if command[0] != "driftscale":
        return really_run(command, **options)
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            with patch("sys.argv", command):
                main()
        except SystemExit as end:
            code = end.code or 0
    return subprocess.CompletedProcess(command, code, out.getvalue(), err.getvalue())


if __name__ == "__main__":
    subprocess.run = run
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")
