"""The job behind `run`: every other job in turn, from files to a report, in one folder.

Plan: open the input, and see which steps an earlier run has finished.
Map: run the remaining steps, each of which is a job of its own.
Finalise: put the results in place of any earlier ones.
"""

import contextlib
import json
import platform
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any

from ..core.significance.scores import NoiseTest, default_copies
from ..errors import DriftscaleError
from ..options import DEFAULT_EXPONENT, Bins, Execution, Filters, Linking
from ..progress import Progress, log, overall_progress
from ..readers.sources import AnySource, files_among, name_of
from ..reporting.findings import cautions, findings
from ..reporting.input_warnings import log_reading
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.store import RUN_RECORD, has_all_arrays, open_result
from ..storage.variables import KIND
from ..storage.writing.atlas_formats import write_atlas
from ..storage.writing.disk_space import check_space
from ..storage.writing.drafts import vacate
from ..storage.writing.formats import write_dataset
from ..storage.writing.lease import lease
from ..storage.writing.outputs import check_file, check_output, plan_file, refuse_overlap
from ..version import __version__
from .analysis import Plan, Request, execute, open_plan, paths_of
from .climatology import reduce_ridges
from .matching import Atlases, check_atlases, match_if_possible, require_real_ocean
from .report import eddies_among, write_page
from .runtime.executor import connect, shared_cluster
from .runtime.job import BadInput, Job
from .significance import add_significance, noise_test

RIDGES = "ridges.zarr"
PRODUCTS = ("atlas.nc", "eddies.csv", "climatology.nc", "report.html")
_STAGE = "run"
_REPLACED = (RUN_RECORD, *reversed(PRODUCTS), RIDGES)  # In the order in which they go.
_RESULTS = {
    "analysis": (RIDGES,),
    "atlas": ("atlas.nc", "eddies.csv"),
    "climatology": ("climatology.nc",),
    "report": ("report.html", RUN_RECORD),
}
# Bytes of disk for each fix at the job's peak: for coarse positions with no ridge, and as is usual.
_LEAST_SPACE, _LIKELY_SPACE = 4, 40
_LIBRARIES = ("numpy", "scipy", "numba", "pyfftw", "xarray", "zarr", "dask", "pandas", "pyarrow")


@dataclass(frozen=True)
class CensusOptions:
    """What the user asked of the steps after the analysis. `noise` has the `copies` and `seed`."""

    noise: dict[str, Any]
    filters: Filters
    linking: Linking
    bins: Bins
    altimetry: Atlases

    def lasting(self) -> dict[str, Any]:
        """The options that cannot change when a run resumes."""
        named = {"altimetry": list(map(name_of, self.altimetry))} if self.altimetry else {}
        return self.noise | {"filters": asdict(self.filters)} | named

    def mark(self, step: str) -> str:
        """A finished step's name, with any options whose change costs only that step and later."""
        options = {"atlas": self.linking, "climatology": self.bins}
        return f"{step} {options[step]}" if step in options else step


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
    blocks = sum(check_atlases(altimetry))
    with shared_cluster(execution) as execution, open_plan(source, request, execution) as plan:
        for name in _REPLACED:
            refuse_overlap(folder / name, [*plan.source.inputs, *files_among(altimetry)])
        if altimetry:
            require_real_ocean(plan.source.layout, plan.source.name)
        with lease(folder), connect(execution) as executor:
            check_folder(folder, overwrite)  # Another run may have finished during the reading.
            identity = {key: v for key, v in plan.identity.items() if key != "partition_size"}
            job = Job(folder, _STAGE, identity | options.lasting(), executor)
            if not job.resumes(overwrite):
                _check_space(folder, plan)
                _start(job)
            _forget_outdated_steps(job, options)
            with overall_progress(_costs(plan, options.noise["copies"], executor.cores, blocks)):
                _analyse(job, plan)
                _finish(job, options, execution)
                if job.replaces:
                    job.draft.swap_in(_REPLACED)
                job.clear()
                Progress("Finishing", 0)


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


def _forget_outdated_steps(job: Job, options: CensusOptions) -> None:
    """Mark a step and those after it as unfinished, if its results are gone or its options new."""
    for count, mark in enumerate(job.finished):
        step = mark.split()[0]
        homes = (job.target, job.store) if job.draft.has_cleared else (job.target,)
        results = _RESULTS[step]
        is_there = all(any(_is_there(home / name) for home in homes) for name in results)
        if not is_there or mark != options.mark(step):
            cause = (
                "The options of the %s differ" if is_there else "Some results of the %s are gone"
            )
            log.info("%s, so that step is repeated.", cause % step)
            if job.draft.has_cleared:  # Some have been moved in, and the old ones are gone.
                vacate(job.store, _REPLACED)
                job.begin()
                return
            if RIDGES in results:
                vacate(job.target, _REPLACED)
            job.forget_after(count)
            return


def _is_there(result: Location) -> bool:
    return has_all_arrays(result) if result.name == RIDGES else result.exists()


def _costs(plan: Plan, copies: int | None, cores: int, blocks: int) -> dict[str, float]:
    """Estimate each step's seconds, with so many `blocks` of altimetry. Only the ratios matter."""
    test = NoiseTest(copies or default_copies(plan.fixes), 0, DEFAULT_EXPONENT)
    millions, shared = plan.fixes / 1e6, plan.fixes / 1e6 / min(cores, len(plan.spans) or 1)
    return {
        "Analysing": 0.3 + 1.2 * shared,
        "Writing": 0.1 + 0.2 * shared,
        "Analysing noise": 0.2 + 0.55 * test.cost * shared,
        "Fitting": 0.1 + 0.3 * millions**0.5,
        "Linking": 0.4 + 0.15 * shared + 0.04 * millions,
        "Matching": 0.6 * blocks,
        "Reducing": 0.3 + 0.4 * shared,
        "Drawing": 2.5 + 0.25 * min(millions, 50) ** 0.5,
        "Finishing": 0.01,
    }


def _analyse(job: Job, plan: Plan) -> None:
    if "analysis" in job.finished:
        log.info("Resuming: the analysis is already finished.")
        return
    try:
        execute(plan, job.target / RIDGES, job.executor, overwrite=True)
    except DriftscaleError as error:
        # So that the corrected command needs no `overwrite`.
        with contextlib.suppress(DriftscaleError):
            if isinstance(error, BadInput) or not (job.target / RIDGES).listing():
                job.clear()
        raise
    job.mark("analysis")


def _finish(job: Job, options: CensusOptions, execution: Execution) -> None:
    """Judge, link, reduce and report. Each result is made once, and used by the steps after it."""
    if "report" in job.finished:
        return
    home, filters = job.target, options.filters
    for name in (*PRODUCTS, RUN_RECORD):
        (home / name).sweep()
    store = RidgeStore(home / RIDGES, to_judge=True)
    log_reading(store.dataset)
    # The store is this run's own, so noise that it staged in other partitions can go.
    add_significance(store, noise_test(store, **options.noise), execution, overwrite=True)
    store = RidgeStore(home / RIDGES)
    store.name = str(job.store / RIDGES)  # Where it will be, if it is a draft.
    if options.mark("atlas") not in job.finished:
        linked = eddies_among(store, filters, options.linking, execution)
        linked = match_if_possible(linked, options.altimetry)
        for name in _RESULTS["atlas"]:
            write_atlas(linked, home / name)
        del linked
        job.mark(options.mark("atlas"))
    if options.mark("climatology") not in job.finished:
        write_dataset(
            reduce_ridges(store, filters, options.bins, execution), home / "climatology.nc"
        )
        job.mark(options.mark("climatology"))
    atlas, climatology = (open_result(home / name) for name in ("atlas.nc", "climatology.nc"))
    write_page(store, atlas, climatology, filters, home / "report.html")
    record = _record(store, options) | {
        "findings": findings(store, atlas, climatology, filters),
        "cautions": cautions(store, atlas),
    }
    (home / RUN_RECORD).write([json.dumps(record, indent=2).encode(), b"\n"])
    job.mark("report")


def _record(store: RidgeStore, options: CensusOptions) -> dict[str, Any]:
    """Describe the run's options and versions, without any credentials."""
    stored = ("settings", "reading", "cleaning", "selection")
    return {
        KIND: "run",
        "source": store.dataset.attrs["source"],
        "options": {name: store.attribute(name) for name in stored}
        | options.lasting()
        | {"linking": asdict(options.linking), "bins": asdict(options.bins)},
        "versions": {
            "driftscale": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES},
            "system": f"{platform.system()} {platform.machine()}",
        },
        "failures": store.attribute("failures"),
    }
