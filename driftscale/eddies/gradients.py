"""Each day's vorticity, divergence and strain, where enough drifters are in an eddy's core.

Their velocities are fitted to their positions, u = U + G x (Okubo and Ebbesmeyer 1976). Both are
means over one stretch of time, which keeps that relation, and leaves to U all that moves the
drifters alike. Drifters that travel in a clump tell little more than one, so each *patch* of the
core, an eighth of a ring, is one point of the fit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core import embedding
from ..core.ragged import offsets, owners, row_sums
from ..core.tables import Columns, Integers, join, take
from ..core.tracks import MICROSECONDS_PER_DAY, MICROSECONDS_PER_SECOND, Tracks
from .linking import Eddies
from .nodes import combined
from .sightings import SightingMaker, Sightings
from .visits import DAILY_UNIT, whole

_FEWEST_PATCHES = 6
_SLOWEST = 1.25  # The core's orbits take at most this many of the eddy's period.
_LONGEST_MEAN = 1 / 3  # Of that period. Three samples then give a mean position to 1%.
_RINGS_PER_OCTAVE, _SECTORS = 2, 8
_LARGEST_ERROR = 0.25  # Of the vorticity.
_PATCH, _SUMS = ("row", "ring", "sector"), ("count", "x", "y", "u", "v")


class Crowds(NamedTuple):
    """The `centres` with enough drifters for a fit, and the `nodes` of their cores.

    Both have the centre's `row` among all, and are in order of that and of `node`.
    """

    centres: Columns
    nodes: Columns

    @classmethod
    def of(cls, eddies: Eddies) -> "Crowds":
        tracks, row, core = eddies.centres
        rows = np.flatnonzero(tracks["count"] >= _FEWEST_PATCHES)
        node = np.flatnonzero(core)
        node = node[tracks["count"][row[node]] >= _FEWEST_PATCHES]
        centres = take({name: tracks[name] for name in ("day", "period", "place")}, rows)
        nodes = {"node": eddies.node[node], "row": eddies.first + row[node]}
        return cls(centres | {"row": eddies.first + rows}, nodes)

    @classmethod
    def joined(cls, shares: list["Crowds"]) -> "Crowds":
        nodes = join([own.nodes for own in shares])
        return cls(join([own.centres for own in shares]), take(nodes, np.argsort(nodes["node"])))


def in_crowded_cores(sightings: Sightings, crowds: Crowds) -> Columns:
    """The sightings that may enter a fit: each one's `ridge`, beside the columns of its centre."""
    days, node, crowded = sightings.days, sightings.days["node"], crowds.nodes["node"]
    at = crowded.searchsorted(node)
    own = np.flatnonzero(days["seen"] & (crowded.searchsorted(node, "right") > at))
    centre = crowds.centres["row"].searchsorted(crowds.nodes["row"][at[own]])
    rows = take(crowds.centres, centre) | {"ridge": days["ridge"][own]}
    return take(rows, days["period"][own] <= _SLOWEST * rows["period"])


def patch_sums(
    centre: Columns, sightings: Sightings, tracks: Tracks, maker: SightingMaker
) -> Columns:
    """Sum the chosen drifters' mean places (km from the `centre`) and velocities (m/s) by patch."""
    geometry = maker.layout.geometry
    ridge = take(sightings.ridges, centre["ridge"])
    interval = MICROSECONDS_PER_SECOND * ridge["time_step"]
    duration = np.minimum(maker.step, _LONGEST_MEAN * MICROSECONDS_PER_DAY * centre["period"])
    half = np.rint(duration / 2 / interval).clip(min=1)
    middle = np.rint((centre["day"] * maker.step - ridge["start_time"]) / interval)
    along = (middle + half * np.array([[-1], [0], [1]])).astype(np.int64)
    on_ridge = along.clip(0, ridge["rowsize"] - 1)
    drifter = pd.Index(tracks.rows["id"]).get_indexer(ridge["trajectory_id"])
    first = offsets(tracks.rows["rowsize"])[drifter] + ridge["first_sample"]
    samples = take(tracks.samples, first + on_ridge)

    origin = embedding.locate(centre["place"], geometry, (0, 0))
    places = [
        embedding.displacement(*origin, x, y, geometry)
        for x, y in zip(samples["x"], samples["y"], strict=True)
    ]
    x, y = (np.add(places[0], places[2]) + 4 * np.array(places[1])) / 6  # Simpson's rule.
    u, v = 1e3 * np.subtract(places[2], places[0]) / (2 * half * ridge["time_step"])
    rows = {
        "row": centre["row"],
        "ring": np.floor(_RINGS_PER_OCTAVE * np.log2(np.hypot(x, y) + DAILY_UNIT)).astype(np.int64),
        "sector": np.floor(np.arctan2(y, x) / (2 * np.pi) * _SECTORS).astype(np.int64),
        "count": np.ones(len(x), np.int64),
        **{name: whole(values) for name, values in zip("xyuv", (x, y, u, v), strict=True)},
    }
    return combined(take(rows, ((along == on_ridge) & ~samples["bridged"]).all(axis=0)), _PATCH)


def merge(parts: list[Columns]) -> Columns:
    """Add up the patches of several partitions, of which there may be none."""
    return combined(
        join([{name: np.empty(0, np.int64) for name in _PATCH + _SUMS}, *parts]), _PATCH
    )


def gradients(patches: Columns) -> tuple[Integers, Columns]:
    """The rows of the centres that have a fit, and its values: rates in s⁻¹, and a radius in km."""
    count = np.unique(patches["row"], return_counts=True)[1]
    patches = take(patches, np.repeat(count >= _FEWEST_PATCHES, count))
    size = count[count >= _FEWEST_PATCHES]
    starts = offsets(size)[:-1]
    x, y, u, v = (DAILY_UNIT * patches[name] / patches["count"] for name in "xyuv")
    radius = np.maximum.reduceat(np.hypot(x, y), starts)
    x, y, u, v = (each - (row_sums(each, size) / size)[owners(size)] for each in (x, y, u, v))
    x, y = 1e3 * x, 1e3 * y

    xx, xy, yy = (row_sums(product, size) for product in (x * x, x * y, y * y))
    with np.errstate(divide="ignore", invalid="ignore"):
        determinant, slopes, residual = xx * yy - xy**2, [], np.zeros(len(size))
        for flow in (u, v):
            by_x, by_y = row_sums(flow * x, size), row_sums(flow * y, size)
            slopes += [(yy * by_x - xy * by_y) / determinant, (xx * by_y - xy * by_x) / determinant]
            residual += row_sums(flow**2, size) - slopes[-2] * by_x - slopes[-1] * by_y
        u_x, u_y, v_x, v_y = slopes
        # The vorticity, the divergence and both components of the strain have this one variance.
        variance = residual.clip(min=0) / (2 * size - 8) * (xx + yy) / determinant
        rates = {
            "vorticity": v_x - u_y,
            "divergence": u_x + v_y,
            "strain": np.sqrt(np.maximum((u_x - v_y) ** 2 + (v_x + u_y) ** 2 - 2 * variance, 0)),
        }
        rates |= {f"{name}_error": np.sqrt(variance) for name in rates}
        known = rates["vorticity_error"] <= _LARGEST_ERROR * abs(rates["vorticity"])
    return patches["row"][starts][known], take(rates | {"gradient_radius": radius}, known)
