"""Maps of the kinetic energy of the parts that `separate` makes.

The parts are not orthogonal, so the whole has cross terms as well as their energies:

    ½|u|² = Σ ½|u_p|² + Σ u_p·u_q   over the parts p, and the pairs p < q.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.ridges.visibility import FAST_MOTIONS
from ..core.significance.inertial_time import is_judged
from ..core.tables import AnyTable, Columns, Floats
from ..core.tracks import Tracks
from ..options import PARTS, Settings
from . import ratios
from .cf import Variables, variable
from .expectation import JUDGED
from .grid import Grid
from .histogram import MILLISECONDS_PER_DAY
from .stays import Stays

ENERGY_CLIMATOLOGY = "energy climatology"
ENERGY, SHARE, CROSS = "kinetic_energy", "energy_share", "cross"
_PAIRS = {f"{one} × {other}": (one, other) for one, other in itertools.combinations(PARTS, 2)}
_UNITS = "m2 s-2"
_TERMS = {
    **{part: f"the {part} part" for part in PARTS},
    CROSS: "all the cross terms between parts",
}
_MEANS = {
    "u": ("mean_u", "mean eastward velocity", "m s-1"),
    "v": ("mean_v", "mean northward velocity", "m s-1"),
    JUDGED: (JUDGED, "share of drifter time in places where eddies could count", "1"),
    **{
        f"{motion} response": (
            f"{motion}_response",
            f"share of {motion} energy that the sampling and the band let through",
            "1",
        )
        for motion in FAST_MOTIONS
    },
}
# The numerator and the denominator of each ratio that is given an error.
_RATIOS = (
    *((name, "time") for name in (ENERGY, *_TERMS, *_PAIRS)),
    *((name, ENERGY) for name in _TERMS),
)
_PRODUCTS = sorted({(a, b) for e, t in _RATIOS for a, b in ((e, e), (e, t), (t, t))})

Sums = tuple[pd.DataFrame, pd.DataFrame]  # Over drifters, in each cell and in each whole map.


def bin_energy(
    tracks: Tracks, stays: Stays, grid: Grid, settings: Settings, is_thresholded: bool
) -> Sums:
    """Integrate the energies over each drifter's time in each cell."""
    y, geometry = tracks.samples["y"], grid.layout.geometry
    integrands = _energies(tracks.samples) | {
        "time": stays.present,
        JUDGED: is_judged(y, geometry, settings) | (not is_thresholded),
        **{f"{name} response": v for name, v in stays.visibility.responses().items()},
    }
    table = pd.DataFrame({name: stays.integral(v) for name, v in integrands.items()}, dtype=float)
    by_cell, overall = (
        _moments(table.groupby([place, stays.drifter]).sum()) for place in (stays.cell, stays.group)
    )
    return by_cell, overall


def _energies(samples: AnyTable) -> Columns:
    def dot(one: str, other: str) -> Floats:
        return (
            samples[f"u_{one}"] * samples[f"u_{other}"]
            + samples[f"v_{one}"] * samples[f"v_{other}"]
        )

    u, v = samples["u"], samples["v"]
    pairs = {name: dot(*pair) for name, pair in _PAIRS.items()}
    whole = {"u": u, "v": v, ENERGY: (u * u + v * v) / 2, CROSS: sum(pairs.values())}
    return whole | {part: dot(part, part) / 2 for part in PARTS} | pairs


def _moments(visits: pd.DataFrame) -> pd.DataFrame:
    """Sum the drifters' integrals, and the products of those that the errors need."""
    products = {f"{a} * {b}": visits[a] * visits[b] for a, b in _PRODUCTS}
    return pd.DataFrame({**visits, **products, "count": 1}).groupby(level=0).sum()


def merge(sums: Sequence[Sums]) -> Sums:
    """Add up the sums of several partitions."""
    by_cell, overall = (pd.concat(one).groupby(level=0).sum() for one in zip(*sums, strict=True))
    return by_cell, overall


def variables(sums: Sums, grid: Grid) -> Variables:
    """The maps, and the same values for the whole of them."""
    by_cell, overall = sums
    maps, whole = _Estimates(by_cell, grid, slice(None)), _Estimates(overall, grid, slice(-2))
    days = maps.dense("time") / MILLISECONDS_PER_DAY
    drifters = maps.dense("count").astype(np.int32)
    return {
        **grid.variables(),
        "pair_name": ("pair", np.array(list(_PAIRS), object), {"long_name": "two parts"}),
        "drifter_days": variable(
            grid.dims, days, "time that analysed drifters were tracked in the cell", "day"
        ),
        "drifter_count": variable(
            grid.dims, drifters, "drifters that were tracked in the cell", "1"
        ),
        **maps.variables(""),
        **whole.variables("overall_"),
    }


class _Estimates:
    """The means and ratios that some sums give, on these `axes` of the grid."""

    def __init__(self, sums: pd.DataFrame, grid: Grid, axes: slice) -> None:
        self._sums, self._dims, self._shape = sums, grid.dims[axes], grid.shape[axes]

    def dense(self, column: str) -> Floats:
        """One of the sums, with zero where no drifter went."""
        values = np.zeros(math.prod(self._shape))
        values[self._sums.index.to_numpy(int)] = self._sums[column]
        return values.reshape(self._shape)

    def variables(self, prefix: str) -> Variables:
        """Every mean, energy and share, under names with this `prefix`."""
        result: Variables = {}

        def add(name: str, ratio: ratios.Ratio, meaning: str, units: str, *dims: str) -> None:
            result.update(
                ratios.variables(prefix + name, (*dims, *self._dims), ratio, meaning, units)
            )

        add(ENERGY, self._ratio(ENERGY, "time"), "mean of half the squared speed", _UNITS)
        for term, words in _TERMS.items():
            add(
                f"{ENERGY}_{term}",
                self._ratio(term, "time"),
                f"mean kinetic energy in {words}",
                _UNITS,
            )
            add(
                f"{SHARE}_{term}",
                self._ratio(term, ENERGY),
                f"share of the kinetic energy in {words}",
                "1",
            )
        pairs = ratios.Ratio(*np.stack([self._ratio(pair, "time") for pair in _PAIRS], axis=1))
        add("cross_term", pairs, "mean scalar product of two parts' velocities", _UNITS, "pair")
        with np.errstate(invalid="ignore"):
            for column, (name, *about) in _MEANS.items():
                mean = self.dense(column) / self.dense("time")
                result[prefix + name] = variable(self._dims, mean, *about)
        return result

    def _ratio(self, e: str, t: str) -> ratios.Ratio:
        columns = ("count", e, t, f"{e} * {e}", f"{e} * {t}", f"{t} * {t}")
        return ratios.of_moments(*map(self.dense, columns))
