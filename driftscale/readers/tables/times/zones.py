"""Time zones, in cells, in a column's name and in the text above a table."""

import re
import zoneinfo
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....core.tables import Integers
from ....core.tracks import MICROSECONDS_PER_HOUR, NO_TIME
from ....errors import DriftscaleError
from ..cells import Cells

Zone = str | int  # A name in the tz database, or µs east of UTC.

# Abbreviations with two meanings, such as CST, BST and IST, are left to `timezone`.
ZONE_HOURS = {
    "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
_REGION = re.compile(
    r"(?i)\b(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)"
    r"(/[a-z][\w+-]*)+"
)
_OFFSET = re.compile(r"(?i)(?:UTC|GMT)\s*[+-]\s*\d[\d:]*|(?<=[(\[ ])[+-]\d\d:?\d\d(?=[)\] ]|$)")
_LOCAL = re.compile(
    r"loc|lo[ck]al\w*|lt|ortszeit|ship\w*|pacific|eastern|central|mountain|alaska\w*|atlantic|"
    r"hawaii\w*|daylight|summer|msk|wib|wita|([abceghinmps]|a[cew]|ak|nz|ch|ha)[sd]t"
)
_NO_ZONES = (
    "dt at last sent start first text int float unit drift fmt not but lat set get out dat txt cnt "
    "alt sat bat oct ext rpt evt"
).split()
_STATEMENT = re.compile(
    r"(?i)\btime ?zone\b\W*(?:is\b)?(?P<zone>.{1,40})|"
    r"\btime(?:stamp)?s? (?:are|is|given|in)\b(?P<loose>.{1,40})"
)


def zone_offset(zone: str) -> int | None:
    """µs east of UTC, for a name such as 'Z', 'CET', '+02:00' or 'UTC-3'."""
    match = re.fullmatch(
        r"\(?([A-Z]*)\s*(?:([+-])(\d{1,2})(?::?(\d\d))?)?\)?", zone.strip().upper()
    )
    if match is None or not (match[1] in ZONE_HOURS or (match[2] and not match[1])):
        return None
    hours = (
        int(match[2] + "1") * (int(match[3]) + int(match[4] or 0) / 60)
        if match[2]
        else ZONE_HOURS[match[1]]
    )
    return round(hours * MICROSECONDS_PER_HOUR)


def _from_zone(local: Integers, zone: str) -> Integers:
    """Wall-clock times in a zone, as UTC. One that a clock change leaves unclear is missing."""
    index = pd.DatetimeIndex(local.view("M8[us]"))
    try:
        aware = index.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        aware = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.array(aware.tz_convert(None).to_numpy().astype("M8[us]").view(np.int64))


def zone_offsets(cells: Cells, zones: pa.Array, has_default: bool) -> Integers:
    """The offset of each of `zones`, which come from `cells`; NO_TIME where it is blank.

    One that is not known counts as blank if the user has named a zone.
    """
    encoded = pc.utf8_trim_whitespace(zones).dictionary_encode()
    row = np.array(encoded.indices, np.int64)
    offsets = []
    for k, zone in enumerate(encoded.dictionary.to_pylist()):
        offsets.append(zone_offset(zone) if zone else NO_TIME)
        if offsets[-1] is None and has_default:
            offsets[-1] = NO_TIME
        elif offsets[-1] is None:
            cells.refuse(
                int(np.argmax(row == k)),
                f"and {zone!r} is no zone with one meaning. Name the zone with "
                "`Reading(timezone=...)`.",
            )
    return np.array(offsets, np.int64)[row]


def to_utc(local: Integers, offset: Integers, zone: Zone) -> Integers:
    """Convert times to UTC. Those that state no `offset` of their own are in the `zone`."""
    known = local != NO_TIME
    stated = known & (offset != NO_TIME)
    time = local - np.where(stated, offset, 0)
    if zone and (known & ~stated).any():
        rest = _from_zone(local, zone) if isinstance(zone, str) else local - zone
        return np.where(known & ~stated, rest, time)
    return time


def stated_zone(label: str, preamble: str) -> Zone | None:
    """The zone that the time's label names, or else the text above the table. It never guesses."""
    statements = (match["zone"] or match["loose"] for match in _STATEMENT.finditer(preamble))
    for text, where in ((label, "its time"), *((text, "the text above it") for text in statements)):
        try:
            if (zone := _zone_in(text)) is not None:
                return zone
        except LookupError as unknown:
            raise DriftscaleError(
                f"{where} says {unknown.args[0]!r}, which may be a local time but is no zone with "
                "one meaning. Name the zone with `Reading(timezone=...)`, such as UTC or "
                "Europe/Oslo."
            ) from None
    return None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def _zone_in(text: str) -> Zone | None:
    if region := _REGION.search(text):
        return _zone_names()[region[0].lower()]
    if offset := _OFFSET.search(text):
        return zone_offset(offset[0].replace(" ", ""))
    # An estimate, a pattern, and the date of an Argos location.
    text = re.sub(r"(?i)\best\.|y{2,4}\W?mm\W?dd.?hh\S*|\bloc[. _]*date\b", "", text)
    tokens = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)
    for token in tokens:
        if (token.upper() in ZONE_HOURS and token.lower() != "est") or token == "EST":
            return zone_offset(token)
    for token in tokens:
        is_abbreviation = (
            re.fullmatch(r"[A-Z]{1,4}T|[a-z]{2}t", token) and token.lower() not in _NO_ZONES
        )
        is_city = re.search(rf"[(\[]{token}( time)?[)\]]", text) and any(
            name.endswith(f"/{token.lower()}") for name in _zone_names()
        )
        if is_abbreviation or is_city or _LOCAL.fullmatch(token.lower()):
            raise LookupError(token)
    return None


def describe_zone(zone: Zone) -> str:
    """Name a zone for the user to check."""
    if isinstance(zone, str):
        return zone
    return f"UTC{zone / MICROSECONDS_PER_HOUR:+g}" if zone else "UTC"
