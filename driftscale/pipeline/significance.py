"""The job that adds a probability and a false discovery rate to each ridge of an existing store.

Plan: cut the store into spans of whole trajectories.
Map: workers analyse noise copies of a span each, and stage the scores of all ridges.
      Other maps ask far drifters whether they made the same loops: see `witnessing.py`.
Finalise: fit the model to the scores, a share of the seas in each task, and publish the verdicts.
"""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, cast

import numpy as np

from ..core.geometry import Geometry
from ..core.ragged import Share
from ..core.significance import two_groups
from ..core.significance.inertial_time import EQUATORIAL_LATITUDE
from ..core.significance.scores import DTYPES, SCORED_BY, NoiseTest, default_copies
from ..core.significance.two_groups import Fitted, Seas
from ..core.significance.wind import Evidence
from ..core.tables import Columns, Scores, join
from ..errors import DriftscaleError
from ..options import CLASSES, CLASSIFIED_BY, DEFAULT_EXPONENT, EDDY_CLASSES, Execution, Settings
from ..progress import Progress, log
from ..readers.sources import Spans
from ..storage.attributes import DIGEST, UNJUDGED_LATITUDE
from ..storage.digests import digest_of
from ..storage.location import Location
from ..storage.provenance import Identity, as_provenance, identity
from ..storage.ridge_store import RidgeStore
from ..storage.sections import Section
from ..storage.store import Table
from ..storage.upgrade import FDR_METHOD, RATE_FAULTS, recorded_judging
from ..storage.variables import FDR, PROBABILITY, VARIABLES, WIND, Variable, declared
from ..storage.writing.columns import add_columns, finish_adding, published
from ..storage.writing.lease import lease
from .runtime.executor import Executor, connect
from .runtime.graph import Graph
from .runtime.job import Job, in_partitions
from .runtime.partitions import LIGHT, plan_spans
from .runtime.staging import Manifest, PartWriter, Piece, pieces_of, read_pieces
from .witnessing import Hearing, Origin, Sorter, section_of

_REAL = Table("", "real", {name: Variable(dtype, {}) for name, dtype in DTYPES.items()})
_NOISE = Table("", "noise", _REAL.variables)
_MOST_FITTERS, _READ_AT_ONCE = 32, 12  # Tasks for each class, and partitions in a task.
_RIDGES = (*CLASSIFIED_BY, *SCORED_BY)
_SAMPLES = ("time", "x", "y", "segment", "analysed", "bridged")


def noise_test(
    ridges: RidgeStore,
    copies: int | None = None,
    seed: int = 0,
    exponent: float = DEFAULT_EXPONENT,
    wind: bool = True,
) -> NoiseTest:
    """Make the test, by default with the amount of noise that suits the store."""
    samples = ridges.attribute("totals").get("samples_analysed", 0)
    return NoiseTest(copies or default_copies(samples), seed, exponent, wind)


def add_significance(
    ridges: RidgeStore,
    test: NoiseTest,
    execution: Execution | None,
    overwrite: bool,
    origin: Origin | None = None,
) -> None:
    """Run or resume the job. Until its last write, the store opens as it did before.

    If the tracks are altered copies, their witnesses come from their `origin`.
    """
    store = ridges.location
    assert store is not None
    witnesses = origin.store if origin else ridges
    with lease(store), connect(execution) as executor:
        own = significance_identity(ridges, test)
        sizes = {
            "partition_size": _partition_size(ridges, math.ceil(test.cost), executor),
            "sorting_size": executor.partition_size(witnesses.rowsize, work=LIGHT),
        }
        work = in_partitions(own, store, executor, own["step"], **sizes)
        size, sorting_size = (work[name] for name in sizes)
        job = Job(store, own["step"], work, executor)
        rates = published(store)[0].get(f"{FDR}/.zattrs")
        if rates is None or _are_to_go(ridges, rates, own, overwrite):
            resumes = job.resumes(overwrite)
            executor.check([store, witnesses.location or store], store)
            if not resumes:
                job.begin()
            hearing = Hearing(ridges, origin) if test.wind else None
            manifests = _map(job, ridges, test, hearing, plan_spans(ridges.rowsize, size))
            evidence = hearing.ask(job, manifests, sorting_size) if hearing else None
            _finalise(job, ridges, test, *_fit(job, manifests, evidence), own)
            job.remove_staged()
        finish_adding(store)
        job.clear()


def significance_identity(ridges: RidgeStore, test: NoiseTest) -> Identity:
    """The identity of the job, whose input is the store without the columns that the job adds."""
    return identity("significance", {"ridges": ridges.digest_unjudged}, **_options(test))


def _options(test: NoiseTest) -> dict[str, Any]:
    return asdict(test) | {"method": FDR_METHOD}


def _partition_size(ridges: RidgeStore, cost: int, executor: Executor) -> int:
    """Size the partitions so that a task holds a million samples at most, and analyses four."""
    size = executor.partition_size(ridges.rowsize * cost)
    usual = executor.partition_size(ridges.rowsize)
    return executor.asked_size or min(max(size * min(cost, 4) // cost, 1), usual)


def _are_to_go(
    ridges: RidgeStore, rates: dict[str, Any], wanted: Identity, overwrite: bool
) -> bool:
    """Whether to replace the rates that have these attributes. Refuse if that needs `overwrite`."""
    store, made_with = ridges.location, recorded_judging(rates)["options"]
    assert store is not None
    changes = {
        key: value for key, value in wanted["options"].items() if made_with.get(key) != value
    }
    if not changes and DIGEST in rates and rates[DIGEST] != digest_of(store):
        log.info("%s has changed since it was judged, so it is judged again.", store)
        return True
    if not changes:
        log.info("%s already has these false discovery rates.", store)
        return False
    if made_with["method"] == 1:
        log.warning("%s has rates that do not allow for wind or region. Replacing them.", store)
    if overwrite or made_with["method"] == 1:
        return True
    # The defaults changed with the method, so to ask for them is not to ask for other options.
    if "method" in changes and changes.items() <= _options(noise_test(ridges)).items():
        log.warning(
            "%s keeps the rates of an earlier test. They %s. Add `overwrite=True` to upgrade them.",
            store,
            RATE_FAULTS[made_with["method"]],
        )
        return False
    raise DriftscaleError(
        f"{store} has false discovery rates from other options. "
        "Add `overwrite=True` to replace them."
    )


def _map(
    job: Job, ridges: RidgeStore, test: NoiseTest, hearing: Hearing | None, spans: Spans
) -> list[Manifest]:
    stage = partial(_stage, test, ridges.layout.geometry, ridges.settings, job.parts)
    cut = partial(section_of, ridges) if hearing else ridges.section
    tasks = {
        index: partial(
            stage,
            index,
            cut(*spans[index], samples=_SAMPLES, ridges=_RIDGES),
            hearing and hearing.sorter(*spans[index]),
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
    sort: Sorter | None,
) -> Manifest:
    ridges, _, tracks = contents = section.read()
    assert tracks is not None
    writer = PartWriter(folder, index)
    for table, entries in zip(
        (_REAL, _NOISE), test.compare(ridges, tracks, geometry, settings), strict=True
    ):
        writer.add(table, entries)
    return writer.commit(sort(contents, writer) if sort else {})


def _scores(parts: list[tuple[list[Piece], list[Piece]]]) -> tuple[Scores, Scores]:
    """Read the scores of the real ridges, and of those in noise, from some partitions' pieces."""
    real, noise = (read_pieces([p for own in parts for p in own[k]], _REAL) for k in (0, 1))
    return cast(Scores, real), cast(Scores, noise)


def _joined(scores: list[tuple[Scores, Scores]]) -> tuple[Scores, Scores]:
    return join([real for real, _ in scores]), join([noise for _, noise in scores])


def _seas(code: int, scores: tuple[Scores, Scores], evidence: Evidence | None) -> Seas:
    return Seas(code, *scores, evidence)


def _columns(
    scores: tuple[Scores, Scores], evidence: Evidence | None, fitted: list[Fitted]
) -> tuple[Columns, int]:
    """The store's new columns, and the number of ridges in noise."""
    real, noise = scores
    probability, rate, wind = two_groups.assembled(real, fitted)
    probability[real["ridge_class"] >= len(EDDY_CLASSES)] = np.nan
    columns = {PROBABILITY: probability, FDR: rate}
    if evidence:
        is_judged = ~np.isnan(probability)
        columns |= {
            WIND: np.where(is_judged, wind, np.nan),
            "shared_motion": np.where(is_judged, evidence["shared_motion"], np.nan),
            "witness_count": is_judged * evidence["witness_count"],
        }
    stored = {name: own.astype(VARIABLES["ridge"][name].dtype) for name, own in columns.items()}
    return stored, len(noise["score"])


def _fit(
    job: Job, manifests: list[Manifest], read_evidence: Callable[[], Evidence] | None
) -> tuple[Columns, int]:
    """Sort each class's ridges by sea in one task, and fit its seas in several."""
    graph, count = Graph(), min(job.executor.cores, _MOST_FITTERS)
    pieces = [
        (pieces_of(job.parts, index, _REAL, part), pieces_of(job.parts, index, _NOISE, part))
        for index, part in enumerate(manifests)
    ]
    groups = (
        pieces[first : first + _READ_AT_ONCE] for first in range(0, len(pieces) or 1, _READ_AT_ONCE)
    )
    scores = graph.add(
        "scores", _joined, [graph.add("scores", partial(_scores, own)) for own in groups]
    )
    evidence = graph.add("evidence", read_evidence or type(None))
    shares = [partial(Seas.judge, share=Share(index, count)) for index in range(count)]
    seas = [
        graph.add("seas", partial(_seas, code), scores, evidence) for code in range(len(CLASSES))
    ]
    fits = [graph.add("fitting", share, own, lengthy=True) for own in seas for share in shares]
    result = graph.add("columns", _columns, scores, evidence, fits)
    return job.executor.compute(graph, [result], fits, Progress("Fitting", len(fits)))[0]


def _finalise(
    job: Job, ridges: RidgeStore, test: NoiseTest, columns: Columns, in_noise: int, own: Identity
) -> None:
    unjudged = int(np.isnan(columns[FDR]).sum())
    attrs: dict[str, Any] = {
        **as_provenance(own),
        "noise_copies": test.copies,
        "noise_seed": test.seed,
        "score_exponent": test.exponent,
        "rate_method": FDR_METHOD,
        "fast_noise_copies": test.copies,  # Scripts may read it, though it no longer differs.
        "turbulence_copies": test.turbulence_copies,
        "noise_ridges": in_noise,
        "ridges_not_judged": unjudged,
    }
    if ridges.layout.geometry.spherical and ridges.settings.band:
        attrs[UNJUDGED_LATITUDE] = EQUATORIAL_LATITUDE
    variables = {
        name: VARIABLES["ridge"][name].with_attrs({"coordinates": "trajectory_id"})
        for name in columns
    }
    variables[FDR] = variables[FDR].with_attrs(attrs)
    add_columns(
        job.draft, Table("", "ridge", variables), columns, declared("ridge", "significance")
    )
    if unjudged:
        log.info(
            "%s ridges within %g° of the equator are not judged.",
            f"{unjudged:,}",
            EQUATORIAL_LATITUDE,
        )
