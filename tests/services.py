"""Real servers and Dask processes for the tests, all on loopback."""

import contextlib
import http.server
import os
import socket
import subprocess
import sys
import threading
from functools import partial

import fsspec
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
def serving(handler, folder="."):
    """Yields the URL of a server with this subclass of `Files`."""
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(handler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Files(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def web_server(folder, failures=0):
    """Serves a folder. Each file's first requests get a 503 or a dropped connection, by turns."""
    seen = {}

    class Handler(Files):
        def do_GET(self):
            seen[self.path] = seen.get(self.path, 0) + 1
            if seen[self.path] > failures or not os.path.isfile(self.translate_path(self.path)):
                super().do_GET()
            elif len(self.path) % 2:
                self.send_error(503)

    return serving(Handler, folder)


@contextlib.contextmanager
def object_store(secret):
    """Yields a file system on an S3 server, and the environment that leads a command to it."""
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    env = {key: value for key, value in os.environ.items() if "AWS_" not in key} | {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
    }

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        wait_until(is_up)
        options = {"endpoint_url": endpoint, "use_listings_cache": False}
        yield fsspec.filesystem("s3", key="testing", secret=secret, **options), env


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
