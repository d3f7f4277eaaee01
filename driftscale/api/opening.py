"""The functions that open what driftscale wrote, and describe that or any input."""

import os

import xarray as xr

from ..accessor import Result, as_result
from ..errors import errors_naming
from ..options import Cleaning, Reading, Selection
from ..options.checks import or_default
from ..readers.preview import preview
from ..readers.sources import AnySource, stored_trajectories
from ..reporting.previews import describe_preview
from ..reporting.steps import made_by
from ..reporting.text import describe
from ..storage.attributes import KIND
from ..storage.backends.zarr_access import Chunks, chunked
from ..storage.location import Location, PathLike
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.rows import as_ragged, origin, require_matching_rows
from ..storage.store import RIDGES, TRAJECTORIES, is_result, open_result
from .products import checked_atlas
from .stores import ingest


def open_trajectories(
    source: AnySource,
    *,
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
    chunks: Chunks = None,
) -> Result:
    """Clean trajectories from anything that `ingest` takes, or from ridges.

    A trajectory store is opened as it is. Ridges give the trajectories that were analysed, with
    the `status` of each. Anything else goes through a temporary store.

    Parameters
    ----------
    source : path, URL, Dataset, DataFrame, or a list of them
        Trajectories in any supported format. A path may be a folder or a glob, and "gdp1h" and
        "gdp6h" name the Global Drifter Program's public stores.
    reading : Reading, optional
        What the files do not say about themselves, and other variables to keep.
    cleaning : Cleaning, optional
        How raw fixes become evenly sampled segments. A driftscale store is cleaned again only if
        this is given.
    selection : Selection, optional
        The ids, places, times and drogue status to use.
    chunks : int, dict or "auto", optional
        Back the variables with Dask arrays, as xarray does. {} gives the chunks that are on disk.

    Returns
    -------
    xarray.Dataset
        As for `ingest`.

    Examples
    --------
    >>> driftscale.open_trajectories(driftscale.analyze(drifters)).status.values.tolist()
    ['analysed', 'analysed']
    """
    stored: xr.Dataset | None
    if isinstance(source, xr.Dataset) and source.attrs.get(KIND) == RIDGES:
        source = stored = RidgeStore(source).decoded_tracks()
    else:
        stored = stored_trajectories(source)
    if stored is None or reading or cleaning or selection:
        stored = ingest(source, reading=reading, cleaning=cleaning, selection=selection)
    return as_result(chunked(stored, chunks))


def open_ridges(path: RidgeSource, *, chunks: Chunks = None) -> Result:
    """Open a ridge store, checking that it is whole and of a known format.

    Parameters
    ----------
    path : path, URL or Dataset
        A ridge store, or ridges that were saved with `to_zarr` or `to_netcdf`. A Dataset is
        checked and returned.
    chunks : int, dict or "auto", optional
        Back the variables with Dask arrays, as xarray does. {} gives the chunks that are on disk.

    Returns
    -------
    xarray.Dataset
        As for `analyze`.

    Examples
    --------
    >>> _ = driftscale.analyze(drifters, "ridges.zarr")
    >>> driftscale.open_ridges("ridges.zarr").sizes["ridge"]
    2
    """
    is_lazy = chunks is not None
    ridges = path if isinstance(path, xr.Dataset) else open_result(path, RIDGES, lazily=is_lazy)
    RidgeStore(ridges if is_lazy else path)
    return as_result(chunked(ridges, chunks))


def open_atlas(path: PathLike | xr.Dataset, *, chunks: Chunks = None) -> Result:
    """Open an atlas, checking that it is whole. Without `chunks` it is read into memory.

    Parameters
    ----------
    path : path, URL or Dataset
        The `.nc` or `.zarr` that `atlas`, `match` or `run` wrote. A Dataset is checked and
        returned.
    chunks : int, dict or "auto", optional
        Back the variables with Dask arrays, as xarray does. {} gives the chunks that are on disk.

    Returns
    -------
    xarray.Dataset
        As for `atlas`.

    Examples
    --------
    >>> _ = driftscale.atlas(driftscale.analyze(drifters), "atlas.nc")
    >>> driftscale.open_atlas("atlas.nc").eddy_id.values.tolist()
    [0, 1]
    """
    return as_result(chunked(checked_atlas(path, lazily=chunks is not None), chunks))


def info(
    path: AnySource, *, reading: Reading | None = None, cleaning: Cleaning | None = None
) -> str:
    """Say what a result of driftscale holds, or how any other input would be read.

    Of a result it also gives the steps that made it. Of an input it gives the format, the column
    for each role, the units, zone and sign, the first fixes, the sampling, and what cleaning would
    do. Only the start of the first file is read.

    Parameters
    ----------
    path : path, URL, Dataset, DataFrame, or a list of them
        Trajectories, ridges, an atlas or a climatology from driftscale, or anything that `ingest`
        takes.
    reading : Reading, optional
        What an input does not say about itself.
    cleaning : Cleaning, optional
        The rules to try on an input.

    Returns
    -------
    str
        A few aligned lines.

    Examples
    --------
    >>> print(driftscale.info(driftscale.ingest(drifters)))
    the Dataset: trajectories, format 2
      Source        the DataFrame
      Read as       DataFrame
    ...
      Trajectories  2
      Fixes         2,880 read, 2,880 kept
    ...
    """
    if isinstance(path, str | os.PathLike) and is_result(location := Location.of(path)):
        with errors_naming(location):
            result = as_ragged(open_result(location))
            return describe(result, str(location), made_by(result))
    if not isinstance(path, xr.Dataset) or KIND not in path.attrs:
        return describe_preview(
            preview(path, or_default(reading, Reading), or_default(cleaning, Cleaning))
        )
    if path.attrs[KIND] in (RIDGES, TRAJECTORIES):
        path = as_ragged(path)
        require_matching_rows(path, origin(path))
    return describe(path, "the Dataset", made_by(path))
