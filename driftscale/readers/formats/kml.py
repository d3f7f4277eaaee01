"""KML and KMZ: tracks, or else placemarks that each have a point and a time."""

from collections import deque
from collections.abc import Iterator
from functools import partial

from ...errors import DriftscaleError
from ..archives import unpacking
from ..markup import Element, elements
from ..protocol import InputFile, Parts

NAME = "KML"
_Records = Iterator[tuple[int, dict[str, str]]]


def matches(file: InputFile) -> bool:
    """By its outermost element, or as the one KML file in an archive."""
    return file.xml_root == "kml" or _member(file) is not None


def read(file: InputFile) -> Parts:
    """A track's id is its placemark's name, and a point's is its folder's."""
    from ..tables.fixes import as_whole_file
    from ..tables.records import records_table

    for records in (_tracks, _points):
        if table := records_table(partial(records, file)):
            return as_whole_file(table, file)
    raise DriftscaleError(
        "it has no track, and no points with times; a line has none. Export the fixes with their "
        "times."
    )


def _member(file: InputFile) -> str | None:
    """A KMZ holds icons too, but an archive with other data in it is not one."""
    others = [
        name
        for name in file.members
        if not name.lower().endswith((".png", ".jpg", ".jpeg", ".gif"))
    ]
    return others[0] if len(others) == 1 and others[0].lower().endswith(".kml") else None


def _elements(file: InputFile) -> Iterator[Element]:
    """With each one's name noted on it."""
    with unpacking(file.path, _member(file)) as stream:
        for element in elements(stream):
            if element.name == "name" and element.parent:
                element.parent.notes["name"] = element.text.strip()
            yield element


def _position(text: str) -> dict[str, str]:
    return dict(zip(("lon", "lat"), text.replace(",", " ").split(), strict=False))


def _tracks(file: InputFile) -> _Records:
    times: deque[str] = deque()
    places: deque[Element] = deque()
    count = 0
    for element in _elements(file):
        if element.name == "Placemark":
            count += "track" in element.notes
        elif element.name == "Track" and (times or places):
            raise DriftscaleError(
                f"the track on line {element.line} has not as many times as positions. Export it "
                "again."
            )
        elif element.parent and element.parent.name == "Track":
            if element.name == "when":
                times.append(element.text)
            elif element.name == "coord":
                places.append(element)
            if times and places:
                place, mark = places.popleft(), element.within("Placemark") or element
                mark.notes["track"] = ""
                label = mark.notes.get("name") or (
                    f"{file.stem} {count + 1}" if count else file.stem
                )
                yield (
                    place.line,
                    {
                        "id": label,
                        "time": times.popleft(),
                        **_position(place.text),
                        "track_number": str(count + 1),
                    },
                )


def _points(file: InputFile) -> _Records:
    for element in _elements(file):
        if element.name == "Placemark" and {"time", "lon"} <= set(element.notes):
            folder = element.within("Folder")
            label = (folder and folder.notes.get("name")) or file.stem
            cells = {
                "placemark" if name == "name" else name: text
                for name, text in element.notes.items()
            }
            yield element.line, cells | {"folder": label}
        elif element.parent and (mark := element.within("Placemark")) and len(mark.notes) < 100:
            if element.name in ("when", "begin") and not element.within("LookAt", "Camera"):
                mark.notes["time"] = element.text
            elif element.name == "coordinates" and element.parent.name == "Point":
                mark.notes |= _position(element.text)
            elif element.name in ("value", "SimpleData"):
                name = element.attrs.get("name") or element.parent.attrs.get("name", "")
                mark.notes.setdefault(name, element.text)
