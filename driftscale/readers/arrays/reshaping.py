"""Datasets that are nearly in one of CF's layouts, put into one. Large arrays stay unread."""

import contextlib
import os
from collections.abc import Iterable, Iterator

import dask.array
import numpy as np
import xarray as xr

from ...core.ragged import offsets, ranges
from ...core.tables import Integers
from ...errors import DriftscaleError
from ...options import Reading
from ...storage.backends.netcdf import NetcdfFile
from ...storage.backends.zarr_access import open_zarr
from ...storage.location import Location
from ...storage.variables import load
from ..names import Catalogue
from ..values import as_ids
from .fixes import BLOCK
from .packing import declared, values_of

_COUNT_NAMES = ("rowsize", "row_size", "particle_count")
_LONGEST_ID = 256


def counts_of(variable: xr.Variable) -> Integers:
    """Read a variable of row sizes, in which an empty row may hold a fill value."""
    values = values_of(variable)
    return np.where((values > 0) & (values < 1e18), values, 0).astype(np.int64)


def find_counts(dataset: xr.Dataset, position: xr.Variable, guess: bool) -> str | None:
    """The variable of row sizes. To `guess` is to take any whole numbers that add up."""
    others = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.ndim <= 1 and variable.dims != position.dims and variable.dtype.kind in "fiu"
    }
    named = [name for name, variable in others.items() if "sample_dimension" in declared(variable)]
    named += [name for name in others if name.lower() in _COUNT_NAMES]
    if named or not guess:
        return next(iter(named), None)
    for name, variable in others.items():
        if variable.ndim and name not in variable.dims and 1 < variable.size < position.size:
            counts = counts_of(variable)
            if counts.sum() == position.size and (counts == load(variable))[counts > 0].all():
                return name
    return None


def is_blank(position: xr.Variable) -> bool:
    """Whether a variable holds only fill values."""
    blocks = (position[start : start + BLOCK] for start in range(0, len(position), BLOCK))
    return all(np.isnan(values_of(block)).all() for block in blocks)


def with_its_own_fixes(dataset: xr.Dataset, counts: str, y: str, ids: Iterable[str]) -> xr.Dataset:
    """Keep only the fixes that the row sizes account for.

    The rest are spare room at the end, or belong to rows that `isel` has left behind.
    """
    sizes, position = counts_of(dataset.variables[counts]).ravel(), dataset.variables[y]
    (obs,), total = position.dims, int(sizes.sum())
    if total < position.size and is_blank(position[total:]):
        return dataset.isel({obs: slice(total)})
    home, label = dataset.encoding.get("source"), next(iter(ids), None)
    if total < position.size and label and isinstance(home, str) and os.path.exists(home):
        with _as_stored(home) as whole:
            if label in whole.variables and counts in whole.variables:
                all_sizes = counts_of(whole.variables[counts]).ravel()
                rows = {name: row for row, name in enumerate(as_ids(whole[label].values).tolist())}
                picked = [rows.get(name, -1) for name in as_ids(dataset[label].values).tolist()]
                is_whole = all_sizes.sum() == position.size and len(rows) == len(all_sizes)
                if is_whole and -1 not in picked and np.array_equal(all_sizes[picked], sizes):
                    return dataset.isel({obs: ranges(offsets(all_sizes)[picked], sizes)})
    raise DriftscaleError(
        f"{counts!r} adds up to {total:,} fixes but there are {position.size:,}, so the rows "
        "cannot be told apart. If it was cut down with isel or sel, give the whole of it and a "
        "selection."
    )


@contextlib.contextmanager
def _as_stored(path: str) -> Iterator[xr.Dataset]:
    if os.path.isdir(path):
        yield open_zarr(Location.of(path))
    else:
        with NetcdfFile(path) as file:
            yield file.as_stored()


def with_text_joined(dataset: xr.Dataset, x: str, catalogue: Catalogue) -> xr.Dataset:
    """Join the letters of each fix's text, and those of an id that is spelled along the track."""
    dims, ids = dataset.variables[x].dims, catalogue.candidates("id")
    for name, letters in dataset.variables.items():
        is_spelled = letters.dtype == "S1" and name in ids and letters.dims == dims
        if is_spelled:  # Blanks follow it, where an id of one letter would be repeated.
            letters = letters[..., :_LONGEST_ID].compute()
            is_spelled = (np.char.strip(letters.values) == b"").mean() > 0.5
        if is_spelled or (letters.dtype == "S1" and letters.dims[:-1] == dims):
            alone = xr.Dataset({"text": letters}).drop_attrs()
            text = xr.decode_cf(alone)["text"].assign_attrs(letters.attrs).variable
            dataset = dataset.assign({name: text})
    return dataset


def by_time_step(dataset: xr.Dataset, time: str, x: str) -> xr.Dataset | None:
    """Give each fix a time, where each step lists its particles as in GNOME and LADiM."""
    dims, position = dataset.variables[time].dims, dataset.variables[x]
    steps = {str(name): v for name, v in dataset.variables.items() if v.dims == dims}
    others = xr.Dataset({name: v for name, v in steps.items() if name != time})
    if len(dims) != 1 or not (counts := find_counts(others, position, guess=True)):
        return None
    if (sizes := counts_of(steps.pop(counts))).sum() != position.size:
        dataset = with_its_own_fixes(dataset, counts, x, ())
    spread = {name: _at_each_fix(v, sizes, position.dims[0]) for name, v in steps.items()}
    return dataset.drop_dims(dims).assign(spread)


def _at_each_fix(variable: xr.Variable, counts: Integers, dimension: object) -> xr.Variable:
    """A value for each time step, repeated for each of that step's particles."""
    values, edges = load(variable), offsets(counts)
    fixes = dask.array.arange(edges[-1], chunks=BLOCK)
    repeated = fixes.map_blocks(
        lambda fix: values[np.searchsorted(edges, fix, "right") - 1], meta=values[:0]
    )
    return xr.Variable([dimension], repeated, variable.attrs)


def is_text(variable: xr.Variable) -> bool:
    """Whether a variable holds text, and not numbers or dates."""
    if variable.dtype.kind == "O" and variable.size:
        return isinstance(load(variable[(0,) * variable.ndim]).item(), str | bytes)
    return variable.dtype.kind in "SUT"


def as_dates(name: str, variable: xr.Variable, reading: Reading) -> xr.Variable:
    """Times that are written out, read as a table's are."""
    import pyarrow as pa

    from ..tables.cells import Cells
    from ..tables.times.dates import DateReader
    from ..tables.times.zones import to_utc

    values, dims = load(variable), variable.dims
    if values.dtype == "S1":
        values, dims = values.reshape(-1, values.shape[-1]), dims[:-1]
    cells = Cells(name, pa.array(text := as_ids(values)), range(1, len(text) + 1))
    local, offset = DateReader(reading, name, lambda: iter([cells])).read(cells)
    time = to_utc(local, offset, reading.timezone or 0)
    return xr.Variable(dims, time.view("M8[us]").reshape(variable.shape[: len(dims)]))
