"""Excel workbooks. Each sheet is written out as CSV, and read as any other table is."""

import csv
import datetime
import warnings
import zipfile
from typing import Any

from ..archives import TEXT_ALLOWANCE, require_sane_zip, unpacking
from ..markup import elements, too_much
from ..names import NoPosition
from ..protocol import InputFile, Parts, Reader
from ..textfile import TextFile

NAME = "Excel workbook"
_MOST_ROWS = 2**20  # Excel's own limit.


def matches(file: InputFile) -> bool:
    """By the names in its archive."""
    return "xl/workbook.xml" in file.members


def read(file: InputFile) -> Parts:
    """Every sheet that has positions. Lines in a message are the sheet's rows."""
    import openpyxl

    from ..tables.fixes import TableFixes
    from ..tables.header import read_text

    _require_within_limits(file)
    reading = file.batch.reading

    def read_sheet(sheet: Any, default_id: str) -> Reader:
        name = f"{file.location}, sheet {sheet.title!r}"
        if not _write_csv(sheet, path := file.scratch()):
            raise NoPosition(f"its sheet {sheet.title!r} is empty. Check the file.")
        return TableFixes(
            read_text(TextFile(path, name, "utf-8"), reading), reading, name, default_id
        )

    with warnings.catch_warnings(), open(file.path, "rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles and charts.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        return file.read_parts(
            {sheet.title: sheet for sheet in book.worksheets}, "sheet", read_sheet
        )


def _require_within_limits(file: InputFile) -> None:
    """openpyxl has no limits of its own, and would expand entities."""
    require_sane_zip(file.path, TEXT_ALLOWANCE)
    with zipfile.ZipFile(file.path) as archive:
        starts = {name: archive.open(name).read(100) for name in file.members}
    for name, start in starts.items():
        if start.lstrip(b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n").startswith(b"<") and not name.endswith(
            (".vml", ".svg")
        ):
            with unpacking(file.path, name) as stream:
                for _ in elements(stream):
                    pass


def _write_csv(sheet: Any, path: str) -> bool:
    """Whether it had anything in it."""
    sheet.reset_dimensions()  # Some programs declare too few rows.
    filled = False
    with open(path, "w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, delimiter="\t")
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MOST_ROWS:
                too_much(f"over {_MOST_ROWS:,} rows in a sheet")
            cells = [_text(value) for value in row]
            filled |= any(cells)
            writer.writerow(cells)
    return filled


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta) and value.days == 0:
        value = (datetime.datetime.min + value).time()
    return "" if value is None else " ".join(str(value).split())
