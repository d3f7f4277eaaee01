"""Every row of a table, in order and with all its columns, whether it can be read or not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.tables import Array, Columns, Integers, Mask, Samples, with_columns
from ...core.tracks import NO_TIME
from ...options import Reading
from ...progress import log
from ...storage.layout import Layout
from ..names import NoRows, Roles
from ..protocol import Block
from .cells import ROWS, BadCell, Cells, Chunk, RawTable, numbers
from .places import TablePlaces

_MANY, _PLENTY = 10, 100  # Of bad cells, to judge a whole column by: at its end, and on the way.
_NUMBER = r"^[+-]?((0|[1-9]\d{0,14})([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?$"  # 007 is a name.
_MISSING = r"(?i)^(|na|nan|n/a|#n/a|null|none|-)$"


class TableRows:
    """Holds a table in memory, and gives its rows as the fixes of no drifter."""

    text_ids = False

    def __init__(self, table: RawTable, reading: Reading, name: str) -> None:
        self.table, self._name, self._reading = table, name, reading
        self._chunks = list(table.read(list(table.columns), ROWS))
        self._piece: Chunk | None = None
        self._places = TablePlaces(replace(table, read=self._read), reading, name)
        if not self._chunks:
            raise NoRows("it has no rows of data. Check that this is the file you meant.")

    @property
    def roles(self) -> Roles:
        return self._places.roles

    @property
    def layout(self) -> Layout:
        clock = self._places.clock
        return Layout(self._places.coordinates.geometry, clock.calendar, clock.dated)

    def blocks(self) -> Iterator[Block]:
        """All the rows as one block. One that cannot be read has no time or no position."""
        places = self._places
        # A year that is not written is carried down the rows, which can be read only once.
        can_retry = self._reading.year is None
        fixes: Samples = {"time": self._column(places.clock.read, NO_TIME, can_retry)}
        for axis, name in enumerate("xy"):
            fixes[name] = self._column(partial(self._coordinate, axis), np.nan, True)
        places.check_positions(fixes["x"], fixes["y"])
        flags = {name: self._whole(name) for name in places.flags}
        yield (
            np.zeros(1, int),
            np.zeros(len(fixes["x"]), int),
            with_columns(fixes, places.quality(flags)),
        )

    def written(self) -> pd.DataFrame:
        """The cells as the file has them."""
        return pa.table({name: self._whole(name).values for name in self.table.columns}).to_pandas()

    def numeric_columns(self) -> Columns:
        """The columns of text that hold nothing but numbers, as numbers."""
        decimal = self._reading.decimal
        found = {name: _as_numbers(self._whole(name), decimal) for name in self.table.columns}
        return {name: values for name, values in found.items() if values is not None}

    def _whole(self, name: str) -> Cells:
        parts = [chunk[name].values for chunk in self._chunks]
        return Cells(name, pa.concat_arrays(parts), range(sum(map(len, parts))))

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
