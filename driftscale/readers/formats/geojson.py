"""GeoJSON: points with a time among their properties, or lines with a list of times."""

import itertools
import re
from collections.abc import Iterator
from typing import IO, Any

from ...errors import DriftscaleError
from ...options import Reading
from ..names import Catalogue, is_named_for
from ..protocol import InputFile, Parts
from ..streams.markup import DEEPEST, LONGEST_VALUE, too_much
from ..tables.fixes import as_whole_file
from ..tables.records import Record, records_table

NAME = "GeoJSON"
_MOST_VALUES = 10_000_000  # In one feature, which is held whole.
_LINES, _POINTS = "lines", "points"
# OGC's longitudes and latitudes, and EPSG's: nearly all of the 4000s, and the later datums of North
# America, Australia and Japan, and of the ITRF and WGS 84.
_IN_DEGREES = re.compile(
    r"CRS:?(84h?|83|27)\b|(?<![\d.])(4(?!08[78]|978|936)\d{3}|631[89]|784[34]|666[78]|"
    r"79(0\d|1[0-2])|89(8[89]|9\d)|900\d|905[3-7]|975[45])(?![\d.])"
)
_LISTS_OF_TIMES = ("coordtimes", "times", "timestamps", "datetimes", "dates")


def matches(file: InputFile) -> bool:
    """Take any JSON object, so that one which is not GeoJSON is told so."""
    return file.opening.startswith("{") and file.opening[1:].lstrip()[:1] in ('"', "}")


def read(file: InputFile) -> Parts:
    """Read the features' properties as a table. A "line" in a message counts the features."""
    records = itertools.chain(_lines(file), _points(file))
    if table := records_table(file, records, (_LINES, _POINTS), timed=False):
        return as_whole_file(table, file)
    raise DriftscaleError(
        "it is JSON, but has no GeoJSON points, nor lines with a time for each position. Export "
        "the fixes as CSV."
    )


class _Bytes:
    """The text as UTF-8, with a count of what the parser has taken since its last value."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self.pending = text, 0

    def read(self, size: int) -> bytes:
        self.pending += size
        if self.pending > LONGEST_VALUE:
            too_much(f"a value of over {LONGEST_VALUE // 10**6} MB")
        return self._text.read(size).encode(errors="replace")


def _features(file: InputFile) -> Iterator[dict[str, Any]]:
    """Yield the features of a collection one at a time, and any that stand alone."""
    import ijson

    builders, depth, values, key = [ijson.ObjectBuilder()], 0, 0, None
    with file.text.lines() as lines:
        source = _Bytes(lines.text)
        try:
            for event, value in ijson.basic_parse(source, buf_size=2**18, multiple_values=True):
                source.pending, values = 0, values + 1
                if values > _MOST_VALUES:
                    too_much(f"a feature of over {_MOST_VALUES:,} values")
                if event in ("start_map", "start_array"):
                    if (depth := depth + 1) > DEEPEST:
                        too_much(f"over {DEEPEST} levels of nesting")
                    if depth == 3 and key == "features":
                        builders.append(ijson.ObjectBuilder())
                key = value if event == "map_key" and depth == 1 else key
                builders[-1].event(event, value)
                if event in ("end_map", "end_array"):
                    depth -= 1
                    if depth == 0 or (depth == 2 and len(builders) > 1):
                        feature, values = builders.pop().value, 0
                        builders = builders or [ijson.ObjectBuilder()]
                        if isinstance(feature, dict):
                            _require_degrees(feature.get("crs"))
                            if isinstance(feature.get("geometry"), dict):
                                yield feature
        except ijson.JSONError as error:
            cause = str(error).splitlines()[0][:80]
            raise DriftscaleError(
                f"it is not valid JSON ({cause}). Correct it, or export it again."
            ) from None


def _require_degrees(crs: Any) -> None:
    if crs and not _IN_DEGREES.search(str(crs)):
        raise DriftscaleError(
            "its coordinates are in a projection. Export it in WGS 84 (EPSG:4326)."
        )


def _cells(properties: dict[str, Any]) -> dict[str, str]:
    return {
        name: str(value)
        for name, value in properties.items()
        if not isinstance(value, list | dict | None)
    }


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _position(number: int, place: Any) -> dict[str, str]:
    if not isinstance(place, list) or len(place) == 1:
        raise DriftscaleError(
            f"feature {number} has a position that is not two numbers. Correct it."
        )
    return dict(zip(("lon", "lat"), map(str, place), strict=False))


def _points(file: InputFile) -> Iterator[Record]:
    for number, feature in enumerate(_features(file), 1):
        if feature["geometry"].get("type") == "Point":
            cells = _cells({"feature id": feature.get("id")} | _properties(feature))
            place = _position(number, feature["geometry"].get("coordinates"))
            yield Record(_POINTS, number, cells | place)


def _lines(file: InputFile) -> Iterator[Record]:
    timed = untimed = 0
    for number, feature in enumerate(_features(file), 1):
        kind, places = (feature["geometry"].get(key) for key in ("type", "coordinates"))
        if kind not in ("LineString", "MultiLineString", "MultiPoint") or not isinstance(
            places, list
        ):
            continue
        properties = _properties(feature)
        nested = properties.get("coordinateProperties")
        lists = {
            name: _flat(values) if kind == "MultiLineString" else values
            for name, values in (properties | (nested if isinstance(nested, dict) else {})).items()
            if isinstance(values, list)
        }
        places = _flat(places) if kind == "MultiLineString" else places
        time = next(
            (
                name
                for name in lists
                if name.lower() in _LISTS_OF_TIMES or is_named_for(name, "time")
            ),
            None,
        )
        if time is None and places and all(isinstance(p, list) and len(p) > 3 for p in places):
            lists[time := "time"] = [place[3] for place in places]
        timed, untimed = timed + (time is not None), untimed + (time is None)
        if (timed and untimed) or (time is not None and len(lists[time]) != len(places)):
            raise DriftscaleError(
                f"by feature {number}, a line lacks a time for some of its positions. Correct or "
                "remove it."
            )
        if time is None:
            continue
        lists["time"] = lists.pop(time)
        shared = _cells(properties) | {"feature_number": str(number)}
        if not Catalogue({name: {} for name in shared}, Reading()).find("id"):
            shared["id"] = str(
                feature.get("id", f"{file.stem} {timed}" if timed > 1 else file.stem)
            )
        along = {name: values for name, values in lists.items() if len(values) == len(places)}
        for k, place in enumerate(places):
            yield Record(
                _LINES,
                number,
                shared
                | _cells({name: values[k] for name, values in along.items()})
                | _position(number, place),
            )


def _flat(parts: list[Any]) -> list[Any]:
    return list(
        itertools.chain.from_iterable(part if isinstance(part, list) else [part] for part in parts)
    )
