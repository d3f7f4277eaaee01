"""GPX tracks, or else the waypoints that some satellite trackers export."""

from collections.abc import Iterator
from functools import partial

from ...errors import DriftscaleError
from ..archives import unpacking
from ..markup import elements
from ..protocol import InputFile, Parts

NAME = "GPX"


def matches(file: InputFile) -> bool:
    """By its outermost element."""
    return file.xml_root == "gpx"


def read(file: InputFile) -> Parts:
    """A track's name is its id. Elevation and extensions can be kept."""
    from ..tables.fixes import as_whole_file
    from ..tables.records import records_table

    for kind in ("trkpt", "wpt", "rtept"):
        if (table := records_table(partial(_points, file, kind))) and "time" in table.columns:
            return as_whole_file(table, file)
    raise DriftscaleError("it has no points with times. Export the track with its times.")


def _points(file: InputFile, kind: str) -> Iterator[tuple[int, dict[str, str]]]:
    tracks = 0
    with unpacking(file.path) as stream:
        for element in elements(stream):
            if element.name == kind:
                track = element.within("trk", "rte")
                unnamed = f"{file.stem} {tracks + 1}" if tracks else file.stem
                label = (track and track.notes.get("name")) or unnamed
                position = {axis: element.attrs.get(axis, "") for axis in ("lon", "lat")}
                yield (
                    element.line,
                    element.notes | position | {"id": label, "track_number": str(tracks + 1)},
                )
            elif element.name in ("trk", "rte"):
                tracks += kind != "wpt"
            elif (
                element.text
                and (owner := element.within(kind) or element.parent)
                and len(owner.notes) < 100
            ):
                owner.notes[element.name] = element.text.strip()
