"""A ridge store, read a few whole trajectories at a time with their ridges."""

import json
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..core.ragged import offsets
from ..core.tables import Array, Integers
from ..core.tracks import Tracks
from ..errors import DriftscaleError
from ..options import Settings
from .attributes import AWAITING_RATES, COMPLETENESS, KIND
from .backends.zarr_access import decoded
from .digests import digest_of, digest_of_dataset
from .layout import Layout
from .location import Location, PathLike, temporary_store
from .rows import Subset, as_ragged, has_rows_of, origin, require_matching_rows, take_rows
from .sections import NOTHING, Cutter, Section
from .selection import select_ids
from .store import RIDGES, TRAJECTORIES, check_version, open_result, open_store
from .upgrade import up_to_date
from .variables import FDR, declared

RidgeSource = PathLike | xr.Dataset

_NEEDED_TO_READ = ("rowsize", "first_sample", "time_step")


class RidgeStore:
    """Ridges from a path or a Dataset, with their `tracks` where those can be found.

    `location` is the store that they come from, and `is_whole` says that they are all of it.
    """

    def __init__(self, given: RidgeSource | Location, to_judge: bool = False) -> None:
        if isinstance(given, xr.Dataset):
            if given.attrs.get(KIND) != RIDGES:
                raise DriftscaleError(
                    "The Dataset holds no driftscale ridges. Pass what `analyze` returns."
                )
            check_version(given, "The Dataset")
            self.dataset = as_ragged(given)
            stored = origin(self.dataset)
        else:
            self.dataset = as_ragged(open_result(given, RIDGES, decode=False))
            stored = self.dataset if "source" in self.dataset.encoding else None
        self._as_given = self.dataset, stored
        self.subset, self.warned_of_rates = Subset.of(self.dataset), False
        self.location = None if stored is None else Location.of(stored.encoding["source"])
        self.name = str(self.location or "the Dataset")
        if AWAITING_RATES in self.dataset.attrs and not to_judge:
            raise DriftscaleError(
                f"{self.name} is unfinished: its false discovery rates were being replaced. Run "
                "`driftscale.significance` on it again, and it will resume."
            )
        self.tracks = None if self.location is None else _stored_tracks(self.location)
        is_as_written = stored is self.dataset and self.tracks is not None
        if not is_as_written:
            require_matching_rows(self.dataset, None if self.tracks is None else stored)
        self.dataset = up_to_date(self.dataset, self.name)
        self.layout = Layout.of_store(self.dataset)
        self.is_whole = is_as_written or (
            self.tracks is not None and stored is not None and has_rows_of(self.dataset, stored)
        )
        if "sample" in self.dataset.dims:
            self._share_out(_tracks_of_arrays(self.dataset))
        elif self.subset.steps and self.tracks is not None:
            self._share_out(self.tracks)
        elif not self.is_whole:  # Cut by hand, so nothing says which drifters were meant.
            self.tracks = None

    def _share_out(self, tracks: xr.Dataset) -> None:
        """Keep the selected trajectories, and count and order these ridges by them."""
        for selection in self.subset.selections:
            tracks = take_rows(tracks, np.flatnonzero(select_ids(tracks["id"].values, selection)))
        ids = tracks["id"].values
        order = np.argsort(ids)
        row = order[np.searchsorted(ids, self.dataset["trajectory_id"].values, sorter=order)]
        sizes = self.dataset["rowsize"].values
        self.tracks = tracks.assign(
            ridge_count=("traj", np.bincount(row, minlength=len(ids))),
            ridge_point_count=("traj", np.bincount(row, sizes, len(ids)).astype(np.int64)),
        )
        if (np.diff(row) < 0).any():
            self.dataset = take_rows(self.dataset, np.argsort(row, kind="stable"))

    def on_disk(self, temporary: Callable[[], Location] = temporary_store) -> "RidgeStore":
        """The whole store that these ridges are from. Those in memory get a `temporary` one."""
        tracks = self.require_tracks()
        if self.location is not None and "sample" not in self.dataset.dims:
            return RidgeStore(self.location, to_judge=True)
        store = temporary()
        ridges = self.dataset.drop_dims("sample").drop_vars("ridge", errors="ignore")
        ridges.attrs.pop("subset", None)
        ridges.to_zarr(store.address, zarr_format=2)
        tracks.to_zarr(store.address, group=TRAJECTORIES, zarr_format=2)
        return RidgeStore(store)

    @cached_property
    def digest(self) -> str:
        """The digest of the store, or another if these are a part of it or have been edited."""
        return digest_of_dataset(*self._as_given)

    @cached_property
    def digest_unjudged(self) -> str:
        """The digest of the whole store on disk, without the columns that `significance` adds."""
        assert self.location is not None
        return digest_of(self.location, without=declared("ridge", "significance"))

    def attribute(self, name: str) -> Any:
        """Read an attribute that is stored as JSON."""
        return json.loads(self.dataset.attrs.get(name, "null"))

    @property
    def settings(self) -> Settings:
        """The settings of the analysis."""
        return Settings(**self.attribute("settings"))

    def require_tracks(self) -> xr.Dataset:
        """The trajectories that were analysed."""
        if self.tracks is None:
            raise DriftscaleError(
                "This needs the trajectories too. Pass the ridge store's path, its whole Dataset, "
                "or a part that the accessor selected, such as ridges.driftscale.sel(ids)."
            )
        return self.tracks

    def decoded_tracks(self) -> xr.Dataset:
        """The trajectories that were analysed, with their times as dates."""
        return decoded(self.require_tracks())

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

    def first_ridge(self, row: int) -> int:
        """The index of the first ridge in or after a row."""
        return int(self._edges[0][row])

    @cached_property
    def ids(self) -> Array:
        """The ids of the trajectories."""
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
        self,
        start: int,
        stop: int,
        points: Iterable[str] = (),
        samples: Iterable[str] | None = (),
        counts: Iterable[str] = (),
        ridges: Iterable[str] | None = None,
    ) -> Section:
        """Rows `start` to `stop`, with those of the named variables that exist.

        By default that is all of the `ridges`' own. Positions are `x`, `y`, `center_x` and
        `center_y` on any surface.
        """
        spans = [slice(edges[start], edges[stop]) for edges in self._edges]
        names = self._per_ridge if ridges is None else (*ridges, *_NEEDED_TO_READ)
        own = self._of_ridges(names, spans[0]), self._of_ridges(points, spans[1])
        if self.tracks is None or samples is None:
            return Section(self.name, *own)
        rows = self._of_tracks(("id", "rowsize", "ridge_count", *counts), slice(start, stop))
        return Section(self.name, *own, rows, self._of_tracks(samples, spans[2]))

    def read_tracks(self, start: int, stop: int, names: Iterable[str]) -> Tracks:
        """Read some variables of trajectories `start` to `stop`, and nothing of their ridges."""
        edges = self._edges[-1][start : stop + 1]
        samples = self._of_tracks(names, slice(edges[0], edges[-1]))
        tracks = Section(self.name, NOTHING, NOTHING, NOTHING, samples).read().tracks
        assert tracks is not None
        return tracks._replace(rows={"rowsize": np.diff(edges)})

    def summaries(self, start: int, stop: int, names: Iterable[str]) -> Section:
        """Some variables of ridges `start` to `stop`."""
        return Section(self.name, self._of_ridges(names, slice(start, stop)), NOTHING)

    @cached_property
    def _per_ridge(self) -> list[str]:
        return [str(name) for name, v in self.dataset.variables.items() if v.dims == ("ridge",)]

    @cached_property
    def _of_ridges(self) -> Cutter:
        return Cutter(self.dataset, self.layout)

    @cached_property
    def _of_tracks(self) -> Cutter:
        return Cutter(self.require_tracks(), self.layout)


def _stored_tracks(location: Location) -> xr.Dataset | None:
    """Open the store's trajectories. A copy that xarray wrote has none."""
    if not (location / TRAJECTORIES / ".zgroup").read_json():
        return None
    return open_store(location, group=TRAJECTORIES, decode=False)


def _tracks_of_arrays(ridges: xr.Dataset) -> xr.Dataset:
    """Recover the one trajectory that `analyze_trajectory` keeps on the dimension `sample`."""
    samples = {
        str(name).removeprefix("sample_"): ("obs", variable.values, variable.attrs)
        for name, variable in ridges.variables.items()
        if str(name).startswith("sample_")
    }
    row = {"id": 0, "rowsize": ridges.sizes["sample"], "status": ridges.attrs["status"]}
    attrs = {key: value for key, value in ridges.attrs.items() if key not in ("settings", "subset")}
    rows = {name: ("traj", [value]) for name, value in row.items()}
    return xr.Dataset(rows | samples, attrs=attrs | {KIND: TRAJECTORIES})


def recorded_completeness(store: RidgeStore) -> xr.Dataset | None:
    """Read the result of `completeness` from the store, even if it came after the opening."""
    attrs = store.location and (store.location / FDR / ".zattrs").read_json()
    if not attrs or COMPLETENESS not in attrs or FDR not in store.dataset:
        return None
    return xr.Dataset.from_dict(json.loads(attrs[COMPLETENESS]))
