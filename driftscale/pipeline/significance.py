"""The job that adds a false discovery rate to each ridge of an existing store."""

import contextlib
import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.geometry import Geometry
from ..core.ragged import Integers
from ..core.ridges.collector import NoScales, RidgeCollector
from ..core.significance import false_discovery
from ..core.significance.noise import noise_copies
from ..core.tracks import Columns, Tracks
from ..errors import DriftscaleError
from ..options import Execution
from ..progress import log
from ..settings import Settings
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore, Section
from ..storage.store import WORK, Table, publish, write_chunk
from ..storage.variables import VARIABLES, Variable
from .runtime.executor import connect
from .runtime.job import Job
from .runtime.lease import lease
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter

RATE = "false_discovery_rate"
_SCORED = (
    "cycles",
    "mean_circularity",
    "mean_frequency",
    "frequency_ratio",
    "rotation",
    "time_step",
)
_HISTOGRAM = Table("", "cell", {name: Variable("i8", {}) for name in ("cell", "real", "noise")})
_NOISE_SAMPLES, _FEWEST_COPIES, _MOST_COPIES = 1_000_000, 10, 1000
_CELLS = int(np.prod(false_discovery.SHAPE))


@dataclass(frozen=True)
class NoiseTest:
    """How the noise is made and the ridges are scored."""

    copies: int
    seed: int
    exponent: float

    def noise_ridges(self, tracks: Tracks, geometry: Geometry, settings: Settings) -> list[Columns]:
        """Summaries of the ridges in each copy of each analysed segment, a copy at a time."""
        samples, collector, found = tracks.samples, RidgeCollector(geometry, settings), []
        edges, owner = tracks.segments()
        for start, stop, step, row in zip(
            edges[:-1], edges[1:], tracks.steps(edges).tolist(), owner, strict=True
        ):
            if samples["analysed"][start]:
                name = hashlib.sha256(
                    f"{tracks.rows['id'][row]} {samples['segment'][start]}".encode()
                )
                rng = np.random.default_rng([self.seed, int.from_bytes(name.digest()[:8])])
                for x, y in noise_copies(
                    samples["x"][start:stop], samples["y"][start:stop], geometry, self.copies, rng
                ):
                    with contextlib.suppress(
                        NoScales
                    ):  # The copy wandered to where the band is empty.
                        found += [batch.rows for batch in collector.add(x, y, step)]
        return [*found, collector.flush().rows]

    def count(
        self, section: Section, geometry: Geometry, settings: Settings, folder: Location, index: int
    ) -> Manifest:
        """Stage one partition's histograms of real and of noise ridges."""
        ridges, _, tracks = section.read()
        assert tracks is not None
        real, noise = (
            self._histogram([ridges]),
            self._histogram(self.noise_ridges(tracks, geometry, settings)),
        )
        cells = np.flatnonzero(real + noise)
        writer = PartWriter(folder, index)
        writer.add(_HISTOGRAM, {"cell": cells, "real": real[cells], "noise": noise[cells]})
        return writer.commit({})

    def _histogram(self, batches: list[Columns]) -> Integers:
        cells = np.concatenate([false_discovery.cells(batch, self.exponent) for batch in batches])
        return np.bincount(cells, minlength=_CELLS)

    def write_rates(
        self, section: Section, rates: NDArray[np.float32], store: Location, chunk: int, size: int
    ) -> int:
        """Write one chunk, and return how many of its ridges could not be judged."""
        values = rates[false_discovery.cells(section.read().ridges, self.exponent)]
        write_chunk(store, f"{RATE}/{chunk}", np.pad(values, (0, size - len(values))))
        return int(np.isnan(values).sum())


def default_copies(ridges: RidgeStore) -> int:
    """Ten copies of one float hold too few ridges to judge by, and more cost little."""
    samples = max(ridges.attribute("totals").get("samples_analysed", 0), 1)
    return min(max(_NOISE_SAMPLES // samples, _FEWEST_COPIES), _MOST_COPIES)


def _load_histograms(folder: Location, index: int, manifest: Manifest) -> Integers:
    counts = np.zeros((2, _CELLS), np.int64)
    if manifest["pieces"]:
        cells, *both = np.frombuffer((folder / f"{index}.cell.0").read(), np.int64).reshape(3, -1)
        counts[:, cells] = both
    return counts


def add_significance(
    ridges: RidgeStore, test: NoiseTest, execution: Execution | None, overwrite: bool
) -> None:
    """Run or resume the job. Until its last write, the store opens as it did before."""
    ridges.require_tracks()
    store = ridges.location
    assert store is not None
    parameters = {
        "noise_copies": test.copies,
        "noise_seed": test.seed,
        "score_exponent": test.exponent,
    }
    size = execution.partition_size if execution else None
    size = size or max(partition_size(ridges.rowsize * test.copies, None) * 4 // test.copies, 1)
    with lease(store), connect(execution) as executor:
        job = Job(store, "significance", {**parameters, "partition_size": size}, executor)
        metadata = (store / ".zmetadata").read_json()["metadata"]
        if (earlier := metadata.get(f"{RATE}/.zattrs")) is not None:
            if all(earlier.get(key) == value for key, value in parameters.items()):
                log.info("%s already has these false discovery rates.", store)
                job.clear()
                return
            if not overwrite:
                raise DriftscaleError(
                    f"{store} has false discovery rates from other options. "
                    "Add `overwrite=True` to replace them."
                )
        resumes = job.resumes(overwrite)
        executor.check([store], store / WORK)
        if not resumes:
            job.begin()
        real, noise = _count(job, ridges, test, plan_spans(ridges.rowsize, size))

        metadata = {key: value for key, value in metadata.items() if not key.startswith(f"{RATE}/")}
        if earlier is not None:  # Old and new rates must never be seen mixed.
            publish(store, metadata, {})
        (store / RATE / ".zarray").remove()
        unjudged = _write(job, ridges, test, false_discovery.rates(real, noise, test.copies))
        attrs: dict[str, Any] = {
            **parameters,
            "noise_ridges": int(noise.sum()),
            "ridges_not_judged": unjudged,
        }
        variable = Variable("f4", VARIABLES[RATE].attrs | attrs | {"coordinates": "trajectory_id"})
        new = Table("", "ridge", {RATE: variable}).metadata(ridges.dataset.sizes["ridge"])
        publish(store, metadata | new, new)
        job.clear()
    if unjudged:
        log.warning(
            "%d ridges have no rate (NaN): too few noise ridges are like them to judge. "
            "More `copies=...` may help.",
            unjudged,
        )


def _count(job: Job, ridges: RidgeStore, test: NoiseTest, spans: list[tuple[int, int]]) -> Integers:
    samples = ("time", "x", "y", "segment", "analysed")
    count = partial(test.count, geometry=ridges.layout.geometry, settings=ridges.settings)
    tasks = {
        i: partial(count, ridges.section(*spans[i], samples=samples), folder=job.parts, index=i)
        for i in job.unfinished(len(spans), [_HISTOGRAM])
    }
    manifests = job.run(tasks, "Analysing noise")
    loads = [partial(_load_histograms, job.parts, *entry) for entry in enumerate(manifests)]
    return job.executor.reduce(loads, partial(np.sum, axis=0), "Counting")


def _write(job: Job, ridges: RidgeStore, test: NoiseTest, rates: NDArray[np.float32]) -> int:
    total = ridges.dataset.sizes["ridge"]
    size = Table("", "ridge", {}).chunk(total)
    sections = (ridges.summaries(start, start + size, _SCORED) for start in range(0, total, size))
    tasks = [
        partial(test.write_rates, section, rates, job.store, chunk, size)
        for chunk, section in enumerate(sections)
    ]
    return sum(job.executor.map(tasks, "Writing"))
