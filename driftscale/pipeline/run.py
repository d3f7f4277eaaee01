"""The job behind `run`: every other job in turn, from files to a report, in one folder.

Plan: open the input.
Map: go through the steps, each a job of its own, and skip those that are already done.
Finalise: put the results in place of any earlier ones.
"""

import contextlib
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import xarray as xr

from ..core.significance.scores import NoiseTest, default_copies
from ..errors import DriftscaleError
from ..options import DEFAULT_EXPONENT, Bins, Credit, Execution, Filters, Linking
from ..progress import Progress, log, overall_progress
from ..readers.sources import AnySource, files_among, name_of
from ..reporting.findings import cautions, findings
from ..reporting.input_warnings import log_reading
from ..reporting.page.drawing import Drawing
from ..storage.attributes import KIND
from ..storage.digests import digest, digest_of
from ..storage.discovery import credited
from ..storage.location import Location
from ..storage.provenance import Identity, as_json, differences, identity
from ..storage.ridge_store import RidgeStore
from ..storage.store import RUN_RECORD, open_result
from ..storage.variables import declared
from ..storage.writing.atlas_formats import eddy_table
from ..storage.writing.disk_space import check_space
from ..storage.writing.drafts import vacate
from ..storage.writing.formats import write_dataset, write_table
from ..storage.writing.lease import lease
from ..storage.writing.outputs import check_file, check_output, plan_file, refuse_overlap
from .analysis import Plan, Request, execute, open_plan, paths_of
from .climatology import climatology_identity, reduce_ridges
from .matching import Atlases, check_atlases, match_if_possible, require_real_ocean
from .report import eddies_among, write_page
from .run_record import ATLAS, CLIMATOLOGY, PAGE, RIDGES, TABLE, write_record
from .runtime.executor import connect, shared_cluster
from .runtime.job import BadInput, Job
from .runtime.processes import release_memory
from .significance import add_significance, noise_test, significance_identity

PRODUCTS = (ATLAS, TABLE, CLIMATOLOGY, PAGE)
_STAGE = "run"
_REPLACED = (RUN_RECORD, *reversed(PRODUCTS), RIDGES)  # In the order in which they go.
# Bytes of disk for each fix at the job's peak: for coarse positions with no ridge, and as is usual.
_LEAST_SPACE, _LIKELY_SPACE = 4, 40


@dataclass(frozen=True)
class CensusOptions:
    """What the user asked of the steps after the analysis. `noise` is for `noise_test`."""

    noise: dict[str, Any]
    filters: Filters
    linking: Linking
    bins: Bins
    altimetry: Atlases
    credit: Credit


class Step(NamedTuple):
    """One step, whose `function` writes its `outputs` into the run's folder."""

    name: str
    identity: Identity
    outputs: tuple[str, ...]
    function: Callable[[], None]


def run_all(
    source: AnySource,
    folder: Location,
    request: Request,
    options: CensusOptions,
    execution: Execution | None,
    overwrite: bool,
) -> None:
    """Run or resume the job."""
    altimetry = options.altimetry
    if folder in paths_of(source):
        raise DriftscaleError(f"The output {folder} is the input too. Choose a folder inside it.")
    check_folder(folder, overwrite)
    checked = check_atlases(altimetry)
    with shared_cluster(execution) as execution, open_plan(source, request) as plan:
        for name in _REPLACED:
            refuse_overlap(folder / name, [*plan.source.inputs, *files_among(altimetry)])
        if altimetry:
            require_real_ocean(plan.source.layout, plan.source.name)
        with lease(folder), connect(execution) as executor:
            check_folder(folder, overwrite)  # Another run may have finished during the reading.
            # A change to these two steps would throw away much work, so it needs `overwrite`.
            job = Job(folder, _STAGE, plan.identity | {"step": _STAGE} | options.noise, executor)
            if not job.resumes(overwrite):
                _check_space(folder, plan)
                _start(job)
            elif job.replaces and job.draft.is_whole:
                job.swap_in(_REPLACED)
            home = job.draft.folder if job.replaces else folder
            costs = _costs(plan, options.noise["copies"], executor.cores, checked.blocks)
            with overall_progress(costs):
                for step in _steps(job, home, plan, options, checked.digests, execution):
                    _take(step, job, home)
                if job.replaces:
                    job.swap_in(_REPLACED)
                job.clear()
                Progress("Finishing", 0)


def _steps(
    job: Job,
    home: Location,
    plan: Plan,
    options: CensusOptions,
    altimetry: list[str],
    execution: Execution,
) -> Iterator[Step]:
    """Yield each step once those before it are done, since their results are its inputs."""
    ridges, filters = home / RIDGES, options.filters
    yield Step("analysis", plan.identity, (RIDGES,), partial(_analyse, job, plan, ridges))

    store = RidgeStore(ridges, to_judge=True)
    log_reading(store.dataset)
    test = noise_test(store, **options.noise)
    columns = tuple(f"{RIDGES}/{name}" for name in declared("ridge", "significance"))
    # The store is this run's own, so noise that it staged in other partitions can go.
    judge = partial(add_significance, store, test, execution, overwrite=True)
    yield Step("test", significance_identity(store, test), columns, judge)

    store = RidgeStore(ridges)
    store.name = str(job.store / RIDGES)  # Where it will be, if it is a draft.
    link: Callable[[], None] = partial(_link, store, options, execution, home)
    reduce: Callable[[], Location] = partial(_reduce, store, options, execution, job.folder)
    if not job.finished.get("climatology"):
        link, reduce = job.executor.paired(link, reduce)

    own = climatology_identity(store, filters, options.bins) | {"credit": as_json(options.credit)}
    steps = [Step("climatology", own, (CLIMATOLOGY,), lambda: reduce().move_to(home / CLIMATOLOGY))]
    inputs = {RIDGES: store.digest, "altimetry": digest(altimetry)}
    own = identity("atlas", inputs, filters=filters, linking=options.linking, credit=options.credit)
    steps += [Step("atlas", own, (ATLAS, TABLE), link)]
    # One machine needs less memory if the atlas comes last.
    yield from steps if job.executor.client is None else reversed(steps)

    own = identity("report", {name: digest_of(home / name) for name in (ATLAS, TABLE, CLIMATOLOGY)})
    yield Step("report", own, (PAGE, RUN_RECORD), partial(_report, store, plan, options, home))


def _take(step: Step, job: Job, home: Location) -> None:
    """Take a step, unless it was finished with the same identity and its outputs are untouched."""
    if earlier := job.finished.get(step.name):
        changes = differences(earlier["identity"], step.identity)
        if not changes and earlier["outputs"] == _digests(home, step.outputs):
            log.info("Resuming: the %s is already finished.", step.name)
            return
        cause = (
            "The options or inputs of the %s differ"
            if changes
            else "The results of the %s are gone or changed"
        )
        log.info("%s, so that step is repeated.", cause % step.name)
        job.mark(step.name, None)
        vacate(home, (RUN_RECORD, *step.outputs))
    for name in step.outputs:
        (home / name).sweep()
    step.function()
    release_memory(little=0)
    job.mark(step.name, {"identity": step.identity, "outputs": _digests(home, step.outputs)})


def _digests(home: Location, names: Iterable[str]) -> list[str | None]:
    """The digest of each output that is there. The store's is that of what the analysis wrote."""
    added = declared("ridge", "significance")
    return [digest_of(home / name, added) if (home / name).exists() else None for name in names]


def check_folder(folder: Location, overwrite: bool) -> None:
    """Refuse results that are in the way, unless they are those of a run that is unfinished."""
    with folder.writing():
        if plan_file(folder, _STAGE).exists():
            return
        if folder.exists() and not folder.is_folder():
            raise DriftscaleError(f"{folder} is a file. Give a folder for the results.")
        record = folder / RUN_RECORD
        if record.exists() and KIND not in (record.read_record() or {}):
            raise DriftscaleError(
                f"{record} exists and is not driftscale's, so even `overwrite=True` leaves it "
                "alone. Choose another folder."
            )
    check_output(folder / RIDGES, [], overwrite)
    for name in PRODUCTS:
        check_file(folder / name, (name,), overwrite)


def _check_space(folder: Location, plan: Plan) -> None:
    cleaning = plan.task.cleaning
    keeps_all = plan.task.sample_filter is None and not (cleaning and cleaning.time_step)
    check_space(folder, _LEAST_SPACE * plan.fixes if keeps_all else 0, _LIKELY_SPACE * plan.fixes)


def _start(job: Job) -> None:
    """Begin afresh. Whole results stay while the new are drafted, and unfinished ones go."""
    folder = job.store
    is_whole = job.differences() is None or (job.replaces and not job.draft.has_cleared)
    if not is_whole:
        vacate(folder, _REPLACED)
    job.begin(replacing=any((folder / name).exists() for name in (RIDGES, *PRODUCTS)))


def _costs(plan: Plan, copies: int | None, cores: int, blocks: int) -> dict[str, float]:
    """Estimate each step's seconds, given the `blocks` of altimetry. Only the ratios matter."""
    test = NoiseTest(copies or default_copies(plan.fixes), 0, DEFAULT_EXPONENT)
    millions, shared = plan.fixes / 1e6, plan.fixes / 1e6 / min(cores, int(plan.wanted.sum()) or 1)
    return {
        "Analysing": 0.3 + 1.2 * shared,
        "Writing": 0.1 + 0.2 * shared,
        "Analysing noise": 0.2 + (0.55 * test.cost + 0.1) * shared,
        "Merging witnesses": 0.05 + 0.08 * shared,
        "Asking witnesses": 0.05 + 0.17 * shared,
        "Fitting": 0.1 + 0.3 * millions**0.5,
        "Reducing": 0.4 + 0.45 * shared,
        "Linking": 0.4 + 0.15 * shared + 0.04 * millions,
        "Matching": 0.6 * blocks,
        "Drawing": 0.5 + 0.25 * min(millions, 50) ** 0.5,
        "Finishing": 0.01,
    }


def _analyse(job: Job, plan: Plan, ridges: Location) -> None:
    try:
        execute(plan, ridges, job.executor, overwrite=True)
    except DriftscaleError as error:
        # So that the corrected command needs no `overwrite`.
        with contextlib.suppress(DriftscaleError):
            if isinstance(error, BadInput) or not ridges.listing():
                job.clear()
        raise


def _reduce(
    store: RidgeStore, options: CensusOptions, execution: Execution, scratch: Location
) -> Location:
    """Draft the climatology. A worker writes it, since the client may be writing the atlas."""
    draft = scratch / f"{uuid.uuid4().hex}.nc"  # A task may outlive its run, with other bins.
    write = partial(_write, options.credit, draft)
    reduce_ridges(store, options.filters, options.bins, execution, then=write)
    return draft


def _write(credit: Credit, file: Location, result: xr.Dataset) -> None:
    write_dataset(credited(result, credit), file)


def _link(store: RidgeStore, options: CensusOptions, execution: Execution, home: Location) -> None:
    linked = eddies_among(store, options.filters, options.linking, execution)
    atlas = credited(match_if_possible(linked, options.altimetry), options.credit)
    write_dataset(atlas, home / ATLAS)
    with connect(execution) as executor:  # The job's own still asks for the analysis's files.
        write_table(eddy_table(atlas), home / TABLE, partial(executor.quietly, "table"))


def _report(store: RidgeStore, plan: Plan, options: CensusOptions, home: Location) -> None:
    atlas, climatology = (open_result(home / name) for name in (ATLAS, CLIMATOLOGY))
    write_page(store, atlas, climatology, options.filters, home / PAGE, Drawing.by_command("."))
    arguments = plan.identity["options"] | options.noise | {"filters": options.filters}
    if options.altimetry:
        arguments["altimetry"] = list(map(name_of, options.altimetry))
    arguments |= {"linking": options.linking, "bins": options.bins}
    if options.credit != Credit():
        arguments["credit"] = options.credit
    said = {
        "failures": store.attribute("failures"),
        "findings": findings(store, atlas, climatology, options.filters),
        "cautions": cautions(store, atlas),
    }
    write_record(home, plan.source.names, as_json(arguments), said)
