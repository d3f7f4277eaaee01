"""Real servers and Dask processes for the tests, all on loopback."""

import contextlib
import http.server
import os
import socket
import subprocess
import sys
import threading
from functools import partial

from support import wait_until


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(*arguments, **options):
    """A process that is killed on leaving."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    process = subprocess.Popen(list(map(str, arguments)), **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def scheduler(folder, *options, env=None):
    """Yields its scheduler file."""
    file = folder / "scheduler.json"
    where = [
        "--host",
        "127.0.0.1",
        "--port",
        0,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with running(
        sys.executable,
        "-m",
        "distributed.cli.dask_scheduler",
        *where,
        "--scheduler-file",
        file,
        *options,
        env=env,
        cwd=folder,
    ):
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield file


def worker(file, *options, cwd=None, **variables):
    """One thread, and no nanny to restart it."""
    where = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--nthreads",
        1,
        "--no-nanny",
    ]
    return running(
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        "--scheduler-file",
        file,
        *where,
        *options,
        env=os.environ | variables,
        cwd=cwd or file.parent,
    )


@contextlib.contextmanager
def web_server(folder, failures=0):
    """Serves a folder. Each file's first requests get a 503 or a dropped connection, by turns."""
    seen = {}

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            seen[self.path] = seen.get(self.path, 0) + 1
            if seen[self.path] > failures or not os.path.isfile(self.translate_path(self.path)):
                super().do_GET()
            elif len(self.path) % 2:
                self.send_error(503)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Handler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


DIE_AT_WRITE = """
import os, signal, sys
from driftscale.cli import main
from driftscale.storage.location import Location

def dying(method):
    def act(self, *args):
        if self.address.endswith(ending):
            os.kill(os.getpid(), signal.SIGKILL)
        return method(self, *args)
    return act

name, ending = sys.argv.pop(1).split()
setattr(Location, name, dying(getattr(Location, name)))
main()
"""
