"""Delimited text: its compression, encoding, separator, header and units row."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import IO

import fsspec
import pyarrow as pa

from ...errors import DriftscaleError
from ...options import Reading
from ...progress import log
from ..names import Attributes, Catalogue
from .cells import Cells, Chunk, RawTable

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//")
_HEAD_BYTES = 2**18
_HEADER_LINES = 1000

# Text that is not UTF-8 is nearly always Windows' western code page.
codecs.register_error(
    "driftscale_cp1252",
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined]
)


class TextFile:
    """A text file, compressed or not, with its first lines in `head`."""

    def __init__(self, path: str, name: str, encoding: str | None = None) -> None:
        self.name, self._path = name, path
        with open(path, "rb") as file:
            magic = file.read(8)
        self._compression = next(
            (kind for mark, kind in _COMPRESSIONS.items() if magic.startswith(mark)), None
        )
        if self._compression == "zip":
            _require_one_member(path)
        with self._binary() as file:
            start = file.read(_HEAD_BYTES)
        self._encoding = encoding or _detect_encoding(start)
        text = start.decode(
            self._encoding,
            "ignore" if self._encoding[:6] in ("utf-16", "utf-32") else "driftscale_cp1252",
        )
        if not text.strip():
            raise DriftscaleError("it is empty. Download or export it again.")
        if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4096])) > 0.03 * len(text[:4096]):
            raise DriftscaleError(
                "it is not netCDF, Zarr, Parquet or text. Export it as one of those."
            )
        self.is_legacy = (
            not encoding and self._encoding == "utf-8" and text != start.decode("utf-8", "ignore")
        )
        self.head = re.split(r"\r\n|\r|\n", text.lstrip("\ufeff"))[:_HEADER_LINES]

    def _binary(self) -> IO[bytes]:
        return fsspec.filesystem("file").open(self._path, "rb", compression=self._compression)

    def lines(self) -> IO[str]:
        """Open it from the start."""
        return io.TextIOWrapper(self._binary(), self._encoding, "driftscale_cp1252")


def _require_one_member(path: str) -> None:
    import zipfile

    with zipfile.ZipFile(path) as archive:
        if len(archive.namelist()) != 1:
            raise DriftscaleError(
                "it is a workbook or an archive of several files. Save it as CSV, or unpack it."
            )


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else "utf-8"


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
                f"line {line} has {filled} values for {width} columns. It may be cut short, "
                "or hold "
                "the separator within a value: correct it, or give the columns with --header."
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
        f"no line has the {len(names)} values that --header names. Name every column."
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
            "it has no header. Name its columns in order with --header, "
            "such as --header id,time,lon,lat."
        )
    return (
        f"no line names a longitude and a latitude (the first is {lines[0][:60]!r}). "
        "If it holds trajectories, name them with --lon-column and --lat-column."
    )
