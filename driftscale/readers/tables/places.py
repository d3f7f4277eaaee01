"""The time, the position and the quality of a table's rows, whoever they belong to."""

import numpy as np
import pyarrow.compute as pc

from ...core.tables import Array, Columns, Floats
from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ..coordinates import find_coordinates
from ..flags import find_flags, quality
from ..names import Catalogue, Roles
from ..unused import WARNING, doubts
from . import cells
from .cells import Cells, Chunk, RawTable
from .minutes import with_minutes_added
from .positions import with_split_position
from .times.clock import TimeReader

_FEWEST_TO_DOUBT, _LONGEST_FLAG = 30, 64


class TablePlaces:
    """Finds the columns that locate a row. Its own `table` has one column for each coordinate."""

    def __init__(self, table: RawTable, reading: Reading, name: str) -> None:
        is_chosen = bool(reading.lon_column)
        table, reading = with_minutes_added(*with_split_position(table, reading))
        self.table, self._reading, self._name = table, reading, name
        self.catalogue = catalogue = Catalogue(table.columns, reading)
        self.position = catalogue.require_position()
        self.coordinates = find_coordinates(catalogue, *self.position, table.attrs)
        self.clock = TimeReader(table, catalogue)
        self._hemispheres = [catalogue.find(f"{axis}_hemisphere") for axis in ("lon", "lat")]
        self.flags, about_flags = find_flags(
            catalogue, [*self.position, *self.clock.columns], self._peek
        )
        others = doubts(catalogue, self.position[0], self.clock.columns, self._peek, is_chosen)
        self._doubts = f"{others} {about_flags}".strip()
        self._signs_seen: set[tuple[int, float]] = set()

    @property
    def roles(self) -> Roles:
        """How the rows are located, in words."""
        flags = ", ".join(map(repr, self.flags))
        return {**self.clock.roles, **self.coordinates.roles, "flags": flags, WARNING: self._doubts}

    def _peek(self, name: str) -> Array | None:
        head = self.table.head([name], cells.ROWS).get(name)
        return None if head is None else _as_text(head)

    def columns_of(self, axis: int) -> list[str]:
        """The columns that `coordinate` needs."""
        return list(filter(None, (self.position[axis], self._hemispheres[axis])))

    def quality(self, chunk: Chunk) -> Columns:
        """The columns that the quality flags give, if there are any."""
        flags = [(_as_text(chunk[name]), attrs) for name, attrs in self.flags.items()]
        return quality(flags) if flags else {}

    def commas_are_decimal(self, chunk: Chunk) -> bool:
        """Whether commas mark decimals, as they must if a latitude has one."""
        return self.coordinates.geometry.spherical and any(
            "," in cell for cell in chunk[self.position[1]].text()[:100].to_pylist()
        )

    def coordinate(self, chunk: Chunk, axis: int) -> Floats:
        """Read the eastward (0) or the northward (1) coordinate, in degrees or km."""
        coordinate, decimal = (
            (self.coordinates.x, self.coordinates.y)[axis],
            self._reading.decimal,
        )
        column = chunk[coordinate.name]
        if not self.coordinates.geometry.spherical:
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

    def check_positions(self, x: Floats, y: Floats) -> None:
        """Refuse or doubt a reading that a sample of all the positions does not bear out."""
        self.coordinates.require_degrees(x, y)
        known = np.isfinite(x + y)
        are_whole = not (x[known] % 1).any() and not (y[known] % 1).any()
        if self.coordinates.geometry.spherical and are_whole and known.sum() >= _FEWEST_TO_DOUBT:
            log.warning(
                "%s: every position is in whole degrees. If other columns hold the minutes, name "
                "both, as in `Reading(lon_column='DEG,MIN')` and `Reading(lat_column='DEG,MIN')`.",
                self._name,
            )
        for axis, (name, side) in enumerate(zip(self.position, ("west", "south"), strict=True)):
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


def _as_text(column: Cells) -> Array:
    return np.array(pc.utf8_slice_codeunits(column.text(), 0, _LONGEST_FLAG).to_pylist(), str)
