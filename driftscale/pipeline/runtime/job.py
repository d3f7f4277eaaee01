"""A job that writes a store and survives being killed: plan, partitions, gathering, publishing."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from ...errors import DriftscaleError
from ...progress import log
from ...storage.location import Location
from ...storage.store import KIND, WORK, Metadata, Table, is_published
from ...version import __version__
from .executor import Executor
from .lease import lease
from .staging import Manifest, finished_parts, gathering_tasks

Identity = dict[str, Any]  # All that must be the same for a run to resume another.
Task = Callable[[], Manifest]

_FEWEST_WRITERS = 32


def check_output(store: Location, inputs: Sequence[Location], overwrite: bool) -> None:
    """Refuse an output that is in the way, before time is spent on reading."""
    for source in inputs:
        if store.overlaps(source):
            raise DriftscaleError(
                f"The output {store} overlaps the input {source}. Choose another path."
            )
    with store.writing():
        if not store.exists():
            return
        names = store.listing() if store.is_folder() else {"": {}}
        attrs = (store / ".zattrs").read_json() if ".zattrs" in names else {}
        if names and WORK not in names and KIND not in attrs:
            raise DriftscaleError(
                f"{store} exists and is not a driftscale store, "
                "so even `overwrite=True` leaves it alone. "
                "Choose another path."
            )
        if (
            is_published(store)
            and not overwrite
            and not (store / WORK / "build" / "plan.json").exists()
        ):
            raise _exists(store)


def _exists(store: Location) -> DriftscaleError:
    return DriftscaleError(
        f"{store} already exists. Add `overwrite=True` to replace it, or choose another path."
    )


class Job:
    """The files of one stage of work on a store. Partitions live under the plan's own digest,
    out of reach of tasks that an earlier, different run left on a cluster."""

    def __init__(self, store: Location, stage: str, identity: Identity, executor: Executor) -> None:
        self.store, self.executor = store, executor
        self._plan = json.loads(json.dumps({"driftscale version": __version__, **identity}))
        self._root = store / WORK / stage
        digest = hashlib.sha256(json.dumps(self._plan, sort_keys=True).encode()).hexdigest()[:12]
        self.folder = self._root / digest
        self.parts = self.folder / "parts"
        self._manifests: dict[int, Manifest] = {}

    def differences(self) -> list[str] | None:
        """How an unfinished run's plan differs from this one; None if there is no such run."""
        earlier = (self._root / "plan.json").read_json()
        if earlier is None:
            return None
        return [
            "the input has changed"
            if key == "input"
            else f"{key} was {earlier.get(key)}, now {self._plan.get(key)}"
            for key in {**earlier, **self._plan}
            if earlier.get(key) != self._plan.get(key)
        ]

    def resumes(self, overwrite: bool) -> bool:
        """Whether an unfinished run has this plan. Another is refused unless `overwrite`."""
        differences = self.differences()
        if differences and not overwrite:
            raise DriftscaleError(
                f"{self.store} holds an unfinished run that differs: {'; '.join(differences)}. "
                "Repeat that run's command to resume it, or add `overwrite=True` to start again."
            )
        return differences == []

    def begin(self) -> None:
        """Start afresh."""
        self.clear()
        (self._root / "plan.json").write_json(self._plan, self.store / WORK)

    def unfinished(self, count: int, tables: Sequence[Table]) -> list[int]:
        """Those of `count` partitions that no earlier run has finished."""
        self._manifests = finished_parts(self.parts, tables)
        if done := len(self._manifests):
            log.info("Resuming: %d of %d partitions are already finished.", done, count)
        return [index for index in range(count) if index not in self._manifests]

    def run(self, tasks: Mapping[int, Task], label: str) -> list[Manifest]:
        """Run a task for each `unfinished` partition, and return every partition's manifest."""
        results = self.executor.map(list(tasks.values()), label)
        self._manifests |= dict(zip(tasks, results, strict=True))
        return [self._manifests[index] for index in sorted(self._manifests)]

    def gather(self, tables: Sequence[Table], manifests: Sequence[Manifest]) -> Metadata:
        """Write every chunk, in parallel, and return the metadata that will make them visible."""
        metadata: Metadata = {}
        tasks = []
        for table in tables:
            length, more = gathering_tasks(self.store, self.parts, table, manifests)
            metadata |= table.metadata(length)
            tasks += more
        # A chunk takes a moment, so one task each would swamp a large cluster's scheduler.
        count = min(len(tasks), max(len(manifests), _FEWEST_WRITERS))
        self.executor.map([partial(_run_all, tasks[i::count]) for i in range(count)], "Writing")
        return metadata

    def has_progress(self) -> bool:
        """Whether any task has marked its work as finished."""
        return any(
            name.endswith(".json")
            for folder in self.folder.listing()
            for name in (self.folder / folder).listing()
        )

    def clear(self) -> None:
        """Remove the working files. The plan goes last, so that a kill here is resumed too."""
        self.folder.remove()
        self._root.remove()
        for name in (self.store / WORK).listing():
            if name.startswith("probe-") or name.endswith(".partial"):
                (self.store / WORK / name).remove()


def _run_all(tasks: Sequence[Callable[[], None]]) -> None:
    for task in tasks:
        task()


@contextlib.contextmanager
def building(
    store: Location,
    identity: Identity,
    executor: Executor,
    overwrite: bool,
    readable: Sequence[Location] = (),
) -> Iterator[Job | None]:
    """Hold a store while it is made or finished. The caller's last step is to `publish` it.

    There is no job if an earlier run got that far, and was killed while tidying up.
    """
    with lease(store):
        job = Job(store, "build", identity, executor)
        if is_published(store) and job.differences() == []:
            job.clear()
            yield None
            return
        if is_published(store) and not overwrite:
            raise _exists(store)
        resumes = job.resumes(overwrite)
        executor.check(readable, store / WORK)
        if not resumes:
            _empty(store)
            job.begin()
        with _cleared_unless_resumable(job):
            yield job
        job.clear()


@contextlib.contextmanager
def _cleared_unless_resumable(job: Job) -> Iterator[None]:
    """So that after an error in the input, the corrected command needs no `overwrite`."""
    try:
        yield
    except DriftscaleError as error:
        if isinstance(error, BadInput) or not job.has_progress():
            with contextlib.suppress(DriftscaleError):
                _empty(job.store)
                job.clear()
        raise


class BadInput(DriftscaleError):
    """The input as a whole is unusable, so there is nothing to resume."""


def _empty(store: Location) -> None:
    """The store stops opening before any of its data goes, and its plan goes before its chunks."""
    for name in (f"{WORK}/build/plan.json", ".zmetadata", ".zgroup", "trajectories/.zgroup"):
        (store / name).remove()
    for name in store.listing():
        if name != WORK:
            (store / name).remove()
    for name in (store / WORK).listing():
        if name != "leases":
            (store / WORK / name).remove()
