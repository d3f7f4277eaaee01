"""A ridge store, read a few whole trajectories at a time with their ridges."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.ragged import Integers, offsets, ranges
from ..core.tracks import Columns, Tracks
from ..errors import DriftscaleError, blaming
from ..settings import Settings
from . import times
from .layout import Layout
from .location import Location, PathLike
from .store import KIND, RIDGES, TRAJECTORIES, check_version, open_store
from .zarr_access import load

RidgeSource = PathLike | xr.Dataset
Lazy = dict[str, xr.Variable]


class Contents(NamedTuple):
    """Ridges, their points and, if known, their trajectories, whose position is `x` and `y`."""

    ridges: Columns
    points: Columns
    tracks: Tracks | None

    def point_samples(self) -> Integers:
        """The index of each point among the tracks' samples."""
        assert self.tracks is not None
        row_starts = np.repeat(
            offsets(self.tracks.rows["rowsize"])[:-1], self.tracks.rows["ridge_count"]
        )
        return ranges(row_starts + self.ridges["first_sample"], self.ridges["rowsize"])


@dataclass(frozen=True)
class Section:
    """Part of a store, not yet read. It is small, and can be sent to a worker."""

    name: str
    ridges: Lazy
    points: Lazy
    rows: Lazy | None = None
    samples: Lazy | None = None

    def read(self) -> Contents:
        """Times come as µs since 1970."""
        with blaming(self.name):
            ridges, points = _read(self.ridges), _read(self.points)
            tracks = (
                None if self.rows is None else Tracks(_read(self.rows), _read(self.samples or {}))
            )
            # Zarr fills in for a chunk that is gone, as after an interrupted copy.
            lost = any(np.isnan(points[name]).any() for name in _NEVER_NAN if name in points)
            if tracks is not None:
                lost |= any(
                    np.isnan(tracks.samples[name]).any() for name in "xy" if name in tracks.samples
                )
            if lost or any(len(values) != ridges["rowsize"].sum() for values in points.values()):
                raise DriftscaleError(
                    "some of its values are missing. Copy the store again, or repeat the analysis."
                )
        return Contents(ridges, points, tracks)


_NEVER_NAN = ("frequency", "radius", "velocity", "eccentricity", "center_x", "center_y")


def _read(variables: Lazy) -> Columns:
    columns = {}
    for name, variable in variables.items():
        values = load(variable)
        if name.endswith("time") and values.dtype.kind in "MO":
            values = times.from_dates(values)
        elif variable.attrs.get("units", "").count(" since "):
            values = times.from_numbers(
                values, *times.parse_units(variable.attrs["units"], variable.attrs.get("calendar"))
            )
        columns[name] = values
    return columns


class RidgeStore:
    """Ridges from a path or a Dataset. A Dataset has `tracks` only while it matches its store."""

    def __init__(self, given: RidgeSource) -> None:
        self.location: Location | None = None
        if isinstance(given, xr.Dataset):
            if given.attrs.get(KIND) != RIDGES:
                raise DriftscaleError(
                    "The Dataset holds no driftscale ridges. Pass what `analyze` returns."
                )
            check_version(given, "The Dataset")
            self.dataset, self.location = given, _home(given)
        else:
            self.location = Location.of(given)
            self.dataset = open_store(self.location, RIDGES, decode=False)
        self.name = str(self.location or "the Dataset")
        self.layout = Layout.of_store(self.dataset)
        self.tracks = (
            None
            if self.location is None
            else open_store(self.location, group=TRAJECTORIES, decode=False)
        )

    def attribute(self, name: str) -> Any:
        """One that is stored as JSON."""
        return json.loads(self.dataset.attrs.get(name, "null"))

    @property
    def settings(self) -> Settings:
        """Those of the analysis."""
        return Settings(**self.attribute("settings"))

    def require_tracks(self) -> xr.Dataset:
        """The trajectories that were analysed."""
        if self.tracks is None:
            raise DriftscaleError(
                "This needs the trajectories too. Pass the ridge store's path, "
                "or its whole Dataset."
            )
        return self.tracks

    @cached_property
    def _edges(self) -> tuple[Integers, ...]:
        """Where each row starts among the ridges, the points and the samples."""
        if self.tracks is None:
            return np.arange(self.dataset.sizes["ridge"] + 1), offsets(
                self.dataset["rowsize"].values
            )
        return tuple(
            offsets(self.tracks[name].values)
            for name in ("ridge_count", "ridge_point_count", "rowsize")
        )

    @property
    def rowsize(self) -> Integers:
        """The size of each row of `section`: a trajectory, or a ridge if there are no tracks."""
        return np.diff(self._edges[-1])

    @cached_property
    def ids(self) -> NDArray[Any]:
        """Of the trajectories."""
        return self.require_tracks()["id"].values

    def row_of(self, trajectory_id: object) -> int:
        """A trajectory's row."""
        rows = np.flatnonzero(self.ids.astype(str) == str(np.asarray(trajectory_id)))
        if not len(rows):
            raise DriftscaleError(
                f"{self.name} has no trajectory {trajectory_id}. "
                f"Its ids begin {', '.join(map(str, self.ids[:3]))}."
            )
        return int(rows[0])

    def section(
        self, start: int, stop: int, points: Iterable[str] = (), samples: Iterable[str] | None = ()
    ) -> Section:
        """Rows `start` to `stop`: all variables per ridge, and the named ones that exist per point
        and sample. Positions go by the names `x`, `y`, `center_x` and `center_y` on any surface."""
        spans = [slice(edges[start], edges[stop]) for edges in self._edges]
        per_ridge = [
            str(name) for name, v in self.dataset.variables.items() if v.dims == ("ridge",)
        ]
        ridges = self._lazy(self.dataset, per_ridge, spans[0])
        if self.tracks is None or samples is None:
            return Section(self.name, ridges, self._lazy(self.dataset, points, spans[1]))
        rows = self._lazy(self.tracks, ("id", "rowsize", "ridge_count"), slice(start, stop))
        return Section(
            self.name,
            ridges,
            self._lazy(self.dataset, points, spans[1]),
            rows,
            self._lazy(self.tracks, samples, spans[2]),
        )

    def summaries(self, start: int, stop: int, names: Iterable[str]) -> Section:
        """Some variables of ridges `start` to `stop`."""
        return Section(self.name, self._lazy(self.dataset, names, slice(start, stop)), {})

    def _lazy(self, dataset: xr.Dataset, names: Iterable[str], span: slice) -> Lazy:
        x, y = self.layout.geometry.names
        stored = {"x": x, "y": y, "center_x": f"center_{x}", "center_y": f"center_{y}"}
        return {
            name: dataset.variables[stored.get(name, name)][span]
            for name in names
            if stored.get(name, name) in dataset.variables
        }


def _home(dataset: xr.Dataset) -> Location | None:
    """The store that a Dataset came from, if it is still there and has the same ridges."""
    source = dataset.encoding.get("source")
    if not isinstance(source, str):
        return None
    try:
        stored = open_store(source, RIDGES, decode=False)
    except DriftscaleError:
        return None
    same = dict(stored.sizes) == dict(dataset.sizes) and stored.attrs.get(
        "totals"
    ) == dataset.attrs.get("totals")
    same = same and np.array_equal(
        stored["first_sample"][:1000].values, dataset["first_sample"][:1000].values
    )
    return Location.of(source) if same else None
