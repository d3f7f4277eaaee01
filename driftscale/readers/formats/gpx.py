"""GPX tracks, or else the waypoints that some satellite trackers export."""

from collections.abc import Iterator

from ...errors import DriftscaleError
from ..protocol import InputFile, Parts
from ..streams.archives import unpacking
from ..streams.markup import elements
from ..tables.fixes import as_whole_file
from ..tables.records import Record, records_table

NAME = "GPX"
_KINDS = {"trkpt": "tracks", "wpt": "waypoints", "rtept": "route points"}


def matches(file: InputFile) -> bool:
    """Whether the outermost element is GPX's."""
    return file.xml_root == "gpx"


def read(file: InputFile) -> Parts:
    """Read the tracks or the waypoints as a table, in which a track's name is its id."""
    if table := records_table(file, _points(file), list(_KINDS.values())):
        return as_whole_file(table, file)
    raise DriftscaleError("it has no points with times. Export the track with its times.")


def _points(file: InputFile) -> Iterator[Record]:
    ended = {"trk": 0, "rte": 0}
    with unpacking(file.path) as stream:
        for element in elements(stream, file.batch.reading.encoding):
            if element.name in _KINDS:
                track = element.within(*ended)
                number = ended[track.name] + 1 if track else 1
                unnamed = f"{file.stem} {number}" if number > 1 else file.stem
                cells = {axis: element.attrs.get(axis, "") for axis in ("lon", "lat")}
                cells["id"] = (track and track.notes.get("name")) or unnamed
                cells["track_number"] = str(number)
                yield Record(_KINDS[element.name], element.line, element.notes | cells)
            elif element.name in ended:
                ended[element.name] += 1
            elif (
                element.text
                and (owner := element.within(*_KINDS) or element.parent)
                and len(owner.notes) < 100
            ):
                owner.notes[element.name] = element.text.strip()
