"""A job that writes a store and survives being killed: plan, partitions, gathering, publishing."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ...errors import DriftscaleError
from ...progress import Progress, log
from ...storage.location import PARTIAL, Location
from ...storage.store import WORK, Metadata, Table, is_published, publish
from ...storage.writing.drafts import Draft, remove_work, vacate
from ...storage.writing.lease import lease
from ...storage.writing.outputs import BUILD, already_exists, plan_file
from ...version import __version__
from .executor import Executor
from .gathering import Gathering
from .staging import Manifest, finished_parts

Identity = dict[str, Any]  # All that must be the same for a run to resume another.
Task = Callable[[], Manifest]

_REPLACES, _FINISHED = "replaces a store", "finished parts"  # Notes in a job's plan file.
_LONGEST_CHANGE = 1000  # Characters. A polygon can run to pages.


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
        self.draft = Draft(store, self.folder / "draft", self._root / "swap.json")
        self._manifests: dict[int, Manifest] = {}
        self._earlier = plan_file(store, stage).read_record()
        earlier = self._earlier or {}
        self._notes = {key: earlier.pop(key) for key in (_REPLACES, _FINISHED) if key in earlier}

    @property
    def replaces(self) -> bool:
        """Whether an earlier result is there, so that the new one is drafted."""
        return self._notes.get(_REPLACES, False)

    @property
    def finished(self) -> list[str]:
        """The parts of its work that `mark` has noted."""
        return self._notes.get(_FINISHED, [])

    def mark(self, part: str) -> None:
        """Note that a named part of the work need not be done again."""
        self._note(self._notes | {_FINISHED: [*self.finished, part]})

    def forget_after(self, count: int) -> None:
        """Keep only the first so many of the parts that were marked."""
        self._note(self._notes | {_FINISHED: self.finished[:count]})

    @property
    def target(self) -> Location:
        """The place where chunks are written: the draft, or else the store itself."""
        return self.draft.folder if self.replaces else self.store

    def differences(self) -> list[str] | None:
        """How an unfinished run's plan differs from this one; None if there is no such run."""
        if (earlier := self._earlier) is None:
            return None
        return [
            "the input has changed"
            if key == "input"
            else _change(key, earlier.get(key), self._plan.get(key))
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

    def begin(self, replacing: bool = False) -> None:
        """Start afresh."""
        plan_file(self.store, self._root.name).remove()  # No run may count on what is going.
        self.clear()
        self._note({_REPLACES: replacing})

    def _note(self, notes: dict[str, Any]) -> None:
        plan_file(self.store, self._root.name).write_json(self._plan | notes, self.store / WORK)
        self._notes = notes

    def unfinished(self, count: int) -> list[int]:
        """List those of `count` partitions that no earlier run has finished."""
        self._manifests = finished_parts(self.parts, self._gathering.done())
        if done := len(self._manifests):
            log.info("Resuming: %d of %d partitions are already finished.", done, count)
        return [index for index in range(count) if index not in self._manifests]

    def run(self, tasks: Mapping[int, Task], label: str) -> list[Manifest]:
        """Run a task for each `unfinished` partition, and return every partition's manifest."""
        results = self.executor.map(list(tasks.values()), Progress(label, len(tasks)))
        self._manifests |= dict(zip(tasks, results, strict=True))
        return [self._manifests[index] for index in sorted(self._manifests)]

    def gather(self, tables: Sequence[Table], manifests: Sequence[Manifest]) -> Metadata:
        """Write every chunk, in parallel, and return the metadata that will make them visible."""
        return self._gathering.run(tables, manifests, self.executor)

    @property
    def _gathering(self) -> Gathering:
        return Gathering(self.parts, self.folder / "receipts", self.target)

    def publish(self, metadata: Metadata) -> None:
        """Make the chunks visible, in place of any store that was there."""
        publish(self.target, metadata)
        if self.replaces:
            self.replace_store()

    def replace_store(self) -> None:
        """Swap the draft in, without the unfinished work of other jobs on the old store."""
        remove_work(self.store, but=self._root.name)
        self.draft.swap_in()

    def has_progress(self) -> bool:
        """Whether any task has marked its work as finished."""
        return any(
            name.endswith(".json") and not name.startswith(".")
            for folder in self.folder.listing()
            for name in (self.folder / folder).listing()
        )

    def clear(self) -> None:
        """Remove the working files. The plan goes last, so that a kill here is resumed too."""
        self.folder.remove()
        self._root.remove()
        for name in (self.store / WORK).listing():
            if name.startswith("probe-") or name.endswith(PARTIAL):
                (self.store / WORK / name).remove()


def _change(name: str, before: Any, now: Any) -> str:
    said = f"{name} was {before}, now {now}"
    return said if len(said) <= _LONGEST_CHANGE else f"{name} has changed"


@contextlib.contextmanager
def building(
    store: Location,
    identity: Identity,
    executor: Executor,
    overwrite: bool,
    readable: Sequence[Location] = (),
) -> Iterator[Job | None]:
    """Hold a store while it is made or finished. The caller's last step is `Job.publish`.

    There is no job if an earlier run got that far, and was killed before it had tidied up.
    """
    with lease(store):
        job, published = Job(store, BUILD, identity, executor), is_published(store)
        is_same = job.differences() == []
        is_done = is_same and published and (not job.replaces or job.draft.has_cleared)
        if published and not (is_done or overwrite):
            raise already_exists(store)
        if is_done:
            yield None
        elif is_same and job.draft.is_whole:
            job.replace_store()
            yield None
        else:
            resumes = job.resumes(overwrite)
            executor.check(readable, store)
            if not resumes:
                _abandon(job, keep_store=published)
                job.begin(replacing=published)
            with _cleared_unless_resumable(job):
                yield job
        job.clear()


@contextlib.contextmanager
def _cleared_unless_resumable(job: Job) -> Iterator[None]:
    """Clear a job that bad input stops, so that the corrected command needs no `overwrite`."""
    try:
        yield
    except DriftscaleError as error:
        with contextlib.suppress(DriftscaleError):
            if isinstance(error, BadInput) or not job.has_progress():
                _abandon(job, keep_store=job.replaces)
        raise


class BadInput(DriftscaleError):
    """The input as a whole is unusable, so there is nothing to resume."""


def _abandon(job: Job, keep_store: bool) -> None:
    """Remove a job's files, the plan first so that no later run counts on what is gone."""
    plan_file(job.store, BUILD).remove()
    if not keep_store:
        vacate(job.store)
        remove_work(job.store)
    job.clear()
