"""A table's rows as fixes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.geometry import Floats
from ...core.ragged import Integers
from ...core.tracks import NO_TIME, Columns, take
from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ...storage.layout import Layout
from ..arrays.decoding import (
    described,
    drogue_from_date,
    drogue_from_flag,
    flag_bits,
    without_fills,
)
from ..names import Catalogue
from ..protocol import Block
from . import cells
from .cells import ROWS, Chunk, RawTable
from .clock import Clock

_SUMMARY_ROWS = ("total", "totals", "sum", "mean", "average")


class TableFixes:
    """Reads a table a block at a time. `layout` is final once the blocks are exhausted."""

    def __init__(self, table: RawTable, reading: Reading, name: str, default_id: str) -> None:
        self._table, self._reading, self._name, self._default_id = table, reading, name, default_id
        catalogue = Catalogue(table.columns, reading)
        self._position = catalogue.require_position()
        self._geometry, self._scales = catalogue.surface(*self._position, table.attrs)
        self._clock = Clock(table, catalogue)
        roles = ("id", "lon_hemisphere", "lat_hemisphere", "drogue", "drogue_lost")
        self._roles = {role: column for role in roles if (column := catalogue.find(role))}
        self._loss_clock = None
        if "drogue_lost" in self._roles:
            options = replace(reading, time_column=self._roles["drogue_lost"], time_units=None)
            self._loss_clock = Clock(table, Catalogue(table.columns, options))
        self._flags = catalogue.flags(*self._position, *self._clock.columns)
        self._kept = catalogue.kept()
        self._signs_seen: set[tuple[int, float]] = set()
        self.text_ids = True

    @property
    def layout(self) -> Layout:
        """See `Layout`."""
        carried = {
            stored: described(self._table.columns[name]) for stored, name in self._kept.items()
        }
        if {"drogue", "drogue_lost"} & set(self._roles):
            carried["drogue_status"] = {}
        return Layout(self._geometry, self._clock.calendar, self._clock.dated, carried)

    def blocks(self) -> Iterator[Block]:
        """Some ids, each fix's index into them, and the fixes."""
        wanted = [
            *self._position,
            *self._clock.columns,
            *self._roles.values(),
            *self._flags,
            *self._kept.values(),
        ]
        if "id" not in self._roles:
            log.info(
                "%s has no id column, so it is one trajectory, %s. See `Reading(id_column=...)`.",
                self._name,
                self._default_id,
            )
        rows = beyond_poles = blank = 0
        for chunk in self._table.read(list(dict.fromkeys(wanted)), ROWS):
            fixes = self._fixes(chunk)
            filled = np.isfinite(fixes["x"]) | np.isfinite(fixes["y"]) | (fixes["time"] != NO_TIME)
            ids, row = self._ids(chunk, fixes)
            filled &= row >= 0
            rows, blank = rows + filled.sum(), blank + (~filled).sum()
            beyond_poles += ((np.abs(fixes["y"]) > 90) & (np.abs(fixes["y"]) < 999)).sum()
            used, row = np.unique(row[filled], return_inverse=True)
            yield ids[used], row, take(fixes, filled)
        if blank:
            log.warning("%s: ignored %d rows that hold no fix.", self._name, blank)
        self._check_whole(rows, beyond_poles)

    def _ids(self, chunk: Chunk, fixes: Columns) -> tuple[NDArray[Any], Integers]:
        if "id" not in self._roles:
            self.text_ids = False
            return np.array([self._default_id]), np.zeros(len(fixes["x"]), np.int64)
        column = chunk[self._roles["id"]]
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

    def _fixes(self, chunk: Chunk) -> Columns:
        fixes: Columns = {
            "time": self._clock.read(chunk),
            "x": self._coordinate(chunk, 0),
            "y": self._coordinate(chunk, 1),
        }
        if self._flags:
            fixes["flagged"] = flag_bits(
                [np.array(chunk[name].text().to_pylist(), str) for name in self._flags]
            )
        if "drogue" in self._roles:
            fixes["drogue_status"] = drogue_from_flag(cells.truth(chunk[self._roles["drogue"]]))
        elif self._loss_clock:
            fixes["drogue_status"] = drogue_from_date(fixes["time"], self._loss_clock.read(chunk))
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
        """A latitude has no thousands, so a comma in it settles the matter."""
        return self._geometry.spherical and any(
            "," in cell for cell in chunk[self._position[1]].text()[:100].to_pylist()
        )

    def _coordinate(self, chunk: Chunk, axis: int) -> Floats:
        column, scale = chunk[self._position[axis]], self._scales[axis]
        if not self._geometry.spherical:
            return scale * cells.numbers(column, self._reading.decimal)
        hemispheres = ("EW", "NS")[axis]
        values = cells.degrees(column, hemispheres, scale, self._reading.decimal)
        if letters := self._roles.get(("lon_hemisphere", "lat_hemisphere")[axis]):
            letter = cells.first_letters(chunk[letters])
            values = np.select(
                [letter == hemispheres[0], letter == hemispheres[1]],
                [np.abs(values), -np.abs(values)],
                values,
            )
        elif scale < 0 and not (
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

    def _check_whole(self, rows: int, beyond_poles: int) -> None:
        if not rows:
            raise DriftscaleError("it has no rows of data. Download or export it again.")
        if self._geometry.spherical and beyond_poles > rows / 2:
            raise DriftscaleError(
                f"most of {self._position[1]!r} lies beyond 90°. If the columns are swapped, name "
                "them with `Reading(lon_column=...)` and `Reading(lat_column=...)`; if they are "
                "lengths, say so with `Reading(position_units=...)`."
            )
        for axis, name in enumerate(self._position):
            if (
                (axis, 1) in self._signs_seen
                and (axis, -1) not in self._signs_seen
                and not self._reading.position_units
            ):
                raise DriftscaleError(
                    f"{name!r} is labelled {('west', 'south')[axis]} and is also negative "
                    "throughout, so the "
                    "sign may count twice. Say degrees (as signed) or degrees_west with "
                    "`Reading(position_units=...)`."
                )
