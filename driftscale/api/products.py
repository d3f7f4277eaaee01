"""The functions that reduce ridges to climatologies, tables and reports."""

from dataclasses import replace

import xarray as xr

from ..climatologies.census import take_census
from ..climatologies.export import check_file, write_climatology, write_geojson, write_table
from ..climatologies.reduction import reduce_ridges
from ..options import USUAL_RATE, Bins, Execution, Filters
from ..ridge_classes import EDDY_CLASSES
from ..storage.location import Location, PathLike
from ..storage.ridge_store import RidgeSource, RidgeStore

_EDDIES_REPORTED = 15


def climatology(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    bins: Bins | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Reduce ridges to histograms on the radius/velocity plane, and to maps.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    output : path or URL, optional
        A `.nc` or `.zarr` to write the result to.
    filters : Filters, optional
        Which ridges count. By default all do, significant or not.
    bins : Bins, optional
        The bins of the plane and the cells of the maps. By default they suit the data.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        `rv_count`, `rv_days` and `median_eccentricity` by `radius` (km) and `velocity` (m/s,
        cyclonic positive), and maps such as `drifter_days` and `eddy_occurrence` (a share of time).

    Examples
    --------
    >>> result = driftscale.climatology(driftscale.analyze(drifters))
    >>> round(float(result.drifter_days.sum()))
    120
    """
    store, file = RidgeStore(ridges), None if output is None else Location.of(output)
    if file is not None:
        check_file(file, (".nc", ".zarr"), overwrite, store.location)
    result = reduce_ridges(store, filters or Filters(), bins or Bins(), execution)
    if file is not None:
        write_climatology(result, file)
    return result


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
    store, filters = RidgeStore(ridges), filters or Filters()
    if output is None:
        return take_census(store, filters, execution)
    file = Location.of(output)
    check_file(file, (".csv", ".parquet", ".geojson"), overwrite, store.location)
    if file.name.lower().endswith(".geojson"):
        return write_geojson(store, _eddies_by_default(filters), file)
    result = take_census(store, filters, execution)
    write_table(result, file)
    return result


def report(
    ridges: RidgeSource,
    output: PathLike,
    *,
    filters: Filters | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Write one HTML page that opens offline, with maps, the R/V plane and the strongest eddies.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    output : path or URL
        The `.html` file to write.
    filters : Filters, optional
        Which ridges count. If the ridges have false discovery rates and no limit is set here,
        the limit is 0.1.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The climatology that the page shows.

    Examples
    --------
    >>> shown = driftscale.report(driftscale.analyze(drifters), "report.html")
    >>> shown.attrs["significance"]
    'not applied: ridges made by turbulence alone are included'
    """
    from ..reporting.page import write_report  # Matplotlib is slow to import.

    store, file, filters = RidgeStore(ridges), Location.of(output), filters or Filters()
    check_file(file, (".html", ".htm"), overwrite, store.location)
    store.require_tracks()
    if "false_discovery_rate" in store.dataset and filters.max_false_discovery_rate is None:
        filters = replace(filters, max_false_discovery_rate=USUAL_RATE)
    shown = reduce_ridges(store, filters, Bins(), execution)
    eddies = take_census(store, _eddies_by_default(filters), execution, _EDDIES_REPORTED)
    write_report(store, shown, eddies, file)
    return shown


def _eddies_by_default(filters: Filters) -> Filters:
    return replace(filters, classes=filters.classes or EDDY_CLASSES)
