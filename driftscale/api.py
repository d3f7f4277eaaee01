"""The functions behind the commands. Each takes paths, URLs or Datasets, and returns a Dataset.

They use the active Dask client if there is one, and the local cores otherwise. Stores come
back lazily: values are read when they are used.
"""

from dataclasses import replace

import xarray as xr

from .checking import require_number
from .options import DEFAULT_EXPONENT, Bins, Cleaning, Execution, Filters, Reading, Selection
from .pipeline.stores import Request, write_store
from .qg.parameters import Jet
from .readers.sources import AnySource, stored_trajectories
from .settings import Settings, as_settings
from .storage.location import Location, PathLike, output_location
from .storage.ridge_store import RidgeSource, RidgeStore
from .storage.store import RIDGES, open_store


def ingest(
    source: AnySource,
    output: PathLike | None = None,
    *,
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Read and clean trajectories into a store, temporary if there is no `output`.

    `source` is a path, folder, glob, URL, Dataset or DataFrame, or a list of them.
    """
    store = output_location(output)
    write_store(
        source,
        store,
        Request(reading or Reading(), cleaning, selection or Selection(), None),
        execution,
        overwrite,
    )
    return open_store(store)


def open_trajectories(
    source: AnySource,
    *,
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
) -> xr.Dataset:
    """Clean trajectories from anything that `ingest` takes.

    A trajectory store is opened as it is; a ridge store gives the trajectories that were
    analysed, with the outcome of each. Anything else goes through a temporary store.
    """
    if (
        not (reading or cleaning or selection)
        and (stored := stored_trajectories(source)) is not None
    ):
        return stored
    return ingest(source, reading=reading, cleaning=cleaning, selection=selection)


def analyze(
    source: AnySource,
    output: PathLike | None = None,
    *,
    settings: Settings | str = "eddies",
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find the ridges in anything that `ingest` takes, and write a ridge store.

    `settings` may be a preset's name. With no `output` the store is temporary. If the
    output holds an interrupted run of the same job, that run is resumed.
    """
    store = output_location(output)
    request = Request(
        reading or Reading(), cleaning, selection or Selection(), as_settings(settings)
    )
    write_store(source, store, request, execution, overwrite)
    return open_store(store)


def open_ridges(path: PathLike) -> xr.Dataset:
    """Open a ridge store, checking that it is whole and of a known format."""
    return open_store(path, RIDGES)


def significance(
    ridges: RidgeSource,
    *,
    copies: int | None = None,
    seed: int = 0,
    exponent: float = DEFAULT_EXPONENT,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add `false_discovery_rate` to a ridge store, from noise `copies` of each trajectory.

    The default is 10 copies, or for a small input as many as make a million samples, up to 1,000.
    A ridge's score is its cycles times |mean circularity| to the power `exponent`.
    """
    from .pipeline.significance import NoiseTest, add_significance, default_copies

    store = RidgeStore(ridges)
    copies = default_copies(store) if copies is None else copies
    require_number("copies", copies, at_least=1, at_most=10_000, whole=True)
    require_number("seed", seed, at_least=0, whole=True)
    require_number("exponent", exponent, at_least=0, at_most=20)
    add_significance(
        store, NoiseTest(int(copies), int(seed), float(exponent)), execution, overwrite
    )
    assert store.location is not None
    return open_store(store.location)


def climatology(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    bins: Bins | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """The R/V plane and the maps, written to a `.nc` or `.zarr` `output` if given."""
    from .climatologies.export import check_file, write_climatology
    from .climatologies.reduction import reduce_ridges

    store = RidgeStore(ridges)
    if output is not None:
        check_file(Location.of(output), (".nc", ".zarr"), overwrite, store.location)
    result = reduce_ridges(store, filters or Filters(), bins or Bins(), execution)
    if output is not None:
        write_climatology(result, Location.of(output))
    return result


def census(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """One row for each ridge, written to a `.csv`, `.parquet` or `.geojson` `output` if given.

    GeoJSON holds the tracks of the centres, of eddies alone unless `filters` names classes.
    """
    from .climatologies.census import take_census
    from .climatologies.export import check_file, write_geojson, write_table

    store, filters = RidgeStore(ridges), filters or Filters()
    if output is None:
        return take_census(store, filters, execution)
    file = Location.of(output)
    check_file(file, (".csv", ".parquet", ".geojson"), overwrite, store.location)
    if file.name.lower().endswith(".geojson"):
        filters = replace(filters, classes=filters.classes or ("cyclone", "anticyclone"))
        write_geojson(store, filters, file)
        return take_census(store, filters, execution)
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
    """Write one self-contained HTML file, and return the climatology that it shows.

    If the store has false discovery rates and `filters` sets no limit, the limit is 0.1.
    """
    from .climatologies.export import check_file
    from .reporting.page import write_report

    store = RidgeStore(ridges)
    check_file(Location.of(output), (".html", ".htm"), overwrite, store.location)
    return write_report(store, Location.of(output), filters or Filters(), execution)


def simulate(
    output: PathLike | None = None,
    *,
    jet: Jet | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run the quasigeostrophic model into a trajectory store, with PV in its `fields` group."""
    from .pipeline.simulation import write_simulation

    store = output_location(output)
    write_simulation(jet or Jet(), store, execution, overwrite)
    return open_store(store)


def validate(
    trajectories: PathLike | None = None,
    *,
    settings: Settings | str = "lilly2011",
    seed: int = 0,
    execution: Execution | None = None,
) -> xr.Dataset:
    """Check the analysis against a fresh run of the model, or a store from `simulate`.

    Each `check` has its `value`, its bounds `low` and `high`, and whether it `passed`.
    """
    from .validation.checks import run_checks

    return run_checks(trajectories, as_settings(settings), seed, execution)


def info(path: PathLike) -> str:
    """What a store or a climatology holds, and what was done to make it, as text."""
    from .reporting.text import describe_path

    return describe_path(Location.of(path))
