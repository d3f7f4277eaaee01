"""Parts of a store that are not yet read, and are cheap to make and to send to a worker."""

import pickle
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from ..core.tracks import RidgeTables, Tracks
from ..errors import DriftscaleError, errors_naming
from . import times
from .layout import Layout
from .variables import load

_TIMES = ("time", "start_time", "end_time")
_NEVER_NAN = ("frequency", "radius", "velocity", "eccentricity", "center_x", "center_y")
_SMALL = 20_000  # Bytes. Variables that are bigger to send hold values, or a selection's indices.


class Lazy:
    """Some `variables` of one dimension. A job cuts the same ones into thousands of spans."""

    def __init__(self, variables: dict[str, xr.Variable]) -> None:
        self.variables = variables

    @cached_property
    def packed(self) -> bytes | None:
        """The variables pickled, once for all their spans, if they are all still on disk."""
        if any(variable._in_memory or variable.chunks for variable in self.variables.values()):
            return None
        packed = zlib.compress(cloudpickle.dumps(self.variables), 1)
        return packed if len(packed) < _SMALL else None


@dataclass(frozen=True)
class Span:
    """Some `rows` of some variables."""

    whole: Lazy
    rows: slice

    def read(self) -> Any:
        """Read the rows, with times as µs since 1970."""
        return {
            name: times.as_microseconds(variable) if name in _TIMES else load(variable)
            for name, variable in self._cut().items()
        }

    def _cut(self) -> dict[str, xr.Variable]:
        return {name: variable[self.rows] for name, variable in self.whole.variables.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        if self.whole.packed is None:
            return Span, (Lazy(self._cut()), slice(None))
        return _unpacked, (self.whole.packed, self.rows)


def _unpacked(packed: bytes, rows: slice) -> Span:
    return Span(Lazy(pickle.loads(zlib.decompress(packed))), rows)


NOTHING = Span(Lazy({}), slice(0))


class Cutter:
    """Cuts spans from a Dataset, with positions under their names on a plane."""

    def __init__(self, dataset: xr.Dataset, layout: Layout) -> None:
        x, y = layout.geometry.names
        self._stored = {"x": x, "y": y, "center_x": f"center_{x}", "center_y": f"center_{y}"}
        self._variables = dataset.variables
        self._cut_before: dict[tuple[str, ...], Lazy] = {}

    def __call__(self, names: Iterable[str], rows: slice) -> Span:
        """Some rows of those of the named variables that exist."""
        if (names := tuple(names)) not in self._cut_before:
            found = {name: self._variables.get(self._stored.get(name, name)) for name in names}
            self._cut_before[names] = Lazy({k: v for k, v in found.items() if v is not None})
        return Span(self._cut_before[names], rows)


@dataclass(frozen=True)
class Section:
    """Some whole trajectories of a store, with their ridges."""

    name: str
    ridges: Span
    points: Span
    rows: Span | None = None
    samples: Span = NOTHING

    def read(self) -> RidgeTables:
        """Read the section into memory."""
        with errors_naming(self.name):
            ridges, points = self.ridges.read(), self.points.read()
            tracks = None if self.rows is None else Tracks(self.rows.read(), self.samples.read())
            # In a copy that xarray wrote, Zarr fills in for a chunk that is gone.
            lost = any(np.isnan(points[name]).any() for name in _NEVER_NAN if name in points)
            if tracks is not None:
                lost |= any(
                    np.isnan(tracks.samples[name]).any() for name in "xy" if name in tracks.samples
                )
            if lost or any(len(values) != ridges["rowsize"].sum() for values in points.values()):
                raise DriftscaleError(
                    "some of its values are missing. Copy the store again, or repeat the analysis."
                )
        return RidgeTables(ridges, points, tracks)
