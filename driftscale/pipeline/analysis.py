"""The job behind `analyze`, and behind `ingest`, which is the same job less the ridges.

Plan: open the input and cut it into spans of whole trajectories.
Map: workers read, clean, analyse and stage one span each.
Finalise: gather what they staged into chunks, and publish the store.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from ..core.analysis import Analysis
from ..core.cleaning.misreads import (
    INPUT,
    count_rollovers,
    refuse_reused_ids,
    refuse_undeclared_periods,
)
from ..core.cleaning.steps import clean
from ..core.tables import Columns, Mask
from ..errors import DriftscaleError, errors_naming
from ..options import Cleaning, Execution, Reading, Selection, Settings
from ..options.checks import or_default
from ..readers.land import count_on_land
from ..readers.sources import NAMED, AnySource, Partition, Source, Spans, open_source
from ..storage.attributes import SOURCES
from ..storage.location import Location
from ..storage.provenance import Identity, identity
from ..storage.schema import Schema, as_attrs, merge_tallies, tally
from ..storage.selection import SampleFilter, require_ids, select_ids
from ..storage.store import RIDGES, TRAJECTORIES, Table, group_metadata
from ..storage.writing.outputs import check_output
from .compiling import compile_kernels
from .runtime.executor import Executor, connect
from .runtime.job import BadInput, Job, building, in_partitions
from .runtime.partitions import plan_reads
from .runtime.staging import Manifest, PartWriter


@dataclass(frozen=True)
class Request:
    """What the user asked for. With no `settings`, trajectories are only cleaned."""

    reading: Reading
    cleaning: Cleaning | None
    selection: Selection
    settings: Settings | None

    @classmethod
    def of(
        cls, reading: Any, cleaning: Any, selection: Any, settings: Settings | None
    ) -> "Request":
        """Check the kinds of a user's options, and fill in the defaults."""
        cleaning = cleaning and or_default(cleaning, Cleaning)
        return cls(
            or_default(reading, Reading), cleaning, or_default(selection, Selection), settings
        )


def write_store(
    given: AnySource,
    store: Location,
    request: Request,
    execution: Execution | None,
    overwrite: bool,
) -> None:
    """Run or resume the job."""
    # Reading can take long, so an output that is in the way is refused before it too.
    check_output(store, [path for path in paths_of(given) if path == store], overwrite)
    with connect(execution) as executor, open_plan(given, request) as plan:
        execute(plan, store, executor, overwrite)


@contextlib.contextmanager
def open_plan(given: AnySource, request: Request) -> Iterator["Plan"]:
    """Open the input, and settle what to do with it. It stays open within this context."""
    with contextlib.ExitStack() as held:
        yield _plan(open_source(given, request.reading, held), request)


def execute(plan: "Plan", store: Location, executor: Executor, overwrite: bool) -> None:
    """Run the plan's partitions, and finalise the store."""
    source = plan.source
    check_output(store, source.inputs, overwrite)
    size = executor.partition_size(source.rowsize[plan.wanted], source.download)
    work = in_partitions(plan.identity, store, executor, partition_size=size)
    spans = plan_reads(source.rowsize, work["partition_size"], plan.wanted, source.download)
    work["remote_chunk"] = source.download
    with building(store, work, executor, overwrite, source.locations, source.lazy_homes) as job:
        if job is not None:
            _finalise(plan, job, _map(plan, job, spans))


@dataclass(frozen=True)
class PartitionTask:
    """What a worker does to each partition."""

    source_name: str
    schema: Schema
    cleaning: Cleaning | None
    selection: Selection
    sample_filter: SampleFilter | None
    settings: Settings | None
    may_wrap: bool

    def tables(self) -> tuple[Table, ...]:
        """Trajectories first, then ridges if there are any."""
        if self.settings is None:
            return self.schema.trajectories()
        return *self.schema.trajectories(analysed=True), *self.schema.ridges()

    def run(self, partition: Partition, folder: Location, index: int) -> Manifest:
        """Read, clean, analyse and stage one partition."""
        geometry = self.schema.layout.geometry
        with errors_naming(self.source_name):
            raw = partition.read(self.sample_filter)
        raw = raw.of_rows(select_ids(raw.rows["id"], self.selection))
        try:
            if INPUT in raw.samples:
                refuse_reused_ids(raw, cast(Columns, raw.samples).pop(INPUT), geometry)
            if self.may_wrap:
                refuse_undeclared_periods(raw, geometry)
            tracks = clean(raw, geometry, self.cleaning)
        except DriftscaleError as error:
            raise BadInput(f"{self.source_name}: {error}") from None
        del raw
        writer, failures = PartWriter(folder, index), []
        checks = count_on_land(tracks, geometry)
        checks["trajectories_rolled_over"] = count_rollovers(tracks)
        if self.settings is not None:
            analysis = Analysis(tracks, geometry, self.settings, rounding=True)
            ridge_table, point_table = self.schema.ridges()
            for ridges, points in analysis.batches():
                writer.add(ridge_table, ridges)
                writer.add(point_table, points)
            tracks, failures = analysis.outcome(), analysis.failures
            checks |= analysis.totals()
        row_table, sample_table = self.tables()[:2]
        writer.add(row_table, tracks.rows)
        writer.add(sample_table, self.schema.stored_samples(tracks))
        return writer.commit(tally(tracks, failures, checks))


@dataclass(frozen=True)
class Plan:
    """All that is settled before any work."""

    source: Source
    task: PartitionTask
    wanted: Mask  # Of the source's trajectories.
    identity: Identity
    fixes: int  # Of the wanted trajectories, before any is dropped.


def _plan(source: Source, request: Request) -> Plan:
    task = _task(source, request)
    require_ids(source.ids, request.selection, source.name)
    wanted = select_ids(source.ids, request.selection)
    options = {
        "reading": request.reading,
        "cleaning": task.cleaning,
        "selection": request.selection,
    }
    if request.settings:
        own = identity("analyze", {"source": source.digest}, settings=request.settings, **options)
    else:
        own = identity("ingest", {"source": source.digest}, **options)
    return Plan(source, task, wanted, own, int(source.rowsize[wanted].sum()))


def _map(plan: Plan, job: Job, spans: Spans) -> list[Manifest]:
    todo = job.unfinished(len(spans))
    partitions = plan.source.partitions(job.folder / "input", [spans[i] for i in todo])
    if plan.task.settings:
        compile_kernels(job.executor)
    tasks = {
        index: partial(plan.task.run, partition, job.parts, index)
        for index, partition in zip(todo, partitions, strict=True)
    }
    manifests = job.run(tasks, "Analysing" if plan.task.settings else "Cleaning")
    (job.folder / "input").remove()
    return manifests


def _finalise(plan: Plan, job: Job, manifests: Sequence[Manifest]) -> None:
    source, schema, settings = plan.source, plan.task.schema, plan.task.settings
    summary = merge_tallies([manifest["summary"] for manifest in manifests])
    totals = summary["totals"]
    totals["trajectories_unselected"] = len(source.ids) - totals.get("trajectories", 0)
    _require_something(totals, source.name)

    options = dict(plan.identity["options"])
    of_ridges = as_attrs({"settings": options.pop("settings", None)})
    attrs = {"source": source.name} | as_attrs({SOURCES: source.names[:NAMED]})
    attrs |= as_attrs(
        options | summary | {"skipped_files": source.skipped_files, "roles": source.roles}
    )
    steps = [*source.earlier_steps, plan.identity | {"source": source.name}]
    metadata = job.gather(plan.task.tables(), manifests)
    group = TRAJECTORIES if settings else ""
    metadata |= group_metadata(group, schema.attrs(TRAJECTORIES, steps) | attrs)
    if settings:
        metadata |= group_metadata("", schema.attrs(RIDGES, steps) | attrs | of_ridges)
    job.publish(metadata)


def paths_of(given: AnySource) -> list[Location]:
    """List the paths as they were given, with no folder or pattern expanded."""
    items = given if isinstance(given, list | tuple) else [given]
    return [Location.of(item) for item in items if isinstance(item, str | os.PathLike)]


def _task(source: Source, request: Request) -> PartitionTask:
    if request.settings and request.settings.band and not source.layout.geometry.knows_coriolis:
        raise DriftscaleError(
            f"{source.name} is on a plane with no Coriolis frequency, which the band needs. Give "
            "it with `Reading(coriolis=(F0, BETA))`, or search all frequencies with "
            "`Settings(band=None)` or `settings='lilly2011'`."
        )
    # A store is clean already, by rules that need not be the defaults.
    cleaning = request.cleaning or (None if source.from_store else Cleaning())
    sample_filter = SampleFilter(request.selection, source.layout)
    return PartitionTask(
        source.name,
        Schema(source.layout, source.ids.dtype.str, rounded=True),
        cleaning,
        request.selection,
        sample_filter if sample_filter.is_active else None,
        request.settings,
        may_wrap=not source.from_store and request.reading.periodic is None,
    )


def _require_something(totals: dict[str, Any], name: str) -> None:
    if totals["trajectories_unselected"] and not totals.get("trajectories"):
        raise BadInput(
            f"{name}: nothing lies within the selection. Widen `Selection(region=...)`, "
            "`Selection(polygon=...)`, `Selection(start=...)`, `Selection(end=...)`, "
            "`Selection(months=...)` or `Selection(drogue=...)`."
        )
    if totals.get("fixes_read", 0) == totals.get("dropped_missing", 0):
        raise BadInput(
            f"{name}: no fix has a valid time and position. Check the file, "
            "and `Reading(position_units=...)` if it is not in degrees."
        )
    if totals["dropped_isolated"] == totals["fixes_read"] == totals["trajectories"] > 2:
        raise BadInput(
            f"{name}: every id has a single fix, so the ids may be row numbers. "
            "Name the drifters' column with `Reading(id_column=...)`, or remove the row numbers."
        )
