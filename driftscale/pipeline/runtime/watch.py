"""Saying why a cluster has stopped making progress, and giving up if it never can."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from dask.utils import format_bytes
from distributed import Client

from ...errors import MachineFault
from ...progress import log
from .worker import AGAIN

# Seconds: between looks, until a trouble is named, between reminders, and until it is hopeless.
LOOK, WARN, REMIND, GIVE_UP = 2.0, 10.0, 300.0, 30.0
SILENT = 30.0  # A worker reports every few seconds, unless its task holds Python's lock.
_MORE_MEMORY = "Give each worker thread 1 GB or more"

# When each worker last reported, by the scheduler's clock and by ours, which need not agree.
_Heard = dict[str, tuple[float, float]]


@contextlib.contextmanager
def watching(client: Client, stop: Callable[[], None] | None = None) -> Iterator[None]:
    """Warn of lasting troubles. If no task can ever start, call `stop` and raise the cause."""
    finished, verdict = threading.Event(), list[str]()

    def watch() -> None:
        since: dict[str, float] = {}
        due: dict[str, float] = {}
        heard: _Heard = {}
        while not finished.wait(LOOK):
            troubles, now = _troubles(client, heard), time.monotonic()
            since = {kind: since.get(kind, now) for kind in troubles}
            if finished.is_set():
                return
            if stop and now - since.get("starved", now) >= GIVE_UP:
                verdict.append(troubles["starved"])
                stop()
                return
            for kind in troubles.keys() - {"starved"}:
                if now >= max(since[kind] + WARN, due.get(kind, 0)):
                    log.warning("%s", troubles[kind])
                    due[kind] = now + REMIND

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except BaseException:
        if verdict:
            raise MachineFault(verdict[0]) from None
        raise
    finally:
        finished.set()


def _troubles(client: Client, heard: _Heard) -> dict[str, str]:
    """Describe what is amiss with a cluster just now, by kind, and bring `heard` up to date."""
    try:
        asked = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=WARN)
    except Exception:
        return {"scheduler": "The Dask scheduler does not answer. Check its log and the network."}
    workers: dict[str, Any] = asked["workers"]
    if not workers:
        return {
            "none": "The cluster has no workers, so the job waits for one. If none is on its "
            "way, see the workers' logs."
        }
    troubles = {}
    if paused := [name for name, own in workers.items() if own.get("status") == "paused"]:
        first = workers[paused[0]]
        state = (
            f"{len(paused)} of {len(workers)} workers paused for want of memory: {paused[0]} holds "
            f"{format_bytes(first['metrics']['memory'])} of its "
            f"{format_bytes(first['memory_limit'] or 0)}. {_MORE_MEMORY}"
        )
        troubles["paused"] = f"{state}."
        # A task that is still running may yet free some.
        if len(paused) == len(workers) and not any(map(_is_busy, workers.values())):
            troubles["starved"] = f"No task can start, with {state}, {AGAIN}."
    for name, own in workers.items():
        if name not in heard or heard[name][0] != own["last_seen"]:
            heard[name] = own["last_seen"], time.monotonic()
    if silent := [name for name in workers if time.monotonic() - heard[name][1] > SILENT]:
        troubles["silent"] = (
            f"Worker {silent[0]} has not answered for over {SILENT:.0f} seconds. Its machine may "
            "be frozen or cut off. Dask gives its tasks to others after `worker-ttl`."
        )
    return troubles


def _is_busy(worker: dict[str, Any]) -> bool:
    return bool(worker["metrics"].get("task_counts", {}).get("executing"))
