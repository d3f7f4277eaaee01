"""The functions that take a whole census, and those that follow its options afterwards."""

import inspect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..accessor import Result, as_result
from ..core.tables import Floats
from ..errors import DriftscaleError
from ..options import (
    ORBIT_PERIODS,
    ORBIT_SPEEDS,
    USUAL_FDR,
    Bins,
    Cleaning,
    Credit,
    Execution,
    Filters,
    Linking,
    Reading,
    Selection,
    Settings,
    as_settings,
)
from ..options.checks import from_record, or_default, plain, require_number
from ..pipeline.analysis import Request
from ..pipeline.climatology import reduce_ridges
from ..pipeline.completeness import measure_completeness, record_completeness
from ..pipeline.matching import (
    AnyAltimetry,
    check_atlases,
    list_atlases,
    match_if_possible,
    require_real_ocean,
)
from ..pipeline.report import as_in_run, drawing_of, eddies_among, filters_for, write_page
from ..pipeline.run import PRODUCTS, CensusOptions, run_all
from ..pipeline.run_record import Run, option, ridges_and_run
from ..progress import log
from ..readers.sources import AnySource
from ..reporting.page.drawing import Drawing
from ..storage.location import Location, PathLike
from ..storage.ridge_store import RidgeSource
from ..storage.store import ATLAS, RUN_RECORD, open_result
from ..storage.variables import PROBABILITY
from ..storage.writing.atlas_formats import TABLES
from ..storage.writing.formats import write_table
from ..storage.writing.outputs import reserved
from .products import inputs_of
from .stores import noise_options

_NOT_RECORDED = {"source", "output", "execution", "overwrite"}


def run(
    source: AnySource,
    output: PathLike,
    *,
    settings: Settings | str = "eddies",
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
    filters: Filters | None = None,
    linking: Linking | None = None,
    bins: Bins | None = None,
    copies: int | None = None,
    seed: int = 0,
    wind: bool = True,
    altimetry: AnyAltimetry | None = None,
    credit: Credit | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Take a census of eddies: read, analyse, judge, link, reduce and report.

    Each group of options may also be a dict of its fields, so that the `options` in a `run.json`
    can be passed as they are.

    Parameters
    ----------
    source : path, URL, Dataset, DataFrame, or a list of them
        Trajectories in any supported format. A path may be a folder or a glob, and "gdp1h" and
        "gdp6h" name the Global Drifter Program's public stores.
    output : path or URL
        The folder for `ridges.zarr`, `atlas.nc`, `eddies.csv`, `climatology.nc` and `report.html`,
        and for `run.json`, which records the options and versions. If it holds an interrupted run
        of the same job, that run resumes.
    settings : Settings or str
        How ridges are found, or the name of a preset: "eddies" or "lilly2011".
    reading : Reading, optional
        What the files do not say about themselves, and other variables to keep.
    cleaning : Cleaning, optional
        How raw fixes become evenly sampled segments.
    selection : Selection, optional
        The ids, places, times and drogue status to analyse.
    filters : Filters, optional
        Which ridges count. Unless another limit is set here, they are those with a false discovery
        rate of at most 0.1.
    linking : Linking, optional
        The rules by which ridges are joined into eddies.
    bins : Bins, optional
        The bins of the plane and the cells of the maps. By default they suit the data.
    copies : int, optional
        Noise copies of each trajectory. By default the amount suits the input.
    seed : int
        Fixes the noise.
    wind : bool
        Whether to ask drifters far away if they made the same loops, which are then the wind's.
    altimetry : path, URL, Dataset, or a list of them, optional
        Atlases of eddies from altimetry, to set the eddies beside as `match` does. If they are of
        other years or seas, a warning and the page say so.
    credit : Credit, optional
        The creator, licence and DOI to put in the attributes of the atlas and the climatology.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace results that driftscale wrote earlier. They stay until the new are whole.

    Returns
    -------
    xarray.Dataset
        The atlas, as for `atlas`.

    Examples
    --------
    >>> eddies = driftscale.run(drifters, "results", copies=100)
    >>> eddies.cyclonic.values.tolist(), eddies.outer_radius.values.round().tolist()
    ([False, True], [10.0, 20.0])
    """
    folder, filters = Location.of(output), or_default(from_record(filters, Filters), Filters)
    filters = replace(
        filters, max_false_discovery_rate=filters.max_false_discovery_rate or USUAL_FDR
    )
    request = Request.of(
        from_record(reading, Reading),
        from_record(cleaning, Cleaning),
        from_record(selection, Selection),
        as_settings(from_record(settings, Settings)),
    )
    census = CensusOptions(
        noise_options(copies, seed, wind),
        filters,
        or_default(from_record(linking, Linking), Linking),
        or_default(from_record(bins, Bins), Bins),
        [] if altimetry is None else list_atlases(altimetry),
        or_default(from_record(credit, Credit), Credit),
    )
    run_all(source, folder, request, census, execution, overwrite)
    return as_result(open_result(folder / PRODUCTS[0], ATLAS))


def repeat(
    record: PathLike,
    output: PathLike,
    *,
    source: AnySource | None = None,
    altimetry: AnyAltimetry | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Repeat a run from its record, with a warning if the results are not the same.

    Parameters
    ----------
    record : path or URL
        The `run.json` that `run` wrote, or its folder.
    output : path or URL
        The folder for the new results, as for `run`.
    source : path, URL, Dataset, DataFrame, or a list of them, optional
        The trajectories, if they are no longer where the record says.
    altimetry : path, URL, Dataset, or a list of them, optional
        Likewise the atlases from altimetry.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace results that driftscale wrote earlier. They stay until the new are whole.

    Returns
    -------
    xarray.Dataset
        The atlas, as for `atlas`.

    Examples
    --------
    >>> drifters.to_csv("drifters.csv", index=False)
    >>> first = driftscale.run("drifters.csv", "results", copies=20)
    >>> driftscale.repeat("results", "again").equals(first)
    True
    """
    given = Location.of(record)
    earlier = Run.recorded_in(given) or Run.recorded_in(given / RUN_RECORD)
    if earlier is None:
        raise DriftscaleError(
            f"{given} is no record of a finished run. Give the run.json that `driftscale.run` "
            "wrote, or its folder."
        )
    options = dict(earlier.options)
    if unknown := options.keys() - (inspect.signature(run).parameters.keys() - _NOT_RECORDED):
        raise DriftscaleError(
            f"{given} has options that this release lacks: {', '.join(sorted(unknown))}. "
            "Upgrade driftscale."
        )
    if altimetry is not None or "altimetry" in options:
        options["altimetry"] = earlier.inputs("altimetry") if altimetry is None else altimetry
    source = earlier.inputs("source") if source is None else source
    atlas = run(source, output, **options, execution=execution, overwrite=overwrite)
    earlier.compare_with(Location.of(output))
    return atlas


def report(
    ridges: RidgeSource,
    output: PathLike,
    *,
    filters: Filters | None = None,
    altimetry: AnyAltimetry | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Write one HTML page that opens offline, with the eddies on a map and in a table to explore.

    The page of a run's ridges has that run's filters, rules of linking, bins and altimetry.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A run's folder, a ridge store, what `analyze` or `analyze_trajectory` returns, or a part of
        it that `ridges.driftscale` selected.
    output : path or URL
        The `.html` file to write.
    filters : Filters, optional
        Which ridges count, in place of the run's filters. If the ridges have false discovery rates
        and no limit is set here, the limit is the run's, or else 0.1.
    altimetry : path, URL, Dataset, or a list of them, optional
        Atlases of eddies from altimetry, to set the eddies beside as `match` does. If they are of
        other years or seas, a warning and the page say so.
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
    store, earlier = ridges_and_run(ridges)
    linking, bins = option(earlier, Linking), option(earlier, Bins)
    filters = filters_for(store, earlier, filters)
    others = [] if altimetry is None else list_atlases(altimetry)
    if check_atlases(others).digests:
        require_real_ocean(store.layout, store.name)
    with reserved(
        output, (".html", ".htm"), overwrite, inputs_of(store.location or ridges, store.dataset)
    ):
        store.require_tracks()
        shown = reduce_ridges(store, filters, bins, execution)
        linked = eddies_among(store, filters, linking, execution)
        linked = (
            as_in_run(linked, earlier, others) if earlier else match_if_possible(linked, others)
        )
    page, drawing = Location.of(output), Drawing.in_python()
    if store.location and not isinstance(ridges, xr.Dataset):
        drawing = drawing_of(store, earlier, filters, page)
    write_page(store, linked, shown, filters, page, drawing)
    return shown


def completeness(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    orbits: int | None = None,
    periods: Sequence[float] = ORBIT_PERIODS,
    speeds: Sequence[float] = ORBIT_SPEEDS,
    max_false_discovery_rate: float | None = None,
    seed: int = 0,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add orbits of both senses to a sample of the tracks, and say what share of them is found.

    Each orbit is a circle of 3 to 8 cycles. The result for a whole store is also kept in the store,
    in place of any earlier one, and `report` shows it. The store's tracks are not changed.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A run's folder, a ridge store that `significance` has judged, or a part of it that
        `ridges.driftscale` selected. Of a run's ridges, the run's classes and their rules apply.
    output : path or URL, optional
        A `.csv` or `.parquet` table to write.
    orbits : int, optional
        How many tracks get an orbit. A track may be used several times, and one that is too short
        gets none. By default there are 2,000, or as many as hold 10 million samples.
    periods, speeds : sequence of float
        The edges of the bins, in days and in m/s.
    max_false_discovery_rate : float, optional
        An orbit is found if its ridge has at most this rate. The default is the run's, or else 0.1.
    seed : int
        Fixes the sample, the orbits and the noise.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace the table.

    Returns
    -------
    xarray.Dataset
        By `sense`, `period` (days) and `speed` (m/s): the orbits `added`, the `share_on_ridge`, and
        the `share_found` with its `share_found_error`.

    Examples
    --------
    >>> ridges = driftscale.significance(driftscale.analyze(drifters))
    >>> found = driftscale.completeness(ridges, orbits=20, periods=[3, 5], speeds=[0.5, 1])
    >>> found.sense.values.tolist(), int(found.added.sum())
    (['cyclone', 'anticyclone'], 20)
    """
    orbits, seed = plain((orbits, seed))
    if orbits is not None:
        require_number("orbits", orbits, at_least=1, at_most=1_000_000, whole=True)
    require_number("seed", seed, at_least=0, whole=True)
    bins = _edges("periods", periods), _edges("speeds", speeds)
    store, earlier = ridges_and_run(ridges)
    filters, rate = option(earlier, Filters), max_false_discovery_rate
    rate = (filters.max_false_discovery_rate or USUAL_FDR) if rate is None else rate
    filters = replace(filters, max_false_discovery_rate=rate)
    if PROBABILITY not in store.dataset:
        raise DriftscaleError(
            f"{store.name} has not been judged by this release's test. Run "
            "`driftscale.significance` on it first, with `overwrite=True` if it has older rates."
        )
    with reserved(
        output, TABLES[:2], overwrite, inputs_of(store.location or ridges, store.dataset)
    ) as file:
        result = measure_completeness(store, orbits, bins, filters, seed, execution)
    if file is not None:
        write_table(result, file)
    if store.is_whole and not store.subset.steps:
        try:
            record_completeness(store, result)
        except DriftscaleError as error:
            log.warning("The report will not show this, as it is not in the store. %s", error)
    return result


def _edges(name: str, given: Sequence[float]) -> Floats:
    values = plain(given)
    for value in values if isinstance(values, tuple) else [values]:
        require_number(f"Each of the {name}", value, above=0)
    edges = np.array(values, float, ndmin=1)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise DriftscaleError(f"{name} must be two or more rising edges of bins, not {given!r}.")
    return edges
