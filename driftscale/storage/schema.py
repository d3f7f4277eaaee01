"""The tables of a trajectory store and of a ridge store, and the totals in their attributes."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.precision import ROUNDING
from ..core.tables import Samples, with_columns
from ..core.tracks import MICROSECONDS_PER_SECOND, Tracks
from ..version import __version__
from . import variables as declared
from .layout import Layout
from .store import FORMAT_VERSION, TRAJECTORIES, Table
from .variables import ANALYSIS_COUNTS, CLEANING_COUNTS, KIND, Variable

_MAX_FAILURES = 100


@dataclass(frozen=True)
class Schema:
    """The variables of one job's store."""

    layout: Layout
    id_dtype: str
    rounded: bool = False

    def _applies(self, name: str) -> bool:
        """Whether a variable exists on this kind of surface, and with f known or not."""
        geometry = self.layout.geometry
        axis = name.removeprefix("center_").removeprefix("mid_")
        if axis in ("lon", "lat", "x", "y"):
            return axis in geometry.names
        return geometry.knows_coriolis or name not in declared.NEED_CORIOLIS

    def _table(
        self, group: str, dimension: str, names: Iterable[str], coordinates: Sequence[str]
    ) -> Table:
        variables = {}
        for name in filter(self._applies, names):
            dtype, attrs = self.layout.variable(name)
            attrs = attrs | (ROUNDING.get(name, {}) if self.rounded else {})
            if name not in coordinates and name != "rowsize":
                attrs = attrs | {"coordinates": " ".join(coordinates)}
            variables[name] = Variable(self.id_dtype if dtype == "id" else dtype, attrs)
        return Table(group, dimension, variables)

    def trajectories(self, analysed: bool = False) -> tuple[Table, Table]:
        """Rows and samples: at the root, or once `analysed` as a group of the ridge store."""
        group = TRAJECTORIES if analysed else ""
        rows, samples = [*declared.PER_TRAJECTORY], [*declared.PER_SAMPLE]
        if analysed:
            rows += declared.PER_ANALYSED_TRAJECTORY
            samples += declared.PER_ANALYSED_SAMPLE
        position = ("time", *self.layout.geometry.names)
        return (
            self._table(group, "traj", rows, ("id",)),
            self._table(group, "obs", [*samples, *self.layout.carried], position),
        )

    def separated(self) -> tuple[Table, Table]:
        """Rows and samples of trajectories with their parts."""
        rows, samples = self.trajectories()
        more = declared.PER_ANALYSED_SAMPLE | declared.VELOCITIES
        for axis in self.layout.geometry.names:
            dtype, attrs = declared.PER_SEPARATED_SAMPLE[f"residual_{axis}"]
            period = {k: v for k, v in samples.variables[axis].attrs.items() if k == "modulo"}
            more[f"residual_{axis}"] = Variable(dtype, attrs | period)
        where = {"coordinates": samples.variables["segment"].attrs["coordinates"]}
        more = {name: Variable(dtype, attrs | where) for name, (dtype, attrs) in more.items()}
        return rows, replace(samples, variables=samples.variables | more)

    def ridges(self) -> tuple[Table, Table]:
        """Ridges and ridge points."""
        position = ("time", *(f"center_{name}" for name in self.layout.geometry.names))
        return (
            self._table("", "ridge", declared.PER_RIDGE, ("trajectory_id",)),
            self._table("", "obs", [*declared.PER_POINT, *self.layout.carried], position),
        )

    def stored_samples(self, tracks: Tracks) -> Samples:
        """The samples, with the position under its names in the store."""
        x, y = self.layout.geometry.names
        return with_columns(tracks.samples, {x: tracks.samples["x"], y: tracks.samples["y"]})

    def attrs(self, kind: str) -> dict[str, Any]:
        """What every store says of itself."""
        own = {"featureType": "trajectory", "driftscale_version": __version__}
        return provenance(kind, kind) | own | self.layout.attrs()


def provenance(kind: str, title: str, origin: str = "") -> dict[str, Any]:
    """Return the attributes that mark a result as ours, and say what it was made from."""
    return {
        "Conventions": "CF-1.10",
        "title": f"driftscale {title}",
        "history": f"Written by driftscale {__version__}{f' from {origin}' if origin else ''}",
        KIND: kind,
        "driftscale_format_version": FORMAT_VERSION,
    }


def tally(
    tracks: Tracks, failures: Sequence[str] = (), more: dict[str, int] | None = None
) -> dict[str, Any]:
    """A partition's totals with any `more`, and the least and greatest time and position."""
    rows, samples = tracks
    totals = {
        name: int(rows[name].sum()) for name in (*CLEANING_COUNTS, *ANALYSIS_COUNTS) if name in rows
    }
    totals |= {"trajectories": len(rows["id"]), "samples": len(samples["time"])}
    totals |= _durations(tracks) | (more or {})
    totals["trajectories_empty"] = int((rows["rowsize"] == 0).sum())
    if "status" in rows:
        totals |= {
            f"status: {status}": count for status, count in Counter(rows["status"].tolist()).items()
        }
    extent = {}
    if len(samples["time"]):
        extent = {
            name: [samples[name].min().item(), samples[name].max().item()]
            for name in ("time", "x", "y")
        }
        # The same again with the seam at Greenwich, for tracks that cross the date line.
        turned = (
            np.where(samples["x"] < 0, samples["x"] + 360, samples["x"])
            if extent["x"][0] < 0
            else samples["x"]
        )
        extent["x360"] = [turned.min().item(), turned.max().item()]
    return {"totals": totals, "extent": extent, "failures": list(failures[:_MAX_FAILURES])}


def _durations(tracks: Tracks) -> dict[str, int]:
    """The time in segments, and in the gaps between them but for those that a selection made."""
    edges, owner = tracks.segments()
    first, last = (
        tracks.samples["time"][end] // MICROSECONDS_PER_SECOND
        for end in (edges[:-1], edges[1:] - 1)
    )
    is_gap = (owner[1:] == owner[:-1]) & (tracks.rows["dropped_unselected"][owner[1:]] == 0)
    return {
        "seconds_in_segments": int((last - first).sum()),
        "seconds_in_gaps": int((first[1:] - last[:-1])[is_gap].sum()),
    }


def merge_tallies(tallies: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Add up the totals of all the partitions."""
    totals: Counter[str] = Counter()
    extent: dict[str, list[float]] = {}
    for part in tallies:
        totals.update(part["totals"])
        for name, (low, high) in part["extent"].items():
            known = extent.get(name, (low, high))
            extent[name] = [min(low, known[0]), max(high, known[1])]
    failures = [failure for part in tallies for failure in part["failures"]]
    return {
        "totals": dict(sorted(totals.items())),
        "extent": extent,
        "failures": failures[:_MAX_FAILURES],
    }


def as_attrs(values: dict[str, Any]) -> dict[str, str]:
    """Nested values as JSON text, which netCDF can hold too."""
    return {name: json.dumps(value) for name, value in values.items()}
