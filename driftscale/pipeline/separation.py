"""The job behind `separate`: from a ridge store to a store of trajectories with their parts.

Plan: cut the store into spans of whole trajectories.
Map: workers separate one span each, cut it to the selection, and stage it.
Finalise: gather what they staged into chunks, and publish the store.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..climatologies.ridge_filter import FILTERED_BY, RidgeFilter
from ..core.cleaning.steps import COUNTS, clean
from ..core.ridges.decomposition import DECOMPOSED_FROM
from ..core.ridges.separation import separate
from ..core.tables import with_columns
from ..core.tracks import Tracks
from ..errors import DriftscaleError
from ..options import Execution, Filters
from ..readers.values import described
from ..storage.attributes import FDR_LIMIT, SEPARATED
from ..storage.location import Location
from ..storage.provenance import Identity, identity
from ..storage.ridge_store import RidgeStore
from ..storage.schema import Schema, as_attrs, merge_tallies, tally
from ..storage.sections import Section
from ..storage.selection import select_ids
from ..storage.store import TRAJECTORIES, group_metadata
from ..storage.variables import VARIABLES, of_ridge_store, out_of_the_way
from ..storage.writing.atlas_formats import TABLES
from ..storage.writing.outputs import check_output
from .census import with_straddling_ridges
from .filtering import checked_filter, product_attrs, with_usual_rate
from .runtime.executor import connect
from .runtime.job import BadInput, Job, building, in_partitions
from .runtime.partitions import plan_spans
from .runtime.staging import Manifest, PartWriter

_POINTS = (*DECOMPOSED_FROM, "frequency")
_SAMPLES = ("time", "x", "y", "segment", "bridged", "analysed")
_HISTORY = ("reading", "cleaning", "selection", "roles", "skipped_files")


@dataclass(frozen=True)
class SeparationTask:
    """What a worker does to each span. `carried` gives the kept variables their new names."""

    schema: Schema
    ridge_filter: RidgeFilter
    carried: dict[str, str]

    def run(self, section: Section, folder: Location, index: int) -> Manifest:
        """Separate whole trajectories, so that the edges of a selection leave no mark."""
        tables, geometry = section.read(), self.schema.layout.geometry
        assert tables.tracks is not None
        rows, stored = tables.tracks
        samples: Any = {self.carried.get(name, name): values for name, values in stored.items()}
        samples |= separate(tables, *self.ridge_filter.separated(tables.ridges), geometry)
        if self.ridge_filter.samples:
            samples = with_columns(samples, {"unselected": ~self.ridge_filter.inside(stored)})
        tracks = clean(Tracks(rows, samples), geometry, None)
        writer, (row_table, sample_table) = PartWriter(folder, index), self.schema.separated()
        writer.add(row_table, tracks.rows)
        writer.add(sample_table, self.schema.stored_samples(tracks))
        return writer.commit(tally(tracks))


def write_parts(
    store: RidgeStore,
    output: Location,
    filters: Filters,
    inputs: Sequence[Location],
    execution: Execution | None,
    overwrite: bool,
) -> None:
    """Run or resume the job."""
    if output.name.lower().endswith((".nc", *TABLES)):
        raise DriftscaleError(f"{output} would be a Zarr store, so end its name with .zarr.")
    check_output(output, inputs, overwrite)
    store.require_tracks()
    filters = with_usual_rate(store, filters)
    own = identity("separate", {"ridges": store.digest}, filters=filters)
    store = with_straddling_ridges(store)
    task, wanted = _task(store, filters), select_ids(store.ids, filters.selection)
    readable = [store.location] if store.location else []
    with connect(execution) as executor:
        size = executor.partition_size(store.rowsize[wanted])
        work = in_partitions(own, output, executor, partition_size=size)
        spans = plan_spans(store.rowsize, work["partition_size"], wanted)
        with building(output, work, executor, overwrite, readable) as job:
            if job is not None:
                manifests = _map(job, store, task, spans)
                _finalise(job, store, task, manifests, _attrs(store, filters, task, own))


def _task(store: RidgeStore, filters: Filters) -> SeparationTask:
    kept, ours = store.layout.carried, {*of_ridge_store(), *VARIABLES["sample"]} - {"drogue_status"}
    names = {name: name for name in kept} | out_of_the_way(kept, ours)
    carried = {names[name]: described(attrs) for name, attrs in kept.items()}
    schema = Schema(replace(store.layout, carried=carried), store.ids.dtype.str)
    return SeparationTask(schema, checked_filter(store, filters), names)


def _map(
    job: Job, store: RidgeStore, task: SeparationTask, spans: list[tuple[int, int]]
) -> list[Manifest]:
    tasks = {}
    for index in job.unfinished(len(spans)):
        section = store.section(
            *spans[index], _POINTS, (*_SAMPLES, *task.carried), COUNTS, FILTERED_BY
        )
        tasks[index] = partial(task.run, section, job.parts, index)
    return job.run(tasks, "Separating")


def _attrs(
    store: RidgeStore, filters: Filters, task: SeparationTask, own: Identity
) -> dict[str, Any]:
    attrs = task.schema.attrs(TRAJECTORIES, ())
    attrs |= {name: text for name, text in store.dataset.attrs.items() if name in _HISTORY}
    attrs |= product_attrs(store, filters, TRAJECTORIES, "trajectories and their parts", own)
    if FDR_LIMIT in attrs and not store.subset.max_false_discovery_rate:
        attrs["significance"] += ", of eddies alone"
    return attrs


def _finalise(
    job: Job,
    store: RidgeStore,
    task: SeparationTask,
    manifests: list[Manifest],
    attrs: dict[str, Any],
) -> None:
    summary = merge_tallies([manifest["summary"] for manifest in manifests])
    if not summary["extent"]:
        raise BadInput(f"{store.name}: no sample lies within the selection. Widen it.")
    summary["totals"]["trajectories_unselected"] = (
        len(store.ids) - summary["totals"]["trajectories"]
    )
    attrs |= as_attrs(summary | {SEPARATED: True})
    job.publish(job.gather(task.schema.separated(), manifests) | group_metadata("", attrs))
