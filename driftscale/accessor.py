"""`dataset.driftscale`: selection that keeps each row of a ragged array with its points."""

import difflib
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core.ridges.classes import classify
from .core.tables import Integers
from .errors import DriftscaleError
from .options import CLASSES, CLASSIFIED_BY, ClassRules, Filters, Selection
from .options.checks import or_default
from .pipeline.census import passing_ridges
from .pipeline.filtering import (
    rows_of_visits,
    selected_eddies,
    selected_trajectories,
    selection_attrs,
)
from .storage.attributes import KIND
from .storage.discovery import with_coverage
from .storage.ridge_store import RidgeStore
from .storage.rows import (
    as_ragged,
    in_words,
    origin,
    require_matching_rows,
    row_dimension,
    take_rows,
)
from .storage.store import ATLAS, RIDGES, TRAJECTORIES
from .storage.upgrade import eddy_names

if TYPE_CHECKING:

    class Result(xr.Dataset):
        """A plain Dataset, declared so that editors and type checkers know its accessor."""

        driftscale: "Accessor"
else:
    Result = xr.Dataset


def as_result(dataset: xr.Dataset) -> Result:
    """Declare that a Dataset is ragged, and so has a use for the accessor."""
    return cast(Result, dataset)


class Accessor:
    """Selections from ridges, trajectories or an atlas, as `dataset.driftscale`.

    A *row* is one ridge, trajectory or eddy, and its *points* lie along `obs`. Every method takes
    or leaves a row whole, reads no more than it must, and returns something that driftscale's
    functions accept. Selected ridges keep their index in the store as the coordinate `ridge`, and
    selected eddies keep their `eddy_id`, their visits and their profiles.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._given = dataset

    @property
    def ridge_class(self) -> xr.DataArray:
        """Each ridge's class by name. The store's own `ridge_class` holds numbers.

        Returns
        -------
        xarray.DataArray
            "cyclone", "anticyclone", "near_inertial", "wavelike" or "tidal", along `ridge`.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> is_cyclone = ridges.driftscale.ridge_class == "cyclone"
        >>> ridges.driftscale.where(is_cyclone).trajectory_id.values.tolist()
        ['a']
        """
        dataset = self._checked(RIDGES)
        summaries = {name: dataset[name].values for name in CLASSIFIED_BY if name in dataset}
        names = np.array(CLASSES)[classify(summaries, ClassRules())]
        return xr.DataArray(names, dataset["rowsize"].coords, "ridge", "ridge_class")

    def sel(self, ids: Any) -> Result:
        """The rows of some drifters, in their stored order.

        Parameters
        ----------
        ids : int, str or a sequence of them
            Trajectory ids. Maps of the result describe these drifters alone. Of an atlas, this
            selects the eddies that they visited.

        Returns
        -------
        xarray.Dataset
            A ragged array. It has no rows if these drifters have no ridges.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> ridges.driftscale.sel("b").trajectory_id.values.tolist()
        ['b']
        """
        return self.filter(Filters(selection=Selection(ids=ids)))

    def isel(self, rows: ArrayLike | slice) -> Result:
        """Rows by position, in the order given, which is also the way to sort them.

        Parameters
        ----------
        rows : int, slice or a sequence of int
            Positions along `ridge`, `traj` or `eddy`.

        Returns
        -------
        xarray.Dataset
            A ragged array.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> by_size = ridges.driftscale.isel(ridges.mean_radius.argsort())
        >>> by_size.trajectory_id.values.tolist()
        ['b', 'a']
        """
        dataset = self._checked()
        positions = np.arange(len(dataset["rowsize"]))
        try:
            index: Any = rows if isinstance(rows, slice) else np.asarray(rows)
            chosen = np.ravel(positions[index] if np.size(index) else positions[:0])
        except IndexError as error:
            raise DriftscaleError(
                f"rows must be positions among {len(positions)}: {error}."
            ) from None
        return _subset(dataset, chosen, f"{len(chosen):,} rows by position")

    def where(self, mask: ArrayLike) -> Result:
        """The rows for which a condition holds.

        Parameters
        ----------
        mask : array of bool
            One value for each row. Maps of ridges chosen this way give their share of the time
            of all the drifters.

        Returns
        -------
        xarray.Dataset
            A ragged array.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> ridges.driftscale.where(ridges.mean_radius > 15).trajectory_id.values.tolist()
        ['a']
        """
        dataset, values = self._checked(), np.asarray(mask)
        if values.dtype != bool or values.shape != dataset["rowsize"].shape:
            raise DriftscaleError(
                f"mask must hold True or False for each of the {len(dataset['rowsize']):,} rows "
                f"along {dataset['rowsize'].dims[0]!r}, not {values.dtype} of shape "
                f"{values.shape}. To choose single points, use to_dataframe()."
            )
        rows = "eddies" if dataset.attrs[KIND] == ATLAS else "rows"
        return _subset(dataset, np.flatnonzero(values), f"{values.sum():,} {rows} by a mask")

    def filter(self, filters: Filters) -> Result:
        """The rows that pass some filters.

        Parameters
        ----------
        filters : Filters
            A ridge is judged as `census` judges it, by its centre halfway along. A trajectory is
            kept if any of its samples lies within `filters.selection`. An eddy is judged by its
            place and time halfway along, its sense, its rate and the drifters that visited it.

        Returns
        -------
        xarray.Dataset
            A ragged array. Its maps are those that the whole gives with these filters.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> cyclones = ridges.driftscale.filter(driftscale.Filters(classes="cyclone"))
        >>> cyclones.trajectory_id.values.tolist()
        ['a']
        """
        dataset, filters = self._checked(), or_default(filters, Filters)
        if dataset.attrs[KIND] == RIDGES:
            kept = passing_ridges(RidgeStore(dataset), filters, None)["ridge"]
            rows = np.flatnonzero(np.isin(dataset["ridge"].values, kept))
        elif dataset.attrs[KIND] == ATLAS:
            rows = selected_eddies(dataset, filters)
        else:
            rows = selected_trajectories(dataset, filters)
        return _subset(dataset, rows, "" if in_words(filters) else "all rows", filters)

    def ridge(self, index: int) -> Result:
        """One ridge on a time axis, with its summaries as scalars.

        Parameters
        ----------
        index : int
            Its index in the store, which `census` and selections give as `ridge`.

        Returns
        -------
        xarray.Dataset
            In memory, with the dimension `time` for `.plot()`, `.sel()` or `.resample()`.

        Examples
        --------
        >>> one = driftscale.analyze(drifters).driftscale.ridge(0)
        >>> round(float(one.radius.sel(time="2020-02-01").mean()))
        20
        """
        dataset = self._checked(RIDGES)
        return _on_time_axis(_subset(dataset, _row_of(dataset, "ridge", index), f"ridge {index}"))

    def trajectory(self, trajectory_id: int | str) -> Result:
        """One drifter's samples on a time axis, with its counts as scalars.

        Parameters
        ----------
        trajectory_id : int or str
            Its id. From a Dataset of ridges, this gives the track that was analysed.

        Returns
        -------
        xarray.Dataset
            In memory, with the dimension `time`.

        Examples
        --------
        >>> dict(driftscale.ingest(drifters).driftscale.trajectory("a").sizes)
        {'time': 1440}
        """
        dataset = self._checked(RIDGES, TRAJECTORIES)
        if dataset.attrs[KIND] == RIDGES:
            dataset = RidgeStore(dataset).decoded_tracks()
        return _on_time_axis(Accessor(dataset).sel([trajectory_id]))

    def eddy(self, eddy_id: int | str) -> Result:
        """One eddy of an atlas on a time axis, with its visits and its profile.

        Parameters
        ----------
        eddy_id : int or str
            Its number in the atlas, or its `eddy_name`.

        Returns
        -------
        xarray.Dataset
            With the dimensions `time`, `visit` and `profile`, and the eddy's own values as scalars.

        Examples
        --------
        >>> one = driftscale.atlas(driftscale.analyze(drifters)).driftscale.eddy(1)
        >>> round(float(one.lon.sel(time="2020-02-01").mean()), 2)
        -40.0
        """
        atlas = self._checked(ATLAS)
        return _on_time_axis(with_coverage(take_rows(atlas, _row_of_eddy(atlas, eddy_id))))

    def in_eddy(self, atlas: xr.Dataset, eddy_id: int | str) -> Result:
        """The ridges on which drifters circled one eddy of an atlas.

        Parameters
        ----------
        atlas : xarray.Dataset
            An atlas that was made from these ridges.
        eddy_id : int or str
            The eddy's number in it, or its `eddy_name`.

        Returns
        -------
        xarray.Dataset
            A ragged array of whole ridges, which run on beyond `visit_start` and `visit_end`.

        Examples
        --------
        >>> ridges = driftscale.analyze(drifters)
        >>> ridges.driftscale.in_eddy(driftscale.atlas(ridges), 1).trajectory_id.values.tolist()
        ['a']
        """
        dataset, eddy = self._checked(RIDGES), Accessor(atlas).eddy(eddy_id)
        return _subset(dataset, rows_of_visits(dataset, eddy), f"the ridges of eddy {eddy_id}")

    def to_dataframe(self) -> pd.DataFrame:
        """A table with one line for each point, beside the variables of its row.

        Returns
        -------
        pandas.DataFrame
            It is read into memory, so select first from a large store.

        Examples
        --------
        >>> table = driftscale.analyze(drifters).driftscale.to_dataframe()
        >>> table.groupby("trajectory_id").radius.median().round().to_dict()
        {'a': 20.0, 'b': 10.0}
        """
        dataset = self._checked()
        dimension, rowsize = row_dimension(dataset), dataset["rowsize"].values
        rows = {"ridge": dataset["ridge"].values} if dimension == "ridge" else {}
        points = {}
        for name, variable in dataset.variables.items():
            if variable.dims == (dimension,):
                rows[str(name)] = variable.values
            elif variable.dims == ("obs",):
                points[str(name)] = variable.values
        table = pd.DataFrame({name: np.repeat(v, rowsize) for name, v in rows.items()} | points)
        table.attrs = {k: v for k, v in dataset.attrs.items() if k.startswith("coriolis_")}
        return table

    def _checked(self, *kinds: str) -> xr.Dataset:
        wanted = kinds or (RIDGES, TRAJECTORIES, ATLAS)
        if self._given.attrs.get(KIND) not in wanted:
            raise DriftscaleError(
                f"This needs a Dataset of driftscale's {' or '.join(wanted)}, such as "
                f"`driftscale.{'atlas' if wanted == (ATLAS,) else 'analyze'}` returns."
            )
        dataset = as_ragged(self._given)
        require_matching_rows(dataset, origin(dataset))
        return dataset


def _subset(
    dataset: xr.Dataset, rows: Integers, step: str, filters: Filters | None = None
) -> Result:
    attrs = selection_attrs(dataset, or_default(filters, Filters), step)
    subset = take_rows(dataset, rows).assign_attrs(attrs)
    return as_result(with_coverage(subset) if dataset.attrs[KIND] == ATLAS else subset)


def _row_of(dataset: xr.Dataset, name: str, number: object) -> Integers:
    rows = np.flatnonzero(dataset[name].values == np.asarray(number))
    if len(rows) != 1:
        raise DriftscaleError(
            f"There is no {row_dimension(dataset)} {number} among these {len(dataset[name]):,}. "
            f"Their numbers are in `{name}`."
        )
    return rows


def _row_of_eddy(atlas: xr.Dataset, eddy: int | str) -> Integers:
    label = np.asarray(eddy).tolist()
    if not isinstance(label, str):
        return _row_of(atlas, "eddy_id", eddy)
    rows = np.flatnonzero(eddy_names(atlas) == label) if label else np.empty(0, np.int64)
    if len(rows) != 1:
        like = difflib.get_close_matches(label, eddy_names(atlas).tolist())
        raise DriftscaleError(
            f"There is no eddy {label!r} among these {atlas.sizes['eddy']:,}. "
            + (
                f"The names most like it are {', '.join(like)}."
                if like
                else "Give an `eddy_id`, or an `eddy_name` if the atlas has names."
            )
        )
    return rows


def _on_time_axis(dataset: xr.Dataset) -> Result:
    one = dataset.isel({row_dimension(dataset): 0}).swap_dims(obs="time").compute()
    one.encoding = dataset.encoding
    return as_result(one)
