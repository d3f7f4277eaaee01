"""Any table or dataset as rows with a time and a position, and with their own values."""

import contextlib
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core.cleaning.steps import USUALLY_BAD
from ..core.tables import Mask, Samples, join
from ..core.tracks import NO_TIME
from ..errors import DriftscaleError, errors_naming
from ..options import Reading
from ..progress import log
from ..storage.attributes import KIND
from ..storage.layout import Layout
from ..storage.location import Location
from ..storage.rows import as_ragged
from .arrays.recognition import catalogue_of
from .arrays.rows import array_rows, as_values, on_rows
from .coordinates import are_places
from .formats import find_format, matlab, netcdf
from .formats import zarr as zarr_format
from .names import Roles
from .protocol import InputFile, InputFiles, PartsFound
from .sources import (
    NO_FIXES,
    Item,
    files_among,
    in_brief,
    in_memory,
    name_of,
    passing_over_if_empty,
)
from .tables.rows import TableRows
from .tables.typed import read_frame, with_plain_columns
from .values import described

ROW = "row"  # The dimension of a table.
SOURCE = "source_file"  # The column that tells the rows of several inputs apart.


class Observations(NamedTuple):
    """The user's own `dataset`, whose rows lie on dimensions of these `sizes`, and their `fixes`.

    A row `is_flagged` if its own flags call its time or position bad. `written` has the cells of a
    table as its file does.
    """

    name: str
    dataset: xr.Dataset
    sizes: dict[Hashable, int]
    fixes: Samples
    is_flagged: Mask
    layout: Layout
    roles: Roles
    written: pd.DataFrame | None = None

    @property
    def is_whole(self) -> Mask:
        """Which rows have a time and a position."""
        is_placed = are_places(self.fixes["x"], self.fixes["y"], self.layout.geometry)
        return is_placed & (self.fixes["time"] != NO_TIME)

    def as_table(self) -> pd.DataFrame:
        """The variables that have one value for each row, with a warning of any others."""
        found = {name: on_rows(self.dataset, name, self.sizes) for name in self.dataset.variables}
        columns = {name: values for name, values in found.items() if values is not None}
        if left_out := [repr(name) for name in found if name not in columns]:
            log.warning(
                "%s: a table has no room for %s, which have other dimensions. To keep them, locate "
                "one file at a time, and write netCDF.",
                self.name,
                in_brief(left_out),
            )
        return pd.DataFrame(columns)


def read_observations(items: list[Item], reading: Reading) -> Observations:
    """Read every row into memory. Several files or sheets become one table."""
    batch, parts = InputFiles(reading, files_among(items), are_tracks=False), list[Observations]()
    for item in items:
        with errors_naming(name_of(item)), passing_over_if_empty(item, items):
            parts += _parts(in_memory(item), batch)
    name = in_brief([name_of(item) for item in items])
    if not parts:
        raise DriftscaleError(f"{name}: {NO_FIXES}")
    if len(parts) == 1:
        return parts[0]
    if len({(p.layout.geometry.spherical, p.layout.calendar, p.layout.dated) for p in parts}) > 1:
        raise DriftscaleError(f"{name}: their surfaces or calendars differ. Locate each alone.")
    tables = [part.as_table().assign(**{SOURCE: part.name}) for part in parts]
    dataset = _of_frame(pd.concat(tables, ignore_index=True), {})
    fixes, flagged = (
        join([part.fixes for part in parts]),
        np.concatenate([p.is_flagged for p in parts]),
    )
    return Observations(
        name, dataset, {ROW: len(flagged)}, fixes, flagged, parts[0].layout, parts[0].roles
    )


def _parts(item: Location | xr.Dataset | pd.DataFrame, batch: InputFiles) -> Iterator[Observations]:
    name, reading = name_of(item), batch.reading
    if isinstance(item, xr.Dataset):
        yield _of_arrays(name, as_ragged(item) if KIND in item.attrs else item, reading)
    elif isinstance(item, pd.DataFrame):
        yield _of_table(name, TableRows(read_frame(item), reading, name), with_plain_columns(item))
    else:
        with contextlib.ExitStack() as held:
            file = InputFile(item, batch, held)
            if (format := find_format(file)) in (netcdf, zarr_format, matlab):
                yield from _of_array_file(file, format)
                return
            for part, rows in (parts := format.read(file)).items():
                assert isinstance(rows, TableRows)
                yield _of_table(f"{name}/{part}" if len(parts) > 1 else name, rows, None)


def _of_array_file(file: InputFile, format: Any) -> Iterator[Observations]:
    name, reading = str(file.location), file.batch.reading
    if format is netcdf:
        yield _of_arrays(name, netcdf.open_whole(file).as_stored(reading.group), reading)
    elif format is zarr_format:
        store = zarr_format.open_checked(file)
        stored = zarr_format.open_group(store, reading.group)
        catalogue = catalogue_of(stored, reading)
        x, y = catalogue.require_position()
        time = catalogue.find("time") or x
        # Of a matrix, a chunk may hold only the first step, at time 0.
        zarr_format.require_chunks(store, reading.group or "", (time, x, y), stored[time].ndim == 1)
        yield _of_arrays(name, stored, reading)
    else:
        structures = matlab.load_structures(file)
        found: Any = PartsFound(file, structures, "structure")
        for path in found.chosen:
            with found.reading(path):
                dataset, clock, _ = matlab.as_dataset(structures[path], reading)
                label = f"{name}/{path}".rstrip("/")
                found.readers[path] = _of_arrays(
                    label, dataset, replace(reading, time_column=clock)
                )
        yield from found.finish().values()


def _of_arrays(name: str, stored: xr.Dataset, reading: Reading) -> Observations:
    sizes, fixes, layout, roles = array_rows(stored, reading)
    return Observations(name, as_values(stored), sizes, *_places_and_flags(fixes), layout, roles)


def _of_table(name: str, rows: TableRows, given: pd.DataFrame | None) -> Observations:
    ((_, _, fixes),) = rows.blocks()
    frame, written = rows.written() if given is None else given, None
    if not rows.table.is_typed:
        frame, written = pd.DataFrame(dict(frame.items()) | rows.numeric_columns()), frame
    dataset = _of_frame(frame, rows.table.columns)
    return Observations(
        name,
        dataset,
        {ROW: len(frame)},
        *_places_and_flags(fixes),
        rows.layout,
        rows.roles,
        written,
    )


def _places_and_flags(fixes: Any) -> tuple[Samples, Mask]:
    places = Samples(time=fixes["time"], x=fixes["x"], y=fixes["y"])
    return places, fixes.get(USUALLY_BAD, np.zeros(len(fixes["x"]), bool))


def _of_frame(frame: pd.DataFrame, about: dict[str, Any]) -> xr.Dataset:
    """A frame's columns on one dimension, whose coordinate is its index if that says anything."""
    columns = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        attrs = described(about.get(str(name), {})) if column.dtype.kind in "fiu" else {}
        columns[name] = ROW, column.to_numpy(), attrs
    if ROW not in columns and not frame.index.equals(pd.RangeIndex(len(frame))):
        columns[ROW] = ROW, frame.index.to_numpy(), {}
    return xr.Dataset(columns)
