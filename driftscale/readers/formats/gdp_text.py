"""The Global Drifter Program's text files: `buoydata` fixes and the `dirfl` directory."""

import os
import re

import pyarrow as pa

from ...errors import DriftscaleError, errors_naming
from ...progress import log
from ...storage.location import Location
from ..protocol import InputFile, InputFiles, Parts
from ..streams.textfile import TextFile
from ..tables.cells import Cells, RawTable
from ..tables.fixes import as_whole_file
from ..tables.text import DelimitedText

NAME = "GDP text"
_COLUMNS = (
    "id month day year lat lon temperature ve vn speed var_lat var_lon var_temperature".split()
)
_UNITS = [
    "",
    "",
    "",
    "",
    "degrees_north",
    "degrees_east",
    "degree_Celsius",
    "cm s-1",
    "cm s-1",
    "cm s-1",
]
_RAW_COLUMNS = 16
_FIX = re.compile(r"\s*\d+\s+(0?[1-9]|1[0-2])\s+\d\d?\.\d+\s+(19|20)\d\d(\s+[-+\d.Ee]+)+\s*")
_DATE = r"\s+(\d+/\s*\d+/\s*\d+)\s+(\d+:\s*\d+)"
_ENTRY = re.compile(
    rf"\s*(\d+)\s+\S+\s+\S+\s+\S+{_DATE}\s+\S+\s+\S+{_DATE}\s+\S+\s+\S+{_DATE}\s+\d+\s*"
)
_LOST = "drogue_lost_date"
_NEVER_KNOWN = "1970-01-01 00:00"


def matches(file: InputFile) -> bool:
    """Whether the first line is the GDP's, and the user has not named the columns."""
    return _is_directory(file.text) or (not file.batch.reading.header and _is_buoydata(file.text))


def read(file: InputFile) -> Parts:
    """Read a `buoydata` file. A `dirfl` file holds no fixes, and is read along with that."""
    if _is_directory(file.text):
        return {}
    batch = file.batch
    if _LOST not in batch.notes:
        batch.notes[_LOST] = _drogue_dates(batch)
    table = _read_buoydata(file.text, batch.notes[_LOST])
    return as_whole_file(table, file)


def _drogue_dates(batch: InputFiles) -> dict[str, str]:
    """Read the dates of drogue loss from `dirfl` files that were given or lie nearby."""
    given = [file for file in batch.locations if "dirfl" in file.name]
    for file in batch.locations:
        if "buoydata" in file.name and file.is_local:
            twin = file.name.replace("buoydata", "dirfl").removesuffix(".gz")
            twin = os.path.join(os.path.dirname(file.address), twin)
            given += [Location(name) for name in (twin, f"{twin}.gz") if os.path.exists(name)]
    lost: dict[str, str] = {}
    for file in dict.fromkeys(given):
        with errors_naming(file), file.local_copy() as path:
            lost |= _read_directory(TextFile(path, str(file)))
        log.info("Drogue dates come from %s.", file)
    return lost


def _is_buoydata(file: TextFile) -> bool:
    """Whether it holds the 13 columns of interpolated fixes. The raw format is refused."""
    width = len(file.head[0].split())
    if (
        width == _RAW_COLUMNS
        and re.fullmatch(r"[-+\d.Ee\s]+", file.head[0])
        and re.search(r"\s(19|20)\d\d\s", file.head[0])
    ):
        raise DriftscaleError(
            "it has 16 columns and no header, like the GDP's raw buoydata. Use the 13-column "
            "interpolated files, or name the columns with `Reading(header=...)`."
        )
    return width == len(_COLUMNS) and bool(_FIX.fullmatch(file.head[0]))


def _is_directory(file: TextFile) -> bool:
    """Whether it is a `dirfl` file."""
    return len(file.head[0]) < 1000 and bool(_ENTRY.fullmatch(file.head[0]))


def _read_directory(file: TextFile) -> dict[str, str]:
    """When each drifter lost its drogue; empty if it has not."""
    lost = {}
    with file.lines() as lines:
        for number, line in enumerate(iter(lines.line, ""), 1):
            if entry := _ENTRY.fullmatch(line[:1000]):
                year, month, day, hour, minute = map(
                    int, re.findall(r"\d+", f"{entry[6]} {entry[7]}")
                )
                when = f"{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}"
                # Placeholders stand for a drogue that is still on, or whose state was never known.
                lost[entry[1]] = "" if year == 0 else when if year > 1970 else _NEVER_KNOWN
            elif line.strip():
                raise DriftscaleError(
                    f"line {number} of {file.name} is no dirfl entry. Download it again."
                )
    return lost


def _read_buoydata(file: TextFile, lost: dict[str, str]) -> RawTable:
    """Read the fixes as a table, with the date of drogue loss if `lost` gives it."""
    table = DelimitedText(file, " ", _COLUMNS, skip=0, exact=True).table(_UNITS)
    if not lost:
        return table

    def dates(cells: Cells) -> pa.Array:
        ids = cells.values.dictionary_encode()
        known = [lost.get(label, _NEVER_KNOWN) for label in ids.dictionary.to_pylist()]
        return pa.array(known, pa.string()).take(ids.indices)

    return table.with_column(_LOST, dates, "id")
