"""Tracks and outlines as GeoJSON, cut at the date line as RFC 7946 asks."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...core.ragged import offsets
from ...core.tables import Floats
from ..location import Location

Feature = dict[str, Any]


def write_geojson(features: Iterable[Feature], described: dict[str, str], output: Location) -> None:
    """Write features one at a time, after a description of how they were made."""

    def pieces() -> Iterator[str]:
        yield f'{{"type": "FeatureCollection", "driftscale": {json.dumps(described)}, "features": ['
        for number, feature in enumerate(features):
            yield (",\n" if number else "") + json.dumps(feature)
        yield "]}\n"

    output.write(piece.encode() for piece in pieces())


def lines(table: xr.Dataset, lon: Floats, lat: Floats) -> Iterator[Feature]:
    """Each row of a table as a line through its `rowsize` of the positions."""
    spans = itertools.pairwise(offsets(table["rowsize"].values))
    for row, (start, stop) in zip(_properties(table), spans, strict=True):
        yield _feature("LineString", _cut_at_date_line(lon[start:stop], lat[start:stop]), row)


def polygons(table: xr.Dataset, lon: Floats, lat: Floats) -> Iterator[Feature]:
    """Each row of a table as a convex outline, from its row of counterclockwise corners."""
    for row, x, y in zip(_properties(table), lon, lat, strict=True):
        first, *rings = _cut_at_date_line(np.append(x, x[0]), np.append(y, y[0]))
        if rings:
            first = rings.pop() + first[1:]
            if not rings:  # It goes round a pole, and so is closed along the map's edge.
                first += [[first[end][0], 90.0 if y[0] > 0 else -90.0] for end in (-1, 0)]
        closed = [ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in (first, *rings)]
        yield _feature("Polygon", [[ring] for ring in closed], row)


def _properties(table: xr.Dataset) -> list[dict[str, Any]]:
    frame = table.to_dataframe().reset_index()
    for name in frame.select_dtypes("datetime"):
        frame[name] = frame[name].dt.tz_localize("UTC")
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=6))


def _feature(kind: str, parts: list[Any], properties: dict[str, Any]) -> Feature:
    geometry = (
        {"type": kind, "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": f"Multi{kind}", "coordinates": parts}
    )
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_date_line(lon: Floats, lat: Floats) -> list[list[list[float]]]:
    path = np.stack([lon, lat], axis=1).astype(float).clip(-180, 180).round(5)
    path = path if len(path) > 1 else path.repeat(2, axis=0)
    pieces = [
        line.tolist()
        for line in np.split(path, np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180) + 1)
    ]
    for before, after in itertools.pairwise(pieces):
        (x0, y0), (x1, y1) = before[-1], after[0]
        side = 180.0 if x0 > 0 else -180.0
        crossing = round(y0 + (y1 - y0) * (side - x0) / ((x1 + 2 * side - x0) or 1), 5)
        before.append([side, crossing])
        after.insert(0, [-side, crossing])
    return pieces
