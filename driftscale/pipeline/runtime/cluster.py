"""Connecting to a `distributed` cluster, checking its workers, and giving them work."""

import contextlib
import logging
import operator
import os
import pickle
import pkgutil
import platform
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import normalize_token
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.protocol.pickle import dumps  # Several times as fast as cloudpickle alone.

from ...errors import DriftscaleError, MachineFault, one_line, redact
from ...progress import Progress, log
from . import worker
from .graph import IS_BEHIND, ONCE_SENT, Graph, Key
from .watch import watching

_SUBMITTING = threading.Lock()  # All threads share the filters on warnings.


@contextlib.contextmanager
def open_client(scheduler: Any, cores: int) -> Iterator[Client]:
    """Connect to a cluster with its own TLS, or by address or scheduler file with Dask's."""
    with contextlib.ExitStack() as stack:
        target: dict[str, Any] = {"address": scheduler}
        if not isinstance(scheduler, str):
            scheduler = scheduler.scheduler_address
        elif scheduler == "local":
            target["address"] = stack.enter_context(_local_cluster(cores))
        elif os.path.exists(scheduler) or scheduler.endswith(".json") or ":" not in scheduler:
            _wait_for_file(scheduler)
            target = {"scheduler_file": scheduler}
        try:
            with dask.config.set({"scheduler-address": None}):
                client = stack.enter_context(Client(**target, set_as_default=False))
        except Exception as error:
            raise DriftscaleError(
                f"Cannot reach a Dask scheduler at {redact(scheduler)} ({one_line(error)}). "
                "Check that it is running, and the address and TLS settings."
            ) from None
        log.info("Dashboard: %s", client.dashboard_link)
        yield client


def _local_cluster(cores: int) -> LocalCluster:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        return LocalCluster(
            n_workers=cores,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:8787",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        )


def _wait_for_file(path: str) -> None:
    """Wait a while for a scheduler's file. Dask itself would wait for ever."""
    deadline = time.monotonic() + parse_timedelta(
        dask.config.get("distributed.comm.timeouts.connect")
    )
    while not os.path.exists(path):
        if time.monotonic() > deadline:
            raise DriftscaleError(
                f"There is no scheduler file {path}. Start the scheduler, "
                "or give its address as HOST:PORT."
            )
        time.sleep(0.2)


def threads_of(client: Client) -> int:
    """The number of threads that a cluster's workers have just now."""
    with _lost_cluster(), watching(client):
        return sum(client.nthreads().values())


def check_workers(client: Client, needs: worker.Needs) -> None:
    """Wait for a worker, and report any that lacks what the job `needs`."""
    with _lost_cluster():
        if not threads_of(client):
            log.info("Waiting for a worker to join.")
            first = client.submit(int, pure=False)  # An adaptive cluster grows only for a task.
            with watching(client, first.cancel):
                first.result()
        with watching(client):
            answers = client.run(worker.fault, pickle.dumps(needs), on_error="return")
            # One that is leaving drops the connection.
            troubled = [
                name for name, own in answers.items() if own and not isinstance(own, OSError)
            ]
            if not troubled:
                return
            lack = answers[troubled[0]]
            if not isinstance(lack, str):
                lack = _why_it_cannot_check(client, troubled[0], needs)
    raise MachineFault(
        f"Worker {troubled[0]} ({len(troubled)} of {len(answers)} in trouble) {lack}."
    )


def _why_it_cannot_check(client: Client, name: str, needs: worker.Needs) -> str:
    """Ask a worker what it has, with nothing but the standard library."""
    python, version = (
        client.run(*question, workers=[name], on_error="return")[name]
        for question in (
            [platform.python_version],
            [pkgutil.resolve_name, "driftscale:__version__"],
        )
    )
    if not isinstance(version, str):
        return f"has no driftscale ({one_line(version)}). Install driftscale {needs.version} there"
    minor = ".".join(str(python).split(".")[:2])
    return worker.other_software(minor, version, needs) or (
        f"cannot import what a job needs, or {worker.other_code(needs)}"
    )


class _Tasks(dict[Any, Task]):
    """Tasks whose keys stand for them, since to hash them takes Dask longer than to send them."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


normalize_token.register(_Tasks, list)


def packed(graph: Graph, needs: worker.Needs) -> dict[Any, Task]:
    """Turn a graph into tasks that the scheduler and any worker can take without driftscale."""
    runner = Task(None, pkgutil.resolve_name, f"{worker.__name__}:{worker.run.__name__}")
    needed = pickle.dumps(needs)

    def result(of: Key | list[Key]) -> Any:
        return List(*map(TaskRef, of)) if isinstance(of, list) else TaskRef(of)

    tasks = {
        key: Task(key, operator.call, runner, needed, dumps(call), *map(result, inputs))
        for key, (call, *inputs) in graph.tasks.items()
    }
    return _Tasks(tasks)


def compute(
    client: Client,
    graph: Graph,
    needs: worker.Needs,
    keys: list[Any],
    counted: list[Any],
    progress: Progress,
) -> list[Any]:
    """The values of `keys`, with progress as each of `counted` finishes."""
    wanted, leaves = list(dict.fromkeys([*keys, *counted])), set(counted)
    with _lost_cluster():
        tasks = packed(graph, needs)
        with _SUBMITTING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            submitted = client.get(tasks, wanted, sync=False, priority=-IS_BEHIND.get())
        ONCE_SENT.get()()
        futures = dict(zip(wanted, submitted, strict=True))
        results, finishing = [futures[key] for key in keys], as_completed(submitted, client.loop)
        del futures, submitted, tasks  # Holding a partial result's future would keep it in memory.

        def cancel() -> None:
            with contextlib.suppress(Exception):
                client.cancel([*results, *finishing.futures])

        try:
            with watching(client, cancel):
                for future in finishing:
                    if future.status == "error":
                        error = future.exception().with_traceback(future.traceback())
                        break
                    if future.status != "finished":
                        future.result()
                    if future.key in leaves:
                        progress.advance()
                else:
                    return client.gather(results)
        except BaseException:
            cancel()
            raise
        cancel()
    raise _explained(error, client, needs)  # Not as a lost cluster, even if it is an OSError.


def _explained(error: Exception, client: Client, needs: worker.Needs) -> Exception:
    """The error of a task, or its cause if that lies with a worker."""
    if isinstance(error, KilledWorker):
        return MachineFault(
            "One task killed its worker several times, usually for lack of memory. "
            f"Give each worker thread 1 GB or more, {worker.AGAIN}."
        )
    if isinstance(
        error, ImportError | AttributeError
    ):  # It may have joined late, without our code.
        check_workers(client, needs)
    return error


@contextlib.contextmanager
def _lost_cluster() -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError) as error:
        raise DriftscaleError(
            f"Lost the Dask cluster ({one_line(error)}). Start it, {worker.AGAIN}."
        ) from None
