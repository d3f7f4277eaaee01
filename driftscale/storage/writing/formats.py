"""Datasets as netCDF or Zarr, and tables as CSV or Parquet."""

import csv
import tempfile
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...errors import DriftscaleError, MachineFault, one_line
from ..location import Location
from ..store import WORK, publish
from .drafts import Draft, remove_work
from .lease import lease
from .outputs import is_store_path


def write_dataset(dataset: xr.Dataset, output: Location) -> None:
    """Write netCDF or Zarr by way of a temporary folder, so that any URL works."""
    with output.writing(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        made = Location.of(folder) / "dataset"
        if is_store_path(output):
            dataset.to_zarr(made.address, zarr_format=2, consolidated=True, write_empty_chunks=True)
            _copy_store(made, output)
            return
        compressed = {
            name: {"zlib": True, "complevel": 1}
            for name, v in dataset.data_vars.items()
            if v.ndim > 1 and "bounds" not in v.dims
        }
        try:
            dataset.to_netcdf(made.address, engine="netcdf4", encoding=compressed)
        except RuntimeError as error:  # All that the netCDF library says of a full disk.
            raise MachineFault(
                f"Cannot write {output} by way of {folder}: {one_line(error)}. Free some space "
                "there, then run the same command again."
            ) from None
        output.write([made.read()])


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
            publish(draft.folder, metadata)
        except DriftscaleError:
            draft.folder.remove()
            raise
        draft.swap_in()
        remove_work(output)


def write_table(census: xr.Dataset, output: Location) -> None:
    """Write Parquet, which keeps the units and filters as metadata, or CSV."""
    frame = census.to_dataframe().reset_index()
    if output.name.lower().endswith(".parquet"):
        frame.attrs = census.attrs | {
            "units": {name: v.attrs["units"] for name, v in census.items() if "units" in v.attrs}
        }
        output.write([frame.to_parquet(index=False)])
        return
    if "trajectory_id" in frame and not pd.api.types.is_numeric_dtype(frame["trajectory_id"]):
        # A spreadsheet would run an id such as =A1 as a formula.
        frame["trajectory_id"] = (
            frame["trajectory_id"].astype(str).str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
        )
    output.write(
        frame[start : start + 100_000]
        .to_csv(
            index=False,
            header=not start,
            date_format="%Y-%m-%dT%H:%M:%SZ",
            quoting=csv.QUOTE_MINIMAL,
        )
        .encode()
        for start in range(0, max(len(frame), 1), 100_000)
    )


def require_sphere(dataset: xr.Dataset, inputs: Sequence[Location], format: str) -> None:
    """Refuse a plane for a format that has only longitude and latitude."""
    if not {"lon", "center_lon"} & set(dataset.variables):
        raise DriftscaleError(
            f"{inputs[0] if inputs else 'The Dataset'} is on a plane, and {format} needs longitude "
            "and latitude. Write another format."
        )
