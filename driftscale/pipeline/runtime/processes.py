"""Local worker processes for the command line, and the memory that they free.

Threads share Python's lock, which short records spend most of their time under. Forked
workers cost no start-up, but a fork is safe only on Linux, before any thread or connection
exists. Spawned ones would run a user's script again. So the library never makes either by itself.
"""

import contextlib
import ctypes
import functools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

import cloudpickle
import dask
import dask.system
import psutil

from ...errors import MachineFault
from ...progress import log

T = TypeVar("T")

POOL = "driftscale.pool"  # Its key in Dask's configuration.
CAN_FORK = sys.platform == "linux"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_LITTLE = 600 * 2**20  # Bytes.


@contextlib.contextmanager
def local_workers(workers: int | None) -> Iterator[None]:
    """Offer a pool to the executors made within, where it is of any use."""
    workers = workers or dask.system.CPU_COUNT
    if workers == 1:
        yield
        return
    forks = CAN_FORK and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if forks else "spawn")
    if sys.platform == "win32":
        workers = min(workers, 61)  # All that Windows can wait for.
    try:
        pool = ProcessPoolExecutor(workers, context, _become_worker)
    except OSError:  # No shared memory for its locks.
        yield
        return
    _reuse_memory()
    with pool, dask.config.set({POOL: pool}):
        if forks:
            pool.submit(int).result()  # The first task forks them all.
        yield


def sent_to(pool: ProcessPoolExecutor, task: Callable[..., T]) -> Callable[..., T]:
    """Wrap a task so that one of the processes runs it, while a thread waits."""

    def wait(*inputs: Any) -> T:
        try:
            return pool.submit(_run, cloudpickle.dumps(task), inputs).result()
        except BrokenExecutor:
            raise MachineFault(
                "A worker process was killed, perhaps for lack of memory. Run the same command "
                "again to resume, with fewer `Execution(workers=...)` if memory is short."
            ) from None

    return wait


def _run(task: bytes, inputs: tuple[Any, ...]) -> Any:
    return pickle.loads(task)(*inputs)


def stop_workers() -> None:
    """End the pool's tasks now, so that none outlives a failed job."""
    for worker in multiprocessing.active_children():
        worker.kill()
        worker.join()


def _become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    log.disabled = True
    _reuse_memory()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def release_memory(little: int = _LITTLE) -> None:
    """Hand freed memory back to the system, since glibc keeps it for the thread that freed it.

    It must then be faulted in again, so a process that holds `little` keeps it.
    """
    if _process(os.getpid()).memory_info().rss > little:
        _glibc("malloc_trim")(0)


_process = functools.cache(psutil.Process)


def _reuse_memory() -> None:
    """Keep freed arrays' pages for the next ones, which is far quicker than to fault them in."""
    _glibc("mallopt")(_M_MMAP_THRESHOLD, 32 * 2**20)
    _glibc("mallopt")(_M_TRIM_THRESHOLD, 128 * 2**20)


@functools.cache
def _glibc(function: str) -> Callable[..., object]:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # Another C library.
            return getattr(ctypes.CDLL(None), function)
    return lambda *_: None
