"""What `locate` made, read back for a composite."""

import io

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DriftscaleError, errors_naming
from ..storage.backends.netcdf import NetcdfFile
from ..storage.location import Location, PathLike
from .arrays.rows import as_values, on_rows
from .sources import name_of
from .values import without_fills

_NEEDED = ("eddy_id", "eddy_sense", "eddy_radius", "offset_east", "offset_north", "offset_radii")


def rows_in_eddies(
    given: PathLike | xr.Dataset | pd.DataFrame, column: str
) -> tuple[pd.DataFrame, str]:
    """The rows that are in eddies and have a `value` in the column, and that column's units."""
    item = given if isinstance(given, xr.Dataset | pd.DataFrame) else Location.of(given)
    with errors_naming(name_of(item)):
        located = _opened(item)
        if not set(_NEEDED) <= set(located.variables):
            raise DriftscaleError(
                "it has no offsets from eddies. Give what `driftscale.locate` made."
            )
        numeric = [str(k) for k, v in located.variables.items() if v.dtype.kind in "fiub"]
        if column not in numeric:
            names = ", ".join(map(repr, numeric[:30]))
            raise DriftscaleError(f"it has no numbers called {column!r}. Choose among {names}.")
        values = on_rows(located, column, dict(located["eddy_id"].sizes))
        if values is None:
            raise DriftscaleError(
                f"{column!r} lies on {located[column].dims}, and has several values for each row. "
                "Choose one level first, with xarray's isel."
            )
        rows = pd.DataFrame({key: located[key].values.ravel() for key in _NEEDED})
        rows["value"] = without_fills(values.astype(float))
        rows = rows[(rows["eddy_id"] >= 0) & np.isfinite(rows["value"])]
        if rows.empty:
            raise DriftscaleError(
                f"no row in an eddy has a {column!r}, so there is nothing to draw."
            )
    return rows, str(located[column].attrs.get("units", ""))


def _opened(item: Location | xr.Dataset | pd.DataFrame) -> xr.Dataset:
    if isinstance(item, Location):
        name = item.name.lower()
        if not name.endswith((".csv", ".parquet")):
            with item.local_copy() as path, NetcdfFile(path) as file:
                return as_values(file.as_stored().compute())
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        item = read(io.BytesIO(item.read()))
    if isinstance(item, pd.DataFrame):
        return xr.Dataset({name: ("rows", column.to_numpy()) for name, column in item.items()})
    assert isinstance(item, xr.Dataset)
    return as_values(item)
