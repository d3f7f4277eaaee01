"""The job that runs an ensemble of the QG model into a trajectory store."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from ..core.cleaning.steps import COUNTS
from ..core.geometry import EARTH_ROTATION, Geometry
from ..core.tables import with_columns
from ..core.tracks import MICROSECONDS_PER_DAY, Tracks
from ..errors import DriftscaleError
from ..options import Execution
from ..progress import Progress
from ..qg.model import Model, observe, snapshot
from ..qg.parameters import Jet
from ..readers.sorting import ROW, SortedFixes
from ..storage.attributes import SOURCES
from ..storage.digests import Metadata
from ..storage.layout import Layout
from ..storage.location import Location
from ..storage.provenance import Identity, identity
from ..storage.schema import Schema, as_attrs, merge_tallies, tally
from ..storage.store import FIELDS, TRAJECTORIES, Table, array_metadata, group_metadata, write_chunk
from ..storage.variables import Variable
from ..storage.writing.outputs import check_output
from .runtime.executor import connect
from .runtime.job import BadInput, Job, building, in_partitions
from .runtime.partitions import plan_spans
from .runtime.staging import Manifest, PartWriter

_START = np.datetime64("2000-01-01", "us").astype(np.int64)
_SOURCE = "driftscale's quasigeostrophic jet model"
_RECORDS_HELD = 4_000_000
_TRUTH = {
    "u": Variable("f4", {"long_name": "true eastward velocity", "units": "m s-1"}),
    "v": Variable("f4", {"long_name": "true northward velocity", "units": "m s-1"}),
    "vorticity": Variable("f4", {"long_name": "true relative vorticity", "units": "s-1"}),
    "potential_vorticity": Variable(
        "f4", {"long_name": "quasigeostrophic potential vorticity", "units": "s-1"}
    ),
}
_RECORD = np.dtype(
    [(ROW, "i4"), ("time", "i8"), ("x", "f8"), ("y", "f8"), *((name, "f4") for name in _TRUTH)]
)


@dataclass(frozen=True)
class Ensemble:
    """Runs the model's members, and turns their snapshots of particles into whole tracks.

    Members stage blocks of time, and partitions then gather their own particles from each.
    """

    jet: Jet
    store: Location
    staging: Location

    @property
    def schema(self) -> Schema:
        """The store's variables, on a plane that is periodic in x."""
        f0 = 2 * EARTH_ROTATION * math.sin(math.radians(self.jet.latitude))
        return Schema(Layout(Geometry(False, self.jet.domain_size, None, f0, self.jet.beta)), "i8")

    def tables(self) -> tuple[Table, Table]:
        """The tables of a trajectory store, with the member and the true velocities added."""
        rows, samples = self.schema.trajectories()
        member = Variable("i4", {"long_name": "ensemble member", "units": "1"})
        return replace(rows, variables=rows.variables | {"member": member}), replace(
            samples, variables=samples.variables | _TRUTH
        )

    def times(self, samples: Sequence[int]) -> np.ndarray:
        """The times of these samples, in µs since 1970."""
        return _START + np.asarray(samples) * round(self.jet.sample_interval * MICROSECONDS_PER_DAY)

    def _blocks(self) -> list[range]:
        width = max(1, _RECORDS_HELD // self.jet.particles)
        return [
            range(start, min(start + width, self.jet.samples))
            for start in range(0, self.jet.samples, width)
        ]

    def unfinished_members(self) -> list[int]:
        """List the members that are not marked finished, or whose files a crash cut short."""
        sizes = {name: entry["size"] for name, entry in self.staging.listing().items()}
        whole = [len(block) * self.jet.particles * _RECORD.itemsize for block in self._blocks()]
        return [
            member
            for member in range(self.jet.members)
            if f"{member}.json" not in sizes
            or whole != [sizes.get(f"{member}.{k}.bin") for k in range(len(whole))]
        ]

    def run_member(self, member: int) -> None:
        """Run the model. Each member's seed is its own, whatever the size of the ensemble."""
        jet = self.jet
        model = Model(jet)
        state = model.initial_state(np.random.default_rng([jet.seed, member]))
        progress = Progress(f"Model run {member}", jet.samples)
        for number, block in enumerate(self._blocks()):
            records = np.empty((jet.particles, len(block)), _RECORD)
            records[ROW], records["time"] = np.arange(jet.particles)[:, None], self.times(block)
            for column, sample in enumerate(block):
                try:
                    state = model.advance(state) if sample else state
                except DriftscaleError as error:
                    raise BadInput(f"Day {sample * jet.sample_interval:.1f}: {error}") from None
                for name, values in observe(model, state).items():
                    records[name][:, column] = values
                if sample in jet.snapshot_samples:
                    index = jet.snapshot_samples.index(sample)
                    key = f"{FIELDS}/potential_vorticity/{member}.{index}.0.0"
                    write_chunk(self.store, key, snapshot(model, state))
                progress.advance()
            (self.staging / f"{member}.{number}.bin").write([records.reshape(-1).view(np.uint8)])
        (self.staging / f"{member}.json").write_json("finished")

    def collect(self, member: int, span: tuple[int, int], folder: Location, index: int) -> Manifest:
        """Stage the whole tracks of some of a member's particles."""
        start, stop = span
        ranges = [
            (self.staging / f"{member}.{k}.bin", start * len(b), stop * len(b))
            for k, b in enumerate(self._blocks())
        ]
        rows, samples = SortedFixes(
            member * self.jet.particles + np.arange(start, stop), start, _RECORD, ranges
        ).read()
        none, size = np.zeros(stop - start, np.int64), len(samples["time"])
        counts = dict.fromkeys(COUNTS, none) | {"segments": none + 1, "member": none + member}
        counts["fixes_read"] = counts["fixes_kept"] = rows["rowsize"]
        rows = with_columns(rows, counts)
        samples |= {"segment": np.zeros(size, np.int32), "bridged": np.zeros(size, bool)}
        writer = PartWriter(folder, index)
        writer.add(self.tables()[0], rows)
        writer.add(self.tables()[1], samples)
        return writer.commit(tally(Tracks(rows, samples)))

    def write_field_axes(self) -> Metadata:
        """The snapshots' coordinates, and the metadata of their group."""
        jet = self.jet
        points = (np.arange(jet.resolution) / jet.resolution - 0.5) * jet.domain_size
        axes = {
            "member": np.arange(jet.members),
            "time": self.times(jet.snapshot_samples),
            "y": points,
            "x": points,
        }
        metadata = group_metadata(FIELDS, {"title": "Snapshots of the QG model"})
        for name, values in axes.items():
            variable = Variable("i8", {}) if name == "member" else self.schema.layout.variable(name)
            write_chunk(self.store, f"{FIELDS}/{name}/0", values.astype(variable.dtype))
            metadata |= array_metadata(
                f"{FIELDS}/{name}", variable, {name: len(values)}, (len(values),)
            )
        sizes = {name: len(values) for name, values in axes.items()}
        chunks = (1, 1, jet.resolution, jet.resolution)
        return metadata | array_metadata(
            f"{FIELDS}/potential_vorticity", _TRUTH["potential_vorticity"], sizes, chunks
        )


def write_simulation(
    jet: Jet, store: Location, execution: Execution | None, overwrite: bool
) -> None:
    """Run or resume the job. A member that was cut short starts again."""
    check_output(store, [], overwrite)
    rowsize = np.full(jet.particles, jet.samples)
    own = identity("simulate", {}, jet=jet)
    with connect(execution) as executor:
        size = executor.partition_size(np.tile(rowsize, min(jet.members, 16)))
        work = in_partitions(own, store, executor, partition_size=size)
        spans = itertools.product(range(jet.members), plan_spans(rowsize, work["partition_size"]))
        with building(store, work, executor, overwrite) as job:
            if job is not None:
                ensemble = Ensemble(jet, job.draft.folder, job.folder / "members")
                _finalise(ensemble, job, _map(ensemble, job, list(spans)), own)


def _map(ensemble: Ensemble, job: Job, spans: list[tuple[int, tuple[int, int]]]) -> list[Manifest]:
    members = ensemble.unfinished_members()
    runs = [partial(ensemble.run_member, member) for member in members]
    job.executor.map(runs, Progress("Members", len(runs)))
    tasks = {
        index: partial(ensemble.collect, *spans[index], job.parts, index)
        for index in job.unfinished(len(spans))
    }
    return job.run(tasks, "Collecting tracks")


def _finalise(ensemble: Ensemble, job: Job, manifests: Sequence[Manifest], own: Identity) -> None:
    summary = merge_tallies([manifest["summary"] for manifest in manifests])
    attrs = {
        **ensemble.schema.attrs(TRAJECTORIES, [own]),
        "source": _SOURCE,
        **as_attrs({SOURCES: [_SOURCE], "model": asdict(ensemble.jet), **summary}),
    }
    metadata = job.gather(ensemble.tables(), manifests) | ensemble.write_field_axes()
    job.publish(metadata | group_metadata("", attrs))
