"""What other drifters did while a ridge looped: the evidence that `wind.py` weighs.

A *witness* is a drifter that was at sea at the same time, and too far away to be in that eddy. All
tracks are put on one clock, and cut into *stretches* at the edges of its blocks of ticks. A ridge
and a witness are then compared a stretch at a time, whatever their own clocks and gaps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..embedding import embed, surface_steps
from ..geometry import Geometry
from ..jit import kernel
from ..ragged import batches, offsets, order_by, owners, ranges, run_starts
from ..ridges.gaps import gap_lengths
from ..tables import Array, Columns, Complex, Floats, Integers, Points, Ridges, join, take
from ..tracks import DROGUE_OFF, DROGUE_ON, DROGUE_UNKNOWN, MICROSECONDS_PER_HOUR, Tracks

TICKS = 16  # In a block.
NEAREST, NEAREST_RADII, FARTHEST = 60.0, 4.0, 500.0  # km, and radii of the ridge.
MOST_WITNESSES = 16  # Of a ridge, in one block.
_FEWEST_CYCLES, _FEWEST_TICKS = 0.5, 3
_SHORTEST_TICK = 6 * MICROSECONDS_PER_HOUR
_CELL = 100.0  # km. One drifter speaks for all in a cube of this size.
_TOGETHER = 50.0  # km. Drifters this close share their own currents.
_STRETCHES_AT_ONCE = 4000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing.

# `drifter` and `run` are arbitrary numbers that stand for an id and for a run of an ensemble.
# `velocity` is in km east + i·north a tick, and NaN where it is not known.
# Records are staged as words of four bytes, so no field is shorter.
_SHARED = [("block", "i8"), ("run", "i8"), ("drifter", "i8"), ("drogue", "i4")]
_MOTION = [("place", "f4", 4), ("velocity", "c8", TICKS)]
WITNESS = np.dtype([*_SHARED, ("crowd", "f4"), *_MOTION])
LOOP = np.dtype([*_SHARED, ("ridge", "i8"), ("nearest", "f4"), ("period", "f4"), *_MOTION])
POINTS = ("time", "center_x", "center_y", "displacement_x", "displacement_y", "drogue_status")


def tick_for(step: float) -> int:
    """The clock's tick in µs, for a usual sampling `step`: 6 hours, doubled while that is finer."""
    return _SHORTEST_TICK * 2 ** int(math.log2(max(1.1 * step / _SHORTEST_TICK, 1)))


class _Stretches(NamedTuple):
    """Each stretch's `row` and `block`, the `sample` at its middle, and its `velocity`."""

    row: Integers
    block: Integers
    sample: Integers
    velocity: Array


def _on_clock(path: Complex, time: Integers, edges: Integers, tick: int) -> _Stretches:
    """Difference the evenly sampled paths between `edges` from each tick to the next."""
    begin, end, size = time[edges[:-1]], time[edges[1:] - 1], np.diff(edges)
    first, last = -(-begin // tick), end // tick
    count = np.where(last > first, (last - 1) // TICKS - first // TICKS + 1, 0)
    row, block = owners(count), ranges(first // TICKS, count)
    rows = np.array([first, last, begin, edges[:-1], size])
    pace = (size - 1) / np.maximum(end - begin, 1)
    return _Stretches(row, block, *_differenced(path, rows, pace, row, block, tick))


@kernel
def _differenced(
    path: Complex, rows: Integers, pace: Floats, row: Integers, block: Integers, tick: int
) -> tuple[Integers, Array]:
    """The sample at each stretch's middle, and its steps. `pace` is in samples a µs."""
    middle, velocity = np.empty(len(row), np.int64), np.empty((len(row), TICKS), np.complex64)
    for k in range(len(row)):
        first, last, begin, start, size = rows[:, row[k]]
        ends, earlier = 1, 0j
        for step in range(TICKS + 1):
            wanted = TICKS * block[k] + step
            place = (min(max(wanted, first), last) * tick - begin) * pace[row[k]]
            before = min(int(place + 1e-9), size - 2)
            part, here, ahead = place - before, path[start + before], path[start + before + 1]
            if not first <= wanted <= last:
                here = complex(np.nan, 0)
            elif part > 1 - 1e-6:  # A sample that has no weight must not pass on its NaN.
                here = ahead
            elif part >= 1e-6:
                here = ahead + (1 - part) * (here - ahead)
            if step:
                velocity[k, step - 1] = here - earlier
            ends, earlier = ends + (start + before) * (step % TICKS == 0), here
        middle[k] = ends // 2
    return middle, velocity


def stretches_of_tracks(tracks: Tracks, geometry: Geometry, tick: int) -> Array:
    """The stretches of some tracks as witnesses. Each track has its `drifter` and its `run`."""
    rows: Any = tracks.rows
    edges, owner = tracks.segments()
    segments = tracks.between(edges)
    # Whole multiples of a small unit add exactly, so no track depends on those before it.
    steps: Array = np.rint(surface_steps(segments, geometry) * 2**20) / 2**20
    path = np.cumsum(steps) - steps
    path -= np.repeat(path[edges[:-1]], np.diff(edges))
    if segments.bridged.any():  # A bridge is smooth, and would bear witness to a calm.
        seconds = gap_lengths(segments.bridged, edges) * np.repeat(segments.step, np.diff(edges))
        path[seconds > 2e-6 * tick] = np.nan
    cut = _on_clock(path, tracks.samples["time"], edges, tick)
    found = _records(WITNESS, cut, {name: rows[name][owner] for name in ("drifter", "run")})
    found["place"] = embed(segments.x[cut.sample], segments.y[cut.sample], geometry)
    found["drogue"] = _drogue(tracks.samples, cut.sample)
    return found.compress(np.isfinite(cut.velocity).any(axis=1))


def stretches_of_ridges(ridges: Ridges, points: Points, geometry: Geometry, tick: int) -> Array:
    """The stretches of some ridges' loops. Each has its `ridge`, its `drifter` and its `run`."""
    rows: Any = ridges
    path = points["displacement_x"] + 1j * points["displacement_y"].astype(float)
    cut = _on_clock(path, points["time"], offsets(ridges["rowsize"]), tick)
    per_ridge = {name: rows[name] for name in ("ridge", "drifter", "run")} | {
        "nearest": np.maximum(NEAREST, NEAREST_RADII * ridges["mean_radius"]),
        "period": 2 * np.pi / ridges["mean_frequency"] * (24 * MICROSECONDS_PER_HOUR / tick),
    }
    found = _records(LOOP, cut, per_ridge)
    found["place"] = embed(points["center_x"][cut.sample], points["center_y"][cut.sample], geometry)
    found["drogue"] = _drogue(points, cut.sample)
    return found


def _records(kind: np.dtype, cut: _Stretches, per_row: Columns) -> Array:
    records = np.zeros(len(cut.row), kind)
    records["block"], records["velocity"] = cut.block, cut.velocity
    for name, values in per_row.items():
        records[name] = values[cut.row]
    return records


def _drogue(table: Any, sample: Integers) -> Array | int:
    return table["drogue_status"][sample] if "drogue_status" in table else DROGUE_UNKNOWN


def _ranked(names: Integers) -> tuple[Integers, Integers]:
    """The distinct names in order, and the place of each name among them."""
    distinct, index = _numbered(np.ascontiguousarray(names))
    order = np.argsort(distinct)
    return distinct[order], np.argsort(order)[index]


@kernel
def _numbered(names: Integers) -> tuple[Integers, Integers]:
    """Number the names as they first come, by a hash table, which is quicker than a sort."""
    bits = int(math.log2(len(names) + 1)) + 2
    table, count = np.full(1 << bits, -1, np.int32), 0
    distinct, index = np.empty(len(names), np.int64), np.empty(len(names), np.int64)
    for i, name in enumerate(names):
        slot = np.int64(np.uint64(name) * _GOLDEN >> np.uint64(64 - bits))
        while table[slot] >= 0 and distinct[table[slot]] != name:
            slot = (slot + 1) % len(table)
        if table[slot] < 0:
            table[slot], distinct[count], count = count, name, count + 1
        index[i] = table[slot]
    return distinct[:count], index


def thinned(witnesses: Array) -> Array:
    """Keep one stretch in each cell of each block, so that a crowd of particles is cheap.

    Whole stretches win, and then the lowest `drifter`, so that the same ones serve from block to
    block. Thinning some parts and then their union gives the same as thinning the whole.
    """
    cell = np.floor(witnesses["place"] / _CELL).astype(np.int32)
    run = _ranked(witnesses["run"])[1]
    keys = [witnesses["block"].copy(), run, witnesses["drogue"] == DROGUE_ON, *cell.T.copy()]
    order = order_by(keys)
    is_new = run_starts([key[order] for key in keys])
    rivals = np.flatnonzero(~(is_new & np.roll(is_new, -1)))  # Most have their cells to themselves.
    rows = order[rivals]
    unknown = np.isnan(witnesses["velocity"][rows].real).sum(axis=1)
    order[rivals] = rows[np.lexsort([witnesses["drifter"][rows], unknown, is_new.cumsum()[rivals]])]
    return witnesses.take(order[is_new])


def with_crowds(witnesses: Array) -> Array:
    """Give each stretch its `crowd`: how many drifters, itself included, drift with it."""
    panel = Panel(witnesses)
    witnesses = panel.witnesses
    for start in range(0, len(witnesses), _STRETCHES_AT_ONCE):
        some = witnesses[start : start + _STRETCHES_AT_ONCE]
        own, _, distance = panel.within(some, 3 * _TOGETHER)
        closeness = np.rint(1024 * np.exp(-((distance / _TOGETHER) ** 2) / 2))  # These add exactly.
        some["crowd"] = np.bincount(own, closeness, len(some)) / 1024
    return witnesses


@kernel
def _near(
    places: Floats, others: Floats, first: Integers, stop: Integers, reach: float
) -> tuple[Integers, Integers, Floats]:
    """Pair each place with those of `others[first:stop]` within `reach`, and give the distance."""
    most = (stop - first).sum()
    own, other, squared = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    found = 0
    for i in range(len(places)):
        for k in range(first[i], stop[i]):
            total = 0.0
            for axis in range(4):
                total += (places[i, axis] - others[k, axis]) ** 2
            if total <= reach**2:
                own[found], other[found], squared[found] = i, k, total
                found += 1
    return own[:found], other[:found], np.sqrt(squared[:found])


class Testimony(NamedTuple):
    """A ridge's `own` velocity at some `days`, and a row for each of the `others`, in m/s."""

    days: Floats
    own: Complex
    others: Complex


class Panel:
    """The witnesses of some span of time, ready to be paired with the loops in it."""

    def __init__(self, witnesses: Array) -> None:
        self._runs = _ranked(witnesses["run"])[0]
        keys = self._keys_of(witnesses)
        order = np.argsort(keys, kind="stable")
        is_sorted = (order[1:] > order[:-1]).all()  # As those that have their crowds are.
        self.witnesses, self._keys = witnesses if is_sorted else witnesses.take(order), keys[order]
        self._drifters, self._ranks = _ranked(self.witnesses["drifter"])
        self._is_drogued = self.witnesses["drogue"] == DROGUE_ON
        self._places = self.witnesses["place"].astype(float)

    def _keys_of(self, stretches: Array) -> Complex:
        """Numbers that sort by block and run (their real part), and then from south to north."""
        run = np.searchsorted(self._runs, stretches["run"])
        run[np.searchsorted(self._runs, stretches["run"], "right") == run] = len(self._runs)
        group = stretches["block"] * (len(self._runs) + 1) + run
        return group + 1j * stretches["place"][:, 2].astype(float)

    def within(self, stretches: Array, reach: float) -> tuple[Integers, Integers, Floats]:
        """Index each stretch beside the witnesses of its block and run that lie within `reach` km.

        Only a belt of latitude is searched, which is several times quicker than a tree.
        """
        keys = self._keys_of(stretches)
        first, stop = (np.searchsorted(self._keys, keys + 1j * side) for side in (-reach, reach))
        return _near(stretches["place"].astype(float), self._places, first, stop, reach)

    def pairs(self, loops: Array) -> tuple[Integers, Integers]:
        """Index each stretch of a loop beside each of its witnesses."""
        loop, other, distance = self.within(loops, FARTHEST)
        drifter, count = self._ranks[other], np.bincount(loop, minlength=len(loops))
        is_witness = (
            (distance > loops["nearest"].repeat(count))
            & (loops["drifter"].repeat(count) != self._drifters[drifter])
            # A drogue holds a drifter against the wind, which could then blow unseen.
            & ~((loops["drogue"] == DROGUE_OFF).repeat(count) & self._is_drogued[other])
        )
        loop, other, drifter = loop[is_witness], other[is_witness], drifter[is_witness]
        count = np.bincount(loop, minlength=len(loops))
        first = ranges(offsets(count)[:-1], count.clip(max=MOST_WITNESSES))
        return loop[first], other[order_by([loop, drifter])[first]]

    def sums(self, loops: Array) -> Columns:
        """For each `ridge` and witness, the sums over their common `ticks` that a slope needs."""
        sizes = np.diff(np.flatnonzero(run_starts([loops["ridge"]])), append=len(loops))
        edges = offsets(sizes)
        groups = [slice(edges[s.start], edges[s.stop]) for s in batches(sizes, _STRETCHES_AT_ONCE)]
        return join([self._sums(loops[some]) for some in groups or [slice(0)]])

    def testimony(self, loops: Array, tick: int) -> Testimony:
        """What those saw who count as witnesses of the one ridge that these loops are of."""
        sums, (loop, other) = self.sums(loops), self.pairs(loops)
        drifters = sums["witness"][saw_enough(sums)]
        counts = np.isin(self.witnesses["drifter"][other], drifters)
        loop, seen = loop[counts], self.witnesses[other[counts]]
        others = np.full((len(drifters), len(loops), TICKS), complex(np.nan, np.nan))
        others[np.searchsorted(drifters, seen["drifter"]), loop] = seen["velocity"]
        is_known = np.isfinite(own := loops["velocity"].ravel())
        others = others.reshape(len(drifters), len(own))[:, is_known]
        others[~np.isfinite(others)] = complex(np.nan, np.nan)
        others -= np.nanmean(others, axis=1, keepdims=True) if others.size else 0
        days = (np.arange(is_known.sum()) + 0.5) * tick / (24 * MICROSECONDS_PER_HOUR)
        return Testimony(days, own[is_known] * (1e9 / tick), others * (1e9 / tick))

    def _sums(self, loops: Array) -> Columns:
        loop, other = self.pairs(loops)
        ticks, squares, linear = _moments(loops, self.witnesses, loop, other)
        return merged_sums(
            {
                "ridge": loops["ridge"][loop],
                "witness": self._drifters[self._ranks[other]],
                "ticks": ticks,
                "cycles": ticks / loops["period"][loop].astype(float),
                "crowd": ticks * self.witnesses["crowd"][other].astype(float),
                **dict(zip(("uu", "vv", "u", "v", "uv"), (*squares, *linear), strict=True)),
            }
        )


@kernel
def _moments(
    loops: Array, witnesses: Array, loop: Integers, other: Integers
) -> tuple[Integers, Floats, Complex]:
    """Over the ticks at which u and v are known: their count; Σ|u|², Σ|v|²; and Σu, Σv, Σu*v."""
    ticks, squares = np.zeros(len(loop), np.int64), np.zeros((2, len(loop)))
    linear = np.zeros((3, len(loop)), np.complex128)
    for pair in range(len(loop)):
        own, theirs = loops[loop[pair]]["velocity"], witnesses[other[pair]]["velocity"]
        for tick in range(TICKS):
            u, v = np.complex128(own[tick]), np.complex128(theirs[tick])
            if not math.isnan(u.real + u.imag + v.real + v.imag):
                ticks[pair] += 1
                squares[0, pair] += u.real**2 + u.imag**2
                squares[1, pair] += v.real**2 + v.imag**2
                linear[0, pair] += u
                linear[1, pair] += v
                linear[2, pair] += np.conj(u) * v
    return ticks, squares, linear


def saw_enough(sums: Columns) -> Array:
    """Which witnesses saw enough of a ridge to give a slope."""
    return (sums["cycles"] >= _FEWEST_CYCLES) & (sums["ticks"] >= _FEWEST_TICKS)


def merged_sums(sums: Columns) -> Columns:
    """Add up the rows of each ridge and witness, in the order in which they come."""
    sums = take(sums, order_by([sums["ridge"], _ranked(sums["witness"])[1]]))
    starts = np.flatnonzero(run_starts([sums["ridge"], sums["witness"]]))
    return {
        name: values[starts] if name in ("ridge", "witness") else np.add.reduceat(values, starts)
        for name, values in sums.items()
    }
