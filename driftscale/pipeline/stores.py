"""The two jobs that start from raw trajectories: `ingest` and `analyze`."""

import atexit
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from ..core.cleaning.steps import clean
from ..core.tracks import Columns
from ..errors import DriftscaleError, blaming
from ..options import Cleaning, Execution, Reading, Selection
from ..readers.sources import AnySource, Partition, Source, open_source
from ..settings import Settings
from ..storage.location import Location, PathLike
from ..storage.schema import Schema, as_attrs, merge_summaries, summarise
from ..storage.selection import SampleFilter, require_ids, select_ids
from ..storage.store import RIDGES, TRAJECTORIES, Metadata, Table, group_metadata
from .analysis import analyse_tracks
from .runtime.executor import connect
from .runtime.job import BadInput, Job, Task, build, check_output
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter


@dataclass(frozen=True)
class Request:
    """What the user asked for. With no `settings`, trajectories are only cleaned."""

    reading: Reading
    cleaning: Cleaning | None
    selection: Selection
    settings: Settings | None


@dataclass(frozen=True)
class Recipe:
    """What a worker does to each partition."""

    source_name: str
    schema: Schema
    cleaning: Cleaning | None
    sample_filter: SampleFilter | None
    settings: Settings | None

    def tables(self) -> tuple[Table, ...]:
        """Trajectories first, then ridges if there are any."""
        if self.settings is None:
            return self.schema.trajectories()
        return *self.schema.trajectories(analysed=True), *self.schema.ridges()

    def run(self, partition: Partition, folder: Location, index: int) -> Manifest:
        """Read, clean, analyse and stage one partition."""
        with blaming(self.source_name):
            raw = partition.read(self.sample_filter)
        try:
            tracks = clean(raw, self.schema.layout.geometry, self.cleaning)
        except DriftscaleError as error:
            raise BadInput(f"{self.source_name}: {error}") from None
        del raw
        writer, tables = PartWriter(folder, index), self.tables()
        failures: list[str] = []
        if self.settings is not None:

            def emit(ridges: Columns, points: Columns) -> None:
                writer.add(tables[2], ridges)
                writer.add(tables[3], points)

            tracks, failures = analyse_tracks(
                tracks, self.schema.layout.geometry, self.settings, emit
            )
        writer.add(tables[0], tracks.rows)
        writer.add(tables[1], self.schema.stored_samples(tracks))
        return writer.commit(summarise(tracks, failures))


def output_location(output: PathLike | None) -> Location:
    """With no `output`, a temporary store that lasts as long as this process."""
    if output is None:
        folder = tempfile.mkdtemp(prefix="driftscale-")
        atexit.register(shutil.rmtree, folder, True)
        output = f"{folder}/store.zarr"
    return Location.of(output)


def write_store(
    given: AnySource,
    store: Location,
    request: Request,
    execution: Execution | None,
    overwrite: bool,
) -> None:
    """Run or resume the job."""
    named = given if isinstance(given, list | tuple) else [given]
    paths = [
        Location.of(item) for item in named if isinstance(item, str) or hasattr(item, "__fspath__")
    ]  # type: ignore[arg-type]
    check_output(store, [path for path in paths if path == store], overwrite)
    with connect(execution) as executor:
        source = open_source(given, request.reading)
        check_output(store, source.inputs, overwrite)
        recipe = _recipe(source, request)
        require_ids(source.ids, request.selection, source.name)
        wanted = select_ids(source.ids, request.selection)
        size = partition_size(
            source.rowsize[wanted], execution.partition_size if execution else None
        )
        spans = plan_spans(source.rowsize, size, wanted)
        options = {
            "reading": asdict(request.reading),
            "cleaning": asdict(recipe.cleaning) if recipe.cleaning else None,
            "selection": asdict(request.selection),
        }
        settings = asdict(request.settings) if request.settings else {}
        plan = {
            "making": RIDGES if settings else TRAJECTORIES,
            "input": source.fingerprint,
            "partition_size": size,
            **settings,
        }
        for values in options.values():
            plan |= values or {}

        def work(job: Job) -> Metadata:
            def tasks(todo: list[int]) -> Sequence[Task]:
                partitions = source.partitions(
                    job.folder / "input", [spans[index] for index in todo]
                )
                return [
                    partial(recipe.run, partition, job.parts, index)
                    for index, partition in zip(todo, partitions, strict=True)
                ]

            manifests = job.run(
                len(spans), tasks, recipe.tables(), "Analysing" if settings else "Cleaning"
            )
            summary = merge_summaries([manifest["summary"] for manifest in manifests])
            summary["totals"]["trajectories_unselected"] = len(source.ids) - summary["totals"].get(
                "trajectories", 0
            )
            _require_something(summary["totals"], source.name)
            attrs = {
                "source": source.name,
                **as_attrs(options | summary | {"skipped_files": source.skipped_files}),
            }
            metadata = job.gather(recipe.tables(), manifests)
            if not settings:
                return metadata | group_metadata("", recipe.schema.attrs(TRAJECTORIES) | attrs)
            metadata |= group_metadata(TRAJECTORIES, recipe.schema.attrs(TRAJECTORIES) | attrs)
            return metadata | group_metadata(
                "", recipe.schema.attrs(RIDGES) | attrs | as_attrs({"settings": settings})
            )

        build(store, plan, executor, overwrite, work, source.locations)


def _recipe(source: Source, request: Request) -> Recipe:
    if request.settings and request.settings.band and not source.layout.geometry.knows_coriolis:
        raise DriftscaleError(
            f"{source.name} is on a plane with no Coriolis frequency, which the band needs. "
            "Give it with "
            "--coriolis F0 BETA, or search all frequencies with --no-band or --preset lilly2011."
        )
    # A store is clean already, by rules that need not be the defaults.
    cleaning = request.cleaning or (None if source.from_store else Cleaning())
    selects_samples = request.selection != Selection(ids=request.selection.ids)
    sample_filter = SampleFilter(request.selection, source.layout) if selects_samples else None
    return Recipe(
        source.name,
        Schema(source.layout, source.ids.dtype.str),
        cleaning,
        sample_filter,
        request.settings,
    )


def _require_something(totals: dict[str, Any], name: str) -> None:
    if totals["trajectories_unselected"] and not totals.get("trajectories"):
        raise BadInput(
            f"{name}: nothing lies within the selection. Widen --region, --start, "
            "--end or --drogue."
        )
    if totals.get("fixes_read", 0) == totals.get("dropped_missing", 0):
        raise BadInput(
            f"{name}: no fix has a valid time and position. Check the file, "
            "and --position-units if it is not in degrees."
        )
    if totals["dropped_isolated"] == totals["fixes_read"] == totals["trajectories"] > 2:
        raise BadInput(
            f"{name}: every id has a single fix, so the ids may be row numbers. "
            "Name the drifters' column with --id-column, or remove the row numbers."
        )
