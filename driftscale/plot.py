"""The figures of Lilly, Scott and Olhede (2011), and maps, on the sphere or on a plane."""

import pandas as pd
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .accessor import Accessor
from .api.products import climatology as _reduce
from .api.products import require_atlas
from .climatologies.energy import ENERGY
from .errors import DriftscaleError
from .options.checks import plain, require_number
from .pipeline.witnessing import testimony_on
from .readers.located import rows_in_eddies
from .reporting import (
    atlas_plots,
    climatology_plots,
    comparison_plots,
    eddy_plots,
    map_plots,
    snapshots,
    track_plots,
    vortex_plots,
    wind,
)
from .reporting.canvas import AnyAxes
from .reporting.completeness import figure_of
from .reporting.scalogram import scalogram as _scalogram
from .storage.attributes import ALTIMETRY, COMPLETENESS, KIND, SEPARATED
from .storage.location import Location, PathLike
from .storage.ridge_store import RidgeSource, RidgeStore, recorded_completeness
from .storage.rows import as_ragged
from .storage.store import RIDGES, location_of, open_result
from .storage.upgrade import up_to_date
from .storage.variables import WIND

__all__ = [
    "animation",
    "completeness",
    "composite",
    "eddies",
    "eddy",
    "eddy_climatology",
    "energy",
    "field",
    "maps",
    "match",
    "overview",
    "radius_velocity",
    "scalogram",
    "snapshot",
    "vortex_plane",
    "vortex_shapes",
    "vortex_sizes",
    "witnesses",
]


def snapshot(
    ridges: RidgeSource,
    day: float,
    simulation: PathLike | xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The particles and their ellipses at one moment: the paper's Fig. 1.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    day : float
        Days after the first sample.
    simulation : path, URL or Dataset, optional
        The store from `simulate` that was analysed. Its first member's potential vorticity is
        drawn beneath, at the nearest snapshot.
    ax : matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> figure = driftscale.plot.snapshot(driftscale.analyze(drifters), day=30)
    >>> figure.axes[0].get_title("left")
    'Day 30.0, 2020-01-31'
    """
    return snapshots.snapshot(RidgeStore(ridges), float(day), _simulation(simulation), ax)


def animation(
    ridges: RidgeSource, simulation: PathLike | xr.Dataset | None = None, ax: Axes | None = None
) -> FuncAnimation:
    """`snapshot` through the whole record.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    simulation : path, URL or Dataset, optional
        The store from `simulate` that was analysed. Its first member's potential vorticity is
        drawn beneath, at the nearest snapshot.
    ax : matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        It has a frame for each snapshot of the simulation, or else 72 frames.

    Examples
    --------
    >>> film = driftscale.plot.animation(driftscale.analyze(drifters))
    >>> film.save("vortices.gif", writer="pillow", dpi=20)
    """
    return snapshots.animation(RidgeStore(ridges), _simulation(simulation), ax)


def overview(ridges: RidgeSource, axes: AnyAxes = None) -> Figure:
    """Maps of trajectories, residuals, and ellipses by sense and by period: the paper's Fig. 2.

    Ellipses are three cycles apart, wavelike ones half a cycle. Of a large store, about a
    million samples are drawn.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    axes : sequence of 4 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.overview(driftscale.analyze(drifters)).axes[1].get_title("left")
    '(b) Residuals'
    """
    return track_plots.overview(RidgeStore(ridges), axes)


def radius_velocity(
    climatology: PathLike | xr.Dataset, axes: AnyAxes = None, solid_body: float = 0.4
) -> Figure:
    """Counts and median eccentricity by radius (km) and velocity (m/s): the paper's Fig. 3.

    Black lines are the analysis's highest and lowest frequency. It counts every point of every
    class of ridge. For eddies alone, use `vortex_plane`.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology, one class, band or season of it, or ridges to make one of with no filters.
    axes : sequence of 2 or 3 matplotlib Axes, optional
        Where to draw; a third gets the coherent eccentricity. By default there is a new figure
        with all three.
    solid_body : float
        Grey lines show solid-body rotation at this share of |f|. The paper's jet cannot exceed 0.4.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.radius_velocity(driftscale.analyze(drifters)).axes[0].get_xlabel()
    'Radius R (km)'
    """
    return climatology_plots.radius_velocity(_as_climatology(climatology), axes, solid_body)


def vortex_plane(
    climatology: PathLike | xr.Dataset, axes: AnyAxes = None, by_band: bool = False
) -> Figure:
    """The time in cyclones and in anticyclones, by the radius (km) and speed (m/s) of the orbit.

    The axes are logarithmic, with lines of constant period. Each ridge counts by its probability,
    and the periods that could not have been seen are hatched.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology, one band of it, or ridges to make one of with no filters.
    axes : sequence of 2 matplotlib Axes, optional
        Where to draw. By default there is a new figure.
    by_band : bool
        Whether to draw a column for each band of latitude that has vortices. Each needs two axes.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.vortex_plane(driftscale.analyze(drifters)).axes[0].get_xscale()
    'log'
    """
    return vortex_plots.plane(_as_climatology(climatology), axes, by_band)


def vortex_sizes(climatology: PathLike | xr.Dataset, axes: AnyAxes = None) -> Figure:
    """Each sense's distributions of radius (km), speed (m/s) and Rossby number, with their medians.

    The last panel is the cyclones' share of the time at each radius.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology, one band of it, or ridges to make one of with no filters.
    axes : sequence of 4 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.vortex_sizes(driftscale.analyze(drifters)).axes[3].get_title("left")
    "(d) Cyclones' share"
    """
    return vortex_plots.sizes(_as_climatology(climatology), axes)


def vortex_shapes(climatology: PathLike | xr.Dataset, axes: AnyAxes = None) -> Figure:
    """The vortices' aspect b/a, free of noise: on the plane, by radius (km) and by latitude.

    The last panel is the preferred direction of the long axis.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology, or ridges to make one of with no filters.
    axes : sequence of 4 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.vortex_shapes(driftscale.analyze(drifters)).axes[1].get_ylabel()
    'Aspect b/a'
    """
    return vortex_plots.shapes(_as_climatology(climatology), axes)


def scalogram(ridges: RidgeSource, trajectory_id: int | str, axes: AnyAxes = None) -> Figure:
    """One track as oscillations and a residual (km), over its transform: the paper's Fig. A1.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    trajectory_id : int or str
        The trajectory to draw.
    axes : sequence of 2 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.scalogram(driftscale.analyze(drifters), "a").axes[1].get_ylabel()
    'Period (days)'
    """
    return _scalogram(RidgeStore(ridges), trajectory_id, axes)


def witnesses(ridges: RidgeSource, ridge: int, axes: AnyAxes = None) -> Figure:
    """The evidence on one ridge: its velocity beside that of its witnesses, far away.

    They follow it if the wind made its loops. Finding them again reads every track in the store.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store that `significance` has judged.
    ridge : int
        The number of a cyclonic or anticyclonic ridge, as in the census.
    axes : sequence of 2 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> ridges = driftscale.significance(driftscale.analyze(drifters), copies=20)
    >>> driftscale.plot.witnesses(ridges, 0).axes[0].get_ylabel()
    'Eastward velocity (m s⁻¹)'
    """
    store, ridge = RidgeStore(ridges).on_disk(), plain(ridge)
    if WIND not in store.dataset:
        raise DriftscaleError(
            f"{store.name} was not tested for the wind. Run `driftscale.significance` on it, with "
            "`overwrite=True` if it has rates already."
        )
    require_number("ridge", ridge, at_least=0, at_most=store.dataset.sizes["ridge"] - 1, whole=True)
    chosen = store.dataset.drop_dims("obs").isel(ridge=ridge).compute()
    if chosen[WIND].isnull():
        raise DriftscaleError(
            f"Ridge {ridge} of {store.name} has no witnesses, since it is no cyclone or "
            "anticyclone, or lies at the equator. Choose one that has a wind_probability."
        )
    return wind.figure_of(chosen, testimony_on(store, ridge), axes)


def maps(climatology: PathLike | xr.Dataset, axes: AnyAxes = None, group: str = "eddies") -> Figure:
    """Maps of the eddies, of the tides, or of the evidence that those maps rest on.

    A blank cell has no data, and a small one has a large error. One where drifters met no eddy has
    an occurrence of zero. If the ridges have probabilities, the occurrence and the polarity are the
    expected ones, and cells at the equator are marked "not judged". A noisy field is drawn on
    cells as large as it needs, with its zonal mean beside it.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology, or ridges to make one of with no filters.
    axes : sequence of matplotlib Axes, optional
        Where to draw: 8 for the eddies, and otherwise 4. By default there is a new figure.
    group : {"eddies", "vortices", "tides", "evidence"}
        "eddies" is drifter time (days), occurrence, polarity, and the typical radius (km), speed
        (m/s), period (days), Rossby number and shape. "vortices" is four of those last. "tides" is
        tidal and near-inertial occurrence, and the tides' speed (m/s) and period (days).
        "evidence" is the number of drifters, the error of the occurrence, and the periods (days)
        that could have been seen.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.maps(driftscale.analyze(drifters)).axes[1].get_title("left")
    '(b) Eddy occurrence'
    """
    return map_plots.maps(_as_climatology(climatology), axes, group)


def energy(climatology: PathLike | xr.Dataset, axes: AnyAxes = None) -> Figure:
    """Maps of the kinetic energy (m²/s²) of each part of the flow, and of its share of the whole.

    Cells are shaded where eddies are not judged, or where inertial loops or tides are not resolved.

    Parameters
    ----------
    climatology : path, URL or Dataset
        What `driftscale.separate` made, or the climatology of that.
    axes : sequence of 12 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> parts = driftscale.separate(driftscale.analyze(drifters))
    >>> driftscale.plot.energy(parts).axes[2].get_title("left")
    '(c) Eddy energy'
    """
    dataset = _opened(climatology)
    dataset = _reduce(dataset) if SEPARATED in dataset.attrs else dataset
    if ENERGY not in dataset:
        raise DriftscaleError(
            "This figure needs what `driftscale.separate` made, or its climatology."
        )
    return map_plots.energy(dataset, axes)


def field(
    climatology: PathLike | xr.Dataset,
    name: str,
    axes: AnyAxes = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """A map of one variable or, on one scale, a map of it for each month, season or year.

    Parameters
    ----------
    climatology : path, URL or Dataset
        A climatology of any kind, or some of its months, seasons or years.
    name : str
        The variable, such as "expected_eddy_occurrence". Put "pooled_" before the name of a noisy
        one, as in "pooled_typical_radius", to draw it on cells as large as it needs.
    axes : matplotlib Axes or a sequence of them, optional
        Where to draw: one for each map. By default there is a new figure.
    limits : (float, float), optional
        The values at the two ends of the colours. By default they suit the data.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> monthly = driftscale.climatology(driftscale.analyze(drifters), by="month")
    >>> figure = driftscale.plot.field(monthly.sel(month=[1, 2]), "eddy_occurrence")
    >>> [ax.get_title("left") for ax in figure.axes]
    ['January', 'February']
    """
    dataset = _opened(climatology)
    dataset = up_to_date(dataset, "The climatology") if KIND in dataset.attrs else dataset
    return map_plots.one_field(dataset, name, axes, plain(limits))


def completeness(result: RidgeSource, axes: AnyAxes = None) -> Figure:
    """The share of added orbits that was found, by sense, period (days) and speed (m/s).

    Parameters
    ----------
    result : path, URL or Dataset
        What `driftscale.completeness` returns, or the ridge store that it was run on.
    axes : sequence of matplotlib Axes, optional
        Where to draw: one for each bin of period. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> ridges = driftscale.significance(driftscale.analyze(drifters))
    >>> found = driftscale.completeness(ridges, orbits=4, periods=[8, 12])
    >>> driftscale.plot.completeness(found).axes[0].get_title("left")
    'Periods of 8 to 12 days'
    """
    if isinstance(result, xr.Dataset) and result.attrs.get(KIND) == COMPLETENESS:
        return figure_of(result, axes)
    store = RidgeStore(result)
    if (recorded := recorded_completeness(store)) is None:
        raise DriftscaleError(f"{store.name} has no such result. Run `driftscale.completeness`.")
    return figure_of(recorded, axes)


def eddies(atlas: PathLike | xr.Dataset, ax: Axes | None = None) -> Figure:
    """A map of the eddies' tracks, each with a dot where it was last seen.

    Parameters
    ----------
    atlas : path, URL or Dataset
        What `driftscale.atlas` made.
    ax : matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> driftscale.plot.eddies(driftscale.atlas(driftscale.analyze(drifters))).axes[0].get_xlabel()
    'Longitude (°E)'
    """
    return atlas_plots.tracks(require_atlas(atlas), ax)


def eddy(
    atlas: PathLike | xr.Dataset,
    eddy_id: int | str,
    ridges: RidgeSource | None = None,
    axes: AnyAxes = None,
) -> Figure:
    """One eddy: its track, its profile of speed (m/s) by radius (km), its visitors and its history.

    The track starts at a ring, and is dotted where no drifter saw the eddy.

    Parameters
    ----------
    atlas : path, URL or Dataset
        What `driftscale.atlas` made.
    eddy_id : int or str
        The eddy to draw, by its number or its `eddy_name`.
    ridges : path, URL or Dataset, optional
        The ridge store that the atlas was made from, to draw the drifters' own paths as well.
    axes : sequence of 4 or 6 matplotlib Axes, optional
        Where to draw. Four omit the period and the vorticity. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> ridges = driftscale.analyze(drifters)
    >>> driftscale.plot.eddy(driftscale.atlas(ridges), 1, ridges).axes[0].get_title("left")
    '(a) Cyclone 1, C20200108-35N040W'
    """
    whole, store = require_atlas(atlas), None if ridges is None else RidgeStore(ridges)
    return eddy_plots.one_eddy(as_ragged(Accessor(whole).eddy(eddy_id)), store, axes)


def eddy_climatology(atlas: PathLike | xr.Dataset, axes: AnyAxes = None) -> Figure:
    """Maps of the eddies' numbers, polarity and drift (m/s), and their sizes, speeds and lifetimes.

    Parameters
    ----------
    atlas : path, URL or Dataset
        An atlas, or the climatology of one.
    axes : sequence of 6 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> eddies = driftscale.atlas(driftscale.analyze(drifters))
    >>> driftscale.plot.eddy_climatology(eddies).axes[1].get_title("left")
    '(b) Size'
    """
    dataset = _opened(atlas)
    return atlas_plots.climatology(
        up_to_date(dataset, "The climatology")
        if "eddy_count" in dataset
        else _reduce(require_atlas(dataset)),
        axes,
    )


def match(matched: PathLike | xr.Dataset, axes: AnyAxes = None) -> Figure:
    """The share of days on which altimetry saw the eddies, by radius (km), and the two speeds.

    Each share is a mean over eddies, with its standard error.

    Parameters
    ----------
    matched : path, URL or Dataset
        What `driftscale.match` made.
    axes : sequence of 2 matplotlib Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> import xarray as xr
    >>> eddies = driftscale.atlas(driftscale.analyze(drifters), "meta.nc", meta=True)
    >>> other = xr.load_dataset("meta.nc")
    >>> other["speed_radius"][:] = 30e3
    >>> driftscale.plot.match(driftscale.match(eddies, other)).axes[0].get_xlabel()
    'Widest orbit (km)'
    """
    if ALTIMETRY not in (atlas := require_atlas(matched)).attrs:
        raise DriftscaleError("This atlas has no match. Make one with `driftscale.match`.")
    return comparison_plots.match(atlas, axes)


def composite(
    located: PathLike | xr.Dataset | pd.DataFrame, column: str, axes: AnyAxes = None, bins: int = 11
) -> Figure:
    """Any column of located observations about the centres of cyclones and of anticyclones.

    For each sense there are maps of its mean, the standard error and the number of eddies, and
    the mean against distance. Each eddy counts once in a bin, however many rows it has there.

    Parameters
    ----------
    located : path, URL, Dataset or DataFrame
        What `driftscale.locate` made.
    column : str
        The numbers to draw. Missing ones, and usual fill values such as -999, are left out.
    axes : sequence of 8 matplotlib Axes, optional
        Where to draw. By default there is a new figure.
    bins : int
        The cells across each map.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> located = driftscale.locate(driftscale.atlas(driftscale.analyze(drifters)), drifters)
    >>> driftscale.plot.composite(located, "lat").axes[0].get_title("left")
    '(a) Cyclones: mean'
    """
    require_number("bins", plain(bins), at_least=1, at_most=200, whole=True)
    rows, units = rows_in_eddies(located, column)
    return comparison_plots.composites(
        rows, f"{column} ({units})" if units else column, int(bins), axes
    )


def _simulation(given: PathLike | xr.Dataset | None) -> Location | None:
    return None if given is None else location_of(given)


def _opened(given: PathLike | xr.Dataset) -> xr.Dataset:
    return given if isinstance(given, xr.Dataset) else open_result(given)


def _as_climatology(given: PathLike | xr.Dataset) -> xr.Dataset:
    dataset = _opened(given)
    if dataset.attrs.get(KIND) == RIDGES:
        return _reduce(dataset)
    if "rv_count" not in dataset:
        raise DriftscaleError(
            "This figure needs ridges or their climatology. For an atlas use "
            "plot.eddy_climatology, and for separated parts plot.energy."
        )
    return up_to_date(dataset, "The climatology") if KIND in dataset.attrs else dataset
