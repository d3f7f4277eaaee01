"""The functions that write stores."""

from functools import partial
from typing import Any

from ..accessor import Result, as_result
from ..errors import DriftscaleError
from ..options import (
    DEFAULT_EXPONENT,
    Cleaning,
    Execution,
    Filters,
    Reading,
    Selection,
    Settings,
    as_settings,
)
from ..options.checks import or_default, plain, require_number
from ..pipeline.analysis import Request, write_store
from ..pipeline.runtime.scratch import output_location
from ..pipeline.separation import write_parts
from ..qg.parameters import Jet
from ..readers.sources import AnySource
from ..reporting.input_warnings import log_reading
from ..storage.backends.zarr_access import decoded
from ..storage.location import PathLike
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.store import open_store
from ..storage.variables import declared
from .products import inputs_of


def ingest(
    source: AnySource,
    output: PathLike | None = None,
    *,
    reading: Reading | None = None,
    cleaning: Cleaning | None = None,
    selection: Selection | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Read and clean trajectories into a store.

    Parameters
    ----------
    source : path, URL, Dataset, DataFrame, or a list of them
        Trajectories in any supported format. A path may be a folder or a glob, and "gdp1h" and
        "gdp6h" name the Global Drifter Program's public stores.
    output : path or URL, optional
        The Zarr store to write. If it holds an interrupted run of the same job, that run resumes.
        Without it, the store is temporary and lasts as long as the process.
    reading : Reading, optional
        What the files do not say about themselves, and other variables to keep.
    cleaning : Cleaning, optional
        How raw fixes become evenly sampled segments. A driftscale store is cleaned again only if
        this is given.
    selection : Selection, optional
        The ids, places, times and drogue status to use.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The store, unread. Each `traj` has its `id`, its `rowsize` and counts of what cleaning did.
        Each `obs` has a `time`, and `lon` and `lat` in degrees or `x` and `y` in km.

    Examples
    --------
    >>> tracks = driftscale.ingest(drifters, "tracks.zarr")
    >>> tracks.id.values.tolist(), tracks.rowsize.values.tolist()
    (['a', 'b'], [1440, 1440])
    """
    store = output_location(output, execution)
    request = Request.of(reading, cleaning, selection, None)
    write_store(source, store, request, execution, overwrite)
    return as_result(log_reading(open_store(store)))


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
) -> Result:
    """Read and clean trajectories, find their ridges, and write a ridge store.

    Parameters
    ----------
    source : path, URL, Dataset, DataFrame, or a list of them
        Trajectories in any supported format. A path may be a folder or a glob, and "gdp1h" and
        "gdp6h" name the Global Drifter Program's public stores.
    output : path or URL, optional
        The Zarr store to write. If it holds an interrupted run of the same job, that run resumes.
        Without it, the store is temporary and lasts as long as the process.
    settings : Settings or str
        How ridges are found, or the name of a preset: "eddies" or "lilly2011".
    reading : Reading, optional
        What the files do not say about themselves, and other variables to keep.
    cleaning : Cleaning, optional
        How raw fixes become evenly sampled segments. A driftscale store is cleaned again only if
        this is given.
    selection : Selection, optional
        The ids, places, times and drogue status to use.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The store, unread. Each `ridge` has its `trajectory_id`, its `rowsize` and summaries. Each
        `obs` is a ridge point, with its `frequency` (rad/day), `radius` (km), `velocity` (m/s,
        counterclockwise positive), `eccentricity` and more. Select with `ridges.driftscale`.

    Examples
    --------
    >>> ridges = driftscale.analyze(drifters, "ridges.zarr")
    >>> ridges.cyclonic.values.tolist()
    [True, False]
    >>> round(float(ridges.driftscale.sel("a").radius.median()))
    20
    """
    store = output_location(output, execution)
    request = Request.of(reading, cleaning, selection, as_settings(settings))
    write_store(source, store, request, execution, overwrite)
    return as_result(log_reading(open_store(store)))


def significance(
    ridges: RidgeSource,
    *,
    copies: int | None = None,
    seed: int = 0,
    exponent: float = DEFAULT_EXPONENT,
    wind: bool = True,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Say how likely each ridge is to be an eddy, and neither chance nor the wind.

    Chance is judged by analysing noise that resembles the tracks, and the wind by asking other
    drifters. The verdicts are written into the store. A part of one gets those of the whole.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    copies : int, optional
        Noise copies of each trajectory. A fifth as many more, of plain turbulence, judge the
        inertial loops and the tides. By default the amount suits the input: 100 copies of a
        float with 1,000 samples, 10 of 100,000 samples, and 1 of 5 million. Beyond 20 million,
        only a share of the records get a copy.
    seed : int
        Fixes the noise.
    exponent : float
        A ridge's score is its length in cycles, times |mean circularity| to this power, times the
        logarithm of one plus its power over the background's.
    wind : bool
        Whether to ask drifters far away if they made the same loops, which are then the wind's.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace rates that came from other options, or from an earlier release.

    Returns
    -------
    xarray.Dataset
        The ridges. Each cyclone or anticyclone has the `eddy_probability` that it is a vortex, its
        `wind_probability`, and the `shared_motion` that its `witness_count` of far drifters saw.
        Every ridge has a `false_discovery_rate`. Of the ridges at or under a rate, about that share
        are chance or wind, in each class and each sea. None is judged within 5° of the equator.

    Examples
    --------
    >>> ridges = driftscale.significance(driftscale.analyze(drifters), copies=100)
    >>> (ridges.false_discovery_rate <= 0.1).values.tolist()
    [True, True]
    >>> ridges.eddy_probability.values.round(1).tolist()
    [1.0, 1.0]
    """
    from ..pipeline.significance import add_significance, noise_test

    given = RidgeStore(ridges, to_judge=True)
    # Its verdicts must be of its own values, and not of a user's edits.
    store = given.on_disk(partial(output_location, None, execution))
    options = noise_options(copies, seed, wind)
    exponent = plain(exponent)
    require_number("exponent", exponent, at_least=0, at_most=20)
    test = noise_test(store, exponent=float(exponent), **options)
    add_significance(store, test, execution, overwrite)
    assert store.location is not None
    judged = open_store(store.location)
    if given.is_whole and not given.subset.steps:
        return as_result(judged)
    part = decoded(given.dataset)
    rows = part["ridge"].values if store.location == given.location else slice(None)
    verdicts = [name for name in declared("ridge", "significance") if name in judged]
    part = part.drop_vars(declared("ridge", "significance"), errors="ignore")
    return as_result(part.assign({name: judged[name].variable[rows] for name in verdicts}))


def noise_options(copies: int | None, seed: int, wind: bool) -> dict[str, Any]:
    """Check the options of the test, and return them as plain values."""
    copies, seed, wind = plain((copies, seed, wind))
    if not isinstance(wind, bool):
        raise DriftscaleError(f"`wind` must be True or False, but it is {wind!r}.")
    if copies is not None:
        require_number("copies", copies, at_least=1, at_most=10_000, whole=True)
    require_number("seed", seed, at_least=0, whole=True)
    return {"copies": copies, "seed": seed, "wind": wind}


def separate(
    ridges: RidgeSource,
    output: PathLike | None = None,
    *,
    filters: Filters | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Split every track into eddy, inertial, tidal and wave motion, and a residual.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    output : path or URL, optional
        The Zarr store to write. If it holds an interrupted run of the same job, that run resumes.
        Without it, the store is temporary and lasts as long as the process.
    filters : Filters, optional
        Which ridges are taken out of the residual, and which samples are written. The limit on the
        false discovery rate acts on eddies alone, and is 0.1 unless it is set here.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        A trajectory store, unread. Each `obs` has the velocity `u` (m/s), which is exactly the sum
        of `u_eddy`, `u_inertial`, `u_tidal`, `u_wave` and `u_residual`, and likewise `v`. The
        residual track is `residual_lon` and `residual_lat`, or `residual_x` and `residual_y` (km).

    Examples
    --------
    >>> parts = driftscale.separate(driftscale.analyze(drifters))
    >>> one = parts.driftscale.trajectory("a").sel(time="2020-02-01T00")
    >>> [round(float(np.hypot(one[f"u_{p}"], one[f"v_{p}"])), 2) for p in ("eddy", "residual")]
    [0.29, 0.0]
    """
    given = RidgeStore(ridges)
    store = output_location(output, execution, given.location)
    inputs = inputs_of(ridges, given.dataset)
    write_parts(given, store, or_default(filters, Filters), inputs, execution, overwrite)
    return as_result(open_store(store))


def simulate(
    output: PathLike | None = None,
    *,
    jet: Jet | None = None,
    execution: Execution | None = None,
    overwrite: bool = False,
) -> Result:
    """Run the paper's quasigeostrophic jet, with particles, into a trajectory store.

    Parameters
    ----------
    output : path or URL, optional
        The Zarr store to write. If it holds an interrupted run of the same job, that run resumes.
        Without it, the store is temporary and lasts as long as the process.
    jet : Jet, optional
        The model's parameters. The default is the paper's run, which takes about three minutes.
    execution : Execution, optional
        Where the work runs. It does not change the result.
    overwrite : bool
        Whether to replace an output that driftscale wrote earlier.

    Returns
    -------
    xarray.Dataset
        The store, unread. Each sample has `x` and `y` (km), and the true `u` and `v` (m/s) and
        `vorticity` (1/s). Snapshots of potential vorticity are in the store's group `fields`.

    Examples
    --------
    >>> tracks = driftscale.simulate(jet=driftscale.Jet(resolution=32, days=2, particles=3))
    >>> tracks.rowsize.values.tolist()
    [12, 12, 12]
    """
    from ..pipeline.simulation import write_simulation

    store = output_location(output, execution)
    write_simulation(or_default(jet, Jet), store, execution, overwrite)
    return as_result(open_store(store))
