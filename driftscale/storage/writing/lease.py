"""One run at a time on a store, on any file system and with no lock that a crash could leave.

Each run writes a file of its own and then looks for others, so two cannot both go ahead.
"""

import contextlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

import psutil

from ...errors import DriftscaleError
from ..location import WORK, Location

LEASES = "leases"
_HEARTBEAT, _EXPIRY = 10, 60  # Seconds.


@contextlib.contextmanager
def lease(store: Location) -> Iterator[None]:
    """Hold the store, or refuse if a live run does."""
    folder = store / WORK / LEASES
    mine = folder / f"{uuid.uuid4().hex}.json"
    owner = {"host": _host(), "pid": os.getpid(), "started": psutil.Process().create_time()}
    stopped = threading.Event()

    def renew() -> None:
        while not stopped.wait(_HEARTBEAT):
            with contextlib.suppress(DriftscaleError):  # The job will report a full disk.
                mine.write_json(owner | {"renewed": time.time()})

    try:
        mine.write_json(owner | {"renewed": time.time()})
    except DriftscaleError as error:
        _tidy(store)
        raise type(error)(str(error).replace(str(mine), str(store))) from None
    heartbeat = threading.Thread(target=renew, daemon=True)
    heartbeat.start()
    try:
        for name in folder.listing():
            if name != mine.name and name.endswith(".json"):
                _refuse_if_live(store, (folder / name).read_record())
                (folder / name).remove()
        yield
    finally:
        stopped.set()
        heartbeat.join()
        with contextlib.suppress(DriftscaleError):
            mine.remove()
        _tidy(store)


def _host() -> str:
    """Name this machine and its process numbers, since containers may share a name."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _refuse_if_live(store: Location, other: dict[str, Any] | None) -> None:
    """Refuse if another lease is a live run's. A damaged one is not, as leases appear whole."""
    if other is None or not other.keys() >= {"host", "pid", "started", "renewed"}:
        return
    live = time.time() - other["renewed"] < _EXPIRY
    advice = f"Wait for it; if it has died, try again in {_EXPIRY} seconds."
    if other["host"] == _host():
        try:
            process = psutil.Process(other["pid"])
            live = (
                abs(process.create_time() - other["started"]) < 2
                and process.status() != psutil.STATUS_ZOMBIE
            )
        except psutil.NoSuchProcess:
            live = False
        except psutil.AccessDenied:  # Another user's process, so only the lease's age can tell.
            pass
        else:
            advice = "Wait for it, or stop it."
    if live:
        raise DriftscaleError(
            f"{store} is in use by another run (process {other['pid']} on "
            f"{other['host'].split()[0]}). {advice}"
        )


def _tidy(store: Location) -> None:
    """Remove the folders that are now empty. An object store has none."""
    if store.is_local:
        for folder in (store / WORK / LEASES, store / WORK, store):
            with contextlib.suppress(OSError):
                os.rmdir(folder.address)
