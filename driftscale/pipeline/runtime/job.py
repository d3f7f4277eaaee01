"""A job that writes a store and survives being killed: plan, partitions, gathering, publishing."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ...errors import DriftscaleError
from ...progress import Progress, log
from ...storage.attributes import DIGEST
from ...storage.digests import Contents, Metadata, contents_of, digest, digest_of_contents
from ...storage.location import PARTIAL, WORK, Location
from ...storage.provenance import Identity, differences
from ...storage.store import Table, is_published, publish
from ...storage.writing.drafts import Draft, remove_work, vacate
from ...storage.writing.lease import lease
from ...storage.writing.outputs import BUILD, already_exists, plan_file
from .executor import Executor
from .gathering import Gathering, remove_all
from .staging import Manifest, finished_parts

Task = Callable[[], Manifest]

_REPLACES, _FINISHED = "replaces a store", "finished parts"  # Notes in a job's plan file.


class Job:
    """The files of one stage of work on a store.

    Tasks write only under the plan's own digest, and the job itself moves their chunks into the
    store. So a task that outlives its job, on a worker that was taken for dead, spoils nothing.
    """

    def __init__(self, store: Location, stage: str, identity: Identity, executor: Executor) -> None:
        self.store, self.executor = store, executor
        self._plan = identity
        self._root = store / WORK / stage
        self.folder = self._root / digest(self._plan)[:12]
        self.parts = self.folder / "parts"
        self.draft = Draft(store, self.folder / "draft", self._root / "swap.json")
        self._manifests: dict[int, Manifest] = {}
        self._chunks: Contents = {}
        self._earlier = plan_file(store, stage).read_record()
        earlier = self._earlier or {}
        self._notes = {key: earlier.pop(key) for key in (_REPLACES, _FINISHED) if key in earlier}

    @property
    def replaces(self) -> bool:
        """Whether an earlier result was there when the job began."""
        return self._notes.get(_REPLACES, False)

    @property
    def finished(self) -> dict[str, Any]:
        """What `mark` has noted of each step."""
        return self._notes.get(_FINISHED, {})

    def mark(self, step: str, note: Any) -> None:
        """Note something of a step that is finished, or with None that it is not."""
        self._note(self._notes | {_FINISHED: self.finished | {step: note}})

    def swap_in(self, names: Iterable[str]) -> None:
        """Put the draft in place of these names. After that, the job replaces nothing."""
        self.draft.swap_in(names)
        self._note(self._notes | {_REPLACES: False})

    def differences(self) -> list[str] | None:
        """How an unfinished run's plan differs from this one; None if there is no such run."""
        return None if self._earlier is None else differences(self._earlier, self._plan)

    def resumes(self, overwrite: bool) -> bool:
        """Whether an unfinished run has this plan. Another is refused unless `overwrite`."""
        changes = self.differences()
        if changes and not overwrite:
            raise DriftscaleError(
                f"{self.store} holds an unfinished run that differs: {'; '.join(changes)}. "
                "Repeat that run's command to resume it, or add `overwrite=True` to start again."
            )
        return changes == []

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
        self._manifests = finished_parts(self.parts, self._gathering.done()[0])
        if done := len(self._manifests):
            log.info("Resuming: %d of %d partitions are already finished.", done, count)
        return [index for index in range(count) if index not in self._manifests]

    def run(self, tasks: Mapping[int, Task], label: str) -> list[Manifest]:
        """Run a task for each `unfinished` partition, and return every partition's manifest."""
        results = self.executor.map(list(tasks.values()), Progress(label, len(tasks)))
        self._manifests |= dict(zip(tasks, results, strict=True))
        return [self._manifests[index] for index in sorted(self._manifests)]

    def map(self, folder: str, tasks: Sequence[Task], label: str) -> list[Manifest]:
        """Run the unfinished ones of some further tasks, which stage their parts in `folder`."""
        manifests = finished_parts(self.folder / folder, 0)
        left = [index for index in range(len(tasks)) if index not in manifests]
        results = self.executor.map([tasks[index] for index in left], Progress(label, len(left)))
        manifests |= dict(zip(left, results, strict=True))
        return [manifests[index] for index in range(len(tasks))]

    def gather(self, tables: Sequence[Table], manifests: Sequence[Manifest]) -> Metadata:
        """Write every chunk, in parallel, and return the metadata that will make them visible."""
        metadata, self._chunks = self._gathering.run(tables, manifests, self.executor)
        return metadata

    @property
    def _gathering(self) -> Gathering:
        return Gathering(self.parts, self.folder / "receipts", self.draft.folder)

    def publish(self, metadata: Metadata) -> None:
        """Make the chunks visible, with their digest, in place of any store that was there."""
        contents = contents_of(self.draft.folder, metadata, self._chunks)
        own = {DIGEST: digest_of_contents(metadata, contents)}
        groups = (key.replace(".zgroup", ".zattrs") for key in metadata if key.endswith(".zgroup"))
        publish(
            self.draft.folder, metadata | {key: metadata[key] | own for key in groups}, contents
        )
        self.replace_store()

    def replace_store(self) -> None:
        """Swap the draft in, and drop any unfinished work of other jobs on an old store."""
        remove_work(self.store, but=self._root.name)
        self.draft.swap_in(flush=self.replaces)

    def has_progress(self) -> bool:
        """Whether any task has marked its work as finished."""
        return any(
            name.endswith(".json") and not name.startswith(".")
            for folder in self.folder.listing()
            for name in (self.folder / folder).listing()
        )

    def remove_staged(self) -> None:
        """Have the workers remove what they staged, once it has served."""
        maps = [self.folder / name for name in self.folder.listing()]
        staged = [own / name for own in maps for name in own.listing() if name[0].isdecimal()]
        remove_all(staged, self.executor)

    def clear(self) -> None:
        """Remove the working files. The plan goes last, so that a kill here is resumed too."""
        self.folder.remove()
        self._root.remove()
        for name in (self.store / WORK).listing():
            if name.startswith("probe-") or name.endswith(PARTIAL):
                (self.store / WORK / name).remove()


def in_partitions(
    identity: Identity, store: Location, executor: Executor, stage: str = BUILD, **sizes: int
) -> Identity:
    """Add how the work is cut up, which changes no result but must stay for a job to resume.

    So an unfinished run's `sizes` are kept on any other workers, unless the user asks for a size.
    """
    begun = plan_file(store, stage).read_record() or {}
    if executor.asked_size or differences({key: begun.get(key) for key in identity}, identity):
        return identity | sizes
    return identity | {name: begun.get(name, size) for name, size in sizes.items()}


@contextlib.contextmanager
def building(
    store: Location,
    identity: Identity,
    executor: Executor,
    overwrite: bool,
    readable: Sequence[Location] = (),
    perhaps_read: Sequence[Location] = (),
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
            log.info("Resuming: all partitions are already finished, and only need moving.")
            job.replace_store()
            yield None
        else:
            resumes = job.resumes(overwrite)
            executor.check(readable, store, perhaps_read)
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
