"""Excel workbooks. Each sheet is written out as CSV, and read as any other table is."""

import csv
import datetime
import re
import warnings
import zipfile
from collections import defaultdict
from typing import Any

from ..names import NoPosition
from ..protocol import InputFile, Parts, PartsFound
from ..streams.archives import TEXT_ALLOWANCE, require_sane_zip, unpacking
from ..streams.markup import elements, too_much
from ..streams.textfile import TextFile

NAME = "Excel workbook"
_MOST_ROWS = 2**20  # Excel's own limit.
# A "Strict Open XML" workbook differs from the usual kind in these, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"

# The last row of each merged cell, by its first row and column.
Merged = dict[tuple[int, int], int]


def matches(file: InputFile) -> bool:
    """Whether the file's archive holds a workbook."""
    return "xl/workbook.xml" in file.members


def read(file: InputFile) -> Parts:
    """Read every sheet that has positions. Lines in a message are the sheet's rows."""
    import openpyxl

    from ..tables.fixes import table_reader
    from ..tables.header import read_text

    merged = _merged_cells(file)
    reading = file.batch.reading
    with warnings.catch_warnings(), open(_in_the_usual_form(file), "rb") as stream:
        warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles and charts.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        parts = PartsFound(file, (sheet.title for sheet in book.worksheets), "sheet")
        for title in parts.chosen:
            with parts.reading(title) as default_id:
                sheet, name = book[title], f"{file.location}, sheet {title!r}"
                if not _write_csv(sheet, merged[sheet._worksheet_path], path := file.scratch()):
                    raise NoPosition(f"its sheet {title!r} is empty. Check the file.")
                table = read_text(TextFile(path, name, "utf-8"), reading)
                parts.readers[title] = table_reader(table, file.batch, name, default_id)
        return parts.finish()


def _merged_cells(file: InputFile) -> dict[str, Merged]:
    """Find each sheet's merged cells, which openpyxl leaves out when it streams.

    It also has no limits of its own and would expand entities, so every part is checked here.
    """
    from openpyxl.utils import range_boundaries

    merged: dict[str, Merged] = defaultdict(dict)
    require_sane_zip(file.path, TEXT_ALLOWANCE)
    with zipfile.ZipFile(file.path) as archive:
        starts = {name: archive.open(name).read(100) for name in file.members}
    for name, start in starts.items():
        if start.lstrip(b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n").startswith(b"<") and not name.endswith(
            (".vml", ".svg")
        ):
            with unpacking(file.path, name) as stream:
                for element in elements(stream):
                    if element.name == "mergeCell":
                        column, first, _, last = range_boundaries(element.attrs["ref"])
                        merged[name][first, column] = last
    return merged


def _in_the_usual_form(file: InputFile) -> str:
    """The workbook's path, or that of a copy which openpyxl can read."""
    with zipfile.ZipFile(file.path) as archive:
        if not _STRICT.search(archive.read("xl/workbook.xml")):
            return file.path
        with zipfile.ZipFile(path := file.scratch(), "w") as copy:
            for name in file.members:
                copy.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return path


def _write_csv(sheet: Any, merged: Merged, path: str) -> bool:
    """Write a sheet as text, repeating merged cells, and say whether it held anything."""
    sheet.reset_dimensions()  # Some programs declare too few rows.
    filled, spanning = False, dict[int, tuple[int, str]]()
    with open(path, "w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, delimiter="\t")
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MOST_ROWS:
                too_much(f"over {_MOST_ROWS:,} rows in a sheet")
            cells = [_text(value) for value in row]
            filled |= any(cells)
            spanning = {k: span for k, span in spanning.items() if span[0] >= number}
            # A heading may span the row of units too, so only rows with numbers are filled.
            is_data = spanning and any(re.match(r"-?\d", text) for text in cells)
            for k, (_, text) in spanning.items() if is_data else ():
                cells += [""] * (k + 1 - len(cells))
                cells[k] = text
            for k, text in enumerate(cells if merged else ()):
                if last := merged.get((number, k + 1)):
                    spanning[k] = last, text
            writer.writerow(cells)
    return filled


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta) and value.days == 0:
        value = (datetime.datetime.min + value).time()
    return "" if value is None else " ".join(str(value).split())
