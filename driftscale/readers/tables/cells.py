"""A table's cells as numbers, coordinates and ids, however they were typed."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.tables import Array, Floats, Integers
from ...errors import DriftscaleError
from ..names import Attributes
from ..values import as_ids

ROWS = 50_000  # Read at once.
_LONGEST_ID = 1000

_DEGREES = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[+-])?\s*(?P<degrees>\d+\.?\d*|\.\d+)\s*(?:[°º:D]|DEG)?\s*"
    r"(?:(?<![\d.])(?P<minutes>\d+\.?\d*)\s*['′’:]?\s*(?:(?<![\d.])(?P<seconds>\d+\.?\d*)\s*(?:[\"″”]|'')?)?)?\s*"
    r"(?P<after>[NSEW])?"
)


class BadCell(DriftscaleError):
    """One cell cannot be read. `index` is its place among the cells that were given."""

    index = 0


class Cells(NamedTuple):
    """Part of one column, with the line (or row) that each cell is on."""

    name: str
    values: pa.Array
    lines: Sequence[int]

    @property
    def is_text(self) -> bool:
        """Whether the cells are text, and not a typed column of Parquet or pandas."""
        return pa.types.is_string(self.values.type) or pa.types.is_large_string(self.values.type)

    @property
    def is_plain(self) -> bool:
        """Whether the cells are numbers, dates or text, and not lists, structures or bytes."""
        return self.is_text or pa.types.is_primitive(self.values.type)

    def all_match(self, pattern: str) -> bool:
        """Whether some cell has a digit, and every such cell matches the pattern."""
        return bool(pc.all(pc.match_substring_regex(_with_digits(self), pattern)).as_py())

    def text(self) -> pa.Array:
        """The cells as trimmed text, which is empty where they are null."""
        return pc.utf8_trim_whitespace(self.values.cast(pa.string())).fill_null("")

    def refuse(self, index: int, problem: str) -> NoReturn:
        """Raise an error that names one cell and its line."""
        value = self.values[index].as_py()
        error = BadCell(f"line {self.lines[index]}: {self.name!r} is {value!r:.80}, {problem}")
        error.index = index
        raise error


Chunk = dict[str, Cells]


@dataclass
class RawTable:
    """The attributes of each column, and a function that reads columns in chunks of a size."""

    columns: dict[str, Attributes]
    read: Callable[[Sequence[str], int], Iterator[Chunk]]
    attrs: Attributes = field(default_factory=dict)
    is_typed: bool = False
    frame: pd.DataFrame | None = None  # The DataFrame that it reads, if that is in memory.

    def head(self, names: Sequence[str], rows: int = 1000) -> Chunk:
        """About so many first rows, of those columns that hold numbers, dates or text."""
        chunk = next(self.read(names, rows), {}) if names else {}
        return {name: cells for name, cells in chunk.items() if cells.is_plain}

    def with_column(self, name: str, make: Callable[..., pa.Array], *sources: str) -> "RawTable":
        """Add a column, which is made from the cells of some others as the table is read."""

        def read(wanted: Sequence[str], size: int) -> Iterator[Chunk]:
            needed = (each for one in wanted for each in (sources if one == name else [one]))
            for chunk in self.read(list(dict.fromkeys(needed)), size):
                if name in wanted:
                    cells = [chunk[source] for source in sources]
                    chunk[name] = Cells(name, make(*cells), cells[0].lines)
                yield {one: chunk[one] for one in wanted}

        return replace(self, columns=self.columns | {name: self.columns.get(name, {})}, read=read)

    def without(self, *names: str) -> "RawTable":
        """Hide some columns from the search for roles."""
        return replace(self, columns={k: v for k, v in self.columns.items() if k not in names})


def _as_floats(values: pa.Array) -> Floats:
    return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), float)


def _with_digits(cells: Cells) -> pa.Array:
    """The cells' text, with null for one that has no digit, such as NA, - or #N/A."""
    text = pc.replace_substring(cells.text(), "#DIV/0!", "")
    if pc.any(pc.match_substring_regex(text, "[０-９]")).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    return pc.if_else(pc.match_substring_regex(text, r"\d"), text, None)


def numbers(cells: Cells, decimal: str | None, can_be_thousands: bool = True) -> Floats:
    """Plain numbers, with a decimal point or comma and perhaps grouped digits."""
    if not cells.is_text:
        return _as_floats(cells.values)
    if decimal != ",":
        try:
            return _as_floats(cells.values)
        except pa.ArrowInvalid:
            pass
    text = _normalise(cells, decimal, can_be_thousands)
    text = pc.replace_substring_regex(text, r"(\d)[\s\x{a0}\x{202f}'’](\d{3})", r"\1\2")
    text = pc.replace_substring_regex(text, r"(\d)[\s\x{a0}\x{202f}'’](\d{3})", r"\1\2")
    wrong = pc.invert(pc.match_substring_regex(text, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"))
    if pc.any(wrong).as_py():
        cells.refuse(
            pc.index(wrong, True).as_py(), "which is not a number. Correct or empty the cell."
        )
    return _as_floats(text)


def _normalise(cells: Cells, decimal: str | None, can_be_thousands: bool) -> pa.Array:
    """Text with an ASCII minus, a decimal point and no thousands marks."""
    text = pc.replace_substring_regex(_with_digits(cells), "[−–]", "-")
    text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")

    def some(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())

    if decimal is None and some(r"\.\d{3}[.,]"):
        decimal = ","
    elif decimal is None and some(r",\d{3}[.,]"):
        decimal = "."
    elif decimal is None and some(","):
        if can_be_thousands and not some(r",(\d{0,2}|\d{4,})(\D|$)|^-?(0|\d{4,}),"):
            cells.refuse(
                pc.index(pc.match_substring(text, ","), True).as_py(),
                "where the comma may mark decimals or thousands. "
                "Say which is the decimal mark with `Reading(decimal=...)`.",
            )
        return pc.replace_substring(text, ",", ".")
    if decimal == ",":
        return pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
    return pc.replace_substring(text, ",", "")


def degrees(cells: Cells, hemispheres: str, decimal: str | None, sign: int = 1) -> Floats:
    """Angles east or north. A letter of `hemispheres` ("EW" or "NS") overrides `sign`."""
    if not cells.is_text or decimal != ",":
        try:
            return sign * _as_floats(cells.values)
        except pa.ArrowInvalid:
            pass
    text = _normalise(cells, decimal, can_be_thousands=False)
    try:
        return sign * _as_floats(text)
    except pa.ArrowInvalid:
        pass
    values = np.full(len(text), np.nan)
    for i, cell in enumerate(pc.utf8_upper(text).to_pylist()):
        if cell is None:
            continue
        match = _DEGREES.fullmatch(" ".join(cell.split())) if len(cell) < 100 else None
        if match is None or max(float(match["minutes"] or 0), float(match["seconds"] or 0)) > 60:
            cells.refuse(
                i,
                "which is not an angle such as -12.5, 12.5 W or 12°30'W. "
                "Correct or empty the cell.",
            )
        letter = match["before"] or match["after"]
        if letter and letter not in hemispheres:
            cells.refuse(
                i,
                "so the columns may be swapped. Name them with `Reading(lon_column=...)` and "
                "`Reading(lat_column=...)`.",
            )
        if letter == hemispheres[1] and match["sign"] == "-":
            cells.refuse(i, "which gives its direction twice. Keep either the sign or the letter.")
        size = (
            float(match["degrees"])
            + float(match["minutes"] or 0) / 60
            + float(match["seconds"] or 0) / 3600
        )
        direction = sign if not letter else -1 if letter == hemispheres[1] else 1
        values[i] = direction * (-size if match["sign"] == "-" else size)
    return values


def is_angle(cell: str) -> bool:
    """Whether a cell could be a coordinate."""
    plain = re.sub("[−–]", "-", cell.upper().replace(",", ".")).strip("()")
    return len(cell) < 100 and bool(
        _DEGREES.fullmatch(plain) or re.fullmatch(r"[-+\d.]+E[-+]?\d+", plain)
    )


def first_letters(cells: Cells) -> Array:
    """The first letter of each cell, in upper case."""
    return pc.utf8_upper(pc.utf8_slice_codeunits(cells.text(), 0, 1)).to_numpy(zero_copy_only=False)


def truth(cells: Cells) -> Floats:
    """Read numbers or words as 1 for true, 0 for false and NaN for neither."""
    words = pc.utf8_lower(cells.text()).to_numpy(zero_copy_only=False)
    on = np.isin(words, ["1", "1.0", "1,0", "true", "t", "yes", "y", "on", "attached", "drogued"])
    off = np.isin(words, ["0", "0.0", "0,0", "false", "f", "no", "n", "off", "lost", "undrogued"])
    return np.select([on, off], [1.0, 0.0], np.nan)


def labels(cells: Cells) -> tuple[Array, Integers]:
    """The distinct ids, and each row's index into them: -1 where it has none."""
    encoded = (cells.text() if cells.is_text else cells.values).dictionary_encode()
    if (
        cells.is_text
        and (
            long := pc.index(pc.greater(pc.binary_length(cells.values), _LONGEST_ID), True).as_py()
        )
        >= 0
    ):
        cells.refuse(
            long, f"and an id may have {_LONGEST_ID} characters. See `Reading(id_column=...)`."
        )
    ids = as_ids(encoded.dictionary.to_numpy(zero_copy_only=False))
    row = np.array(encoded.indices.fill_null(-1), np.int64)
    if not cells.is_text:
        return ids, row
    if pc.all(pc.ascii_is_alnum(encoded.dictionary)).as_py():  # Nothing below could apply.
        return ids, row
    text = [" ".join(unicodedata.normalize("NFC", label).split()) for label in ids.tolist()]
    for k, label in enumerate(text):
        if re.fullmatch(r"\d[.,]\d{1,9}E\+\d\d", label):
            cells.refuse(
                int(np.argmax(row == k)),
                "which a spreadsheet has rounded, so drifters may be mixed up. "
                "Export the ids as text.",
            )
        if not label:
            row[row == k] = -1
    ids = np.array([re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in text], str)
    return ids, row


def unique(names: list[str]) -> list[str]:
    """Make names distinct, by adding its column's number to a repeated or blank one."""
    first = {name: i for i, name in reversed(list(enumerate(names)))}
    return [
        name if name and first[name] == i else f"{name}#column{i + 1}"
        for i, name in enumerate(names)
    ]
