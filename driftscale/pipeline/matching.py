"""The job that sets an atlas beside atlases from altimetry.

Plan: list our observed centres, on their own dates and on shifted ones.
Map: go through each file a block of rows at a time. Every block's dates and tracks are read, the
centres only in our years, and the contours only beside our centres.
Finalise: add what was found to the atlas.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core.tables import Columns, Integers, join, take
from ..core.tracks import NO_TIME
from ..eddies.coverage import Coverage
from ..eddies.matching import CHANCE_SHIFTS, Matcher
from ..eddies.nodes import combined
from ..errors import DriftscaleError, errors_naming
from ..progress import Progress, log
from ..readers.altimetry import CONTOUR, Altimetry, open_altimetry
from ..readers.sources import in_brief, in_memory, list_items, name_of
from ..storage.attributes import ALTIMETRY, NOT_MATCHED
from ..storage.digests import digest, digest_of_dataset
from ..storage.layout import Layout
from ..storage.location import Location, PathLike
from ..storage.provenance import as_provenance, identity, provenance_of
from ..storage.times import REAL_CALENDAR
from ..storage.upgrade import observed_days
from ..storage.variables import declared

AnyAltimetry = PathLike | xr.Dataset | Sequence[PathLike | xr.Dataset]
Atlases = Sequence[Location | xr.Dataset]
_PAIRS_AT_ONCE = 20_000  # Each has a contour.
_PARTS_OF_A_FILE = 100  # For the progress, since a file's size is not known until it is opened.
_OF_AN_EDDY = ("track", "segment", "cyclonic")
_ENDS = ("first", "last")
_LEAST_RADIUS = 1.0  # km. Altimetry sees nothing so small.


class NoOverlap(DriftscaleError):
    """The other atlases are of other years, seas or senses."""


class _File(NamedTuple):
    """What was read of one file. `days` are those on which it has an eddy."""

    name: str
    digest: str
    senses: str
    outlines: str
    days: Integers


def list_atlases(given: AnyAltimetry) -> Atlases:
    """The files, stores and Datasets that these stand for, each once."""
    items = {
        id(item) if isinstance(item, xr.Dataset | pd.DataFrame) else item: item
        for item in map(in_memory, list_items(given))
    }
    # py-eddy-tracker leaves its lists of links beside its atlases.
    links = [k for k in items if isinstance(k, Location) and k.name.endswith("_correspondances.nc")]
    for file in links if len(links) < len(items) else ():
        log.info("Passing over %s, which by its name holds no eddies.", items.pop(file))
    return [item.to_xarray() if isinstance(item, pd.DataFrame) else item for item in items.values()]


class Checked(NamedTuple):
    """The number of `blocks` of rows in some atlases, and their `digests`."""

    blocks: int
    digests: list[str]


def check_atlases(others: Atlases) -> Checked:
    """Refuse any file that is no atlas."""
    blocks, digests = 0, list[str]()
    for other in others:
        with errors_naming(name_of(other)), open_altimetry(other) as altimetry:
            blocks, digests = blocks + len(altimetry.blocks()), [*digests, altimetry.digest]
    return Checked(blocks, digests)


def require_real_ocean(layout: Layout, name: object) -> None:
    """Refuse tracks that no satellite can have seen."""
    if not layout.geometry.spherical or layout.calendar != REAL_CALENDAR or not layout.dated:
        raise DriftscaleError(
            f"{name} is on a plane or has a model's dates, so it cannot be set beside altimetry, "
            "which has longitudes, latitudes and real dates."
        )


def match_atlas(atlas: xr.Dataset, others: Atlases) -> xr.Dataset:
    """Add to an atlas what the `others` show at its centres, in place of any earlier match."""
    matcher, files = Matcher(atlas, observed_days(atlas)), []
    progress = Progress("Matching", _PARTS_OF_A_FILE * len(others))
    for number, other in enumerate(others):
        with errors_naming(name_of(other)), open_altimetry(other) as altimetry:
            files.append(_scan(altimetry, number, matcher, progress))
    of_eddies, of_days = matcher.results()
    variables = {
        name: (dimension, columns[name].astype(variable.dtype), variable.attrs)
        for table, dimension, columns in (("eddy", "eddy", of_eddies), ("day", "obs", of_days))
        for name, variable in declared(table, "match").items()
    }
    read = [{"name": f.name, "senses": f.senses, "outlines": f.outlines} for f in files]
    matched = atlas.assign(variables).assign_attrs(
        {ALTIMETRY: json.dumps(read), "chance_shifts": json.dumps(CHANCE_SHIFTS)}
    )
    inputs = {
        "atlas": digest_of_dataset(atlas),
        "altimetry": digest([file.digest for file in files]),
    }
    own = identity("match", inputs) | {"source": in_brief([file.name for file in files])}
    matched.attrs |= as_provenance(*provenance_of(atlas), own)
    matched.attrs.pop(NOT_MATCHED, None)
    if matcher.days.size and not matched["compared_days"].any():
        raise NoOverlap(_why_nothing_is_covered(files, matcher.days[0], matched))
    return matched


def match_if_possible(atlas: xr.Dataset, others: Atlases) -> xr.Dataset:
    """Match as part of a larger job, which altimetry of other years or seas must not undo."""
    try:
        return match_atlas(atlas, others) if others else atlas
    except NoOverlap as error:
        return not_matched(atlas, error)


def not_matched(atlas: xr.Dataset, cause: DriftscaleError) -> xr.Dataset:
    """Warn that an atlas could not be matched, and note that in it for the report."""
    log.warning("%s", said := f"The eddies were not set beside altimetry. {cause}")
    return atlas.assign_attrs({NOT_MATCHED: said})


def _scan(altimetry: Altimetry, number: int, matcher: Matcher, progress: Progress) -> _File:
    """Go through one file, and tell the `matcher` what it matches and what it covers."""
    wanted = matcher.dates
    since, until = (wanted[0], wanted[-1]) if len(wanted) else (0, -1)
    seas, days, senses, unusable = Coverage(), np.empty(0, np.int64), set[bool](), 0
    lives, hits = [], []
    blocks = altimetry.blocks()
    shares = np.diff(np.linspace(0, _PARTS_OF_A_FILE, len(blocks) + 1).round().astype(int)).tolist()
    for block, share in zip(blocks, shares, strict=True):
        rows = altimetry.eddies(block)
        is_dated = rows["day"] != NO_TIME
        unusable += int((~is_dated).sum())
        days = np.union1d(days, rows["day"][is_dated])
        senses |= {sense for sense in (False, True) if (rows["cyclonic"] == sense).any()}
        lives.append(_first_and_last(take(rows | dict.fromkeys(_ENDS, rows["day"]), is_dated)))
        if (in_our_years := (rows["day"] >= since) & (rows["day"] <= until)).any():
            rows |= _circles(altimetry, block)
            is_whole = np.isfinite(rows["lon"]) & (abs(rows["lat"]) <= 90) & (rows["radius"] > 0)
            unusable += int((in_our_years & ~is_whole).sum())
            rows = take(rows, in_our_years & is_whole)
            seas.add(rows["lon"], rows["lat"], rows["track"])
            hits.append(_matches(altimetry, take(rows, np.isin(rows["day"], wanted)), matcher))
        progress.advance(share)
    if unusable:
        log.warning(
            "%s: %s of its rows lack a date, a centre or a radius, and so match nothing.",
            altimetry.name,
            f"{unusable:,}",
        )
    if hits:
        found = join(hits)
        found |= {
            "file": np.full(len(found["point"]), number),
            "lifetime": _lifetimes(found, lives),
        }
        matcher.note_file(found, days, senses, seas)
    outlines = "contours" if altimetry.has_contours else "circles"
    return _File(altimetry.name, altimetry.digest, altimetry.senses, outlines, days)


def _circles(altimetry: Altimetry, block: slice) -> Columns:
    """Each row's number, centre and radius."""
    names = {"lon": "longitude", "lat": "latitude", "radius": "speed_radius"}
    circles = {key: altimetry.read(name, block) for key, name in names.items()}
    if 0 < (largest := np.nanmax(circles["radius"], initial=0)) < _LEAST_RADIUS:
        raise DriftscaleError(
            f"its 'speed_radius' is at most {1e3 * largest:g} m. If that is km, correct its units."
        )
    return circles | {"number": np.arange(block.start, block.stop)}


def _matches(altimetry: Altimetry, rows: Columns, matcher: Matcher) -> Columns:
    """Test the probes beside these rows, and return the rows that match, each with its `point`."""
    pairs = matcher.probes_near(rows)
    inside, numbers = pairs["apart"] <= 1, rows["number"][pairs["row"]]
    for chunk in altimetry.by_chunk(CONTOUR[0], numbers) if altimetry.has_contours else ():
        for start in range(chunk.start, chunk.stop, _PAIRS_AT_ONCE):
            some = slice(start, min(start + _PAIRS_AT_ONCE, chunk.stop))
            lon, lat = (altimetry.pick(name, numbers[some]) for name in CONTOUR)
            inside[some] = matcher.within_contours(take(pairs, some), lon, lat)
    pairs = take(pairs, inside)
    pairs = take(pairs, matcher.note_inside(pairs["probe"], rows["cyclonic"][pairs["row"]]))
    found = take(rows, pairs["row"])
    return found | {
        "point": pairs["probe"],
        "speed": altimetry.pick("speed_average", found["number"]),
        "amplitude": altimetry.pick("amplitude", found["number"]),
    }


def _first_and_last(rows: Columns) -> Columns:
    """The first and last day of each eddy. In one file, each sense may number its own."""
    names = (*_OF_AN_EDDY, *_ENDS)
    return combined({name: rows[name] for name in names}, _OF_AN_EDDY, ["last"], ["first"])


def _lifetimes(hits: Columns, parts: list[Columns]) -> np.ndarray:
    """The days from the first to the last row of each hit's eddy, or NaN if it has no track."""
    keys = pd.DataFrame({name: hits[name] for name in _OF_AN_EDDY})
    lives = keys.merge(pd.DataFrame(_first_and_last(join(parts))), "left")
    return np.where(hits["track"] < 0, np.nan, lives["last"] - lives["first"])


def _why_nothing_is_covered(files: list[_File], ours: Integers, matched: xr.Dataset) -> str:
    def span(days: Integers) -> str:
        return " to ".join(np.array([days.min(), days.max()], "M8[D]").astype(str))

    names, theirs = in_brief([file.name for file in files]), np.concatenate([f.days for f in files])
    if not len(theirs):
        return f"{names}: there are no eddies here to compare with. Check the file."
    if matched["opposite_share"].notnull().any():
        return f"{names}: only eddies of the other sense are here. Give the files of both senses."
    if not np.isin(ours, theirs).any():
        return (
            f"{names}: this altimetry is of {span(theirs)}, and no eddy was observed on its days: "
            f"they are of {span(ours)}. Give an atlas of their years."
        )
    return (
        f"{names}: this altimetry, of {span(theirs)}, has no eddy near ours on its days, so it is "
        "of other seas. Give an atlas of the seas and the days of the drifters."
    )
