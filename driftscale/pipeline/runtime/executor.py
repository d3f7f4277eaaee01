"""Running tasks with Dask: on local threads or processes, or on a `distributed` cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

import dask
import dask.multiprocessing
import dask.system
import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import local_callbacks

from ...errors import DriftscaleError
from ...options import Execution
from ...progress import Progress
from ...storage.location import Location
from .graph import Graph, Key
from .processes import POOL, stop_workers

T = TypeVar("T")


class Executor:
    """Runs tasks through a `distributed` client, a `configured` Dask scheduler, or local cores."""

    def __init__(self, client: Any, threads: int, configured: Any = None) -> None:
        self._client, self._threads, self._configured = client, threads, configured

    def check(self, readable: Sequence[Location], writable: Location | None = None) -> None:
        """Before any work, make sure that the workers can do it."""
        if self._client is not None:
            from .cluster import check_workers

            check_workers(self._client, readable, writable)

    def map(self, tasks: Sequence[Callable[[], T]], label: str) -> list[T]:
        """The result of each task, which should be small."""
        graph = Graph()
        keys = [graph.add(label, task) for task in tasks]
        return self.compute(graph, keys, keys, label) if keys else []

    def reduce(
        self, tasks: Sequence[Callable[[], T]], merge: Callable[[list[T]], T], label: str
    ) -> T:
        """The results merged in a tree, so that only a few exist at a time."""
        graph = Graph()
        leaves = [graph.add(label, task) for task in tasks]
        return self.compute(graph, [graph.merged(merge, leaves)], leaves, label)[0]

    def compute(self, work: Graph, keys: list[Key], counted: list[Key], label: str) -> list[Any]:
        """The results of `keys`, with progress as each of the `counted` tasks finishes."""
        graph = work.tasks
        progress = Progress(label, len(counted))
        if self._client is not None:
            from .cluster import compute

            return compute(self._client, graph, keys, counted, progress)
        leaves = set(counted)

        def finished(key: Any, *_: Any) -> None:
            if key in leaves:
                progress.advance()

        # This takes the user's callbacks out of reach of any Dask array read inside a task.
        with local_callbacks() as theirs:
            return self._locally(
                graph, keys, [*theirs, (None, None, None, finished, None)], keys == counted
            )

    def _locally(
        self, graph: dict[Any, Any], keys: list[Any], callbacks: Any, is_map: bool
    ) -> list[Any]:
        if self._configured is not None:
            return list(self._configured(graph, keys, callbacks=callbacks))
        # A reduction stays on threads, which pass its partial results on without copying them.
        if (processes := dask.config.get(POOL, None)) and is_map and len(keys) > 1:
            return _on_processes(processes, graph, keys, callbacks)
        pool, interrupted = ThreadPoolExecutor(self._threads), False
        try:
            return list(dask.threaded.get(graph, keys, pool=pool, callbacks=callbacks))
        except KeyboardInterrupt:
            interrupted = True
            raise
        finally:
            # No task outlives a failed job, but nobody waits out a model run after Ctrl-C.
            pool.shutdown(wait=not interrupted, cancel_futures=True)


def _on_processes(pool: Any, graph: dict[Any, Any], keys: list[Any], callbacks: Any) -> list[Any]:
    options = {"pool": pool, "callbacks": callbacks, "chunksize": 1, "optimize_graph": False}
    try:
        return list(dask.multiprocessing.get(graph, keys, **options))
    except BaseException as error:
        stop_workers()
        if isinstance(error, BrokenExecutor):
            raise DriftscaleError(
                "A worker process was killed, perhaps for lack of memory. Run the same command "
                "again to resume, with fewer `Execution(workers=...)` if memory is short."
            ) from None
        raise


@contextlib.contextmanager
def connect(execution: Execution | None) -> Iterator[Executor]:
    """The executor that `execution` asks for. A client made here is closed here."""
    execution = execution or Execution()
    cores = execution.workers or dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    scheduler = execution.scheduler
    if scheduler is None and execution.workers is None:
        scheduler = _dasks_choice()
    if isinstance(scheduler, str):
        from .cluster import open_client

        with open_client(scheduler, cores) as client:
            yield Executor(client, cores)
    elif hasattr(scheduler, "run_on_scheduler"):
        yield Executor(scheduler, cores)
    else:
        yield Executor(None, cores, scheduler and get_scheduler(scheduler=scheduler))


def _dasks_choice() -> Any:
    """A client, an address or a local scheduler's `get`; None leaves the choice to us."""
    configured = dask.config.get("scheduler", None)
    if configured not in (None, "dask.distributed", "distributed"):
        return get_scheduler() if isinstance(configured, str) else configured
    if "distributed" in sys.modules:  # Otherwise there is no client, and importing it is slow.
        with contextlib.suppress(ValueError):
            if (active := sys.modules["distributed"].default_client()).status == "running":
                return active
    if address := dask.config.get("scheduler-address", None) or dask.config.get(
        "scheduler-file", None
    ):
        return address
    return dask.config.get("pool", None)
