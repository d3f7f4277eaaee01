"""The job that adds a probability and a false discovery rate to each ridge of an existing store.

Plan: cut the store into spans of whole trajectories.
Map: workers analyse noise copies of a span each, and stage the scores of all ridges.
Finalise: fit the model to the scores, which take a few bytes a ridge, and publish the verdicts.
"""

import math
from functools import partial
from typing import Any, cast

import numpy as np

from ..core.geometry import Geometry
from ..core.significance import two_groups
from ..core.significance.inertial_time import EQUATORIAL_LATITUDE
from ..core.significance.scores import DTYPES, SCORED_BY, NoiseTest, default_copies
from ..core.tables import Floats, Scores, join
from ..errors import DriftscaleError
from ..options import CLASSIFIED_BY, DEFAULT_EXPONENT, EDDY_CLASSES, Execution, Settings
from ..progress import Progress, log
from ..readers.sources import Spans
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore, Section
from ..storage.store import WORK, Metadata, Table, publish, write_chunk
from ..storage.upgrade import rate_method
from ..storage.variables import (
    AWAITING_RATES,
    FDR,
    FDR_METHOD,
    PROBABILITY,
    UNJUDGED_LATITUDE,
    VARIABLES,
    Variable,
)
from ..storage.writing.drafts import vacate
from ..storage.writing.lease import lease
from .runtime.executor import connect
from .runtime.job import Job
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter, read_part

_REAL = Table("", "real", {name: Variable(dtype, {}) for name, dtype in DTYPES.items()})
_NOISE = Table("", "noise", _REAL.variables)
_RIDGES = (*CLASSIFIED_BY, *SCORED_BY)
_SAMPLES = ("time", "x", "y", "segment", "analysed", "bridged")


def noise_test(
    ridges: RidgeStore, copies: int | None = None, seed: int = 0, exponent: float = DEFAULT_EXPONENT
) -> NoiseTest:
    """Make the test, by default with the amount of noise that suits the store."""
    samples = ridges.attribute("totals").get("samples_analysed", 0)
    return NoiseTest(copies or default_copies(samples), seed, exponent)


def add_significance(
    ridges: RidgeStore, test: NoiseTest, execution: Execution | None, overwrite: bool
) -> None:
    """Run or resume the job. Until its last write, the store opens as it did before."""
    store = ridges.location
    assert store is not None
    size = execution.partition_size if execution else None
    size = size or _partition_size(ridges, math.ceil(test.cost))
    spans = plan_spans(ridges.rowsize, size)
    with lease(store), connect(execution) as executor:
        job = Job(store, "significance", _parameters(test) | {"partition_size": size}, executor)
        metadata = (store / ".zmetadata").read_json()["metadata"]
        if not _has_rates(ridges, metadata.get(f"{FDR}/.zattrs"), test, overwrite):
            resumes = job.resumes(overwrite)
            executor.check([store], store)
            if not resumes:
                job.begin()
            manifests = _map(job, ridges, test, spans)
            _finalise(job, ridges, test, manifests, metadata)
        if AWAITING_RATES in (store / ".zattrs").read_json():
            (store / ".zattrs").write_json(metadata[".zattrs"], store / WORK)
        job.clear()


def _partition_size(ridges: RidgeStore, cost: int) -> int:
    """Size the partitions so that a task holds a million samples at most, and analyses four."""
    return max(partition_size(ridges.rowsize * cost, None) * min(cost, 4) // cost, 1)


def _parameters(test: NoiseTest) -> dict[str, Any]:
    return {
        "noise_copies": test.copies,
        "noise_seed": test.seed,
        "score_exponent": test.exponent,
        "rate_method": FDR_METHOD,
    }


def _has_rates(
    ridges: RidgeStore, earlier: dict[str, Any] | None, test: NoiseTest, overwrite: bool
) -> bool:
    """Whether the rates that are there should stay. Others are refused, unless they may go."""
    store = ridges.location
    if earlier is None:
        return False
    if rate_method(earlier) == 1:
        log.warning("%s has rates that do not allow for wind or region. Replacing them.", store)
        return False
    differing = {key: value for key, value in _parameters(test).items() if earlier[key] != value}
    if not differing:
        log.info("%s already has these false discovery rates.", store)
        return True
    if overwrite:
        return False
    # The defaults changed with the method, so to ask for them is not to ask for other options.
    if "rate_method" in differing and differing.items() <= _parameters(noise_test(ridges)).items():
        log.warning(
            "%s keeps the rates of an earlier test, which favours cyclones and gives no "
            "probabilities. Add `overwrite=True` to upgrade them.",
            store,
        )
        return True
    raise DriftscaleError(
        f"{store} has false discovery rates from other options. "
        "Add `overwrite=True` to replace them."
    )


def _map(job: Job, ridges: RidgeStore, test: NoiseTest, spans: Spans) -> list[Manifest]:
    stage = partial(_stage, test, ridges.layout.geometry, ridges.settings, job.parts)
    tasks = {
        index: partial(
            stage, index, ridges.section(*spans[index], samples=_SAMPLES).with_only(*_RIDGES)
        )
        for index in job.unfinished(len(spans))
    }
    return job.run(tasks, "Analysing noise")


def _stage(
    test: NoiseTest,
    geometry: Geometry,
    settings: Settings,
    folder: Location,
    index: int,
    section: Section,
) -> Manifest:
    ridges, _, tracks = section.read()
    assert tracks is not None
    writer = PartWriter(folder, index)
    for table, entries in zip(
        (_REAL, _NOISE), test.compare(ridges, tracks, geometry, settings), strict=True
    ):
        writer.add(table, entries)
    return writer.commit({})


def _finalise(
    job: Job, ridges: RidgeStore, test: NoiseTest, manifests: list[Manifest], metadata: Metadata
) -> None:
    real, noise = (
        join([read_part(job.parts, index, table, part) for index, part in enumerate(manifests)])
        for table in (_REAL, _NOISE)
    )
    probability, rate = two_groups.judge(
        cast(Scores, real),
        cast(Scores, noise),
        lambda fits: job.executor.map(fits, Progress("Fitting", len(fits))),
    )
    probability[real["ridge_class"] >= len(EDDY_CLASSES)] = np.nan
    unjudged = int(np.isnan(rate).sum())
    attrs: dict[str, Any] = {
        **_parameters(test),
        "fast_noise_copies": test.copies,  # Scripts may read it, though it no longer differs.
        "turbulence_copies": test.turbulence_copies,
        "noise_ridges": len(noise["score"]),
        "ridges_not_judged": unjudged,
    }
    if ridges.layout.geometry.spherical and ridges.settings.band:
        attrs[UNJUDGED_LATITUDE] = EQUATORIAL_LATITUDE
    _publish(job, metadata, {PROBABILITY: (probability, {}), FDR: (rate, attrs)})
    if unjudged:
        log.info(
            "%s ridges within %g° of the equator are not judged.",
            f"{unjudged:,}",
            EQUATORIAL_LATITUDE,
        )


def _publish(
    job: Job, metadata: Metadata, arrays: dict[str, tuple[Floats, dict[str, Any]]]
) -> None:
    """Add these values and attributes for each ridge, in place of any of the same names."""
    store, count = job.store, len(arrays[FDR][0])
    variables = {
        name: Variable("f4", VARIABLES[name].attrs | attrs | {"coordinates": "trajectory_id"})
        for name, (_, attrs) in arrays.items()
    }
    table = Table("", "ridge", variables)
    others = {key: value for key, value in metadata.items() if key.split("/")[0] not in arrays}
    size, replacing = table.chunk(count), others != metadata
    target = job.draft.folder if replacing else store
    vacate(target, arrays)
    for name, (values, _) in arrays.items():
        chunks = np.pad(values.astype(np.float32), (0, -count % size)).reshape(-1, size)
        for number, chunk in enumerate(chunks):
            write_chunk(target, f"{name}/{number}", chunk)
    new = table.metadata(count)
    publish(target, others | new, new)
    if replacing:  # Old and new rates must never be seen mixed, nor the store as never judged.
        publish(store, others, {".zattrs": metadata[".zattrs"] | {AWAITING_RATES: 1}})
        job.draft.swap_in(arrays)
