"""The tables of a trajectory store and of a ridge store, and the totals in their attributes."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.precision import ROUNDING
from ..core.tables import Samples, with_columns
from ..core.tracks import MICROSECONDS_PER_SECOND, Tracks
from ..version import __version__
from .attributes import KIND
from .layout import Layout
from .provenance import Identity, as_provenance
from .store import FORMAT_VERSION, TRAJECTORIES, Table
from .variables import NEED_CORIOLIS, VARIABLES, Variable, Variables, declared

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
        axis = re.sub("^(center|mid|residual)_", "", name)
        if axis in ("lon", "lat", "x", "y"):
            return axis in geometry.names
        return geometry.knows_coriolis or name not in NEED_CORIOLIS

    def _table(
        self, group: str, dimension: str, coordinates: Sequence[str], *parts: Variables
    ) -> Table:
        """The table of these variables. Along `obs`, the kept ones follow the first part."""
        ours = [
            {n: self.layout.variable(n, v) for n, v in part.items() if self._applies(n)}
            for part in parts
        ]
        if dimension == "obs":
            ours.insert(1, {name: self.layout.variable(name) for name in self.layout.carried})
        variables = {}
        for name, variable in (item for part in ours for item in part.items()):
            attrs = variable.attrs | (ROUNDING.get(name, {}) if self.rounded else {})
            if name not in coordinates and name != "rowsize":
                attrs["coordinates"] = " ".join(coordinates)
            dtype = self.id_dtype if variable.dtype == "id" else variable.dtype
            variables[name] = Variable(dtype, attrs)
        return Table(group, dimension, variables)

    def trajectories(self, analysed: bool = False) -> tuple[Table, Table]:
        """Rows and samples: at the root, or once `analysed` as a group of the ridge store."""
        group, steps = (TRAJECTORIES, ("", "analyze")) if analysed else ("", ("",))
        return (
            self._table(group, "traj", ("id",), declared("traj", *steps)),
            self._table(group, "obs", self._position(), declared("sample", *steps)),
        )

    def separated(self) -> tuple[Table, Table]:
        """Rows and samples of trajectories with their parts."""
        samples = declared("sample", ""), declared("sample", "analyze", "separate")
        return self.trajectories()[0], self._table("", "obs", self._position(), *samples)

    def ridges(self) -> tuple[Table, Table]:
        """Ridges and ridge points."""
        return (
            self._table("", "ridge", ("trajectory_id",), declared("ridge", "")),
            self._table("", "obs", self._position("center_"), declared("point", "")),
        )

    def _position(self, prefix: str = "") -> tuple[str, ...]:
        return "time", *(prefix + name for name in self.layout.geometry.names)

    def stored_samples(self, tracks: Tracks) -> Samples:
        """The samples, with the position under its names in the store."""
        x, y = self.layout.geometry.names
        return with_columns(tracks.samples, {x: tracks.samples["x"], y: tracks.samples["y"]})

    def attrs(self, kind: str, steps: Sequence[Identity]) -> dict[str, Any]:
        """What every store says of itself."""
        own = {"featureType": "trajectory", "driftscale_version": __version__}
        return result_attrs(kind, kind, steps) | own | self.layout.attrs()


def result_attrs(
    kind: str, title: str, steps: Sequence[Identity], origin: str = ""
) -> dict[str, Any]:
    """Return the attributes that mark a result as ours, and say which `steps` made it."""
    return {
        "Conventions": "CF-1.10",
        "title": f"driftscale {title}",
        "history": f"Written by driftscale {__version__}{f' from {origin}' if origin else ''}",
        KIND: kind,
        "driftscale_format_version": FORMAT_VERSION,
        **as_provenance(*steps),
    }


def tally(
    tracks: Tracks, failures: Sequence[str] = (), more: dict[str, int] | None = None
) -> dict[str, Any]:
    """A partition's totals with any `more`, and the least and greatest time and position."""
    rows, samples = tracks
    counts = VARIABLES["traj"].keys() - {"id", "rowsize", "status"}
    totals = {name: int(rows[name].sum()) for name in sorted(counts) if name in rows}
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
        turned = samples["x"].copy()
        np.add(turned, 360, out=turned, where=turned < 0)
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
