"""The id of each trajectory in a dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ...core.tables import Mask
from ...errors import DriftscaleError
from ...storage.variables import load
from ..ids import IdChoice, choose_ids
from ..names import Catalogue, is_like_an_id
from ..values import as_ids, warn_of_rounded_ids
from . import reshaping
from .fixes import ArrayFixes
from .packing import unpack

_MOST_FIXES_SEARCHED = 2_000_000
ID_ATTRIBUTES = ("platform_code", "wmo_platform_code", "platform_id", "id")


def id_from_tracks(
    arrays: ArrayFixes, variables: dict[str, xr.Variable], usual: str | None, name: str
) -> IdChoice:
    """Choose the id among the variables per fix. The `usual` one is named as an id is."""
    position, groups = variables[arrays.decoder.x], {}
    by_name = IdChoice([usual] if usual else [])
    if position.size > _MOST_FIXES_SEARCHED:
        return by_name
    for other, variable in variables.items():
        is_label = variable.dtype.kind in "iuSUO" or is_like_an_id(other) or other == usual
        if is_label and variable.dims == position.dims and other not in arrays.decoder.inputs:
            distinct, group = np.unique(as_ids(load(variable)), return_inverse=True)
            if other == usual or 1 < len(distinct) <= position.size / 2:
                groups[other] = group
    if usual and usual not in groups:
        return by_name
    whole = replace(arrays, ids=np.zeros(1), rowsize=np.array([position.size]))
    return choose_ids(whole.read().samples, groups, by_name.columns, arrays.layout.geometry, name)


def with_id_of_fixes(dataset: xr.Dataset, columns: list[str]) -> tuple[xr.Dataset, str]:
    """Add a variable that joins these columns of the id, and return its name too."""
    if len(columns) == 1:
        return dataset, columns[0]
    first, second = (as_ids(load(dataset.variables[name])).astype(str) for name in columns)
    name = "/".join(columns)
    joined = np.char.add(np.char.add(first, "/"), second)
    return dataset.assign({name: (dataset.variables[columns[0]].dims, joined)}), name


def with_ids(
    arrays: ArrayFixes, dataset: xr.Dataset, catalogue: Catalogue, default_id: str
) -> ArrayFixes:
    """Give each row its id, from a variable, an attribute or its number."""
    row_dim, position = arrays.row_dim, dataset.variables[arrays.decoder.x]
    count = dataset.sizes[row_dim] if row_dim else 1
    for name in catalogue.candidates("id"):
        variable, attrs = dataset.variables[name], catalogue.attrs[name]
        if position.ndim == 2 and set(variable.dims) == set(position.dims):  # Parcels repeats it.
            variable = variable.isel(dict.fromkeys(arrays.obs_dims, 0))
        alone = row_dim is None and not set(variable.dims) & set(arrays.obs_dims)
        if not (alone or variable.dims[:1] == (row_dim,)):
            continue
        values, encoding = load(variable), attrs.get("_Encoding", catalogue.reading.encoding)
        if len(ids := as_ids(values, count, encoding)) == count:
            if warn_of_rounded_ids(values, name) and len(np.unique(ids)) < count:
                break  # The rows are separate trajectories all the same.
            unnamed = (
                ids == ""
                if ids.dtype.kind == "U"
                else ~(np.abs(unpack(values.ravel(), attrs)) < 1e20)
            )
            named = replace(arrays, ids=ids, notes=arrays.notes | {"id": repr(name)})
            return _without_spare_rows(named, unnamed, dataset.variables[arrays.decoder.y])
    else:
        if catalogue.reading.id_column:
            raise DriftscaleError(
                f"{catalogue.reading.id_column!r} does not have one value for each trajectory. "
                "Name another with `Reading(id_column=...)`, or leave that out."
            )
    if count != 1:
        return replace(
            arrays, ids=np.arange(count), notes=arrays.notes | {"id": "the row's number"}
        )
    given = {key: str(dataset.attrs.get(key, "")).strip() for key in ID_ATTRIBUTES}
    key = next((key for key in given if given[key]), None)
    note = f"the attribute {key!r}" if key else "none, so the file's name"
    return replace(
        arrays, ids=np.array([given[key] if key else default_id]), notes=arrays.notes | {"id": note}
    )


def _without_spare_rows(arrays: ArrayFixes, unnamed: Mask, y: xr.Variable) -> ArrayFixes:
    """Drop the rows with no id and no fixes, which CF allows as room for more."""
    if not unnamed.any() or unnamed.all() or arrays.row_dim is None:
        return arrays
    if arrays.rowsize is None:  # An index counts the rows, so only the last ones can go.
        spare = np.minimum.accumulate(unnamed[::-1])[::-1]
    elif y.ndim == 1:
        spare = unnamed & (arrays.rowsize == 0)
    else:
        spare = unnamed.copy()
        spare[unnamed] = [
            reshaping.is_blank(y.isel({arrays.row_dim: row})) for row in np.flatnonzero(unnamed)
        ]
    kept = np.flatnonzero(~spare)
    rows = slice(len(kept)) if kept[-1] == len(kept) - 1 else kept
    return replace(
        arrays,
        variables={
            n: v.isel({arrays.row_dim: rows}, missing_dims="ignore")
            for n, v in arrays.variables.items()
        },
        ids=as_ids(arrays.ids[kept]),
        rowsize=None if arrays.rowsize is None else arrays.rowsize[kept],
    )
