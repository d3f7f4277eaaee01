"""The job that finds the eddy around each of a user's observations.

Plan: make sure that the rows and the atlas share a surface, a calendar, years and seas.
Map: find each row's nearest eddy.
Finalise: add that, and the offset from its centre, to the user's own columns.
"""

import json

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from ..core.cleaning.steps import USUALLY_BAD
from ..core.embedding import embed, tree_of
from ..core.tables import Array, Columns, Integers, Mask, Samples, take
from ..core.tracks import MICROSECONDS_PER_DAY
from ..eddies.locating import nearest_eddies
from ..errors import DriftscaleError
from ..options import MEMBER_NAMES, Reading
from ..progress import log
from ..readers.arrays.rows import on_rows
from ..readers.coordinates import AS_OPTION
from ..readers.observations import as_table
from ..readers.protocol import Observations
from ..readers.unused import WARNING
from ..storage.attributes import DIGEST, LOCATED
from ..storage.digests import digest, digest_of_dataset
from ..storage.layout import Layout
from ..storage.location import Location
from ..storage.provenance import identity, provenance_of
from ..storage.schema import result_attrs
from ..storage.times import as_microseconds, to_iso
from ..storage.upgrade import eddy_names, observed_days
from ..storage.variables import VARIABLES, out_of_the_way
from ..storage.writing.formats import as_netcdf, write_dataset, write_frame

_ADDED = VARIABLES["located"]
# Rows that are all beyond these from every eddy are of other years, or of other seas.
_OTHER_YEARS, _OTHER_SEAS = 90 * MICROSECONDS_PER_DAY, 1000.0


def locate_rows(
    atlas: xr.Dataset, rows: Observations, reading: Reading, max_radii: float
) -> xr.Dataset:
    """The user's dataset, with each row's eddy and its offset from the centre."""
    layout, is_whole = Layout.of_store(atlas), rows.is_whole
    is_readable = is_whole & ~rows.fixes[USUALLY_BAD]
    places = Samples(time=rows.fixes["time"], x=rows.fixes["x"], y=rows.fixes["y"])
    fixes = take(places, is_readable)
    _require_one_world(layout, rows)
    if not is_readable.any():
        raise DriftscaleError(
            f"{rows.name}: no row has a usable time and position. They were read as: "
            f"{_in_words(rows)}. Check those columns."
        )
    if atlas.sizes["eddy"]:
        _require_overlap(atlas, fixes, layout, rows.name)
    found = nearest_eddies(
        atlas, fixes, _members(atlas, rows)[is_readable], layout.geometry, max_radii
    )
    columns = _columns(atlas, found, np.flatnonzero(is_readable)[found["fix"]], is_readable)

    counts = {
        "rows_unreadable": int((~is_whole).sum()),
        "rows_flagged": int((is_whole & ~is_readable).sum()),
    }
    if not is_readable.all():
        log.warning(
            "%s: %d rows have no time or position that can be read, and %d are flagged as bad. "
            "They keep their places, with `readable` false.",
            rows.name,
            *counts.values(),
        )
    dims, shape = tuple(rows.sizes), tuple(rows.sizes.values())
    added = {
        name: (dims, columns[name].astype(variable.dtype).reshape(shape), variable.attrs)
        for name, variable in _ADDED.items()
    }
    inputs = {"atlas": digest_of_dataset(atlas), "observations": digest(tokenize(places))}
    step = identity("locate", inputs, reading=reading, max_radii=max_radii) | {"source": rows.name}
    attrs = result_attrs(LOCATED, "observations in eddies", [*provenance_of(atlas), step]) | counts
    attrs |= {"source": rows.name, "read_as": _in_words(rows), "max_radii": max_radii}
    own = {
        name: value for name, value in rows.dataset.attrs.items() if name not in {*attrs, DIGEST}
    }
    names = out_of_the_way(list(map(str, rows.dataset.variables)), _ADDED)
    for old, new in names.items():
        log.warning("%s has its own %r, which is kept as %r.", rows.name, old, new)
    return (
        rows.dataset.rename_vars(names)
        .assign(added)
        .drop_attrs(deep=False)
        .assign_attrs(own | attrs)
    )


def write_located(located: xr.Dataset, rows: Observations, output: Location) -> None:
    """Write netCDF, or a table. A CSV has the cells of a table of text as they were written."""
    name = output.name.lower()
    if name.endswith(".nc"):
        write_dataset(as_netcdf(_as_given(located, rows.written)), output)
        return
    is_as_written = name.endswith(".csv") and isinstance(rows.written, pd.DataFrame)
    table = pd.DataFrame(rows.written if is_as_written else as_table(rows))
    table = table.rename(columns=out_of_the_way(list(table.columns), _ADDED))
    write_frame(table.assign(**{k: located[k].values.ravel() for k in _ADDED}), output)


def _as_given(located: xr.Dataset, given: object) -> xr.Dataset:
    """Put back a dataset's own numbers and times, with their packing, fills and ranges."""
    if not isinstance(given, xr.Dataset):
        return located
    names = out_of_the_way(list(map(str, given.variables)), _ADDED)
    own = given.rename_vars(names).variables
    return located.assign({name: own[name] for name in own if own[name].dtype.kind in "fiuM"})


def _columns(atlas: xr.Dataset, found: Columns, rows: Integers, is_readable: Mask) -> Columns:
    def spread(values: Array, blank: object) -> Array:
        whole = np.full(len(is_readable), blank, values.dtype)
        whole[rows] = values
        return whole

    eddy, senses = found["eddy"], np.array(["anticyclone", "cyclone"], object)
    return {
        "eddy_id": spread(atlas["eddy_id"].values[eddy], -1),
        "eddy_sense": spread(senses[atlas["cyclonic"].values[eddy].astype(int)], ""),
        "eddy_radius": spread(atlas["outer_radius"].values[eddy], np.nan),
        "eddy_observed": spread(observed_days(atlas)[found["point"]], False),
        **{f"offset_{name}": spread(found[name], np.nan) for name in ("east", "north", "radii")},
        "readable": is_readable,
        "eddy_name": spread(eddy_names(atlas).astype(object)[eddy], ""),
    }


def _in_words(rows: Observations) -> str:
    return "; ".join(
        f"{role} {text}"
        for role, text in rows.roles.items()
        if text and role not in (AS_OPTION, WARNING)
    )


def _require_one_world(ours: Layout, rows: Observations) -> None:
    def surface(layout: Layout) -> str:
        return "longitudes and latitudes" if layout.geometry.spherical else "positions on a plane"

    def dates(layout: Layout) -> str:
        return f"dates of the {layout.calendar} calendar" if layout.dated else "times with no epoch"

    for words in (surface, dates):
        if words(rows.layout) != words(ours):
            raise DriftscaleError(
                f"{rows.name} has {words(rows.layout)}, but the atlas has {words(ours)}. Give "
                "observations of the atlas's own ocean."
            )


def _require_overlap(atlas: xr.Dataset, fixes: Samples, layout: Layout, name: str) -> None:
    """Refuse rows that are all of other years or seas, which must not pass for rows in no eddy."""

    def span(time: Integers) -> str:
        return " to ".join(
            date[:-9] for date in to_iso(np.r_[time.min(), time.max()], layout.calendar)
        )

    days, time = np.unique(as_microseconds(atlas["time"].variable)), fixes["time"]
    if (
        np.searchsorted(days, time - _OTHER_YEARS) == np.searchsorted(days, time + _OTHER_YEARS)
    ).all():
        raise DriftscaleError(
            f"{name} is of {span(time)}, and the atlas has no eddy within months of any row: its "
            f"eddies are of {span(days)}. Check the dates, or give an atlas of those years."
        )
    geometry = layout.geometry
    x, y = (atlas[axis].values for axis in geometry.names)
    tracks = tree_of(embed(x, y, geometry))
    for start in range(0, len(time), 1000):  # The first rows nearly always settle it.
        some = take(fixes, slice(start, start + 1000))
        if np.isfinite(
            tracks.query(embed(some["x"], some["y"], geometry), distance_upper_bound=_OTHER_SEAS)[0]
        ).any():
            return
    raise DriftscaleError(
        f"{name} is of other seas: no row is within {_OTHER_SEAS:,.0f} km of any eddy. "
        "Check the signs and the order of its coordinates, or give an atlas of its seas."
    )


def _members(atlas: xr.Dataset, rows: Observations) -> Integers:
    """Each row's run of an ensemble, which is -2 where it is not known."""
    members = np.unique(atlas["member"].values) if "member" in atlas else np.zeros(1, int)
    names = (json.loads(atlas.attrs["linking"])["member"], *MEMBER_NAMES)
    if "member" in atlas and (
        name := next((n for n in names if n in rows.dataset.variables), None)
    ):
        column = pd.Series(on_rows(rows.dataset, name, rows.sizes), range(len(rows.fixes["x"])))
        return pd.to_numeric(column, errors="coerce").fillna(-2).to_numpy(np.int64)
    if len(members) > 1:
        raise DriftscaleError(
            f"The atlas holds several runs of an ensemble, and {rows.name} does not say which each "
            "row is of. Add a column 'member', or select one run's eddies with the accessor."
        )
    return np.full(len(rows.fixes["x"]), members.max(initial=0))
