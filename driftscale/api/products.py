"""The functions that reduce ridges to atlases, climatologies and tables."""

import json
import os
from dataclasses import replace

import xarray as xr

from ..accessor import Result, as_result
from ..climatologies.energy import ENERGY_CLIMATOLOGY
from ..eddies.climatology import EDDY_CLIMATOLOGY
from ..errors import DriftscaleError
from ..options import (
    EDDY_CLASSES,
    Bins,
    Credit,
    Execution,
    Filters,
    Linking,
)
from ..options.checks import or_default
from ..pipeline.atlas import build_atlas
from ..pipeline.census import list_ridges, write_ridge_tracks
from ..pipeline.climatology import reduce_atlas, reduce_ridges
from ..pipeline.energy import reduce_parts
from ..progress import log
from ..storage.attributes import KIND, SEPARATED, SOURCES
from ..storage.discovery import credited
from ..storage.location import Location, PathLike
from ..storage.parts_store import PartsStore
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.rows import require_matching_rows
from ..storage.store import ATLAS, RIDGES, TRAJECTORIES, open_result
from ..storage.upgrade import is_unlabelled_ensemble, outdated_tracks, up_to_date
from ..storage.writing.atlas_formats import ATLAS_SUFFIXES, TABLES, write_atlas, write_outlines
from ..storage.writing.formats import require_sphere, write_dataset, write_table
from ..storage.writing.outputs import check_file, reserved


def atlas(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    linking: Linking | None = None,
    meta: bool = False,
    outlines: bool = False,
    credit: Credit | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Join the ridges that share a centre into eddies, across drifters and through silences.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected. An atlas is taken as it is, to write it in another format.
    output : path or URL, optional
        A `.nc` or `.zarr` for the whole atlas, a `.csv` or `.parquet` with one row for each eddy,
        or a `.geojson` with those rows and the tracks.
    filters : Filters, optional
        Which ridges are linked. If the ridges have false discovery rates and no limit is set here,
        the limit is 0.1.
    linking : Linking, optional
        The rules by which they are joined.
    meta : bool
        Whether to write the `.nc` in the layout of the META atlases, for py-eddy-tracker.
    outlines : bool
        Whether the `.geojson` holds each observed day's ellipse, in place of the tracks.
    credit : Credit, optional
        The creator, licence and DOI for its attributes. They can be added to a finished atlas.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        Each `eddy` has its sense, dates, drift (m/s), `peak_radius` (km), `peak_speed` (m/s) and
        more. Its daily track lies along `obs`, ragged by `rowsize`. Each `visit` is one drifter's
        stay in one eddy, and each `profile` bin is one point of an eddy's speed against radius.

    Examples
    --------
    >>> eddies = driftscale.atlas(driftscale.analyze(drifters))
    >>> eddies.cyclonic.values.tolist(), eddies.outer_radius.values.round().tolist()
    ([False, True], [10.0, 20.0])
    >>> eddies.visit_trajectory_id.values.tolist()
    ['b', 'a']
    """
    given, credit = given_atlas(ridges, filters, linking), or_default(credit, Credit)
    source = RidgeStore(ridges) if given is None else given
    dataset = source.dataset if isinstance(source, RidgeStore) else source
    if meta and outlines:
        raise DriftscaleError("Give `meta=True` or `outlines=True`, not both.")
    suffixes = (".nc",) if meta else (".geojson",) if outlines else ATLAS_SUFFIXES
    inputs = inputs_of(ridges, dataset)
    with reserved(output, suffixes, overwrite, inputs, ATLAS) as file:
        if file and (meta or file.name.lower().endswith(".geojson")):
            require_sphere(dataset, inputs, "META's layout" if meta else "GeoJSON")
        if isinstance(source, RidgeStore):
            filters, linking = or_default(filters, Filters), or_default(linking, Linking)
            if is_unlabelled_ensemble(dataset) and not linking.member:
                raise DriftscaleError(
                    f"{source.name} comes from an ensemble, but does not say which member each "
                    "particle is in. Analyse the simulation again."
                )
            dataset = build_atlas(source, filters, linking, execution)
    dataset = credited(dataset, credit)
    if file and outlines:
        write_outlines(dataset, file)
    elif file:
        write_atlas(dataset, file, meta)
    return as_result(dataset)


def climatology(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    bins: Bins | None = None,
    by: str | None = None,
    credit: Credit | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Reduce ridges to the R/V plane and maps; or map an atlas's eddies, or the energy of parts.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected. It may also be an atlas, which has been filtered already, or
        what `separate` made, which takes only a selection.
    output : path or URL, optional
        A `.nc` or `.zarr` to write the result to.
    filters : Filters, optional
        Which ridges count. By default all do, significant or not.
    bins : Bins, optional
        The bins of the plane and the cells of the maps. By default they suit the data.
    by : {"month", "season", "year"}, optional
        Give the result a dimension of this name. Seasons are "DJF", "MAM", "JJA" and "SON".
    credit : Credit, optional
        The creator, licence and DOI to put in its attributes.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        `rv_count`, `rv_days` and `median_eccentricity` by `radius` (km) and `velocity` (m/s,
        cyclonic positive), and maps such as `drifter_days` and `eddy_occurrence` (a share of time).
        An atlas gives maps of `eddy_count`, `polarity`, `drift_east` and `drift_north` (m/s), and
        counts by `radius` (km), `speed` (m/s) and `lifetime` (days), with each eddy counted once.
        Parts give maps such as `kinetic_energy_eddy` (m²/s²) and `energy_share_eddy`, with errors.

    Examples
    --------
    >>> result = driftscale.climatology(driftscale.analyze(drifters))
    >>> round(float(result.drifter_days.sum()))
    120
    >>> monthly = driftscale.climatology(driftscale.analyze(drifters), by="month")
    >>> round(float(monthly.drifter_days.sel(month=2).sum()))
    58
    """
    credit = or_default(credit, Credit)
    result = climatology_for(output, ridges, filters, bins, by, execution, overwrite)
    result = credited(result, credit)
    if output is not None:
        write_dataset(result, Location.of(output))
    return result


def climatology_for(
    file: PathLike | None,
    ridges: RidgeSource,
    filters: Filters | None,
    bins: Bins | None,
    by: str | None,
    execution: Execution | None,
    overwrite: bool,
) -> xr.Dataset:
    """The climatology, once it is known that it may be written to `file`."""
    bins, suffixes = or_default(bins, Bins), (".nc", ".zarr")
    given = ridges if isinstance(ridges, xr.Dataset) else _open_reducible(ridges)
    inputs = inputs_of(ridges, given)
    if SEPARATED in given.attrs:
        with reserved(file, suffixes, overwrite, inputs, ENERGY_CLIMATOLOGY):
            return reduce_parts(
                PartsStore(given), or_default(filters, Filters), bins, by, execution
            )
    if (linked := given_atlas(given, filters)) is not None:
        with reserved(file, suffixes, overwrite, inputs, EDDY_CLIMATOLOGY):
            return reduce_atlas(linked, bins, by)
    store = RidgeStore(ridges)
    with reserved(file, suffixes, overwrite, inputs):
        return reduce_ridges(store, or_default(filters, Filters), bins, execution, by)


def _open_reducible(path: PathLike) -> xr.Dataset:
    dataset = open_result(path, (RIDGES, ATLAS, TRAJECTORIES))
    if dataset.attrs[KIND] == TRAJECTORIES and SEPARATED not in dataset.attrs:
        raise DriftscaleError(
            f"{Location.of(path)} holds trajectories alone. Find their ridges with "
            "`driftscale.analyze`."
        )
    return dataset


def census(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """List the ridges, one row each.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    output : path or URL, optional
        A `.csv` or `.parquet` table to write, or a `.geojson` with the tracks of the centres.
        GeoJSON holds cyclones and anticyclones alone, unless `filters` names classes.
    filters : Filters, optional
        Which ridges count. By default all do, significant or not.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The store's variables per ridge, with `ridge_class` as text and `mean_period` in days. The
        coordinate `ridge` is the index in the store. Use `.to_dataframe()` for a table.

    Examples
    --------
    >>> table = driftscale.census(driftscale.analyze(drifters)).to_dataframe()
    >>> table.ridge_class.tolist(), table.mean_period.round().tolist()
    (['cyclone', 'anticyclone'], [5.0, 3.0])
    """
    store, filters = RidgeStore(ridges), or_default(filters, Filters)
    inputs = inputs_of(ridges, store.dataset)
    if output is not None and (path := Location.of(output)).name.lower().endswith(".geojson"):
        check_file(path, TABLES, overwrite, inputs)
        require_sphere(store.dataset, inputs, "GeoJSON")
        eddies = replace(filters, classes=filters.classes or EDDY_CLASSES)
        return write_ridge_tracks(store, eddies, path, execution)
    with reserved(output, TABLES, overwrite, inputs) as file:
        result = list_ridges(store, filters, execution)
    if file:
        write_table(result, file)
    return result


def given_atlas(
    given: PathLike | xr.Dataset, *options: Filters | Linking | None, lazily: bool = False
) -> xr.Dataset | None:
    """The atlas, if that is what was given. It is too late for `options` to change one."""
    dataset = (
        given
        if isinstance(given, xr.Dataset)
        else open_result(given, (RIDGES, ATLAS), lazily=lazily)
    )
    if dataset.attrs.get(KIND) != ATLAS:
        return None
    dataset = up_to_date(dataset, "The atlas")
    require_matching_rows(dataset, None)
    if any(option not in (None, Filters(), Linking()) for option in options):
        raise DriftscaleError(
            "Filters and rules of linking act on ridges, and this is an atlas already. "
            "Give them to `driftscale.atlas` with the ridge store."
        )
    return dataset if lazily else dataset.compute()


def require_atlas(given: PathLike | xr.Dataset, lazily: bool = False) -> xr.Dataset:
    """The atlas that was given, where nothing else will do."""
    if (atlas := given_atlas(given, lazily=lazily)) is None:
        name = "The Dataset" if isinstance(given, xr.Dataset) else Location.of(given)
        raise DriftscaleError(
            f"{name} is no atlas, and this needs an atlas. Make one with `driftscale.atlas`."
        )
    return atlas


def checked_atlas(given: PathLike | xr.Dataset, lazily: bool = False) -> xr.Dataset:
    """The atlas that was given, with a warning if an earlier release made its tracks."""
    atlas = require_atlas(given, lazily)
    for text in outdated_tracks(atlas):
        log.warning("%s", text)
    return atlas


def inputs_of(given: PathLike | Location | xr.Dataset, dataset: xr.Dataset) -> list[Location]:
    """Where a result lies, and those files of its analysis that it names and that are here."""
    home = dataset.encoding.get("source") if isinstance(given, xr.Dataset) else given
    files = filter(os.path.isabs, json.loads(dataset.attrs.get(SOURCES, "[]")))
    home = home.address if isinstance(home, Location) else home
    return [Location.of(path) for path in (home, *filter(os.path.exists, files)) if path]
