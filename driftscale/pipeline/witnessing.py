"""The part of the significance job that asks other drifters what they did during each ridge.

Stores are ordered by trajectory, and witnesses are found by time, so there are three maps:

1. Each span of trajectories stages its stretches, as witnesses and as loops, by *slab* of time.
   That is done in the tasks that analyse noise, which have just read the span.
2. Each slab merges its witnesses, and thins them. Several tasks may share a slab, by its blocks.
3. The ridges that start in a slab are set beside the witnesses of the slabs that they reach.

All of a ridge is summed in one task, in the order of time, so partitions change no result.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..core.geometry import Geometry
from ..core.ragged import Share, offsets, order_by, run_starts
from ..core.ridges.classes import classify
from ..core.significance import wind, witnesses
from ..core.significance.wind import Evidence
from ..core.significance.witnesses import LOOP, WITNESS
from ..core.tables import Array, Columns, Integers, join, take
from ..core.tracks import DROGUE_UNKNOWN, RidgeTables, Tracks
from ..options import CLASSIFIED_BY, EDDY_CLASSES, MEMBER_NAMES, ClassRules
from ..storage.digests import digest
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.sections import Section
from ..storage.store import Table
from ..storage.upgrade import recorded_steps
from ..storage.variables import Variable
from .runtime.job import Job, Task
from .runtime.partitions import partition_size, plan_spans
from .runtime.staging import Manifest, PartWriter, Piece, all_pieces, read_pieces

_BLOCKS_IN_SLAB = 16
_LOOPS_IN_TASK = 40_000  # Stretches, of about 200 bytes each.
_FEWEST_MERGED, _FEWEST_ASKED = 20_000, 4000  # In a task that shares its slab with others.
_SAMPLES = ("time", "x", "y", "segment", "bridged", "drogue_status")
_RIDGES = (*CLASSIFIED_BY, *wind.LEANING_FROM, "mean_frequency")
_UNSEEN = {"shared_motion": np.nan, "crossed": np.nan, "variance": np.nan, "witness_count": 0}

_Slabs = dict[int, list[list[Piece]]]  # The pieces of each, in a list for each task that had any.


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
class _Names:
    """The `ids` of some trajectories. Where files are `apart`, those tell their runs too."""

    ids: Array
    apart: bool

    @classmethod
    def of(cls, store: RidgeStore) -> "_Names":
        steps = recorded_steps(store.dataset.attrs)
        readings = (step["options"].get("reading") or {} for step in steps)
        return cls(store.ids, any(own.get("ids_across_files") == "separate" for own in readings))

    def __getitem__(self, rows: slice | Integers) -> "_Names":
        return _Names(self.ids[rows], self.apart)

    def numbers(self) -> Columns:
        """Numbers that stand for each one's `drifter`, and for its `run` as far as ids tell."""
        ids, files = pd.Series(self.ids.astype(str), dtype=object), np.zeros(len(self.ids), int)
        files = _numbers(ids.str.rpartition("/")[0].values) if self.apart else files
        return {"drifter": _numbers(ids.values), "run": files}


@dataclass(frozen=True)
class Sorter:
    """Stages the stretches of a span, whose trajectories have these `names`."""

    geometry: Geometry
    tick: int
    names: _Names
    first_ridge: int
    bears_witness: bool

    def __call__(self, contents: RidgeTables, writer: PartWriter) -> dict[str, Any]:
        """Stage them. List the slabs that its loops have `reached`, and the longest `reach`."""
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
        first = loops["block"][starts][np.cumsum(starts) - 1]
        _stage(writer, "loops", loops, first)
        slabs = loops["block"] // _BLOCKS_IN_SLAB
        reach = int((slabs - first // _BLOCKS_IN_SLAB).max(initial=0))
        return {"reached": np.unique(slabs).tolist(), "reach": reach}


class Hearing:
    """The search for the witnesses of a store's ridges. Copies are seen by their `origin`."""

    def __init__(self, ridges: RidgeStore, origin: Origin | None) -> None:
        self._ridges, self._origin, self._tick = ridges, origin, _tick_of(ridges)
        self._of_witnesses = _Names.of(origin.store if origin else ridges)
        self._names = self._of_witnesses[origin.rows] if origin else self._of_witnesses

    def sorter(self, start: int, stop: int) -> Sorter:
        """What stages these rows, once they are read as a `section_of` the store."""
        store, names = self._ridges, self._names[start:stop]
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
        panels = _merged(job, {slab: seen[slab] for slab in sorted(reached & seen.keys())})
        reach = max((part["summary"]["reach"] for part in parts), default=0)
        answers = _asked(job, _by_slab(job.parts, parts, "loops"), panels, reach)
        return partial(_evidence, all_pieces(job.parts, parts, _TRAITS), answers)

    def _of_origin(self, job: Job, size: int) -> _Slabs:
        assert self._origin is not None
        store, folder = self._origin.store, job.folder / "sorted"
        sort = partial(_sort_origin, folder, self._ridges.layout.geometry, self._tick)
        tasks = [
            partial(sort, index, section_of(store, a, b), self._of_witnesses[a:b])
            for index, (a, b) in enumerate(plan_spans(store.rowsize, size))
        ]
        return _by_slab(folder, job.map("sorted", tasks, "Sorting by time"), "witnesses")


def _merged(job: Job, seen: _Slabs) -> _Slabs:
    """Merge each slab's witnesses. Where there are cores to spare, several tasks share a slab."""
    rows = {slab: int(_rows(own).sum()) for slab, own in seen.items()}
    size = _fair_share(sum(rows.values()), job, _FEWEST_MERGED)
    counts = {slab: min(math.ceil(own / size), _BLOCKS_IN_SLAB) for slab, own in rows.items()}
    shares = [(seen[slab], Share(k, count)) for slab, count in counts.items() for k in range(count)]
    folder = job.folder / f"merged-{digest(counts)}"  # Other workers may cut the slabs otherwise.
    tasks = [partial(_merge, folder, index, *own) for index, own in enumerate(shares)]
    return _by_slab(folder, job.map(folder.name, tasks, "Merging witnesses"), "witnesses")


def _asked(job: Job, loops: _Slabs, panels: _Slabs, reach: int) -> list[Piece]:
    """Set the loops beside the witnesses, of their own slab and of the `reach` after it."""
    rows = {slab: _rows(loops[slab]) for slab in sorted(loops)}
    size = _fair_share(int(sum(map(np.sum, rows.values()))), job, _FEWEST_ASKED)
    cuts = {slab: plan_spans(own, min(size, _LOOPS_IN_TASK)) for slab, own in rows.items()}
    folder, tasks = job.folder / f"asked-{digest(cuts)}", list[Task]()
    for slab, spans in cuts.items():
        near = {own: panels[own] for own in range(slab, slab + reach + 1) if own in panels}
        for start, stop in spans:
            tasks.append(partial(_ask, folder, len(tasks), loops[slab][start:stop], near))
    return all_pieces(folder, job.map(folder.name, tasks, "Asking witnesses"), _SLOPES)


def _rows(pieces: list[list[Piece]]) -> Integers:
    return np.array([sum(piece.rows for piece in own) for own in pieces])


def _fair_share(rows: int, job: Job, fewest: int) -> int:
    """The most stretches in a task, so that the busiest years keep no core waiting."""
    return max(rows // job.executor.cores, fewest)


def _evidence(traits: list[Piece], answers: list[Piece]) -> Evidence:
    evidence, slopes = read_pieces(traits, _TRAITS), read_pieces(answers, _SLOPES)
    for name, value in _UNSEEN.items():
        evidence[name] = np.full(len(evidence["drogue"]), value, _SLOPES.variables[name].dtype)
        evidence[name][slopes["ridge"]] = slopes[name]
    return cast(Evidence, evidence)


def testimony_on(store: RidgeStore, ridge: int) -> witnesses.Testimony:
    """Find one ridge's witnesses again. That reads all the tracks, a span at a time."""
    tick, geometry, names = _tick_of(store), store.layout.geometry, _Names.of(store)
    row = store.row_of(store.dataset["trajectory_id"][ridge].values)
    contents = section_of(store, row, row + 1).read()
    ridges, points, _ = _named(contents, names[row : row + 1], store.first_ridge(row))
    loops = witnesses.stretches_of_ridges(ridges, points, geometry, tick)
    loops, seen = loops[loops["ridge"] == ridge], np.empty(0, WITNESS)
    for a, b in plan_spans(store.rowsize, partition_size(store.rowsize)):
        tracks = _named(section_of(store, a, b).read(), names[a:b], 0)[2]
        more = witnesses.stretches_of_tracks(tracks, geometry, tick)
        seen = witnesses.thinned(
            np.concatenate([seen, more[np.isin(more["block"], loops["block"])]])
        )
    return witnesses.Panel(witnesses.with_crowds(seen)).testimony(loops, tick)


def _tick_of(store: RidgeStore) -> int:
    """The tick of the clock on which a store's drifters are compared, in µs."""
    steps = store.dataset["time_step"].values
    return witnesses.tick_for(1e6 * float(np.median(steps)) if len(steps) else 0)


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


def _named(contents: RidgeTables, named: _Names, first_ridge: int) -> tuple[Any, Any, Any]:
    """Give a section's tracks and its ridges their `drifter` and their `run`."""
    ridges, points, tracks = cast(tuple[Any, Any, Any], contents)
    tracks.rows.update(names := named.numbers())
    if members := [name for name in MEMBER_NAMES if name in tracks.samples]:
        has_samples = tracks.rows["rowsize"] > 0
        first = offsets(tracks.rows["rowsize"])[:-1][has_samples]
        tracks.rows["run"] = names["run"].copy()
        tracks.rows["run"][has_samples] ^= _numbers(tracks.samples[members[0]][first].astype(float))
    ridges |= {name: np.repeat(tracks.rows[name], tracks.rows["ridge_count"]) for name in names}
    ridges["ridge"] = first_ridge + np.arange(len(ridges["rowsize"]))
    return ridges, points, tracks


def _sort_origin(
    folder: Location, geometry: Geometry, tick: int, index: int, section: Section, names: _Names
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


def _by_slab(folder: Location, parts: list[Manifest], kind: str) -> _Slabs:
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


def _merge(folder: Location, index: int, pieces: list[list[Piece]], share: Share) -> Manifest:
    held, writer = [np.empty(0, WITNESS)], PartWriter(folder, index)
    for stretches in _read(pieces, WITNESS):
        own = stretches["block"] % _BLOCKS_IN_SLAB * share.count // _BLOCKS_IN_SLAB == share.index
        held.append(stretches if own.all() else stretches.compress(own))
        if sum(map(len, held[1:])) > max(len(held[0]), _LOOPS_IN_TASK):
            held = [witnesses.thinned(_joined(held, WITNESS))]
    seen = witnesses.with_crowds(witnesses.thinned(_joined(held, WITNESS)))
    _stage(writer, "witnesses", seen, seen["block"])
    return writer.commit({})


def _ask(folder: Location, index: int, pieces: list[list[Piece]], panels: _Slabs) -> Manifest:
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
