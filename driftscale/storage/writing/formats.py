"""Datasets as netCDF or Zarr, tables as CSV or Parquet, and tracks as GeoJSON."""

import csv
import itertools
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.ragged import offsets
from ...core.tables import Floats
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


def write_geojson(
    tracks: Iterable[tuple[xr.Dataset, Floats, Floats]], described: dict[str, str], output: Location
) -> None:
    """Rows with a `rowsize`, beside their longitudes and latitudes, as lines with properties."""

    def pieces() -> Iterator[str]:
        yield f'{{"type": "FeatureCollection", "driftscale": {json.dumps(described)}, "features": ['
        features = (feature for track in tracks for feature in _features(*track))
        for number, feature in enumerate(features):
            yield (",\n" if number else "") + json.dumps(feature)
        yield "]}\n"

    output.write(piece.encode() for piece in pieces())


def _features(census: xr.Dataset, lon: Floats, lat: Floats) -> Iterator[dict[str, Any]]:
    """Yield a GeoJSON feature for each row, as RFC 7946 has them."""
    table = census.to_dataframe().reset_index()
    for name in table.select_dtypes("datetime"):
        table[name] = table[name].dt.tz_localize("UTC")
    rows = json.loads(table.to_json(orient="records", date_format="iso", double_precision=6))
    spans = itertools.pairwise(offsets(census["rowsize"].values))
    for row, (start, stop) in zip(rows, spans, strict=True):
        lines = _cut_at_date_line(lon[start:stop], lat[start:stop])
        geometry = (
            {"type": "LineString", "coordinates": lines[0]}
            if len(lines) == 1
            else {"type": "MultiLineString", "coordinates": lines}
        )
        yield {"type": "Feature", "geometry": geometry, "properties": row}


def _cut_at_date_line(lon: Floats, lat: Floats) -> list[list[list[float]]]:
    path = np.stack([lon, lat], axis=1).astype(float).clip(-180, 180).round(5)
    path = path if len(path) > 1 else path.repeat(2, axis=0)
    lines = [
        line.tolist()
        for line in np.split(path, np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180) + 1)
    ]
    for before, after in itertools.pairwise(lines):
        (x0, y0), (x1, y1) = before[-1], after[0]
        side = 180.0 if x0 > 0 else -180.0
        crossing = round(y0 + (y1 - y0) * (side - x0) / ((x1 + 2 * side - x0) or 1), 5)
        before.append([side, crossing])
        after.insert(0, [-side, crossing])
    return lines
