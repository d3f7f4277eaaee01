"""Running tasks with Dask: on local threads or processes, or on a `distributed` cluster."""

import contextlib
import functools
import itertools
import math
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import dask
import dask.system
import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import local_callbacks

from ...core.tables import Integers
from ...options import Execution
from ...options.checks import or_default, require_number
from ...progress import Progress, unseen
from ...storage.digests import digest_of
from ...storage.location import WORK, Location
from ...storage.writing.lease import LEASES
from .graph import IS_BEHIND, ONCE_SENT, Graph, Key
from .partitions import HEAVY, LARGEST, partition_size
from .processes import POOL, release_memory, sent_to, stop_workers
from .worker import Needs

T = TypeVar("T")

CORES = "driftscale.cores"  # In Dask's configuration: the size that a cluster will grow to.
_BEHIND = 2 / 3  # The share of the cores that a job is cut for, if it runs behind another.
_IN_A_LEAF, _LEAVES_FOR_EACH_CORE = 4, 4  # Tasks of a reduction, and leaves in one of its trees.


class Executor:
    """Runs tasks through a `distributed` client, a `configured` Dask scheduler, or local cores."""

    def __init__(
        self, client: Any, threads: int, configured: Any = None, asked_size: int | None = None
    ) -> None:
        self.client, self._threads, self._configured = client, threads, configured
        self.asked_size = asked_size
        self._needs = Needs()

    @property
    def cores(self) -> int:
        """The number of tasks that can run at once: now, or once a cluster has grown."""
        if self.client is None:
            return self._threads
        from .cluster import threads_of

        coming = dask.config.get(CORES, 1)
        require_number(f"Dask's setting {CORES}", coming, at_least=1, whole=True)
        return math.ceil(max(threads_of(self.client), coming) * (_BEHIND if IS_BEHIND.get() else 1))

    def partition_size(
        self, rowsize: Integers, chunk: int = 0, work: int = HEAVY, largest: int = LARGEST
    ) -> int:
        """The samples in a partition of these rows: as the user asked, or to suit the cores."""
        return self.asked_size or partition_size(rowsize, self.cores, chunk, work, largest)

    @property
    def has_processes(self) -> bool:
        """Whether tasks go to local processes."""
        return not (self.client or self._configured) and bool(dask.config.get(POOL, None))

    def check(
        self,
        readable: Sequence[Location],
        writable: Location | None = None,
        perhaps_read: Sequence[Location] = (),
    ) -> None:
        """Make sure that the workers can do the work: now, and in each task for any that join."""
        if self.client is None:
            return
        from .cluster import check_workers

        optional = frozenset(path for path in perhaps_read if not path.is_web and path.exists())
        paths = dict.fromkeys((*readable, *optional))
        inputs = {path: digest_of(path) for path in paths if not path.is_web}
        self._needs = Needs(inputs, optional - set(readable))
        if writable is None:
            check_workers(self.client, self._needs)
            return
        probe = writable / WORK / f"probe-{uuid.uuid4().hex}"
        try:
            probe.write([b""])
            check_workers(
                self.client, replace(self._needs, output=(str(writable), probe), probe=probe)
            )
        finally:
            probe.remove()
        # A job holds a lease there, and a worker's own disk would have none.
        self._needs = replace(self._needs, output=(str(writable), writable / WORK / LEASES))

    def map(self, tasks: Sequence[Callable[[], T]], progress: Progress) -> list[T]:
        """Run the tasks and return their results, which should be small."""
        graph = Graph()
        keys = [graph.add(progress.label, task) for task in tasks]
        return self.compute(graph, keys, keys, progress) if keys else []

    def quietly(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run tasks that are too brief for their progress to be shown."""
        with unseen():
            return self.map(tasks, Progress(label, len(tasks)))

    def paired(
        self, first: Callable[[], None], second: Callable[[], T]
    ) -> tuple[Callable[[], None], Callable[[], T]]:
        """Two jobs to call in turn. The second needs nothing of the first, and replaces no file.

        A cluster starts it as soon as the first has sent its tasks, on most of the workers, which
        the first's serial parts would leave idle. One machine is better off with the memory.
        """
        if self.client is None:
            return first, second
        result: Future[T] = Future()

        def run() -> None:
            IS_BEHIND.set(True)
            try:
                with unseen():
                    result.set_result(second())
            except BaseException as error:
                result.set_exception(error)

        # A failed run need not wait for a daemon.
        start = functools.cache(threading.Thread(target=run, daemon=True).start)

        def lead() -> None:
            token = ONCE_SENT.set(start)
            try:
                first()
            finally:
                ONCE_SENT.reset(token)

        def follow() -> T:
            start()
            return result.result()

        return lead, follow

    def reduce(
        self,
        tasks: Sequence[Callable[[], T]],
        merge: Callable[[list[T]], T],
        label: str,
        finish: Callable[[T], Any] | None = None,
    ) -> Any:
        """Run the tasks and merge their results in trees, so that few exist at a time.

        If the last is only wanted for something smaller, `finish` makes that where it lies.
        """
        graph, cores = Graph(), self.cores
        # Neighbours merge where they are made, so less is sent, unless the user sized the tasks.
        most = 1 if self.asked_size else _IN_A_LEAF
        count = min(math.ceil(len(tasks) / (most * cores)) * cores, len(tasks))
        edges = itertools.pairwise(len(tasks) * k // count for k in range(count + 1))
        leaves = [graph.add(label, functools.partial(_leaf, merge, tasks[a:b])) for a, b in edges]
        # Sums stop growing, so one tree over very many would hold a nearly whole one at each level.
        size = _LEAVES_FOR_EACH_CORE * cores
        trees = [graph.merged(merge, leaves[k : k + size]) for k in range(0, len(leaves), size)]
        result = functools.reduce(
            lambda so_far, more: graph.add("merge", merge, [so_far, more]), trees
        )
        result = graph.add("finish", finish, result) if finish else result
        return self.compute(graph, [result], leaves, Progress(label, len(leaves)))[0]

    def compute(
        self, work: Graph, keys: list[Key], counted: list[Key], progress: Progress
    ) -> list[Any]:
        """The results of `keys`, with progress as each of the `counted` tasks finishes."""
        if self.client is not None:
            from .cluster import compute

            return compute(self.client, work, self._needs, keys, counted, progress)
        # Tasks on our own threads would only fault the same pages in again.
        has_rounds = any(len(task) > 1 for task in work.tasks.values())
        leaves, trims = set(counted), dask.config.get(POOL, None) or has_rounds

        def finished(key: Any, *_: Any) -> None:
            if key in leaves:
                progress.advance()
            if trims:
                release_memory()

        # This takes the user's callbacks out of reach of any Dask array read inside a task.
        with local_callbacks() as theirs:
            return self._locally(work, keys, [*theirs, (None, None, None, finished, None)])

    def _locally(self, work: Graph, keys: list[Any], callbacks: Any) -> list[Any]:
        graph = work.tasks
        if self._configured is not None:
            return list(self._configured(graph, keys, callbacks=callbacks))
        # Tasks that start from files go to the processes, if there are any. Those that go on from
        # their results mostly stay on threads, which pass them on without copying.
        sent = [key for key, task in graph.items() if len(task) == 1 or key in work.lengthy]
        if (processes := dask.config.get(POOL, None)) and len(sent) > 1:
            graph = graph | {
                key: (sent_to(processes, graph[key][0]), *graph[key][1:]) for key in sent
            }
        pool, interrupted = ThreadPoolExecutor(self._threads), False
        try:
            return list(dask.threaded.get(graph, keys, pool=pool, callbacks=callbacks))
        except BaseException as error:
            interrupted = isinstance(error, KeyboardInterrupt)
            if processes:
                stop_workers()
            raise
        finally:
            # No task outlives a failed job, but nobody waits out a model run after Ctrl-C.
            pool.shutdown(wait=not interrupted, cancel_futures=True)


def _leaf(merge: Callable[[list[T]], T], tasks: Sequence[Callable[[], T]]) -> T:
    return functools.reduce(lambda so_far, task: merge([so_far, task()]), tasks[1:], tasks[0]())


@contextlib.contextmanager
def connect(execution: Execution | None) -> Iterator[Executor]:
    """The executor that `execution` asks for. A client made here is closed here."""
    execution = or_default(execution, Execution)
    cores = execution.workers or dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    scheduler, size = execution.scheduler, execution.partition_size
    if scheduler is None and execution.workers is None:
        scheduler = _dasks_choice()
    if isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address"):
        from .cluster import open_client

        with open_client(scheduler, cores) as client:
            yield Executor(client, cores, asked_size=size)
    elif hasattr(scheduler, "run_on_scheduler"):
        yield Executor(scheduler, cores, asked_size=size)
    else:
        yield Executor(None, cores, scheduler and get_scheduler(scheduler=scheduler), size)


@contextlib.contextmanager
def shared_cluster(execution: Execution | None) -> Iterator[Execution]:
    """Connect to the cluster that `execution` names once, for several jobs to share."""
    execution = or_default(execution, Execution)
    with connect(execution) as executor:
        client = executor.client
        yield execution if client is None else replace(execution, scheduler=client, workers=None)


def _dasks_choice() -> Any:
    """Find the client, address or scheduler that the user has set up in Dask, if any."""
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
