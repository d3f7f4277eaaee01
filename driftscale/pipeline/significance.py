"""The job that adds a false discovery rate to each ridge of an existing store.

Plan: cut the store into spans of whole trajectories.
Map: workers analyse noise copies of a span each, and stage the scores of all ridges.
Finalise: compare the scores, which take a few bytes a ridge, and publish the rates.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ..core.geometry import Geometry
from ..core.significance import false_discovery
from ..core.significance.amount import Amount
from ..core.significance.evidence import NoiseTest
from ..core.tracks import join, take
from ..errors import DriftscaleError
from ..options import Execution
from ..progress import log
from ..ridge_classes import CLASSIFIED_BY
from ..settings import Settings
from ..storage.backends.zarr_keys import AWAITING_RATES
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore, Section
from ..storage.store import WORK, Metadata, Table, publish, write_chunk
from ..storage.variables import RATE, RATE_METHOD, VARIABLES, Variable
from .runtime import drafts
from .runtime.executor import connect
from .runtime.job import Job
from .runtime.lease import lease
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter, read_part

_COLUMNS = false_discovery.BINNED | {"row": "i4", "background": "?", "fast": "?", "cyclonic": "?"}
_REAL = Table("", "real", {name: Variable(dtype, {}) for name, dtype in _COLUMNS.items()})
_NOISE = Table("", "noise", _REAL.variables | {"beneath": Variable("i4", {})})
_RIDGES = (*CLASSIFIED_BY, "cycles", "mean_circularity", "mean_amplitude")
_SAMPLES = ("time", "x", "y", "segment", "analysed", "bridged")

Spans = list[tuple[int, int]]


def default_amount(ridges: RidgeStore) -> Amount:
    """The noise that suits the store."""
    samples = ridges.attribute("totals").get("samples_analysed", 0)
    return Amount.to_suit(samples, ridges.settings.band)


def add_significance(
    ridges: RidgeStore, test: NoiseTest, execution: Execution | None, overwrite: bool
) -> None:
    """Run or resume the job. Until its last write, the store opens as it did before."""
    store = ridges.location
    assert store is not None
    amount = test.amount
    parameters = {
        "noise_copies": amount.copies,
        "fast_noise_copies": amount.fast or amount.copies,
        "turbulence_copies": amount.turbulence,
        "noise_seed": test.seed,
        "score_exponent": test.exponent,
        "rate_method": RATE_METHOD,
    }
    size = execution.partition_size if execution else None
    size = size or _partition_size(ridges, math.ceil(amount.cost))
    spans = plan_spans(ridges.rowsize, size)
    with lease(store), connect(execution) as executor:
        job = Job(store, "significance", {**parameters, "partition_size": size}, executor)
        metadata = (store / ".zmetadata").read_json()["metadata"]
        if not _has_rates(store, metadata.get(f"{RATE}/.zattrs"), parameters, overwrite):
            resumes = job.resumes(overwrite)
            executor.check([store], store)
            if not resumes:
                job.begin()
            manifests = _map(job, ridges, test, spans)
            _finalise(job, test, spans, manifests, metadata, parameters)
        if AWAITING_RATES in (store / ".zattrs").read_json():
            (store / ".zattrs").write_json(metadata[".zattrs"], store / WORK)
        job.clear()


def _partition_size(ridges: RidgeStore, cost: int) -> int:
    """A task holds at most a million samples, and analyses at most about four."""
    return max(partition_size(ridges.rowsize * cost, None) * min(cost, 4) // cost, 1)


def _has_rates(
    store: Location, earlier: dict[str, Any] | None, parameters: dict[str, Any], overwrite: bool
) -> bool:
    """Whether the wanted rates are there. Others are refused, unless they may be replaced."""
    if earlier is None:
        return False
    differing = {
        key
        for key, value in parameters.items()
        if earlier.get(key, None if key == "rate_method" else value) != value
    }
    if not differing:
        log.info("%s already has these false discovery rates.", store)
    elif "rate_method" in differing:
        log.warning("%s has rates that do not allow for wind or region. Replacing them.", store)
    elif not overwrite:
        raise DriftscaleError(
            f"{store} has false discovery rates from other options. "
            "Add `overwrite=True` to replace them."
        )
    return not differing


def _map(job: Job, ridges: RidgeStore, test: NoiseTest, spans: Spans) -> list[Manifest]:
    stage = partial(_stage, test, ridges.layout.geometry, ridges.settings, job.parts)
    tasks = {
        index: partial(
            stage, index, ridges.section(*spans[index], samples=_SAMPLES).with_only(*_RIDGES)
        )
        for index in job.unfinished(len(spans), [_REAL, _NOISE])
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
    job: Job,
    test: NoiseTest,
    spans: Spans,
    manifests: list[Manifest],
    metadata: Metadata,
    parameters: dict[str, Any],
) -> None:
    rates, noise_ridges = _rates(job, test, spans, manifests)
    unjudged = int(np.isnan(rates).sum())
    attrs = {**parameters, "noise_ridges": noise_ridges, "ridges_not_judged": unjudged}
    variable = Variable("f4", VARIABLES[RATE].attrs | attrs | {"coordinates": "trajectory_id"})
    table = Table("", "ridge", {RATE: variable})
    size = table.chunk(len(rates))
    store, others = job.store, {k: v for k, v in metadata.items() if not k.startswith(f"{RATE}/")}
    replacing = others != metadata
    if not replacing:
        (store / RATE).remove()
    for chunk, values in enumerate(np.pad(rates, (0, -len(rates) % size)).reshape(-1, size)):
        write_chunk(job.draft if replacing else store, f"{RATE}/{chunk}", values)
    if replacing:  # Old and new rates must never be seen mixed, nor the store as never judged.
        drafts.secure(job.draft)
        publish(store, others, {".zattrs": metadata[".zattrs"] | {AWAITING_RATES: 1}})
        (store / RATE / ".zarray").remove()
        (store / RATE).remove()
        drafts.move_in(job.draft, store)
    new = table.metadata(len(rates))
    publish(store, others | new, new)
    if unjudged:
        log.warning(
            "Ridges with no rate (NaN), as too few noise ridges are like them: %d. "
            "Raising `copies=...` may help.",
            unjudged,
        )


def _rates(
    job: Job, test: NoiseTest, spans: Spans, manifests: list[Manifest]
) -> tuple[np.ndarray, int]:
    """Each real ridge's rate, and the number of noise ridges."""
    parts, done = [], 0
    for index, ((first_row, _), manifest) in enumerate(zip(spans, manifests, strict=True)):
        real, noise = (read_part(job.parts, index, table, manifest) for table in (_REAL, _NOISE))
        real["row"] += first_row
        noise["row"] += first_row
        noise["beneath"] += done * (noise["beneath"] >= 0)
        done += len(real["row"])
        parts.append((real, noise))
    real, noise = (join(pieces) for pieces in zip(*parts, strict=True))
    del parts

    rates = np.empty(done, np.float32)
    amount = test.amount
    for background, copies in ((False, (amount.copies, amount.fast)), (True, (amount.turbulence,))):
        ours = real["background"] == background
        theirs = take(noise, noise["background"] == background)
        # Indices into all the real ridges become indices into those of this kind.
        theirs["beneath"] = np.append(np.where(ours, np.cumsum(ours) - 1, -1), -1)[
            theirs["beneath"]
        ]
        if ours.any():
            rates[ours] = false_discovery.rates(take(real, ours), theirs, *copies)
    return rates, len(noise["row"])
