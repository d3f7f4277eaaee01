"""MATLAB files: jLab's structures and cell arrays, NaN-separated columns, and matrices."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...core.ragged import runs
from ...core.tables import Array
from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ...storage.times import DATENUMS
from ..arrays.groups import array_reader
from ..arrays.matfile import Opaque, load_v5, load_v73
from ..arrays.orientation import dimensions_that_run_on
from ..names import Catalogue, NoPosition
from ..protocol import InputFile, InputFiles, Parts, PartsFound

NAME = "MATLAB"
Fields = dict[str, Any]
_CONVERT = (
    "In MATLAB, turn tables into structures with table2struct, and dates into numbers with datenum."
)


def matches(file: InputFile) -> bool:
    """Whether the first bytes are MATLAB's."""
    return file.start.startswith(b"MATLAB ") and file.start[126:128] in (b"IM", b"MI")


def read(file: InputFile) -> Parts:
    """Read the file's own variables, and each structure that has positions."""
    variables = (load_v73 if file.start.startswith(b"MATLAB 7.3") else load_v5)(file.unpacked_path)
    structures = dict(_structures(variables, ""))
    parts = PartsFound(file, structures, "structure")
    try:
        for path in parts.chosen:
            with parts.reading(path) as default_id:
                name = f"{file.location}/{path}".rstrip("/")
                parts.readers[path] = _reader(structures[path], file.batch, name, default_id)
        return parts.finish()
    except NoPosition as error:
        if any(isinstance(v, Opaque) for fields in structures.values() for v in fields.values()):
            raise DriftscaleError(
                f"it holds MATLAB objects, which only MATLAB can read. {_CONVERT}"
            ) from None
        inner = [name for path, fields in structures.items() if path for name in fields]
        hint = f" Its structures have {', '.join(map(repr, inner[:15]))}." if inner else ""
        raise NoPosition(f"{error}{hint}") from None


def _structures(value: Any, path: str) -> Iterator[tuple[str, Fields]]:
    """Yield each structure by its path. An array of them becomes one of cell arrays."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {name: [item.get(name, np.empty(0)) for item in value] for name in value[0]}
    if isinstance(value, dict):
        yield path, value
        for name, field in value.items():
            yield from _structures(field, f"{path}.{name}" if path else name)


def _as_dataset(fields: Fields, reading: Reading) -> tuple[xr.Dataset, str, str]:
    """A structure as a Dataset, with the name of its time and a word for its layout."""
    fields = {
        name: _collapsed(value) for name, value in fields.items() if not isinstance(value, dict)
    }
    if not Catalogue({name: {} for name in fields}, Reading()).position() and "cx" in fields:
        for name, part in (("x (km)", np.real), ("y (km)", np.imag)):  # jLab's complex position.
            cx = fields["cx"]
            fields[name] = [part(cell) for cell in cx] if isinstance(cx, list) else part(cx)
    catalogue = Catalogue({name: {} for name in fields}, reading)
    x, _ = catalogue.require_position()
    times = [] if reading.time_column else catalogue.candidates("matlab_time")
    times += catalogue.candidates("time")
    if not reading.time_column:
        times += [name for name in fields if _are_datenums(fields[name])]
        times.sort(key=lambda name: name not in catalogue.marked_alike)
    time = next(iter(times + catalogue.candidates("t")), None)
    if time is None:
        raise DriftscaleError(
            f"no time among {catalogue.listed()}. Name it with `Reading(time_column=...)`."
        )
    if any(isinstance(fields[name], Opaque) for name in (x, time)):
        raise DriftscaleError(
            f"{time!r} or {x!r} is a MATLAB object, which only MATLAB can read. {_CONVERT}"
        )

    label = catalogue.find("id")
    if isinstance(fields[x], list):
        layout, dataset = "cell arrays", _from_cells(fields, x, label)
    elif np.ndim(fields[x]) == 2:
        layout, dataset = "matrices", _from_matrices(fields, x, time, label)
    else:
        layout, dataset = "columns", _from_columns(fields, x, time, label)
    if time in dataset.variables and _are_datenums(fields[time]):
        dataset[time].attrs["units"] = "datenum"
    # Another drifter's positions may have a length of their own, and must still be seen.
    for name in (
        name for name in fields if name not in dataset and catalogue.mark(name, "lon", "lat")
    ):
        if _usable(values := _end_to_end(fields[name])):
            dataset[name] = f"{name} rows", values
    return dataset, time, layout


def _end_to_end(value: Any) -> Any:
    cells = value if isinstance(value, list) else [value]
    return np.concatenate(cells, axis=None) if cells and all(map(_usable, cells)) else None


def _are_datenums(value: Any) -> bool:
    values = _end_to_end(value)
    if not (_usable(values) and values.dtype.kind in "fiu" and values.size > 1):
        return False
    known = values[np.isfinite(values)]
    return bool(len(known) and DATENUMS[0] < np.median(known) < DATENUMS[1])


def _reader(fields: Fields, batch: InputFiles, name: str, default_id: str) -> Any:
    dataset, time, layout = _as_dataset(fields, batch.reading)
    batch = replace(batch, reading=replace(batch.reading, time_column=time))
    reader, notes = array_reader(dataset, batch, name, default_id), {"layout": layout}
    if dataset.filter_by_attrs(cf_role="trajectory_id"):
        notes["id"] = "the trajectory's number"
    return replace(reader, notes=reader.notes | notes) if batch.are_tracks else reader


def _collapsed(value: Any) -> Any:
    """Flatten vectors, and turn cells of single numbers or of text into arrays."""
    if isinstance(value, str):
        return np.array([value])
    if isinstance(value, np.ndarray):
        return (
            value.ravel()
            if value.size == max(value.shape, default=1) or not value.size
            else value.squeeze()
        )
    if not isinstance(value, list):
        return value
    cells = [_collapsed(item) for item in value]
    if not all(isinstance(cell, np.ndarray) and cell.ndim == 1 for cell in cells):
        return Opaque() if any(isinstance(cell, Opaque) for cell in cells) else None
    return np.concatenate(cells) if cells and all(cell.size == 1 for cell in cells) else cells


def _usable(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "fiubU"


def _finite(values: Array) -> Array:
    """Replace Inf, which is jLab's mark for what is missing, by NaN."""
    return np.where(np.isinf(values), np.nan, values) if values.dtype.kind == "f" else values


def _with_rows(dataset: xr.Dataset, fields: Fields, label: str | None, count: int) -> xr.Dataset:
    """Add the fields that have a value for each trajectory. Rows count from 1 if ids repeat."""
    rows = {
        n: ("traj", v)
        for n, v in fields.items()
        if _usable(v) and v.shape == (count,) and n not in dataset.variables
    }
    if label in dataset.variables and "rowsize" in dataset:  # It is repeated for each fix.
        sizes = dataset["rowsize"].values
        rows[str(label)] = (
            "traj",
            dataset[label].values[np.minimum(np.cumsum(sizes) - sizes, sizes.sum() - 1)],
        )
    if count > 1 and (label not in rows or len(np.unique(rows[label][1])) < count):
        if label in rows:
            log.warning(
                "%r is the same for several trajectories, so they are numbered from 1 instead.",
                label,
            )
        rows[label or "index"] = ("traj", np.arange(1, count + 1), {"cf_role": "trajectory_id"})  # type: ignore[assignment]
    return dataset.drop_vars(rows, errors="ignore").assign(rows)


def _from_cells(fields: Fields, x: str, label: str | None) -> xr.Dataset:
    sizes = [len(cell) for cell in fields[x]]
    joined = {
        name: np.concatenate([cell for cell in cells if len(cell)] or [np.empty(0)])
        for name, cells in fields.items()
        if isinstance(cells, list) and [len(cell) for cell in cells] == sizes
    }
    dataset = xr.Dataset({name: ("obs", _finite(v)) for name, v in joined.items() if _usable(v)})
    return _with_rows(dataset.assign(rowsize=("traj", sizes)), fields, label, len(sizes))


def _from_columns(fields: Fields, x: str, time: str, label: str | None) -> xr.Dataset:
    """Read columns in which a row with no time ends a trajectory, unless ids say otherwise."""
    shape = np.shape(fields[x])
    dataset = xr.Dataset(
        {n: ("obs", _finite(v)) for n, v in fields.items() if _usable(v) and v.shape == shape}
    )
    if time not in dataset.variables or dataset[time].dtype.kind != "f":
        return _with_rows(dataset, fields, label, 1)
    separator = np.isnan(fields[time]) if np.isnan(fields[time]).any() else np.isinf(fields[time])
    pieces = [stop - start for start, stop in runs(~separator)]
    ids = np.size(fields[label]) if label else len(pieces)
    if label in dataset.variables or ids == 1:
        return _with_rows(dataset.isel(obs=~separator), fields, label, 1)
    if ids != len(pieces):
        raise DriftscaleError(
            f"it has {ids} ids, but NaNs cut {time!r} into {len(pieces)} pieces. Save it as cell "
            "arrays, or with an id for each fix."
        )
    return _with_rows(
        dataset.isel(obs=~separator).assign(rowsize=("traj", pieces)), fields, label, len(pieces)
    )


def _from_matrices(fields: Fields, x: str, time: str, label: str | None) -> xr.Dataset:
    """Read matrices with a column for each trajectory, or a row if the time shows that."""
    shape, times = fields[x].shape, np.asarray(fields[time])
    by_row = times.shape == shape[1:] != shape[:1]
    if times.shape == shape and times.dtype.kind in "fiu":
        by_row = dimensions_that_run_on(xr.Variable(("a", "b"), _finite(times))) == ["b"]
    dims = ("traj", "obs") if by_row else ("obs", "traj")
    dataset = xr.Dataset(
        {n: (dims, _finite(v)) for n, v in fields.items() if _usable(v) and v.shape == shape}
    )
    if times.shape == (dataset.sizes.get("obs"),):
        dataset[time] = ("obs", _finite(times))
    return _with_rows(dataset, fields, label, shape[dims.index("traj")])
