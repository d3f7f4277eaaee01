"""Whether a chain that starts after a silence is the eddy that was lost. In doubt, it is another.

It must have a like size and period, and start soon, nearby and about where the lost one was
heading. Its *last observers* are the drifters that last saw the eddy. If one is seen away from the
straight path between the two sightings, they are two eddies.
"""

from typing import TypedDict

import numpy as np
import pandas as pd

from ..core.embedding import embed
from ..core.neighbours import Grid
from ..core.ragged import batches, offsets, owners, ranges, row_sums
from ..core.tables import Array, Columns, Integers, join, take
from ..core.tracks import Tracks
from ..options import Linking
from .paths import BRIEF_PERIODS, Paths
from .sightings import SightingMaker, Sightings

OBSERVER_VARIABLES = ("time", "x", "y", "bridged")
_ALIKE = {"size": 2.0, "mean_period": 1.5}  # The greatest ratios.
_HEADING_PERIODS, _HEADING_DAYS = 2, 10  # The longer gives an eddy's drift at each of its ends.
_STEADY_DAYS = 10  # For so long an eddy strays from its course steadily, and then at random.
_NODES_AT_ONCE = 20_000
_KM_A_DAY = 86.4  # At one metre a second.


class Continuations(TypedDict):
    """One row for each `chain` and a `sequel` that may continue it after a `gap` of days."""

    chain: Array
    sequel: Array
    gap: Array
    cost: Array  # How far the sequel is from where it was expected, over the most allowed.
    lost_node: Array
    lost_day: Array
    lost_place: Array
    found_day: Array
    found_place: Array
    radius: Array  # The wider of the two orbits.


def chain_ends(
    nodes: Columns, paths: Paths, chain: Integers, linking: Linking
) -> tuple[Columns, Columns]:
    """Describe the start and the end of each `chain`, by that `node` and the days next to it."""
    whole = {"chain": chain, "last_day": nodes["day"][paths.last]}
    starts, ends = (
        _one_end(nodes, paths, end, linking.min_distance) | whole
        for end in (paths.first, paths.last)
    )
    return starts, ends


def continuations(ends: Columns, starts: Columns, maker: SightingMaker) -> Continuations:
    """List the pairs of chains that could be one eddy."""
    linking = maker.linking
    chain, sequel = _neighbours(ends, starts, maker)
    lost, found = take(ends, chain), take(starts, sequel)
    gap, moved = found["time"] - lost["time"], found["place"] - lost["place"]
    are_alike = np.all(
        [abs(np.log(lost[name] / found[name])) <= np.log(ratio) for name, ratio in _ALIKE.items()],
        0,
    )
    # It may have stood still, or drifted as either of the two did, or as both.
    drifts = (0.0, lost["drift"], found["drift"], (lost["drift"] + found["drift"]) / 2)
    miss = np.min([np.linalg.norm(moved - gap[:, None] * drift, axis=1) for drift in drifts], 0)
    radius = np.maximum(lost["widest"], found["widest"])
    straying = _KM_A_DAY * linking.wander * np.sqrt(abs(gap) * np.minimum(abs(gap), _STEADY_DAYS))
    cost = miss / (linking.reach(radius) + straying)
    is_possible = (
        (found["chain"] > lost["chain"])  # Their numbers rise with the first day.
        & (found["last_day"] > lost["day"])
        & (lost["member"] == found["member"])
        & (lost["cyclonic"] == found["cyclonic"])
        & (are_alike | (found["day"] <= lost["day"] + 1))  # With no silence, the centre is enough.
        & (gap >= -BRIEF_PERIODS * lost["period"])
        & (gap <= maker.longest_break(lost["period"]))
        & (
            np.linalg.norm(moved, axis=1)
            <= maker.neighbourhood(np.minimum(lost["size"], found["size"]))
        )
        & (cost <= 1)
    )
    pairs: Continuations = {
        "chain": lost["chain"],
        "sequel": found["chain"],
        "gap": gap,
        "cost": cost,
        "lost_node": lost["node"],
        "lost_day": lost["day"],
        "lost_place": lost["place"],
        "found_day": found["day"],
        "found_place": found["place"],
        "radius": radius,
    }
    return take(pairs, is_possible)


def likeliest_first(parts: list[Continuations]) -> Continuations:
    """Join some lists of pairs, with the shortest silences first."""
    pairs = join(parts)
    return take(pairs, np.lexsort((pairs["sequel"], pairs["chain"], pairs["cost"], pairs["gap"])))


def _one_end(nodes: Columns, paths: Paths, end: Integers, least_size: float) -> Columns:
    """Describe the eddy at one `end` of each chain, which is its first node or its last.

    To that node's own columns it adds the `drift` (km a day), the `size` and the `mean_period` over
    the days next to it.
    """
    parts = [{"drift": np.empty((0, 4)), "size": np.empty(0), "mean_period": np.empty(0)}]
    for some in batches(np.diff(paths.edges), _NODES_AT_ONCE):
        edges = paths.edges[some.start : some.stop + 1]
        along, size = paths.nodes[edges[0] : edges[-1]], np.diff(edges)
        own, period = np.repeat(end[some], size), nodes["period"][end[some]].astype(float)
        elapsed = nodes["time"][along] - nodes["time"][own]
        near = abs(elapsed) <= np.maximum(_HEADING_PERIODS * nodes["period"][own], _HEADING_DAYS)
        count = row_sums(near, size)
        lag = near * (elapsed - np.repeat(row_sums(near * elapsed, size) / count, size))
        moved = lag[:, None] * (nodes["place"][along] - nodes["place"][own])
        # A few days of a wobbling centre say little of the drift, and this shrinks it towards none.
        spread = row_sums(lag**2, size) + count * period**2 / 48
        parts.append(
            {
                "drift": np.add.reduceat(moved, offsets(size)[:-1]) / spread[:, None],
                # An orbit about the very centre says little of the eddy's size.
                "size": (row_sums(near * nodes["widest"][along], size) / count).clip(
                    min=least_size
                ),
                "mean_period": row_sums(near * nodes["period"][along], size) / count,
            }
        )
    return take(nodes, end) | join(parts)


def _neighbours(ends: Columns, starts: Columns, maker: SightingMaker) -> tuple[Integers, Integers]:
    """Pair each end with the starts that are near it in place and time."""
    longest = np.maximum(maker.longest_break(ends["period"]), BRIEF_PERIODS * ends["period"])
    reach = maker.neighbourhood(ends["size"])
    era = longest.max(
        initial=maker.linking.time_step
    )  # So a start is in an end's era, or the next.
    lost, found = (np.floor(rows["time"] / era).astype(np.int64) for rows in (ends, starts))
    grid = Grid.of(starts["place"], found, reach)
    end, start = np.hstack([grid.pairs(ends["place"], lost + lag, reach) for lag in (-1, 0, 1)])
    is_soon = abs(starts["time"][start] - ends["time"][end]) <= longest[end]
    return end[is_soon], start[is_soon]


def last_observers(sightings: Sightings, pairs: Continuations) -> Columns:
    """List the `id` of each last observer, for each `pair` of chains that has a silence."""
    node = sightings.days["node"]
    silent = np.flatnonzero(pairs["found_day"] > pairs["lost_day"] + 1)
    last = np.flatnonzero(np.isin(node, pairs["lost_node"][silent]))
    both = pd.DataFrame({"pair": silent, "node": pairs["lost_node"][silent]}).merge(
        pd.DataFrame({"ridge": sightings.days["ridge"][last], "node": node[last]})
    )
    ids = sightings.ridges["trajectory_id"][both["ridge"].to_numpy()]
    return {"pair": both["pair"].to_numpy(), "id": ids}


def refuted(
    observers: Columns, tracks: Tracks, pairs: Continuations, maker: SightingMaker
) -> Integers:
    """Find the pairs of chains whose last observers strayed from the path between the two."""
    samples, own = tracks.samples, take(pairs, observers["pair"])
    since, until = own["lost_day"] * maker.step, own["found_day"] * maker.step
    edges, rows = (
        offsets(tracks.rows["rowsize"]),
        pd.Index(tracks.rows["id"]).get_indexer(observers["id"]),
    )
    start, stop = np.transpose(
        [
            edges[row] + np.searchsorted(samples["time"][edges[row] : edges[row + 1]], during)
            for row, *during in zip(rows, since, until, strict=True)
        ]
    )
    fixes, which = take(samples, ranges(start, stop - start)), owners(stop - start)
    share = (fixes["time"] - since[which]) / (until - since)[which]
    centre = (
        own["lost_place"][which] + share[:, None] * (own["found_place"] - own["lost_place"])[which]
    )
    apart = np.linalg.norm(embed(fixes["x"], fixes["y"], maker.layout.geometry) - centre, axis=1)
    allowed = own["radius"] + maker.linking.reach(own["radius"])
    return np.unique(observers["pair"][which[(apart > allowed[which]) & ~fixes["bridged"]]])


def chosen(pairs: Continuations, refuted: Integers) -> tuple[Integers, Integers]:
    """Give each chain at most one sequel, and each sequel at most one chain."""
    continued: dict[int, int] = {}
    taken: set[int] = set()
    for chain, sequel in np.delete(np.c_[pairs["chain"], pairs["sequel"]], refuted, 0).tolist():
        if chain not in continued and sequel not in taken:
            continued[chain] = sequel
            taken.add(sequel)
    return np.array(list(continued), np.int64), np.array(list(continued.values()), np.int64)
