"""Python processes that start in no time, as forks of one that has done a small run already.

A fresh one takes seconds to import the libraries and to load the kernels. Tests of the start-up
itself, or of settings that are read at import, use `subprocess`.
"""

import atexit
import functools
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch


def python(*arguments, cwd=None, env=None, timeout=600):
    """As `subprocess.run([sys.executable, *arguments], capture_output=True, text=True)`."""
    arguments = list(map(str, arguments))
    if sys.platform != "linux":  # Elsewhere a fork is not safe.
        options = {"cwd": cwd, "env": env, "timeout": timeout}
        return subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, **options
        )
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        given = arguments, str(cwd or os.getcwd()), dict(env or os.environ), outputs
        process = _server().Process(target=_run, args=given)
        process.start()
        try:
            process.join(timeout)
            assert not process.is_alive(), f"{arguments} did not end"
        finally:
            process.kill()
        texts = (path.read_text("utf-8", "replace") for path in outputs)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


@functools.cache
def _server():
    from multiprocessing import forkserver

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["warmed_up"])
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        forkserver.ensure_running()
    return context


def _run(arguments, cwd, env, outputs):
    import dask
    import fsspec.config

    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    dask.config.refresh()
    fsspec.config.set_conf_env(fsspec.config.conf)
    how, *rest = arguments
    sys.argv = [how, *rest[1:]] if how in ("-c", "-m") else arguments
    try:
        if how == "-c":
            exec(rest[0], {"__name__": "__main__"})
        elif how == "-m":
            runpy.run_module(rest[0], run_name="__main__")
        else:
            runpy.run_path(how, run_name="__main__")
    finally:
        atexit._run_exitfuncs()
