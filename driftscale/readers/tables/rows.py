"""Every row of a table, in order and with all its columns, whether it can be read or not."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from ...core.cleaning.steps import USUALLY_BAD
from ...core.tables import Array, Integers, Mask
from ...core.tracks import NO_TIME
from ...options import Reading
from ...progress import log
from ...storage.layout import Layout
from ..names import NoRows
from ..protocol import Observations
from ..values import described
from .cells import ROWS, BadCell, Cells, Chunk, RawTable, numbers
from .places import TablePlaces

ROW: Hashable = "row"  # The dimension of a table.
_MANY, _PLENTY = 10, 100  # Of bad cells, to judge a whole column by: at its end, and on the way.
_NUMBER = r"^[+-]?((0|[1-9]\d{0,14})([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?$"  # 007 is a name.
_MISSING = r"(?i)^(|na|nan|n/a|#n/a|null|none|-)$"


class TableRows:
    """Holds a table in memory, and locates its rows."""

    def __init__(self, table: RawTable, reading: Reading, name: str) -> None:
        self._table, self._name, self._reading = table, name, reading
        self._written = list(table.read(list(table.columns), ROWS))
        self._chunks = _with_stations_repeated(self._written)
        self._piece: Chunk | None = None
        self._places = TablePlaces(replace(table, read=self._read), reading, name)
        if not self._chunks:
            raise NoRows("it has no rows of data. Check that this is the file you meant.")

    def observations(self) -> Observations:
        """All the rows. One that cannot be read has no time or no position."""
        places, table = self._places, self._table
        # A year that is not written is carried down the rows, which can be read only once.
        can_retry = self._reading.year is None
        fixes: Any = {"time": self._column(places.clock.read, NO_TIME, can_retry)}
        for axis, name in enumerate("xy"):
            fixes[name] = self._column(partial(self._coordinate, axis), np.nan, True)
        places.check_positions(fixes["x"], fixes["y"])
        fixes[USUALLY_BAD] = np.zeros(len(fixes["x"]), bool)
        fixes |= places.quality(_joined(self._chunks))

        cells = _joined(self._written)
        frame, written = table.frame, None
        if frame is None:
            frame = pa.table({name: each.values for name, each in cells.items()}).to_pandas()
        if not table.is_typed:
            found = {name: _as_numbers(each, self._reading.decimal) for name, each in cells.items()}
            numeric = {name: values for name, values in found.items() if values is not None}
            frame, written = pd.DataFrame(dict(frame.items()) | numeric), frame
        layout = Layout(places.coordinates.geometry, places.clock.calendar, places.clock.dated)
        dataset, sizes = as_dataset(frame, table.columns), {ROW: len(frame)}
        return Observations(self._name, dataset, sizes, fixes, layout, places.roles, written)

    def _read(self, wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        for chunk in self._chunks if self._piece is None else [self._piece]:
            for start in range(0, _length(chunk), size):
                yield _sliced({name: chunk[name] for name in wanted}, slice(start, start + size))

    def _coordinate(self, axis: int, piece: Chunk) -> Array:
        """Read a coordinate, which may first have to be made from several cells or half of one."""
        self._piece, places = piece, self._places
        try:
            made = next(places.table.read(places.columns_of(axis), _length(piece)))
        finally:
            self._piece = None
        return places.coordinate(made, axis)

    def _column(self, parse: Callable[[Chunk], Array], blank: float, can_retry: bool) -> Array:
        """Parse each chunk around its bad cells, unless so many are bad that it is misread."""
        parts, refusals, done = [], list[BadCell](), 0
        for chunk in self._chunks:
            values = np.full(_length(chunk), blank)
            pieces = [np.arange(len(values))]
            while pieces:
                rows = pieces.pop()
                piece = _sliced(chunk, slice(rows[0], rows[-1] + 1))
                try:
                    values[rows] = parse(piece)
                except BadCell as error:
                    if len(rows) > 1 and can_retry:
                        pieces += _around(rows, error.index)
                        continue
                    refusals.append(error)
                    if not can_retry or len(refusals) > max(_PLENTY, (done + rows[0]) / 2):
                        raise refusals[0] from None
            parts.append(values)
            done += len(values)
        if len(refusals) == done or len(refusals) > max(_MANY, done / 2):
            raise refusals[0]
        if refusals:
            log.warning("%s, %s", self._name, refusals[0])
        return np.concatenate(parts)


def as_dataset(frame: pd.DataFrame, about: dict[str, Any]) -> xr.Dataset:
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


def _with_stations_repeated(chunks: list[Chunk]) -> list[Chunk]:
    """Fill in an ODV table, which gives a station's name, time and place only on its first row."""
    if not chunks or list(chunks[0])[:2] != ["Cruise", "Station"]:
        return chunks
    table = _joined(chunks)
    is_blank = [np.array(pc.equal(cells.text(), "")) for cells in table.values()]
    is_deeper = is_blank[0] & is_blank[1]
    first_row = np.maximum.accumulate(np.arange(len(is_deeper)) * ~is_deeper)
    for (name, cells), blank in zip(table.items(), is_blank, strict=True):
        if blank[is_deeper].all():
            table[name] = cells._replace(values=cells.values.take(first_row))
    return [table]


def _joined(chunks: list[Chunk]) -> Chunk:
    lines = [line for chunk in chunks for line in next(iter(chunk.values())).lines]
    return {
        name: Cells(name, pa.concat_arrays([chunk[name].values for chunk in chunks]), lines)
        for name in chunks[0]
    }


def _length(chunk: Chunk) -> int:
    return len(next(iter(chunk.values())).values)


def _sliced(chunk: Chunk, some: slice) -> Chunk:
    return {
        name: Cells(name, cells.values[some], cells.lines[some]) for name, cells in chunk.items()
    }


def _around(rows: Integers, suspect: int) -> list[Integers]:
    """Split rows in half and around a suspect cell, for a stack: the first piece is last."""
    cuts = sorted({suspect, suspect + 1, len(rows) // 2})
    return [piece for piece in np.split(rows, cuts)[::-1] if len(piece)]


def _as_numbers(cells: Cells, decimal: str | None) -> Array | None:
    text = cells.text()
    is_number: Mask = np.array(pc.match_substring_regex(text, _NUMBER))
    others = pc.match_substring_regex(text.filter(~is_number), _MISSING)
    if not is_number.any() or pc.all(others).as_py() is False:
        return None
    try:
        values = numbers(cells, decimal)
    except BadCell:  # Its commas may mark decimals or thousands.
        return None
    is_whole = is_number.all() and not pc.any(pc.match_substring_regex(text, "[.,eE]")).as_py()
    return values.astype(np.int64) if is_whole else values
