"""The part of the significance job that asks other drifters what they did during each ridge.

Stores are ordered by trajectory, and witnesses are found by time, so there are three maps:

1. Each span of trajectories stages its stretches, as witnesses and as loops, by *slab* of time.
   That is done in the tasks that analyse noise, which have just read the span.
2. Each slab merges its witnesses, and thins them.
3. The ridges that start in a slab are set beside the witnesses of the slabs that they reach.

All of a ridge is summed in one task, in the order of time, so partitions change no result.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..core.geometry import Geometry
from ..core.ragged import batches, offsets, order_by, run_starts
from ..core.ridges.classes import classify
from ..core.significance import wind, witnesses
from ..core.significance.wind import Evidence
from ..core.significance.witnesses import LOOP, WITNESS
from ..core.tables import Array, Columns, Integers, join, take
from ..core.tracks import DROGUE_UNKNOWN, RidgeTables, Tracks
from ..options import CLASSIFIED_BY, EDDY_CLASSES, MEMBER_NAMES, ClassRules
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.sections import Section
from ..storage.store import Table
from ..storage.upgrade import recorded_steps
from ..storage.variables import Variable
from .runtime.job import Job
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter, Piece, all_pieces, read_pieces

_BLOCKS_IN_SLAB = 16
_LOOPS_IN_TASK = 40_000  # Stretches, of about 200 bytes each.
_SAMPLES = ("time", "x", "y", "segment", "bridged", "drogue_status")
_RIDGES = (*CLASSIFIED_BY, *wind.LEANING_FROM, "mean_frequency")
_UNSEEN = {"shared_motion": np.nan, "crossed": np.nan, "variance": np.nan, "witness_count": 0}


def _table(name: str, **dtypes: str) -> Table:
    return Table("", name, {column: Variable(dtype, {}) for column, dtype in dtypes.items()})


_TRAITS = _table("traits", leaning="f4", drogue="i1")
_SLOPES = _table(
    "slopes", ridge="i8", shared_motion="f4", crossed="f4", variance="f4", witness_count="i4"
)


@dataclass(frozen=True)
class Origin:
    """The `store` that some tracks were copied from, and the `rows` that they have there."""

    store: RidgeStore
    rows: Integers

    @classmethod
    def of(cls, part: RidgeStore, rows: Integers, temporary: Callable[[], Location]) -> "Origin":
        """Find some rows of a store, or of a part of one, in the whole. See `on_disk`."""
        whole = part.on_disk(temporary)
        return cls(whole, pd.Index(whole.ids).get_indexer(part.ids[rows]))


@dataclass(frozen=True)
class Sorter:
    """Stages the stretches of a span, whose trajectories have these `names`."""

    geometry: Geometry
    tick: int
    names: Columns
    first_ridge: int
    bears_witness: bool

    def __call__(self, contents: RidgeTables, writer: PartWriter) -> dict[str, Any]:
        """Stage them, and list the slabs that its loops have `reached`."""
        ridges, points, tracks = _named(contents, self.names, self.first_ridge)
        if self.bears_witness:
            _stage_witnesses(tracks, self.geometry, self.tick, writer)
        drogue = np.full(len(ridges["ridge"]), DROGUE_UNKNOWN)
        if "drogue_status" in points:
            middles = offsets(ridges["rowsize"])[:-1] + ridges["rowsize"] // 2
            drogue = points["drogue_status"][middles]
        writer.add(_TRAITS, {"leaning": wind.leaning(ridges), "drogue": drogue})
        asked = classify(ridges, ClassRules()) < len(EDDY_CLASSES)
        points = take(points, np.repeat(asked, ridges["rowsize"]))
        loops = witnesses.stretches_of_ridges(take(ridges, asked), points, self.geometry, self.tick)
        starts = run_starts([loops["ridge"]])
        _stage(writer, "loops", loops, loops["block"][starts][np.cumsum(starts) - 1])
        return {"reached": np.unique(loops["block"] // _BLOCKS_IN_SLAB).tolist()}


class Hearing:
    """The search for the witnesses of a store's ridges. Copies are seen by their `origin`."""

    def __init__(self, ridges: RidgeStore, origin: Origin | None) -> None:
        self._ridges, self._origin, self._tick = ridges, origin, _tick_of(ridges)
        self._of_witnesses = _names_of(origin.store if origin else ridges)
        self._names = take(self._of_witnesses, origin.rows) if origin else self._of_witnesses

    def sorter(self, start: int, stop: int) -> Sorter:
        """What stages these rows, once they are read as a `section_of` the store."""
        store, names = self._ridges, take(self._names, slice(start, stop))
        first = store.first_ridge(start)
        return Sorter(store.layout.geometry, self._tick, names, first, not self._origin)

    def ask(self, job: Job, parts: list[Manifest], size: int) -> Callable[[], Evidence]:
        """Stage the evidence on what the job's `parts` have sorted, and return a task to read it.

        An origin is sorted first, in partitions of this `size`.
        """
        seen = (
            self._of_origin(job, size) if self._origin else _by_slab(job.parts, parts, "witnesses")
        )
        reached = {slab for part in parts for slab in part["summary"]["reached"]}
        slabs = sorted(reached & seen.keys())
        tasks = [partial(_merge, job.folder / "merged", i, seen[s]) for i, s in enumerate(slabs)]
        merged = job.map("merged", tasks, "Merging witnesses")

        loops = _by_slab(job.parts, parts, "loops")
        panels = _by_slab(job.folder / "merged", merged, "witnesses")
        groups = [
            loops[slab][some]
            for slab in sorted(loops)
            for some in batches(
                np.array([sum(p.rows for p in own) for own in loops[slab]]), _LOOPS_IN_TASK
            )
        ]
        tasks = [
            partial(_ask, job.folder / "asked", i, own, panels) for i, own in enumerate(groups)
        ]
        answers = job.map("asked", tasks, "Asking witnesses")

        traits = all_pieces(job.parts, parts, _TRAITS)
        return partial(_evidence, traits, all_pieces(job.folder / "asked", answers, _SLOPES))

    def _of_origin(self, job: Job, size: int) -> dict[int, list[list[Piece]]]:
        assert self._origin is not None
        store, folder = self._origin.store, job.folder / "sorted"
        sort = partial(_sort_origin, folder, self._ridges.layout.geometry, self._tick)
        tasks = [
            partial(sort, index, section_of(store, a, b), take(self._of_witnesses, slice(a, b)))
            for index, (a, b) in enumerate(plan_spans(store.rowsize, size))
        ]
        return _by_slab(folder, job.map("sorted", tasks, "Sorting by time"), "witnesses")


def _evidence(traits: list[Piece], answers: list[Piece]) -> Evidence:
    evidence, slopes = read_pieces(traits, _TRAITS), read_pieces(answers, _SLOPES)
    for name, value in _UNSEEN.items():
        evidence[name] = np.full(len(evidence["drogue"]), value, _SLOPES.variables[name].dtype)
        evidence[name][slopes["ridge"]] = slopes[name]
    return cast(Evidence, evidence)


def testimony_on(store: RidgeStore, ridge: int) -> witnesses.Testimony:
    """Find one ridge's witnesses again. That reads all the tracks, a span at a time."""
    tick, geometry, names = _tick_of(store), store.layout.geometry, _names_of(store)
    row = store.row_of(store.dataset["trajectory_id"][ridge].values)
    contents = section_of(store, row, row + 1).read()
    ridges, points, _ = _named(contents, take(names, slice(row, row + 1)), store.first_ridge(row))
    loops = witnesses.stretches_of_ridges(ridges, points, geometry, tick)
    loops, seen = loops[loops["ridge"] == ridge], np.empty(0, WITNESS)
    for a, b in plan_spans(store.rowsize, partition_size(store.rowsize)):
        tracks = _named(section_of(store, a, b).read(), take(names, slice(a, b)), 0)[2]
        more = witnesses.stretches_of_tracks(tracks, geometry, tick)
        seen = witnesses.thinned(
            np.concatenate([seen, more[np.isin(more["block"], loops["block"])]])
        )
    return witnesses.Panel(witnesses.with_crowds(seen)).testimony(loops, tick)


def _tick_of(store: RidgeStore) -> int:
    """The tick of the clock on which a store's drifters are compared, in µs."""
    steps = store.dataset["time_step"].values
    return witnesses.tick_for(1e6 * float(np.median(steps)) if len(steps) else 0)


def _names_of(store: RidgeStore) -> Columns:
    """Numbers that stand for each trajectory's `drifter`, and for its `run` as far as ids tell."""
    ids = pd.Series(store.ids.astype(str), dtype=object)
    readings = (
        step["options"].get("reading") or {} for step in recorded_steps(store.dataset.attrs)
    )
    are_apart = any(reading.get("ids_across_files") == "separate" for reading in readings)
    files = _numbers(ids.str.rpartition("/")[0].values) if are_apart else np.zeros(len(ids), int)
    return {"drifter": _numbers(ids.values), "run": files}


def _numbers(values: Any) -> Integers:
    return (pd.util.hash_array(values) >> np.uint64(1)).astype(np.int64)


def section_of(
    store: RidgeStore,
    start: int,
    stop: int,
    samples: Sequence[str] = (),
    ridges: Sequence[str] = (),
) -> Section:
    """All that some trajectories need to witness and to be witnessed, and any more variables."""
    members = [name for name in MEMBER_NAMES if name in store.layout.carried]
    samples, ridges = (*samples, *_SAMPLES, *members), (*ridges, *_RIDGES)
    return store.section(start, stop, witnesses.POINTS, samples, ridges=ridges)


def _named(contents: RidgeTables, names: Columns, first_ridge: int) -> tuple[Any, Any, Any]:
    """Give a section's tracks and its ridges their `drifter` and their `run`."""
    ridges, points, tracks = cast(tuple[Any, Any, Any], contents)
    tracks.rows.update(names)
    if members := [name for name in MEMBER_NAMES if name in tracks.samples]:
        has_samples = tracks.rows["rowsize"] > 0
        first = offsets(tracks.rows["rowsize"])[:-1][has_samples]
        tracks.rows["run"] = names["run"].copy()
        tracks.rows["run"][has_samples] ^= _numbers(tracks.samples[members[0]][first].astype(float))
    ridges |= {name: np.repeat(tracks.rows[name], tracks.rows["ridge_count"]) for name in names}
    ridges["ridge"] = first_ridge + np.arange(len(ridges["rowsize"]))
    return ridges, points, tracks


def _sort_origin(
    folder: Location, geometry: Geometry, tick: int, index: int, section: Section, names: Columns
) -> Manifest:
    writer = PartWriter(folder, index)
    _stage_witnesses(_named(section.read(), names, 0)[2], geometry, tick, writer)
    return writer.commit({})


def _stage_witnesses(tracks: Tracks, geometry: Geometry, tick: int, writer: PartWriter) -> None:
    seen = witnesses.thinned(witnesses.stretches_of_tracks(tracks, geometry, tick))
    _stage(writer, "witnesses", seen, seen["block"])


def _records(name: str, kind: np.dtype) -> Table:
    return _table(name, record=f"V{kind.itemsize}")


def _stage(writer: PartWriter, kind: str, stretches: Array, block: Integers) -> None:
    """Stage each stretch with the slab of that `block`."""
    slabs = block // _BLOCKS_IN_SLAB
    order, (names, counts) = order_by([slabs]), np.unique(slabs, return_counts=True)
    records = stretches.view(f"V{stretches.itemsize}").take(order)
    for slab, own in zip(names, np.split(records, offsets(counts)[1:]), strict=False):
        writer.add(_records(f"{kind}_{slab}", stretches.dtype), {"record": own})


def _by_slab(folder: Location, parts: list[Manifest], kind: str) -> dict[int, list[list[Piece]]]:
    """The pieces of each slab, as a list for each task that staged any."""
    pieces = defaultdict(list)
    for index, part in enumerate(parts):
        for name, places in part["pieces"].items():
            if name.startswith(kind):
                slab = int(name.partition("_")[2])
                pieces[slab].append([Piece(folder, index, *place) for place in places])
    return dict(pieces)


def _read(pieces: list[list[Piece]], kind: np.dtype) -> Iterator[Array]:
    for own in pieces:
        for piece in own:
            yield next(piece.columns(_records("", kind))).view(kind)


def _joined(stretches: list[Array], kind: np.dtype) -> Array:
    """Join records as plain bytes, since NumPy would copy them a field at a time."""
    return np.concatenate([own.view(f"V{kind.itemsize}") for own in stretches]).view(kind)


def _merge(folder: Location, index: int, pieces: list[list[Piece]]) -> Manifest:
    held, writer = [np.empty(0, WITNESS)], PartWriter(folder, index)
    for stretches in _read(pieces, WITNESS):
        held.append(stretches)
        if sum(map(len, held[1:])) > max(len(held[0]), _LOOPS_IN_TASK):
            held = [witnesses.thinned(_joined(held, WITNESS))]
    seen = witnesses.with_crowds(witnesses.thinned(_joined(held, WITNESS)))
    _stage(writer, "witnesses", seen, seen["block"])
    return writer.commit({})


def _ask(
    folder: Location, index: int, pieces: list[list[Piece]], panels: dict[int, list[list[Piece]]]
) -> Manifest:
    loops, writer = _joined(list(_read(pieces, LOOP)), LOOP), PartWriter(folder, index)
    slabs, sums = loops["block"] // _BLOCKS_IN_SLAB, []
    for slab in sorted(panels.keys() & set(np.unique(slabs).tolist())):
        own = loops.compress(slabs == slab)
        blocks = np.unique(own["block"])
        seen = [
            some.compress(np.isin(some["block"], blocks)) for some in _read(panels[slab], WITNESS)
        ]
        sums.append(witnesses.Panel(_joined(seen, WITNESS)).sums(own))
    if sums:
        writer.add(_SLOPES, wind.pooled(witnesses.merged_sums(join(sums))))
    return writer.commit({})
