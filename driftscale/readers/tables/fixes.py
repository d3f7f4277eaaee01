"""A table's rows as fixes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from ...core.tables import (
    Array,
    Integers,
    Samples,
    take,
    with_columns,
)
from ...core.tracks import NO_TIME
from ...options import Reading
from ...progress import log
from ...storage.layout import Layout
from ..flags import drogue_from_flag, drogue_status, is_sensor_count
from ..names import Catalogue, NoRows, Roles
from ..protocol import Block, InputFile, InputFiles, Parts
from ..values import described, without_fills
from . import cells
from .cells import ROWS, Cells, Chunk, RawTable
from .hive import as_part_of_dataset
from .identity import IdSearch, with_folders_of_paths
from .places import TablePlaces
from .rows import TableRows
from .times.clock import TimeReader

_CHECKED_IN_A_CHUNK = 500
_SUMMARY_ROWS = ("total", "totals", "sum", "mean", "average")


class TableFixes:
    """Reads a table a block at a time. `layout` is final once the blocks are exhausted."""

    def __init__(self, table: RawTable, reading: Reading, name: str, default_id: str) -> None:
        self._places = places = TablePlaces(table, reading, name)
        table, catalogue, reading = places.table, places.catalogue, places.catalogue.reading
        self._table, self._reading, self._name, self._default_id = table, reading, name, default_id
        self._catalogue, self._clock = catalogue, places.clock
        self._geometry = places.coordinates.geometry
        self._drogue, self._lost = catalogue.drogue(
            filter(self._is_status, catalogue.candidates("drogue"))
        )
        self._loss_clock = None
        if self._lost:
            options = replace(reading, time_column=self._lost, time_units=None)
            alone = replace(table, columns={self._lost: table.columns[self._lost]})
            self._loss_clock = TimeReader(alone, Catalogue(alone.columns, options))
        self._kept = catalogue.kept()
        self._located = [*places.columns_of(0), *places.columns_of(1), *self._clock.columns]
        self._table = with_folders_of_paths(table, catalogue, self._located)
        search = IdSearch(self._table, catalogue, self._located)
        self._id = search.choose(self._locate(search.chunks()), self._geometry, name)
        self._id_columns = self._id.columns
        self.text_ids = True

    def _is_status(self, name: str) -> bool:
        head = self._table.head([name]).get(name)
        if head is None or not head.all_match(r"^[-+.\d]+$"):
            return head is not None
        return not is_sensor_count(cells.numbers(head, "."))

    def _locate(self, chunks: Iterable[Chunk]) -> list[Samples]:
        """Read times and positions, with a fresh clock since one follows the years through rows."""
        located, clock, usual = [], None, self._catalogue.find("id") or ""
        for chunk in chunks:
            clock = clock or TimeReader(self._table, self._catalogue)
            time = clock.read(chunk, chunk.get(usual))
            x, y = self._places.coordinate(chunk, 0), self._places.coordinate(chunk, 1)
            located.append(Samples(time=time, x=x, y=y))
        return located

    @property
    def roles(self) -> Roles:
        return {
            "id": self._id.describe(),
            **self._places.roles,
            "drogue": repr(drogue) if (drogue := self._drogue or self._lost) else "",
        }

    @property
    def layout(self) -> Layout:
        carried = {
            stored: described(self._table.columns[name]) for stored, name in self._kept.items()
        }
        if self._drogue or self._lost:
            carried["drogue_status"] = {}
        return Layout(self._geometry, self._clock.calendar, self._clock.dated, carried)

    def blocks(self) -> Iterator[Block]:
        """Some ids, each fix's index into them, and the fixes."""
        drogue = filter(None, (self._drogue, self._lost))
        wanted = [*self._located, *self._id_columns, *drogue, *self._kept.values()]
        wanted += self._places.flags
        if not self._id_columns:
            log.info(
                "%s has no id column, so it is one trajectory, %s. See `Reading(id_column=...)`.",
                self._name,
                self._default_id,
            )
        rows, blank, some = 0, 0, []
        for chunk in self._table.read(list(dict.fromkeys(wanted)), ROWS):
            drifters = self._drifters(chunk)
            fixes = self._fixes(chunk, drifters)
            filled = np.isfinite(fixes["x"]) | np.isfinite(fixes["y"]) | (fixes["time"] != NO_TIME)
            ids, row = self._ids(drifters, fixes)
            filled &= row >= 0
            rows, blank = rows + filled.sum(), blank + (~filled).sum()
            stride = len(row) // _CHECKED_IN_A_CHUNK + 1
            some.append(np.array([fixes[name][filled][::stride] for name in "xy"]))
            used, row = np.unique(row[filled], return_inverse=True)
            yield ids[used], row, take(fixes, filled)
        if blank:
            log.warning("%s: ignored %d rows that hold no fix.", self._name, blank)
        if not rows:
            raise NoRows("it has no rows of data. Check that this is the file you meant.")
        self._places.check_positions(*np.hstack(some))

    def _drifters(self, chunk: Chunk) -> Cells | None:
        """Join the columns of the id into one."""
        if not self._id_columns:
            return None
        column, *more = (chunk[name] for name in self._id_columns)
        for other in more:
            column = column._replace(
                values=pc.binary_join_element_wise(column.text(), other.text(), "/")
            )
        return column

    def _ids(self, column: Cells | None, fixes: Samples) -> tuple[Array, Integers]:
        if column is None:
            self.text_ids = False
            return np.array([self._default_id]), np.zeros(len(fixes["x"]), np.int64)
        self.text_ids = column.is_text and not self._table.is_typed
        ids, row = cells.labels(column)
        if (nameless := (row < 0) & np.isfinite(fixes["x"])).any():
            column.refuse(
                int(np.argmax(nameless)),
                "so this fix belongs to no drifter. Fill in the id, or see "
                "`Reading(id_column=...)`.",
            )
        # A spreadsheet's last row.
        sums = np.flatnonzero(np.isin(np.char.lower(ids.astype(str)), _SUMMARY_ROWS))
        return ids, np.where(np.isin(row, sums) & (fixes["time"] == NO_TIME), -1, row)

    def _fixes(self, chunk: Chunk, drifters: Cells | None) -> Samples:
        fixes: Samples = {
            "time": self._clock.read(chunk, drifters),
            "x": self._places.coordinate(chunk, 0),
            "y": self._places.coordinate(chunk, 1),
        }
        fixes = with_columns(fixes, self._places.quality(chunk))
        if self._drogue or self._loss_clock:
            fixes["drogue_status"] = drogue_status(
                fixes["time"],
                drogue_from_flag(cells.truth(chunk[self._drogue]), {}) if self._drogue else None,
                self._loss_clock.read(chunk) if self._loss_clock else None,
            )
        for stored, name in self._kept.items():
            fixes[stored] = without_fills(
                cells.numbers(
                    chunk[name],
                    self._reading.decimal,
                    can_be_thousands=not self._places.commas_are_decimal(chunk),
                )
            )
        return fixes


def as_whole_file(table: RawTable, file: InputFile) -> Parts:
    """The parts of a file that is one table."""
    table, default_id = as_part_of_dataset(table, file)
    return {"": table_reader(table, file.batch, str(file.location), default_id)}


def table_reader(table: RawTable, batch: InputFiles, name: str, default_id: str) -> Any:
    """The fixes or the observations in a table, whichever the job asks for."""
    if batch.are_tracks:
        return TableFixes(table, batch.reading, name, default_id)
    return TableRows(table, batch.reading, name).observations()
