"""A user's polygon, from vertices or GeoJSON, as the coordinates of a GeoJSON MultiPolygon."""

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import DriftscaleError, one_line
from ..progress import log
from .checks import plain, require_number

Ring = tuple[tuple[float, float], ...]
Polygons = tuple[tuple[Ring, ...], ...]  # Each has its outline, and then any holes.

_FORMS = "Give three or more vertices as (lon, lat), or a GeoJSON file of polygons."
_MOST_LISTED = 12


def as_polygons(given: Any) -> Polygons:
    """Copy the vertices, so that a stored selection does not depend on a file."""
    name = "The polygon"
    if isinstance(given, str | os.PathLike):
        name, given = os.fspath(given), _read(os.fspath(given))
    given = getattr(given, "__geo_interface__", given)
    try:
        if isinstance(given, Mapping):
            given = [polygon for polygon in _polygons_in(given, name) if len(polygon)]
            _warn_of_long_edges(given, name)
        nested = plain(given.to_numpy() if hasattr(given, "to_numpy") else given)
        for _ in range(4 - _depth(nested)):
            nested = (nested,)
        return tuple(tuple(_ring(ring) for ring in (shell, *holes)) for shell, *holes in nested)
    except DriftscaleError as error:
        raise DriftscaleError(f"{name}: {error} {_FORMS}") from None
    except (AttributeError, LookupError, TypeError, ValueError):
        raise DriftscaleError(f"{name} has no outline that can be read. {_FORMS}") from None


def describe_polygons(polygons: Polygons) -> str:
    """List the vertices of a simple polygon, and otherwise count them and give their range."""
    rings = [ring for polygon in polygons for ring in polygon]
    vertices = [vertex for ring in rings for vertex in ring]
    if len(rings) == 1 and len(vertices) <= _MOST_LISTED:
        return " ".join(f"{x:g},{y:g}" for x, y in vertices)
    x, y = zip(*vertices, strict=True)
    return f"of {len(vertices):,} vertices between {min(x):g},{min(y):g} and {max(x):g},{max(y):g}"


def _read(path: str) -> Any:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return json.load(file)
    except (OSError, ValueError) as error:
        raise DriftscaleError(
            f"{path} cannot be read as GeoJSON ({one_line(error)}). {_FORMS}"
        ) from None


def _polygons_in(item: Mapping[str, Any], name: str) -> Iterator[Any]:
    if item["type"] == "Polygon":
        yield item["coordinates"]
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    elif "coordinates" in item:
        log.warning("%s: passing over a %s, which has no inside.", name, item["type"])
    else:
        members = item.get("features", item.get("geometries", [item.get("geometry")]))
        for member in filter(None, members):
            yield from _polygons_in(member, name)


def _warn_of_long_edges(polygons: list[Any], name: str) -> None:
    """GeoJSON's edges never cross the date line (RFC 7946), but ours go the shorter way round."""
    rings = [[*ring, ring[0]] for polygon in polygons for ring in polygon]
    edges = [
        f"{one[0]:g}°E to {other[0]:g}°E"
        for ring in rings
        for one, other in itertools.pairwise(ring)
        if 180 < abs(other[0] - one[0]) < 360 - 1e-3
    ]
    if edges and all(abs(x) <= 360 and abs(y) <= 90 for ring in rings for x, y, *_ in ring):
        log.warning(
            "%s: each edge that spans over 180° is taken the shorter way round, and not as GeoJSON "
            "would have it: %s. For the longer way, add a vertex halfway along each.",
            name,
            ", ".join(edges),
        )


def _depth(nested: Any) -> int:
    return 1 + _depth(nested[0]) if isinstance(nested, tuple) else 0


def _ring(vertices: Any) -> Ring:
    """The vertices without any heights, and without the first again at the end."""
    ring = []
    for x, y, *height in vertices:
        for value in (x, y):
            require_number("a vertex's coordinate", value)
        if len(height) > 1:
            raise DriftscaleError(f"a vertex has {2 + len(height)} coordinates.")
        ring.append((float(x), float(y)))
    if len(set(ring)) < 3:
        raise DriftscaleError("an outline has fewer than three different vertices.")
    while ring[-1] == ring[0]:
        ring.pop()
    return tuple(ring)
