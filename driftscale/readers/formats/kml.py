"""KML and KMZ: tracks, or else placemarks that each have a point and a time."""

import itertools
from collections import deque
from collections.abc import Iterator

import pyarrow as pa

from ...errors import DriftscaleError
from ..protocol import InputFile, Parts
from ..streams.archives import unpacking
from ..streams.markup import Element, elements
from ..tables.cells import ROWS, Cells, RawTable
from ..tables.fixes import as_whole_file
from ..tables.records import Record, records_table

NAME = "KML"
_TRACKS, _POINTS = "tracks", "placemarks"
_FOLDERS = "folders"  # The column of all the folders around a point, outermost first.
_BETWEEN = "\t"


def matches(file: InputFile) -> bool:
    """Whether the outermost element is KML's, or the file is a KMZ archive."""
    return file.xml_root == "kml" or _member(file) is not None


def read(file: InputFile) -> Parts:
    """Read the tracks, with their placemarks' names as ids, or the points, with their folders'."""
    records = itertools.chain(_tracks(file), _points(file))
    if table := records_table(file, records, (_TRACKS, _POINTS)):
        return as_whole_file(_with_folder(table) if _FOLDERS in table.columns else table, file)
    raise DriftscaleError(
        "it has no track, and no points with times; a line has none. Export the fixes with their "
        "times."
    )


def _member(file: InputFile) -> str | None:
    """Find the KML file in a KMZ, which may hold icons too but no other data."""
    others = [
        name
        for name in file.members
        if not name.lower().endswith((".png", ".jpg", ".jpeg", ".gif"))
    ]
    return others[0] if len(others) == 1 and others[0].lower().endswith(".kml") else None


def _elements(file: InputFile) -> Iterator[Element]:
    """Yield the file's elements, with each one's name noted on it."""
    with unpacking(file.path, _member(file)) as stream:
        for element in elements(stream, file.batch.reading.encoding):
            if element.name == "name" and element.parent:
                element.parent.notes["name"] = element.text.strip()
            yield element


def _position(text: str) -> dict[str, str]:
    return dict(zip(("lon", "lat"), text.replace(",", " ").split(), strict=False))


def _tracks(file: InputFile) -> Iterator[Record]:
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
                yield Record(
                    _TRACKS,
                    place.line,
                    {
                        "id": label,
                        "time": times.popleft(),
                        **_position(place.text),
                        "track_number": str(count + 1),
                    },
                )


def _points(file: InputFile) -> Iterator[Record]:
    for element in _elements(file):
        if element.name == "Placemark" and {"time", "lon"} <= set(element.notes):
            cells = {
                "placemark" if name == "name" else name: text
                for name, text in element.notes.items()
            }
            folders = _BETWEEN.join(_folders(element) or [file.stem])
            yield Record(_POINTS, element.line, cells | {_FOLDERS: folders})
        elif element.parent and (mark := element.within("Placemark")) and len(mark.notes) < 100:
            if element.name in ("when", "begin") and not element.within("LookAt", "Camera"):
                mark.notes["time"] = element.text
            elif element.name == "coordinates" and element.parent.name == "Point":
                mark.notes |= _position(element.text)
            elif element.name in ("value", "SimpleData"):
                name = element.attrs.get("name") or element.parent.attrs.get("name", "")
                mark.notes.setdefault(name, element.text)


def _folders(element: Element) -> list[str]:
    """The names of the folders around it, outermost first. A file may nest whole documents."""
    folder = element.within("Folder", "Document")
    if folder is None or (folder.name == "Document" and folder.depth <= 2):
        return []
    name = " ".join(folder.notes.get("name", "").split())
    return [*_folders(folder), name] if name else _folders(folder)


def _with_folder(table: RawTable) -> RawTable:
    """Add a column "folder" of the innermost folders that are each one drifter's.

    A name such as "Points" is not, since it is everywhere, or in two folders at one time.
    """
    spans: dict[tuple[str, ...], tuple[str, str]] = {}
    for chunk in table.read([_FOLDERS, "time"], ROWS):
        for path, time in zip(*(cells.text().to_pylist() for cells in chunk.values()), strict=True):
            first, last = spans.get(key := tuple(path.split(_BETWEEN)), (time, time))
            spans[key] = min(first, time), max(last, time)  # ISO times sort as text.

    def name(path: tuple[str, ...], level: int) -> str:
        return path[max(-level, -len(path))]

    def names_drifters(level: int) -> bool:
        ordered = sorted((name(path, level), *span, path[:-level]) for path, span in spans.items())
        at_once = any(
            one[0] == other[0] and other[1] < one[2] and one[3] != other[3]
            for one, other in itertools.pairwise(ordered)
        )
        return ordered[0][0] != ordered[-1][0] and not at_once

    levels = range(1, max(map(len, spans)) + 1)
    level = next(filter(names_drifters, levels), None)
    labels = {_BETWEEN.join(p): name(p, level) if level else "/".join(p) for p in spans}
    if len(spans) == 1:
        labels = {path: path.rpartition(_BETWEEN)[2] for path in labels}

    def folder(paths: Cells) -> pa.Array:
        return pa.array([labels[path] for path in paths.text().to_pylist()], pa.string())

    return table.with_column("folder", folder, _FOLDERS)
