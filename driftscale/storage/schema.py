"""The tables of a trajectory store and of a ridge store, and the totals in their attributes."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.cleaning.steps import COUNTS
from ..core.ridges.collector import AVERAGED
from ..core.tracks import Columns, Tracks
from ..version import __version__
from .layout import Layout
from .store import FORMAT_VERSION, KIND, TRAJECTORIES, Table
from .variables import Variable

ANALYSIS_COUNTS = ("samples_analysed", "ridge_count", "ridge_point_count")
_ELLIPSE = (
    *AVERAGED,
    "semi_major",
    "semi_minor",
    "orientation",
    "phase",
    "displacement_x",
    "displacement_y",
)
_MAX_FAILURES = 100


@dataclass(frozen=True)
class Schema:
    """The variables of one job's store."""

    layout: Layout
    id_dtype: str

    def _table(
        self, group: str, dimension: str, names: Iterable[str], coordinates: Sequence[str]
    ) -> Table:
        variables = {}
        for name in names:
            dtype, attrs = self.layout.variable(name)
            if name not in coordinates and name != "rowsize":
                attrs = attrs | {"coordinates": " ".join(coordinates)}
            variables[name] = Variable(self.id_dtype if dtype == "id" else dtype, attrs)
        return Table(group, dimension, variables)

    def trajectories(self, analysed: bool = False) -> tuple[Table, Table]:
        """Rows and samples: at the root, or once `analysed` as a group of the ridge store."""
        group = TRAJECTORIES if analysed else ""
        position = ("time", *self.layout.geometry.names)
        rows = ("id", "rowsize", *COUNTS, *(("status", *ANALYSIS_COUNTS) if analysed else ()))
        samples = (
            *position,
            "segment",
            "bridged",
            *(("analysed",) if analysed else ()),
            *self.layout.carried,
        )
        return self._table(group, "traj", rows, ("id",)), self._table(
            group, "obs", samples, position
        )

    def ridges(self) -> tuple[Table, Table]:
        """Ridges and ridge points."""
        geometry = self.layout.geometry
        position = ("time", *(f"center_{name}" for name in geometry.names))
        rows = [
            "trajectory_id", "rowsize", "first_sample", "start_time", "end_time", "time_step",
            "cycles", "rotation", "cyclonic", "ridge_class",
            *(f"mean_{name}" for name in AVERAGED), *(f"mid_{name}" for name in geometry.names),
        ]  # fmt: skip
        points = [*position, *_ELLIPSE, "bridged", *self.layout.carried]
        if geometry.knows_coriolis:
            rows.append("frequency_ratio")
            points.append("rossby_number")
        return self._table("", "ridge", rows, ("trajectory_id",)), self._table(
            "", "obs", points, position
        )

    def stored_samples(self, tracks: Tracks) -> Columns:
        """The samples, with the position under its names in the store."""
        x, y = self.layout.geometry.names
        return tracks.samples | {x: tracks.samples["x"], y: tracks.samples["y"]}

    def attrs(self, kind: str) -> dict[str, Any]:
        """What every store says of itself."""
        return {
            "Conventions": "CF-1.10",
            "featureType": "trajectory",
            "title": f"driftscale {kind}",
            "history": f"Written by driftscale {__version__}",
            KIND: kind,
            "driftscale_format_version": FORMAT_VERSION,
            "driftscale_version": __version__,
            **self.layout.attrs(),
        }


def summarise(tracks: Tracks, failures: Sequence[str] = ()) -> dict[str, Any]:
    """A partition's totals, and the least and greatest time and position."""
    rows, samples = tracks
    totals = {name: int(rows[name].sum()) for name in (*COUNTS, *ANALYSIS_COUNTS) if name in rows}
    totals |= {"trajectories": len(rows["id"]), "samples": len(samples["time"])}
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


def merge_summaries(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Those of all partitions as one."""
    totals: Counter[str] = Counter()
    extent: dict[str, list[float]] = {}
    for summary in summaries:
        totals.update(summary["totals"])
        for name, (low, high) in summary["extent"].items():
            known = extent.get(name, (low, high))
            extent[name] = [min(low, known[0]), max(high, known[1])]
    failures = [failure for summary in summaries for failure in summary["failures"]]
    return {
        "totals": dict(sorted(totals.items())),
        "extent": extent,
        "failures": failures[:_MAX_FAILURES],
    }


def as_attrs(values: dict[str, Any]) -> dict[str, str]:
    """Nested values as JSON text, which netCDF can hold too."""
    return {name: json.dumps(value) for name, value in values.items()}
