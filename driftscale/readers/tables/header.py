"""Where a text table starts, what separates its cells, and what its columns are called."""

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import DriftscaleError
from ...options import Reading
from ..names import Catalogue, NoPosition, NoRows, words
from ..streams.textfile import HEAD_LINES, TextFile
from .cells import RawTable, is_angle, unique
from .positions import joint_column
from .text import COMMENTS, DelimitedText, rejoin_clock, split

_SEPARATORS = ("\t", ";", ",", "|", " ")
_MOST_COLUMNS = 5000
_MOST_CHARACTERS = 50_000_000  # That are searched for rows, under all the headers that are tried.
_STARTS_A_COORDINATE = re.compile(r"(?i)(point ?z? ?)?[NS(\[]?\s*[+−–-]?[.,]?\d")
_CONFIRMING_LINES, _CONFIRMING_ROWS = 6, 3
_MAY_NAME_A_POSITION = re.compile(
    r"(?i)lat|(?<![a-z])y|northing|position|location|coord|geom|wkt|point|gps|[^\x00-\x7f]"
)
_LEGEND = re.compile(
    r"(?i)\W*(?:col(?:umn)?|field)?\.?\s*(\d{1,3})\s*(?:[=:)]|[-.]?\s)\s*([^\W\d].{0,300})"
)
# A column takes the first of these names that fits its description and is still free.
_LEGEND_NAMES = {
    "": r"\b(error|variance|uncertainty|accuracy|quality|flag|hemisphere)\b",
    "latitude": r"\blat(itude)?\b",
    "longitude": r"\blon(g|gitude)?\b",
    "drogue_status": r"\bdrogue\b.*\b(on|off|status|attached)\b",
    "datetime": r"\b(date|year)\b.*\b(time|hour)\b",
    "yearday": r"\b(day of (the )?year|year ?day)\b",
    **{
        part: rf"^(\w+ )?{part}s?\b"
        for part in ("date", "time", "year", "month", "day", "hour", "minute", "second")
    },
    "id": r"\b(id|identifier|(buoy|drifter|float|platform|serial) (number|no|name))\b",
}


class _Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    position: tuple[str, str]
    is_exact: bool = False  # Whether a row must have just as many cells.

    @property
    def is_joint(self) -> bool:
        """Whether both coordinates are in one cell."""
        return self.position[0] == self.position[1]

    def heads(self, line: str) -> bool:
        """Whether a line has a number under the second coordinate, and is not just more prose."""
        cells, column = split(line, self.separator), self.names.index(self.position[1])
        if column >= len(cells) or not _STARTS_A_COORDINATE.match(cells[column]):
            return False
        if self.is_exact and len(cells) != len(self.names):
            return False
        return self.separator != " " or (
            _numeric(cells) >= max(2, len(cells) / 4)
            and len(cells) >= len(self.names) - 1
            and not re.search(r"\d,\s*\S+,", line)
        )


def read_text(file: TextFile, reading: Reading, keeps_every_row: bool = False) -> RawTable:
    """Read text as a table, whose columns are named by the user, by a header or by a legend."""
    text, units, descriptions = _find_table(file, reading)
    text.keeps_every_row = keeps_every_row
    return text.table(units, descriptions)


def _find_table(file: TextFile, reading: Reading) -> tuple[DelimitedText, list[str], list[str]]:
    """The table, with its columns' units and descriptions if it gives any."""
    if reading.header:
        return _with_names(file, list(reading.header), reading), [], []
    header = _find_header(file, _headers(file.head, reading))
    header = header or _find_header(file, _with_other_separators(_headers(file.head, reading)))
    if header is None:
        descriptions, end = _legend(file.head)
        names = _named(descriptions)
        if not _position(names, reading):
            raise _no_header(file, reading)
        return _with_names(file, names, reading, end), [], descriptions
    number, separator, names, position, _ = header
    following = split(file.head[number + 1].lstrip("#%"), separator)
    under_position = [
        following[names.index(name)] for name in position if names.index(name) < len(following)
    ]
    has_units = len(under_position) == 2 and all(
        re.search(r"(?i)deg|°|º|^\W*(k?m|met|kilom|rad|[nsew]\W*$)", cell)
        and not re.match(r"[NSEW]?\s*[+-]?\d", cell)
        for cell in under_position
    )
    # WHP's exchange files give units to neither the cruise nor the position.
    is_full = len(following) == len(names) and any(following) and not following[0]
    has_units |= is_full and not _numeric(following)
    text = DelimitedText(file, separator, names, number + 1 + has_units, number)
    return text, following if has_units else [], []


def _headers(lines: list[str], reading: Reading) -> Iterator[_Header]:
    """Each way to take a line for a header."""
    chosen = [word for word in words(reading.lat_column or "") if word.isalpha()][:1]
    likely = (
        (number, line)
        for number, line in enumerate(lines)
        if _MAY_NAME_A_POSITION.search(line)
        or (reading.lat_column and all(w in line.lower() for w in chosen))
    )
    for number, line in itertools.islice(likely, HEAD_LINES // 10):
        for separator in _SEPARATORS:
            cells = split(re.sub(r"^\s*(#|%|//)+ *", "", line), separator)
            if not 1 < len(cells) <= _MOST_COLUMNS:
                continue
            names = unique(cells)
            position = _position(names, reading) if len(names) > 2 else None
            if (
                position is None
                and (separator != " " or len(names) < 6)
                and (joint := _joint(names, reading))
            ):
                position = joint, joint
            if position:
                yield _Header(number, separator, names, position)


def _with_other_separators(headers: Iterator[_Header]) -> Iterator[_Header]:
    """Allow a header that is separated otherwise than its rows, as by spaces above commas."""
    for header in headers:
        for separator in _SEPARATORS:
            if separator != header.separator and not header.is_joint:
                yield header._replace(separator=separator, is_exact=True)


def _find_header(file: TextFile, headers: Iterator[_Header]) -> _Header | None:
    """Find the last header that has rows, before the data start. A title can pass for one."""
    best, under_way = None, len(file.head)
    numeric = [
        k
        for k, line in enumerate(file.head)
        if not line.lstrip().startswith(COMMENTS) and re.search(r"\d", line)
    ]
    budget, first_row = _MOST_CHARACTERS, under_way
    for header in headers:
        if header.line >= under_way or budget < 0:
            break
        # One separator a line will do, and two coordinates beat a word like "position".
        if best and (best.line == header.line or (header.is_joint and not best.is_joint)):
            continue
        line = file.head[header.line]
        # Once there has been a row, only a line that stands as a new header can take over.
        if (
            best
            and header.line >= first_row
            and (header.names == best.names or best.heads(line) or line.startswith(COMMENTS))
        ):
            continue
        rows: list[int] = []
        for row in itertools.islice(numeric, bisect.bisect(numeric, header.line), None):
            budget -= 100 + len(file.head[row])
            rows += [row] if header.heads(file.head[row]) else []
            if len(rows) == _CONFIRMING_ROWS:
                break
        if rows:
            best, first_row = header, rows[0]
            under_way = rows[-1] if len(rows) == _CONFIRMING_ROWS else len(file.head)
    return best


def _joint(names: list[str], reading: Reading) -> str | None:
    half = (reading.lat_column or "")[:-2]
    return half if half in names and half else None if reading.lat_column else joint_column(names)


def _position(names: list[str], reading: Reading) -> tuple[str, str] | None:
    try:
        return Catalogue({name: {} for name in names}, reading).position()
    except DriftscaleError:
        return None


def _numeric(cells: list[str]) -> int:
    return sum(bool(re.match(r"[NSEW]?[+−-]?\.?\d", cell)) for cell in cells)


def _legend(lines: list[str]) -> tuple[list[str], int]:
    """The longest list of lines that are numbered from 1, and the number of its last."""
    best, current, end = list[str](), list[str](), 0
    for number, line in enumerate(lines):
        if (match := _LEGEND.match(line[:400])) and int(match[1]) in (1, len(current) + 1):
            current = [*current[: int(match[1]) - 1], match[2].strip()]
            if len(current) > len(best):
                best, end = current, number + 1
    return best, end


def _named(descriptions: list[str]) -> list[str]:
    names: list[str] = []
    for description in descriptions:
        plain = " ".join(words(description))
        role = next(
            (role for role, pattern in _LEGEND_NAMES.items() if re.search(pattern, plain)), ""
        )
        short = re.split(r"\s+-\s|\s*[(:]", description)[0]
        names.append(role if role and role not in names else short)
    return unique(names)


def _with_names(
    file: TextFile, given: list[str], reading: Reading, start: int = 0
) -> DelimitedText:
    """Read a table under given names, from the first of several lines with a position."""
    names = unique(given)
    columns = [names.index(name) for name in _position(names, reading) or ()]

    def is_row(line: str, separator: str) -> bool:
        if line.startswith(COMMENTS):
            return False
        cells = split(line, separator)
        cells = rejoin_clock(cells) if separator == " " and len(cells) > len(names) else cells
        while len(cells) > len(names) and not cells[-1]:
            cells.pop()
        short = max(columns, default=len(names)) < len(cells) < len(names)
        short &= separator != " " or len(cells) == len(names) - 1
        whole = (len(cells) == len(names) or short) and _numeric(cells) >= 2
        return whole and all(
            is_angle(cells[k])
            or (not re.search(r"\d", cells[k]) and len(cells[k]) < 5 and separator != " ")
            for k in columns
        )

    lines = [(k, line) for k, line in enumerate(file.head) if k >= start and re.search(r"\d", line)]
    for index, (number, line) in enumerate(lines):
        for separator in (mark for mark in _SEPARATORS if mark in line and is_row(line, mark)):
            following = [
                is_row(later, separator) for _, later in lines[index : index + _CONFIRMING_LINES]
            ]
            if following[:2].count(True) == len(following[:2]) or (
                2 * sum(following) > len(following) and not index
            ):
                return DelimitedText(file, separator, names, number, number)
    raise DriftscaleError(
        f"no lines have the {len(names)} values that "
        + (
            "its legend lists. Name every column with `Reading(header=...)`."
            if start
            else "`Reading(header=...)` names. Name every column, in order."
        )
    )


def _no_header(file: TextFile, reading: Reading) -> NoPosition:
    lines = [line for line in file.head if line.strip() and not line.startswith(COMMENTS)] or [""]
    last = max((split(lines[-1 - (len(lines) > 2)], mark) for mark in _SEPARATORS), key=len)
    has_rows = len(last) > 2 and _numeric(last) >= len(last) / 2
    header = next(_headers(lines[:20], reading), None)
    if header and (not has_rows or len(header.names) == len(last)):
        return NoRows(
            "it has a header but no rows with a position. Check that this is the file you meant."
        )
    if re.search(r"(?im)^\W*(\w+ )?lat\w*\s*[=:]\s*[-+]?\d", "\n".join(file.head)):
        return NoPosition(
            "its position stands only in its header, where it is not read. Put the time and the "
            "position of each cast in a row of a table, and give that."
        )
    names = (
        f"no line names a longitude and a latitude (the first is {lines[0][:60]!r}). If it has a "
        "header, name those columns with `Reading(lon_column=...)` and `Reading(lat_column=...)`."
    )
    if has_rows:
        names += (
            " If it has none, name all its columns in order with `Reading(header=...)`, "
            "such as `Reading(header=['id', 'time', 'lon', 'lat'])`."
        )
    return NoPosition(names)
