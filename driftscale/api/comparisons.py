"""The functions that set an atlas beside altimetry and other observations."""

import xarray as xr

from ..accessor import Result, as_result
from ..options import LOCATING_RADII, Reading
from ..options.checks import or_default, plain, require_number
from ..pipeline.locating import locate_rows, write_located
from ..pipeline.matching import (
    AnyAltimetry,
    list_atlases,
    match_atlas,
    require_real_ocean,
)
from ..readers.observations import read_observations
from ..readers.sources import AnySource, files_among, list_items
from ..storage.layout import Layout
from ..storage.location import Location, PathLike
from ..storage.store import ATLAS
from ..storage.writing.atlas_formats import ATLAS_SUFFIXES, write_atlas
from ..storage.writing.outputs import reserved
from .products import checked_atlas, inputs_of


def match(
    atlas: PathLike | xr.Dataset,
    altimetry: AnyAltimetry,
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
) -> Result:
    """Say whether satellites saw each eddy, by testing its centre against their contours.

    Parameters
    ----------
    atlas : path, URL or Dataset
        What `driftscale.atlas` made.
    altimetry : path, URL, Dataset, or a list of them
        Atlases of META or py-eddy-tracker, as netCDF or Zarr, of one sense or of both. A path may
        be a folder or a glob.
    output : path or URL, optional
        A `.nc` or `.zarr` for the whole result, a `.csv` or `.parquet` with one row for each eddy,
        or a `.geojson` with those rows and the tracks.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The atlas, in which each `eddy` also has its `matched_share` of days inside a contour of
        its own sense (NaN where altimetry covers none), the `chance_share`, and the commonest
        `matched_track` (-1 for none) with its radius (km), speed (m/s), amplitude (m) and lifetime.

    Examples
    --------
    >>> import xarray as xr
    >>> eddies = driftscale.atlas(driftscale.analyze(drifters))
    >>> row = {"longitude": 320, "latitude": 35, "speed_radius": 40e3, "track": 7}
    >>> days = np.arange("2020-01-01", "2020-03-01", dtype="M8[D]")
    >>> cyclones = xr.Dataset({name: ("time", [value] * 60) for name, value in row.items()})
    >>> cyclones = cyclones.assign_coords(time=days).assign_attrs(title="Cyclonic")
    >>> matched = driftscale.match(eddies, cyclones)
    >>> matched.matched_share.values.tolist(), matched.matched_track.values.tolist()
    ([nan, 1.0], [-1, 7])
    """
    ours, others = checked_atlas(atlas), list_atlases(altimetry)
    require_real_ocean(
        Layout.of_store(ours), "The atlas" if isinstance(atlas, xr.Dataset) else Location.of(atlas)
    )
    inputs = inputs_of(atlas, ours) + files_among(others)
    with reserved(output, ATLAS_SUFFIXES, overwrite, inputs, ATLAS) as file:
        matched = match_atlas(ours, others)
    if file:
        write_atlas(matched, file)
    return as_result(matched)


def locate(
    atlas: PathLike | xr.Dataset,
    observations: AnySource,
    output: PathLike | None = None,
    *,
    reading: Reading | None = None,
    max_radii: float = LOCATING_RADII,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find the eddy that each observation was made in, and its offset from the centre.

    Parameters
    ----------
    atlas : path, URL or Dataset
        What `driftscale.atlas` made.
    observations : path, URL, Dataset, DataFrame, or a list of them
        Anything with times and positions, in any supported format: profiles, stations, tagged
        animals or other drifters. It is read into memory.
    output : path or URL, optional
        A `.csv` or `.parquet` table to write, or a `.nc`, which also keeps the levels of profiles.
    reading : Reading, optional
        What the observations do not say about their times and positions.
    max_radii : float
        How far from its centre an eddy reaches, in radii of its widest orbit.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        Every row, in order and with its own variables, and with its `eddy_id` (-1 for none),
        `eddy_sense`, `offset_east` and `offset_north` (km) and `offset_radii`. A row whose time or
        position cannot be used is not `readable`. Use `.to_dataframe()` for a table.

    Examples
    --------
    >>> import pandas as pd
    >>> eddies = driftscale.atlas(driftscale.analyze(drifters))
    >>> stations = pd.DataFrame({"time": "2020-02-01", "lon": -40, "lat": [35.09, 37]})
    >>> found = driftscale.locate(eddies, stations)
    >>> found.eddy_sense.values.tolist(), found.offset_north.values.round().tolist()
    (['cyclone', ''], [10.0, nan])
    """
    require_number("max_radii", plain(max_radii), above=0, at_most=100)
    ours, items = checked_atlas(atlas), list_items(observations)
    inputs = inputs_of(atlas, ours) + files_among(items)
    with reserved(output, (".csv", ".parquet", ".nc"), overwrite, inputs) as file:
        reading = or_default(reading, Reading)
        rows = read_observations(items, reading)
        located = locate_rows(ours, rows, reading, float(max_radii))
    if file:
        write_located(located, rows, file)
    return located
