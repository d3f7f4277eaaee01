"""A table's rows as fixes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ...core.tables import (
    Array,
    Floats,
    Integers,
    Samples,
    take,
    with_columns,
)
from ...core.tracks import NO_TIME
from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ...storage.layout import Layout
from ..coordinates import find_coordinates
from ..flags import VALIDITY, drogue_from_flag, drogue_status, is_sensor_count, quality
from ..names import Attributes, Catalogue, NoRows, Roles, is_named_for
from ..protocol import Block, InputFile, Parts
from ..values import described, without_fills
from . import cells
from .cells import ROWS, Cells, Chunk, RawTable
from .hive import as_part_of_dataset
from .identity import IdSearch, with_folders_of_paths
from .minutes import with_minutes_added
from .positions import with_split_position
from .times.clock import TimeReader

_FEWEST_TO_DOUBT, _CHECKED_IN_A_CHUNK = 30, 500
_SUMMARY_ROWS = ("total", "totals", "sum", "mean", "average")


class TableFixes:
    """Reads a table a block at a time. `layout` is final once the blocks are exhausted."""

    def __init__(self, table: RawTable, reading: Reading, name: str, default_id: str) -> None:
        table, reading = with_minutes_added(*with_split_position(table, reading))
        self._table, self._reading, self._name, self._default_id = table, reading, name, default_id
        self._catalogue = catalogue = Catalogue(table.columns, reading)
        self._position = catalogue.require_position()
        self._coordinates = find_coordinates(catalogue, *self._position, table.attrs)
        self._geometry = self._coordinates.geometry
        self._clock = TimeReader(table, catalogue)
        self._hemispheres = [catalogue.find(f"{axis}_hemisphere") for axis in ("lon", "lat")]
        self._drogue, self._lost = catalogue.drogue(
            filter(self._is_status, catalogue.candidates("drogue"))
        )
        self._loss_clock = None
        if self._lost:
            options = replace(reading, time_column=self._lost, time_units=None)
            alone = replace(table, columns={self._lost: table.columns[self._lost]})
            self._loss_clock = TimeReader(alone, Catalogue(alone.columns, options))
        self._flags = catalogue.flags(*self._position, *self._clock.columns)
        self._flags += [
            name
            for name, head in table.head(catalogue.candidates("validity")).items()
            if np.isin(pc.utf8_lower(head.text()).to_pylist(), ("true", "false", "")).all()
        ]
        self._kept = catalogue.kept()
        self._signs_seen: set[tuple[int, float]] = set()
        self._located = [*self._position, *self._clock.columns, *filter(None, self._hemispheres)]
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
            x, y = self._coordinate(chunk, 0), self._coordinate(chunk, 1)
            located.append(Samples(time=time, x=x, y=y))
        return located

    @property
    def roles(self) -> Roles:
        return {
            "id": self._id.describe(),
            **self._clock.roles,
            **self._coordinates.roles,
            "flags": ", ".join(map(repr, self._flags)),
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
        wanted = [*self._located, *self._id_columns, *drogue, *self._flags, *self._kept.values()]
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
        self._check_positions(*np.hstack(some))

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
            "x": self._coordinate(chunk, 0),
            "y": self._coordinate(chunk, 1),
        }
        if self._flags:
            fixes = with_columns(fixes, quality([_flag(chunk[name]) for name in self._flags]))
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
                    can_be_thousands=not self._commas_are_decimal(chunk),
                )
            )
        return fixes

    def _commas_are_decimal(self, chunk: Chunk) -> bool:
        """Whether commas mark decimals, as they must if a latitude has one."""
        return self._geometry.spherical and any(
            "," in cell for cell in chunk[self._position[1]].text()[:100].to_pylist()
        )

    def _coordinate(self, chunk: Chunk, axis: int) -> Floats:
        coordinate, decimal = (
            (self._coordinates.x, self._coordinates.y)[axis],
            self._reading.decimal,
        )
        column = chunk[coordinate.name]
        if not self._geometry.spherical:
            return coordinate.in_degrees_or_km(cells.numbers(column, decimal))
        hemispheres = ("EW", "NS")[axis]
        values = cells.degrees(column, hemispheres, decimal, coordinate.sign)
        values = coordinate.in_degrees_or_km(values)
        if letters := self._hemispheres[axis]:
            letter = cells.first_letters(chunk[letters])
            values = np.select(
                [letter == hemispheres[0], letter == hemispheres[1]],
                [np.abs(values), -np.abs(values)],
                values,
            )
        elif coordinate.sign < 0 and not (
            column.is_text
            and any(
                cell[-1:].isalpha()
                for cell in column.text()[:100].to_pylist()
                if cell[:1].isdigit()
            )
        ):
            self._signs_seen |= {
                (axis, sign) for sign in np.unique(np.sign(values[np.abs(values) < 999]))
            }
        return values

    def _check_positions(self, x: Floats, y: Floats) -> None:
        self._coordinates.require_degrees(x, y)
        known = np.isfinite(x + y)
        are_whole = not (x[known] % 1).any() and not (y[known] % 1).any()
        if self._geometry.spherical and are_whole and known.sum() >= _FEWEST_TO_DOUBT:
            log.warning(
                "%s: every position is in whole degrees. If other columns hold the minutes, name "
                "both, as in `Reading(lon_column='DEG,MIN')` and `Reading(lat_column='DEG,MIN')`.",
                self._name,
            )
        for axis, (name, side) in enumerate(zip(self._position, ("west", "south"), strict=True)):
            if (
                (axis, 1) in self._signs_seen
                and (axis, -1) not in self._signs_seen
                and not self._reading.position_units
            ):
                raise DriftscaleError(
                    f"{name!r} is labelled {side} and is also negative throughout, so the "
                    "sign may count twice. Take it as signed with "
                    "`Reading(position_units='degrees')`, or reverse it with "
                    f"`Reading(position_units='degrees_{side}')`."
                )


def _flag(column: Cells) -> tuple[Array, Attributes]:
    """Read a column of quality flags. Movebank and satellite messengers mark bad fixes false."""
    if is_named_for(column.name, "validity"):
        return cells.truth(column), VALIDITY
    return np.array(pc.utf8_slice_codeunits(column.text(), 0, 12).to_pylist(), str), {}


def as_whole_file(table: RawTable, file: InputFile) -> Parts:
    """The parts of a file that is one table."""
    table, default_id = as_part_of_dataset(table, file)
    return {"": TableFixes(table, file.batch.reading, str(file.location), default_id)}
