"""The part of the significance job that asks other drifters what they did during each ridge.

Stores are ordered by trajectory, and witnesses are found by time, so there are three maps:

1. Each span of trajectories stages its stretches, as witnesses and as loops, by *slab* of time.
2. Each slab merges its witnesses, and thins them.
3. The ridges that start in a slab are set beside the witnesses of the slabs that they reach.

All of a ridge is summed in one task, in the order of time, so partitions change no result.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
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
from ..core.tracks import DROGUE_UNKNOWN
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


def ask_witnesses(
    job: Job, ridges: RidgeStore, size: int, origin: Origin | None
) -> Callable[[], Evidence]:
    """Stage the evidence on each cyclone and anticyclone, and return a task that reads it.

    Copies are seen by their `origin`.
    """
    tick, geometry = _tick_of(ridges), ridges.layout.geometry
    sort = partial(_sort, job.folder / "sorted", geometry, tick)
    names = _names_of(origin.store if origin else ridges)
    sources = [(ridges, take(names, origin.rows) if origin else names, True, not origin)]
    sources += [(origin.store, names, False, True)] if origin else []
    spans = [
        (_section_of(store, a, b), take(own, slice(a, b)), store.first_ridge(a), *roles)
        for store, own, *roles in sources
        for a, b in plan_spans(store.rowsize, size)
    ]
    tasks = [partial(sort, index, *span) for index, span in enumerate(spans)]
    parts = job.map("sorted", tasks, "Sorting by time")

    loops, seen = (_by_slab(job.folder / "sorted", parts, kind) for kind in ("loops", "witnesses"))
    reached = {slab for part in parts for slab in part["summary"]["reached"]}
    slabs = sorted(reached & seen.keys())
    tasks = [partial(_merge, job.folder / "merged", i, seen[s]) for i, s in enumerate(slabs)]
    merged = job.map("merged", tasks, "Merging witnesses")

    panels = _by_slab(job.folder / "merged", merged, "witnesses")
    groups = [
        loops[slab][some]
        for slab in sorted(loops)
        for some in batches(
            np.array([sum(p.rows for p in own) for own in loops[slab]]), _LOOPS_IN_TASK
        )
    ]
    tasks = [partial(_ask, job.folder / "asked", i, own, panels) for i, own in enumerate(groups)]
    answers = job.map("asked", tasks, "Asking witnesses")

    traits = all_pieces(job.folder / "sorted", parts, _TRAITS)
    return partial(_evidence, traits, all_pieces(job.folder / "asked", answers, _SLOPES))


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
    section = _section_of(store, row, row + 1)
    ridges, points, _ = _read_named(
        section, take(names, slice(row, row + 1)), store.first_ridge(row)
    )
    loops = witnesses.stretches_of_ridges(ridges, points, geometry, tick)
    loops, seen = loops[loops["ridge"] == ridge], np.empty(0, WITNESS)
    for a, b in plan_spans(store.rowsize, partition_size(store.rowsize)):
        tracks = _read_named(_section_of(store, a, b), take(names, slice(a, b)), 0)[2]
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


def _section_of(store: RidgeStore, start: int, stop: int) -> Section:
    """All that some trajectories and their ridges need, to witness and to be witnessed."""
    members = [name for name in MEMBER_NAMES if name in store.layout.carried]
    return store.section(start, stop, witnesses.POINTS, (*_SAMPLES, *members), ridges=_RIDGES)


def _read_named(section: Section, names: Columns, first_ridge: int) -> tuple[Any, Any, Any]:
    """Read a section, and give its tracks and its ridges their `drifter` and their `run`."""
    ridges, points, tracks = cast(tuple[Any, Any, Any], section.read())
    tracks.rows.update(names)
    if members := [name for name in MEMBER_NAMES if name in tracks.samples]:
        has_samples = tracks.rows["rowsize"] > 0
        first = offsets(tracks.rows["rowsize"])[:-1][has_samples]
        tracks.rows["run"] = names["run"].copy()
        tracks.rows["run"][has_samples] ^= _numbers(tracks.samples[members[0]][first].astype(float))
    ridges |= {name: np.repeat(tracks.rows[name], tracks.rows["ridge_count"]) for name in names}
    ridges["ridge"] = first_ridge + np.arange(len(ridges["rowsize"]))
    return ridges, points, tracks


def _sort(
    folder: Location,
    geometry: Geometry,
    tick: int,
    index: int,
    section: Section,
    names: Columns,
    first_ridge: int,
    is_judged: bool,
    bears_witness: bool,
) -> Manifest:
    ridges, points, tracks = _read_named(section, names, first_ridge)
    writer, reached = PartWriter(folder, index), []
    if bears_witness:
        seen = witnesses.thinned(witnesses.stretches_of_tracks(tracks, geometry, tick))
        _stage(writer, "witnesses", seen, seen["block"])
    if is_judged:
        drogue = np.full(len(ridges["ridge"]), DROGUE_UNKNOWN)
        if "drogue_status" in points:
            drogue = points["drogue_status"][
                offsets(ridges["rowsize"])[:-1] + ridges["rowsize"] // 2
            ]
        writer.add(_TRAITS, {"leaning": wind.leaning(ridges), "drogue": drogue})
        asked = classify(ridges, ClassRules()) < len(EDDY_CLASSES)
        points = take(points, np.repeat(asked, ridges["rowsize"]))
        loops = witnesses.stretches_of_ridges(take(ridges, asked), points, geometry, tick)
        starts = run_starts([loops["ridge"]])
        _stage(writer, "loops", loops, loops["block"][starts][np.cumsum(starts) - 1])
        reached = np.unique(loops["block"] // _BLOCKS_IN_SLAB).tolist()
    return writer.commit({"reached": reached})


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
