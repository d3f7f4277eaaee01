"""Datasets as netCDF or Zarr, and tables as CSV or Parquet."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from ...errors import DriftscaleError, MachineFault, one_line
from ..digests import contents_of
from ..location import WORK, Location
from ..store import publish
from .drafts import Draft, remove_work
from .lease import lease
from .outputs import is_store_path

# How xarray packs a variable again that it has unpacked.
_CODING = (
    "dtype scale_factor add_offset _FillValue missing_value units calendar coordinates".split()
)
_ROWS_AT_ONCE = 2000  # Of CSV, which take a twentieth of a second.

Run = Callable[[Sequence[Callable[[], bytes]]], Iterable[bytes]]


def write_dataset(dataset: xr.Dataset, output: Location) -> None:
    """Write netCDF or Zarr, if need be by way of a temporary folder, so that any URL works."""
    with output.writing():
        if is_store_path(output):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                made = Location.of(folder) / "dataset"
                dataset.to_zarr(
                    made.address, zarr_format=2, consolidated=True, write_empty_chunks=True
                )
                _copy_store(made, output)
        elif output.is_local and output.address.isascii():
            with output.replacing() as path:
                try:
                    _to_netcdf(dataset, str(path))
                except (OSError, RuntimeError):  # The library cannot lock on some shared disks.
                    path.unlink(missing_ok=True)
                    with path.open("wb") as file:
                        file.writelines(_made_elsewhere(dataset, output))
        else:
            output.write(_made_elsewhere(dataset, output))


def _made_elsewhere(dataset: xr.Dataset, output: Location) -> Iterator[bytes]:
    """The bytes of the netCDF file `output`, from a copy in a temporary folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        made = Location.of(folder) / "dataset"
        try:
            _to_netcdf(dataset, made.address)
        except RuntimeError as error:  # All that the netCDF library says of a full disk.
            raise MachineFault(
                f"Cannot write {output} by way of {folder}: {one_line(error)}. Free some space "
                "there, then run the same command again."
            ) from None
        with open(made.address, "rb") as file:
            yield from iter(partial(file.read, 2**22), b"")


def _to_netcdf(dataset: xr.Dataset, path: str) -> None:
    import netCDF4

    compressed = {
        name: {"zlib": True, "complevel": 1}
        for name, v in dataset.variables.items()
        if name not in dataset.coords and v.ndim > 1 and "bounds" not in v.dims
    }
    # Beside a cluster, `to_netcdf` would ask its scheduler for a lock eight times a variable.
    with NetCDF4DataStore(CachingFileManager(netCDF4.Dataset, path, mode="w"), mode="w") as store:
        dataset.compute().dump_to_store(store, encoding=compressed)


def _copy_store(made: Location, output: Location) -> None:
    metadata = (made / ".zmetadata").read_json()["metadata"]
    for described in metadata.values():
        described.pop("dimension_separator", None)  # Says that every chunk is written.
    with lease(output):
        remove_work(output)
        draft = Draft(output, output / WORK / "draft", output / WORK / "swap.json")
        try:
            for name in made.files():
                if not name.rpartition("/")[2].startswith("."):
                    (draft.folder / name).write([(made / name).read()])
            publish(draft.folder, metadata, contents_of(made, metadata, {}))
        except DriftscaleError:
            draft.folder.remove()
            raise
        draft.swap_in()
        remove_work(output)


def as_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    """A user's variables under names, and with types and attributes, that netCDF allows."""
    variables = {}
    for name, variable in dataset.variables.items():
        legal = re.sub(r"^(?=\W)|[/\x00-\x1f\x7f]|\s$", "_", str(name))
        while legal in variables or (legal != name and legal in dataset.variables):
            legal += "_"
        values = variable.values
        if values.dtype.kind in "Oc" and not isinstance(next(values.flat, None), cftime.datetime):
            values = (
                _as_text(pd.Series(values.ravel()))
                .fillna("")
                .to_numpy(object)
                .reshape(values.shape)
            )
        attrs = {"long_name": str(name)} if legal != name else {}
        encoding = {key: value for key, value in variable.encoding.items() if key in _CODING}
        if values.dtype.kind == "M" and "units" not in encoding:  # num2date takes no nanoseconds.
            encoding = {"units": "seconds since 1970-01-01", "dtype": "f8", "_FillValue": np.nan}
        attrs |= _plain_attrs(variable.attrs)
        variables[legal] = xr.Variable(variable.dims, values, attrs, encoding)
    coordinates = [name for name in dataset.coords if name in variables]
    return xr.Dataset(variables, attrs=_plain_attrs(dataset.attrs)).set_coords(coordinates)


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(key): value
        if np.ndim(value) < 2 and np.asarray(value).dtype.kind in "fiu"
        else str(value)
        for key, value in attrs.items()
    }


def _as_text(column: "pd.Series") -> "pd.Series":
    """Every value of a column as text, except the missing."""
    return column.astype("string")


def _in_turn(tasks: Sequence[Callable[[], bytes]]) -> Iterable[bytes]:
    return (task() for task in tasks)


def write_table(census: xr.Dataset, output: Location, run: Run = _in_turn) -> None:
    """Write Parquet, which keeps the units and filters as metadata, or CSV."""
    frame = census.to_dataframe().reset_index()
    frame.attrs = census.attrs | {
        "units": {name: v.attrs["units"] for name, v in census.items() if "units" in v.attrs}
    }
    write_frame(frame, output, "%Y-%m-%dT%H:%M:%SZ", run)


def write_frame(
    frame: pd.DataFrame, output: Location, date_format: str | None = None, run: Run = _in_turn
) -> None:
    """Write Parquet, or CSV in which no text can pass for a formula. Tasks to `run` format it."""
    texts = [name for name, kind in frame.dtypes.items() if kind.kind in "OUc"]
    frame = frame.copy(deep=False)
    if output.name.lower().endswith(".parquet"):
        for name in texts:
            if pd.api.types.infer_dtype(frame[name]).startswith(("mixed", "complex")):
                frame[name] = _as_text(frame[name])
        output.write([frame.to_parquet(index=False)])
        return
    # Left to itself, pandas would choose how to write dates anew for each block.
    rows = _ROWS_AT_ONCE if date_format else 100_000
    blocks = (frame[start : start + rows] for start in range(0, max(len(frame), 1), rows))
    output.write(
        run([partial(_as_csv, own, texts, not k, date_format) for k, own in enumerate(blocks)])
    )


def _as_csv(rows: pd.DataFrame, texts: list[Any], is_first: bool, date_format: str | None) -> bytes:
    rows = rows.copy(deep=False)
    for name in texts:
        rows[name] = _defused(_as_text(rows[name]))
    header = is_first and _defused(pd.Series(rows.columns)).tolist()
    return rows.to_csv(index=False, header=header, date_format=date_format).encode()


def _defused(text: "pd.Series") -> "pd.Series":
    """Quote what a spreadsheet would run as a formula, such as =A1, but not a signed number."""
    is_risky = text.str.match(r"[=+\-@\t\r]", na=False) & ~text.str.fullmatch(
        r"[+-][\d.,]*([eE][+-]?\d+)?", na=False
    )
    return text.mask(is_risky, "'" + text)


def require_sphere(dataset: xr.Dataset, inputs: Sequence[Location], format: str) -> None:
    """Refuse a plane for a format that has only longitude and latitude."""
    if not {"lon", "center_lon"} & set(dataset.variables):
        raise DriftscaleError(
            f"{inputs[0] if inputs else 'The Dataset'} is on a plane, and {format} needs longitude "
            "and latitude. Write another format."
        )
