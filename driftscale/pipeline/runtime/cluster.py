"""Connecting to a `distributed` cluster, and checking its workers before giving them work."""

import contextlib
import logging
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, LocalCluster, as_completed

from ...errors import DriftscaleError, one_line, redact
from ...progress import Progress, log
from ...storage.location import WORK, Location
from ...version import __version__


@contextlib.contextmanager
def open_client(scheduler: str, cores: int) -> Iterator[Client]:
    """Connect by address or scheduler file, with Dask's own settings for time-outs and TLS."""
    with contextlib.ExitStack() as stack:
        target: dict[str, Any] = {"address": scheduler}
        if scheduler == "local":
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


def _inspector() -> Callable[..., str | None]:
    """Make a function that checks a worker, and runs even where driftscale is not installed."""

    def inspect(
        version: str, readable: list[tuple[str, str]], probe: tuple[str, str] | None
    ) -> str | None:
        import importlib

        try:  # The worker's own copy, whatever it holds.
            driftscale = importlib.import_module("driftscale")
        except ImportError:
            return f"has no driftscale. Install driftscale {version} there"
        if (found := getattr(driftscale, "__version__", "unknown")) != version:
            return f"has driftscale {found}, not {version}. Install the same version everywhere"
        from driftscale.storage.location import Location

        for address, shown in [*readable, *([probe] if probe else [])]:
            try:
                if not Location(address).exists():
                    return (
                        f"cannot see {shown}. Use a shared file system, "
                        "or a URL that it has credentials for"
                    )
                if probe and address == probe[0]:
                    Location(address).write([b""])
            except Exception as error:
                return (
                    f"cannot use {shown} ({type(error).__name__}). "
                    "Check its permissions and credentials"
                )
        return None

    return inspect


def check_workers(client: Client, readable: Sequence[Location], writable: Location | None) -> None:
    """Report a scheduler or worker without our version, or without the job's paths."""
    inspect = _inspector()
    with _lost_cluster():
        if problem := client.run_on_scheduler(
            inspect, __version__, [], None
        ):  # It unpickles the graph.
            raise DriftscaleError(f"The Dask scheduler {problem}.")
        if not client.nthreads():
            log.info("Waiting for a worker to join.")
            client.submit(int, pure=False).result()  # An adaptive cluster grows only for a task.
        paths = [(path.address, str(path)) for path in readable if not path.is_web]
        probe = None if writable is None else writable / f"probe-{uuid.uuid4().hex}"
        try:
            if probe:
                probe.write([b""])
            shown = (
                (probe.address, f"the output {str(writable).removesuffix(f'/{WORK}')}")
                if probe
                else None
            )
            answers = client.run(
                inspect, __version__, paths, shown, on_error="ignore"
            )  # One may be leaving.
        finally:
            if probe:
                probe.remove()
    if problems := {worker: answer for worker, answer in answers.items() if answer}:
        worker, problem = next(iter(problems.items()))
        raise DriftscaleError(
            f"Worker {worker} ({len(problems)} of {len(answers)} in trouble) {problem}."
        )


def compute(
    client: Client, graph: dict[Any, Any], keys: list[Any], counted: list[Any], progress: Progress
) -> list[Any]:
    """The values of `keys`, with progress as each of `counted` finishes."""
    wanted = list(dict.fromkeys([*keys, *counted]))
    with _lost_cluster(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = dict(zip(wanted, client.get(graph, wanted, sync=False), strict=True))
        results = [futures[key] for key in keys]
        finishing = as_completed([futures[key] for key in counted], loop=client.loop)
        del futures  # Holding a partial result's future would keep it in a worker's memory.
        try:
            for future in finishing:
                if future.status != "finished":
                    future.result()
                progress.advance()
            return client.gather(results)
        except BaseException:
            with contextlib.suppress(Exception):
                client.cancel([*results, *finishing.futures])
            raise


@contextlib.contextmanager
def _lost_cluster() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise DriftscaleError(
            "One task killed its worker several times, usually for lack of memory. "
            "Give each worker "
            "thread 1 GB or more, then run the same command again."
        ) from None
    except (CancelledError, OSError) as error:
        raise DriftscaleError(
            f"Lost the Dask cluster ({one_line(error)}). Start it, then run the same command again."
        ) from None
