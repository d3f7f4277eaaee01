"""The functions that set an atlas beside altimetry and other observations."""

import xarray as xr

from ..accessor import Result, as_result
from ..pipeline.matching import (
    AnyAltimetry,
    files_among,
    list_atlases,
    match_atlas,
    require_real_ocean,
)
from ..progress import log
from ..storage.layout import Layout
from ..storage.location import Location, PathLike
from ..storage.store import ATLAS
from ..storage.upgrade import outdated_tracks
from ..storage.writing.atlas_formats import ATLAS_SUFFIXES, write_atlas
from ..storage.writing.outputs import reserved
from .products import inputs_of, require_atlas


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
    ours, others = _as_atlas(atlas), list_atlases(altimetry)
    require_real_ocean(
        Layout.of_store(ours), "The atlas" if isinstance(atlas, xr.Dataset) else Location.of(atlas)
    )
    inputs = inputs_of(atlas, ours) + files_among(others)
    with reserved(output, ATLAS_SUFFIXES, overwrite, inputs, ATLAS) as file:
        matched = match_atlas(ours, others)
    if file:
        write_atlas(matched, file)
    return as_result(matched)


def _as_atlas(given: PathLike | xr.Dataset) -> xr.Dataset:
    atlas = require_atlas(given)
    for text in outdated_tracks(atlas):
        log.warning("%s", text)
    return atlas
