"""The logarithmic bins of the vortices' sizes, which are the same for any data."""

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry import Geometry
from ..core.tables import Columns, Integers, Mask
from ..options import EDDY_CLASSES
from .axes import Axes
from .cf import Variables, log_axis, sense_names
from .histogram import Scale

# Medians are read from fine bins. Ten make a bin of the plane, and twenty a coarse one.
_LOWEST, _PER_DECADE, BIN, _COARSE_BIN = -5, 100, 10, 20
FINE = Scale(_LOWEST * math.log2(10), math.log2(10) / _PER_DECADE, 10 * _PER_DECADE, True)
FINE_EDGES = 10.0 ** (_LOWEST + np.arange(FINE.size + 1) / _PER_DECADE)


class _Size(NamedTuple):
    """A measure of an orbit, and the powers of ten between which its bins lie, if it has any."""

    meaning: str
    units: str
    decades: tuple[int, int] | None = None


SIZES = {
    "radius": _Size("radius R", "km", (-2, 3)),
    "speed": _Size("speed |V|", "m s-1", (-3, 1)),
    "rossby_number": _Size("Rossby number |2V/(Rf)|", "1", (-3, 1)),
    "period": _Size("period", "day"),
}
# The dimensions that a variable is split by, beyond any months, seasons or years, by its suffix.
BY_SENSE = {"": (), "_by_sense": ("sense",), "_by_sense_and_band": ("sense", "band")}
# The logarithmic axes: what each measures, and the fine bins in one of its own.
_AXES = {
    **{f"vortex_{name}": (name, BIN) for name, size in SIZES.items() if size.decades},
    **{f"coarse_{name}": (name, _COARSE_BIN) for name in ("radius", "speed")},
}


def fine_range(name: str) -> range:
    """The fine bins that the axis of this measure spans."""
    return range(*((end - _LOWEST) * _PER_DECADE for end in SIZES[name].decades or ()))


def lengths(axes: Axes, dims: tuple[str, ...]) -> dict[str, int]:
    """The lengths of these dimensions, after that of any groups of times."""
    sizes = {"sense": len(EDDY_CLASSES), "band": len(axes.zones) - 1}
    sizes |= {axis: len(fine_range(name)) // width for axis, (name, width) in _AXES.items()}
    return axes.grid.grouping.sizes | {name: sizes[name] for name in dims}


def flat_index(rows: Columns, axes: Axes, dims: tuple[str, ...]) -> tuple[Integers, Mask]:
    """The flat index of each row along these dimensions, and whether it lies within their bins."""
    cell, inside = rows["group"], np.ones(len(rows["group"]), bool)
    for dim in dims:
        size = lengths(axes, dims)[dim]
        if dim in _AXES:
            name, width = _AXES[dim]
            index = (rows[f"{name}_bin"] - fine_range(name).start) // width
            inside &= (index >= 0) & (index < size)
        else:
            index = rows[dim]
        cell = cell * size + index.clip(0, size - 1)
    return cell, inside


def measured(geometry: Geometry) -> list[str]:
    """Those of the `SIZES` that this surface has."""
    return [name for name in SIZES if name != "rossby_number" or geometry.knows_coriolis]


def coordinates(geometry: Geometry) -> Variables:
    """The senses and the logarithmic axes."""
    result = sense_names()
    for axis, (name, width) in _AXES.items():
        if name in measured(geometry):
            own, (meaning, units, _) = fine_range(name), SIZES[name]
            edges = FINE_EDGES[own.start : own.stop + 1 : width]
            result |= log_axis(axis, edges, {"long_name": meaning, "units": units})
    return result
