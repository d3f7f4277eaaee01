"""Both coordinates in one cell, as two columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import DriftscaleError
from ...options import Reading
from ..names import Catalogue, simplify, words
from .cells import Cells, RawTable

_LAT, _LON = "lat(?:itude)?", "(?:lon|lng|long|longitude)"
_UNORDERED = (
    "position",
    "location",
    "coordinates",
    "coords",
    "geometry",
    "geom",
    "wkt",
    "point",
    "gps",
    "gpsposition",
)
_NUMBER = r"[NSEW]?\s*[-+−]?[\d.]+(?:[eE][-+]?\d+)?°?\s*[NSEW]?"
_WRAPPED = r"(?i)^(?:POINT\s*Z?\s*)?[(\[]?\s*{}\s*[)\]]?$"
_FORMS = (
    r"(?P<a>[^;/]+?)\s*[;/]\s*(?P<b>[^;/]+?)",
    r"(?P<a>[-+]?\d+,\d+),?\s+(?P<b>[-+]?\d+,\d+)",
    r"(?P<a>[^,]+?)\s*,\s*(?P<b>[^,]+?)(?:,[^,]*?)?",
    r"(?P<a>\S.*?[NSEW])\s*(?P<b>\d.*[NSEW])",
    rf"(?P<a>{_NUMBER})\s+(?P<b>{_NUMBER})(?:\s+[-\d.]+)?",
)


def joint_column(names: Sequence[str]) -> str | None:
    """The column whose name says that it holds a whole position."""
    ordered = (name for name in names if len(simplify(name)) < 30 and _order_in(name))
    return next(ordered, None) or next((n for n in names if simplify(n) in _UNORDERED), None)


def _order_in(name: str) -> tuple[str, str] | None:
    joined = "".join(words(name))
    if re.search(_LAT + "(and)?" + _LON, joined):
        return "lat", "lon"
    return ("lon", "lat") if re.search(_LON + "(and)?" + _LAT, joined) else None


def with_split_position(table: RawTable, reading: Reading) -> tuple[RawTable, Reading]:
    """Split a column NAME that holds both coordinates into NAME:1 and NAME:2, if need be."""
    joint = joint_column(list(table.columns))
    chosen = [name for name in (reading.lon_column, reading.lat_column) if name]
    if halves := [
        name[:-2] for name in chosen if name[-2:] in (":1", ":2") and name not in table.columns
    ]:
        joint = Catalogue(table.columns, reading).named(halves[0])
    elif joint is None or chosen or Catalogue(table.columns, reading).position():
        return table, reading
    names = f"{joint}:1", f"{joint}:2"
    if not chosen:
        head = table.head([joint]).get(joint)
        order = _order_in(joint)
        if head is not None and head.all_match(r"(?i)^POINT|^[^NS]*[\d°'\"\s][EW].*[NS]"):
            order = "lon", "lat"
        elif head is not None and head.all_match(r"^[^EW]*[NS].*[EW]"):
            order = "lat", "lon"
        if order is None:
            raise DriftscaleError(
                f"{joint!r} does not say whether the longitude or the latitude comes first. If it "
                f"is the latitude, add `Reading(lat_column={names[0]!r})` and "
                f"`Reading(lon_column={names[1]!r})`; otherwise swap those."
            )
        reading = replace(
            reading, lon_column=names[order.index("lon")], lat_column=names[order.index("lat")]
        )
    for name, half in zip(names, "ab", strict=True):
        table = table.with_column(name, partial(_half, half), joint)
    return table.without(joint), reading


def _half(half: str, cells: Cells) -> pa.Array:
    text = cells.text()
    parts = pc.coalesce(*(pc.extract_regex(text, _WRAPPED.format(form)) for form in _FORMS))
    wrong = pc.and_(parts.is_null(), pc.match_substring_regex(text, r"\d"))
    if pc.any(wrong).as_py():
        cells.refuse(
            pc.index(wrong, True).as_py(),
            "which is not two coordinates. Correct or empty the cell.",
        )
    return pc.struct_field(parts, half).fill_null("")
