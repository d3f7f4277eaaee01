"""Delimited text: its separator, header and units row."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import pyarrow as pa

from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ..names import Attributes, Catalogue
from ..textfile import TextFile
from .cells import Cells, Chunk, RawTable

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//")


def _rows(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    """One list a line, so that line numbers hold, but for quoted line breaks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(_rows(iter([line[:100_000]]), separator), [])]


@dataclass
class DelimitedText:
    """A table whose data starts after `skip` lines. With `exact`, every row is whole."""

    file: TextFile
    separator: str
    names: list[str]
    skip: int
    exact: bool = False
    _warned: bool = False

    def table(self, units: Sequence[str] = ()) -> RawTable:
        """As the table reader takes it."""
        columns: dict[str, Attributes] = {name: {} for name in self.names}
        columns |= {
            name: {"units": unit} for name, unit in zip(self.names, units, strict=False) if unit
        }
        return RawTable(columns, self._read)

    def _read(self, wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        places = [self.names.index(name) for name in wanted]
        rows = self._data_rows(places)
        while batch := list(itertools.islice(rows, size)):
            *columns, lines = zip(*batch, strict=True)
            yield {
                name: Cells(name, pa.array(column, pa.string()), lines)
                for name, column in zip(wanted, columns, strict=True)
            }

    def _data_rows(self, places: list[int]) -> Iterator[tuple[object, ...]]:
        """The wanted cells of each row, then its line number."""
        width, pick = len(self.names), itemgetter(*places, -1)
        # Whitespace cannot tell the gap within '2020-01-01 06:00' from one between columns.
        rejoin = self.separator == " " and not self.exact
        short_line, notes = 0, []
        with self.file.lines() as file:
            reader = _rows(itertools.islice(file, self.skip, None), self.separator)
            for row in reader:
                line = self.skip + reader.line_num  # type: ignore[attr-defined]
                if not row or row[0].lstrip("\ufeff") == self.names[0]:  # Files were joined.
                    continue
                if row[0].startswith(_COMMENTS) and row[0] != "#N/A":
                    notes += [line] * (len(row) == width)  # It could be a row.
                    continue
                if not row[0] and not any(cell.strip() for cell in row):
                    continue
                if len(row) != width:
                    row = _rejoin_clock(row) if rejoin else row
                    if self._is_note(row, line):
                        notes.append(line)
                        continue
                    short_line = line if len(row) < width else short_line
                    row = (row + [""] * width)[:width]
                row.append(line)  # type: ignore[arg-type]
                yield pick(row)
        if short_line and short_line == line and not self._ends_with_newline():
            raise DriftscaleError(
                f"line {line} stops in the middle, so the file is truncated. Download it again, "
                "or delete that line."
            )
        if notes and not self._warned:
            self._warned = True
            log.warning(
                "%s: ignored %d lines of text or comment among the rows, first line %d.",
                self.file.name,
                len(notes),
                notes[0],
            )

    def _is_note(self, row: list[str], line: int) -> bool:
        """Whether a row of the wrong width is prose. Raises if it is data in the wrong columns."""
        width = len(self.names)
        filled = max(i + 1 for i, cell in enumerate(row) if cell.strip())
        numeric = sum(bool(re.match(r"\s*[+-]?[\d.]", cell)) for cell in row)
        if not self.exact and numeric < 2 and not re.match(r"\s*[+-]?\d", row[0]):
            return True
        if filled > width or (self.separator == " " and filled < width):
            raise DriftscaleError(
                f"line {line} has {filled} values for {width} columns. It may be cut short, or "
                "hold the separator within a value: correct it, or give the columns with "
                "`Reading(header=...)`."
            )
        return False

    def _ends_with_newline(self) -> bool:
        with self.file.lines() as file:
            last = ""
            while block := file.read(2**20):
                last = block
        return last.endswith("\n")


def _rejoin_clock(row: list[str]) -> list[str]:
    for i in range(1, len(row)):
        if re.match(r"\d\d?:\d\d", row[i]):
            return [*row[: i - 1], f"{row[i - 1]} {row[i]}", *row[i + 1 :]]
    return row


def read_text(file: TextFile, reading: Reading) -> RawTable:
    """Find the header: the last line before the data that names a position."""
    if reading.header:
        return _without_header(file, list(reading.header))
    best: tuple[int, str, list[str], tuple[str, str]] | None = None
    for number, line in enumerate(file.head):
        for separator in _SEPARATORS:
            names = _unique(_cells(re.sub(r"^\s*(#|%|//)+ *", "", line), separator))
            position = _position(names, reading) if len(names) > 2 else None
            if position and _has_data(file.head[number + 1 :], separator, names.index(position[1])):
                best = (
                    best if best and _is_data(line, best) else (number, separator, names, position)
                )
                break
        if best and _is_data(line, best):
            break
    if best is None:
        raise DriftscaleError(_no_header_message(file, reading))
    number, separator, names, position = best
    following = (
        _cells(file.head[number + 1].lstrip("#%"), separator) if number + 1 < len(file.head) else []
    )
    under_position = [
        following[names.index(name)] for name in position if names.index(name) < len(following)
    ]
    has_units = len(under_position) == 2 and all(
        re.search(r"(?i)deg|°|º|^\W*(k?m|met|kilom|[nsew]\W*$)", cell)
        and not re.match(r"[NSEW]?\s*[+-]?\d", cell)
        for cell in under_position
    )
    return DelimitedText(file, separator, names, number + 1 + has_units).table(
        following if has_units else ()
    )


def _is_data(line: str, header: tuple[int, str, list[str], tuple[str, str]]) -> bool:
    _, separator, names, position = header
    return _has_number(line, separator, names.index(position[1]))


def _has_number(line: str, separator: str, column: int) -> bool:
    cells = _cells(line, separator)
    is_comment = line.lstrip().startswith(_COMMENTS)
    return (
        not is_comment
        and column < len(cells)
        and bool(re.match(r"[NS(]?\s*[+−–-]?[.,]?\d", cells[column]))
    )


def _has_data(lines: list[str], separator: str, column: int) -> bool:
    return any(_has_number(line, separator, column) for line in lines)


def _position(names: list[str], reading: Reading) -> tuple[str, str] | None:
    try:
        return Catalogue({name: {} for name in names}, reading).position()
    except DriftscaleError:
        return None


def _unique(names: list[str]) -> list[str]:
    """A repeated or blank name gets its column's number."""
    return [
        name if name and name not in names[:i] else f"{name}#column{i + 1}"
        for i, name in enumerate(names)
    ]


def _without_header(file: TextFile, names: list[str]) -> RawTable:
    for number, line in enumerate(file.head):
        for separator in _SEPARATORS:
            cells = _cells(line, separator)
            cells = _rejoin_clock(cells) if separator == " " and len(cells) > len(names) else cells
            numeric = sum(bool(re.match(r"[+-]?\.?\d", cell)) for cell in cells)
            if len(cells) == len(names) and numeric >= 2 and not line.startswith(_COMMENTS):
                return DelimitedText(file, separator, _unique(names), number).table()
    raise DriftscaleError(
        f"no line has the {len(names)} values that `Reading(header=...)` names. Name every column."
    )


def _no_header_message(file: TextFile, reading: Reading) -> str:
    lines = [line for line in file.head if line.strip() and not line.startswith(_COMMENTS)] or [""]
    for line in lines[:20]:
        for separator in _SEPARATORS:
            if _position(_unique(_cells(line, separator)), reading):
                return "it has a header but no rows with a position. Download or export it again."
    cells = max((_cells(lines[0], separator) for separator in _SEPARATORS), key=len)
    if (
        len(cells) > 2
        and sum(bool(re.match(r"[+-]?\.?\d", cell)) for cell in cells) > len(cells) / 2
    ):
        return (
            "it has no header. Name its columns in order with `Reading(header=...)`, "
            "such as `Reading(header=['id', 'time', 'lon', 'lat'])`."
        )
    return (
        f"no line names a longitude and a latitude (the first is {lines[0][:60]!r}). If it holds "
        "trajectories, name them with `Reading(lon_column=...)` and `Reading(lat_column=...)`."
    )
