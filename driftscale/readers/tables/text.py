"""The rows of delimited text, as columns of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import DriftscaleError
from ...progress import log
from ..coordinates import PREAMBLE
from ..names import Attributes
from ..streams.textfile import TextFile
from .cells import Cells, Chunk, RawTable

COMMENTS = ("#", "%", "//")
_END = "END_DATA"  # Of a WHP exchange file.
_NUMBER, _ROWS_LOOKED_AT = re.compile(r"[-+]?[\d.]+"), 1000
_LARGEST_BLOCK = 2**23  # Characters.


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split lines into cells: one row a line, unless a line break is quoted."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split(line: str, separator: str) -> list[str]:
    """One line's cells."""
    return [cell.strip() for cell in next(_rows([line[:100_000]], separator), [])]


@dataclass
class _Progress:
    """How far the reading has got: its last line, its last short row, and the notes skipped."""

    line: int
    short_line: int = 0
    notes: int = 0
    first_note: int = 0

    def note(self) -> None:
        self.notes, self.first_note = self.notes + 1, self.first_note or self.line


@dataclass
class DelimitedText:
    """A table whose data starts after `skip` lines, of which the first `preamble` are free text.

    With `exact`, every row is whole. If it `keeps_every_row`, misshapen ones are given too.
    """

    file: TextFile
    separator: str
    names: list[str]
    skip: int
    preamble: int = 0
    exact: bool = False
    keeps_every_row: bool = False
    _warned: bool = False

    def table(self, units: Sequence[str] = (), descriptions: Sequence[str] = ()) -> RawTable:
        """Describe the text as a table, with its columns' units and descriptions."""
        columns: dict[str, Attributes] = {name: {} for name in self.names}
        for key, texts in (("units", units), ("long_name", descriptions)):
            for name, text in zip(self.names, texts, strict=False):
                columns[name] = {**columns[name], key: text} if text else columns[name]
        return RawTable(columns, self._read, {PREAMBLE: "\n".join(self.file.head[: self.preamble])})

    def _read(self, wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        places, at = [self.names.index(name) for name in wanted], _Progress(self.skip)
        line_length = 1 + np.mean(
            [len(line) for line in self.file.head[self.skip : self.skip + 100]] or 0
        )
        is_cut_short = False
        with self.file.lines() as file:
            for _ in range(self.skip):
                file.line()
            while block := file.block(min(int(size * line_length), _LARGEST_BLOCK)):
                lines: Sequence[int] = range(
                    at.line + 1, at.line + 1 + block.count("\n") + (block[-1] != "\n")
                )
                if (columns := self._plain_columns(block, len(lines), places)) is not None:
                    at.line += len(lines)
                else:
                    rest = itertools.chain(io.StringIO(block), iter(file.line, ""))
                    lines, columns = self._any_columns(rest, len(lines), places, at)
                is_cut_short = at.short_line == at.line and block[-1] != "\n"
                if lines:
                    yield {
                        name: Cells(name, cells, lines)
                        for name, cells in zip(wanted, columns, strict=True)
                    }
        if is_cut_short:
            raise DriftscaleError(
                f"line {at.line} stops in the middle, so the file is truncated. Download it again, "
                "or delete that line."
            )
        if at.notes and not self._warned:
            self._warned = True
            log.warning(
                "%s: ignored %d lines of text or comment among the rows, first line %d.",
                self.file.name,
                at.notes,
                at.first_note,
            )

    def _plain_columns(self, block: str, count: int, places: list[int]) -> list[pa.Array] | None:
        """Split a block with pyarrow, or return None unless each line is just one whole row."""
        width, wanted = len(self.names), list(dict.fromkeys([0, *places]))
        if '"' in block and (
            self.separator == " "
            or block.count('"') % 2
            or re.search(r' "(?<=[\n,;|\t ] ")|\A +"', block)
        ):
            return None
        if self._parts_its_times:
            return None
        if self.separator == " ":
            lines = pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n").flatten()
            rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(lines))
            if not pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
                return None
            columns = {place: pc.list_element(rows, place) for place in wanted}
        else:
            names = [str(place) for place in range(width)]
            data = block.encode(errors="replace")
            try:
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(data),
                    pyarrow.csv.ReadOptions(
                        column_names=names, use_threads=False, block_size=len(data) + 1
                    ),
                    pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                    pyarrow.csv.ConvertOptions(
                        column_types=dict.fromkeys(names, pa.string()),
                        include_columns=[names[place] for place in wanted],
                        check_utf8=False,
                    ),
                )
            except pa.ArrowInvalid:
                return None
            if table.num_rows != count or "\ufeff" in block:
                return None
            columns = {
                place: pc.ascii_ltrim(table[names[place]].combine_chunks(), " ") for place in wanted
            }
        first = columns[0]
        odd = [pc.equal(first, text) for text in ("", self.names[0], _END)]
        odd += [pc.starts_with(first, mark) for mark in (*COMMENTS, "\ufeff")]
        return (
            None
            if any(pc.any(cells).as_py() for cells in odd)
            else [columns[place] for place in places]
        )

    def _any_columns(
        self, text: Iterable[str], count: int, places: list[int], at: _Progress
    ) -> tuple[list[int], list[pa.Array]]:
        """The line numbers and the cells of the rows that start in the next `count` lines."""
        reader, start = _rows(text, self.separator), at.line
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in places]
        try:
            for written in reader:
                at.line = start + reader.line_num  # type: ignore[attr-defined]
                if written and (row := self._whole_row(written, at)):
                    lines.append(at.line)
                    for column, place in zip(columns, places, strict=True):
                        column.append(row[place])
                if at.line >= start + count:
                    break
        except csv.Error:
            raise DriftscaleError(
                f"line {at.line + 1} has a cell of over {csv.field_size_limit():,} characters, or "
                "a quotation mark that is never closed. Correct that line."
            ) from None
        return lines, [pa.array(column, pa.string()) for column in columns]

    def _whole_row(self, row: list[str], at: _Progress) -> list[str] | None:
        width = len(self.names)
        if row[0].lstrip("\ufeff") in (self.names[0], _END):  # Files were joined, or this one ends.
            return None
        row = rejoin_clock(row) if self._parts_its_times else row
        if self.keeps_every_row and len(row) == width:
            return row
        if row[0].startswith(COMMENTS) and row[0] != "#N/A":
            if len(row) == width:  # It could be a row.
                at.note()
            return None
        if not row[0] and not any(cell.strip() for cell in row):
            return None
        if len(row) == width:
            return row
        if self.keeps_every_row:
            if self._is_shifted(row):  # No cell can be trusted, so the line is kept as one.
                row = [self.separator.join(row)]
        elif self._is_note(row, at.line):
            at.note()
            return None
        at.short_line = at.line if len(row) < width else at.short_line
        return (row + [""] * width)[:width]

    def _is_note(self, row: list[str], line: int) -> bool:
        """Whether a row of the wrong width is prose. Raises if it is data in the wrong columns."""
        numeric = sum(bool(re.match(r"\s*[+-]?[\d.]", cell)) for cell in row)
        if not self.exact and numeric < 2 and not re.match(r"\s*[+-]?\d", row[0]):
            return True
        if self._is_shifted(row):
            raise DriftscaleError(
                f"line {line} has {_filled(row)} values for {len(self.names)} columns. It may be "
                "cut short, or hold the separator within a value. Correct it or, if the header "
                "names too few columns, name them all with `Reading(header=...)`."
            )
        return False

    def _is_shifted(self, row: list[str]) -> bool:
        """Whether a row's cells may lie under the wrong columns."""
        filled, width = _filled(row), len(self.names)
        if self.separator != " " or filled >= width:
            return filled > width
        return self.exact or not _lacks_only_its_end(row, self._whole_line)

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        return [split(line, " ") for line in self.file.head[self.skip :][:_ROWS_LOOKED_AT]]

    @cached_property
    def _parts_its_times(self) -> bool:
        """Whether the gap within '2020-01-01 06:00' would pass for one between columns."""
        width, rows = len(self.names), self._first_rows if self.separator == " " else []
        return not self.exact and any(len(row) > width == len(rejoin_clock(row)) for row in rows)

    @cached_property
    def _whole_line(self) -> list[str]:
        rows = map(rejoin_clock, self._first_rows) if self._parts_its_times else self._first_rows
        return next((row for row in rows if len(row) == len(self.names)), [])


def _lacks_only_its_end(row: list[str], whole: list[str]) -> bool:
    """Whether a short row looks like the start of a whole one, which a gap in it would not."""

    def look(cell: str) -> tuple[bool, bool, int]:
        # A last number can be told from the one before it only by its decimals.
        decimals = len(cell.partition(".")[2]) if _NUMBER.fullmatch(whole[-1]) else 0
        return bool(_NUMBER.fullmatch(cell)), ":" in cell, decimals

    if len(whole) != len(row) + 1 or not row:
        return False
    *start, last = map(look, whole)
    return list(map(look, row)) == start and not (last[0] and last == start[-1])


def _filled(row: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def rejoin_clock(row: list[str]) -> list[str]:
    """Join a row's first time of day to the cell before it."""
    for i in range(1, len(row)):
        if re.match(r"\d\d?:\d\d", row[i]):
            return [*row[: i - 1], f"{row[i - 1]} {row[i]}", *row[i + 1 :]]
    return row
