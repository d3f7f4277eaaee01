"""One trajectory at a time, in memory: its ridges, its decomposition and its whole transform."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from numpy.typing import ArrayLike

from ..accessor import Result, as_result
from ..core.analysis import Analysis
from ..core.cleaning.steps import clean
from ..core.geometry import Geometry, east_and_north
from ..core.ragged import ranges
from ..core.ridges import reference
from ..core.ridges.decomposition import DECOMPOSED_FROM, split_track
from ..core.ridges.search import prepare
from ..core.tables import Columns, join, with_columns
from ..core.tracks import MICROSECONDS_PER_DAY, Segments, Tracks
from ..errors import DriftscaleError
from ..options import Cleaning, Reading, Settings, as_settings
from ..options.checks import or_default
from ..progress import log
from ..readers.land import count_on_land
from ..reporting.input_warnings import reading_warnings
from ..storage import times
from ..storage.attributes import SOURCES
from ..storage.digests import digest
from ..storage.layout import Layout
from ..storage.provenance import identity
from ..storage.ridge_store import RidgeSource, RidgeStore
from ..storage.schema import Schema, as_attrs, tally
from ..storage.store import RIDGES


def analyze_trajectory(
    time: ArrayLike,
    *,
    lon: ArrayLike | None = None,
    lat: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    coriolis: tuple[float, float] | None = None,
    settings: Settings | str = "eddies",
    cleaning: Cleaning | None = None,
) -> Result:
    """The ridges of one trajectory given as plain arrays, with no Dask and no disk.

    Parameters
    ----------
    time : array of shape (n,)
        Dates, or numbers of days. They need not be evenly spaced.
    lon, lat : arrays of shape (n,), optional
        Degrees east and north, on the sphere.
    x, y : arrays of shape (n,), optional
        Kilometres on a plane, in place of `lon` and `lat`.
    coriolis : (float, float), optional
        f0 (rad/s) and β (rad/s per metre) of the plane.
    settings : Settings or str
        How ridges are found, or the name of a preset: "eddies" or "lilly2011".
    cleaning : Cleaning, optional
        How the fixes become evenly sampled segments.

    Returns
    -------
    xarray.Dataset
        A ridge store's variables, as for `analyze`. The dimension `sample` holds those of
        `decompose`, with `sample_` before the names of the track's own.

    Examples
    --------
    >>> days = np.arange(0, 60, 0.125)
    >>> orbit = 15 * np.exp(2j * np.pi * days / 4)
    >>> ridges = driftscale.analyze_trajectory(days, x=orbit.real, y=orbit.imag, coriolis=(1e-4, 0))
    >>> round(float(ridges.radius.median())), round(float(ridges.velocity.median()), 2)
    (15, 0.27)
    """
    settings = as_settings(settings)
    tracks, layout = _clean_arrays(time, (lon, lat), (x, y), coriolis, settings, cleaning)
    analysis = Analysis(tracks, layout.geometry, settings)
    found = list(analysis.batches())
    if analysis.failures:
        raise DriftscaleError(f"The analysis failed for trajectory {analysis.failures[0]}.")
    tracks = analysis.outcome()
    schema = Schema(layout, "i8")
    ridges, points = (join(pieces) for pieces in zip(*found, strict=True))
    variables = {
        name: (table.dimension, columns[name].astype(variable.dtype), variable.attrs)
        for table, columns in zip(schema.ridges(), (ridges, points), strict=True)
        for name, variable in table.variables.items()
    }
    centres = {
        f"center_{axis}": points[f"center_{name}"]
        for axis, name in zip("xy", layout.geometry.names, strict=True)
    }
    parts = split_track(
        tracks.samples,
        with_columns(points, centres),
        ranges(ridges["first_sample"], ridges["rowsize"]),
        layout.geometry,
    )
    variables |= _decomposition(with_columns(parts, tracks.samples), layout, "sample", "sample_")
    for name in ("analysed", "bridged"):
        variables[f"sample_{name}"] = "sample", tracks.samples[name], layout.variable(name).attrs
    summary = tally(tracks, (), count_on_land(tracks, layout.geometry) | analysis.totals())
    inputs = {"source": digest(tokenize(tracks.samples))}
    own = identity("analyze", inputs, settings=settings, cleaning=or_default(cleaning, Cleaning))
    attrs = schema.attrs(RIDGES, [own | {"source": "arrays"}]) | as_attrs(
        summary | {"settings": asdict(settings), SOURCES: ["arrays"]}
    )
    attrs |= {"source": "arrays", "status": str(tracks.rows["status"][0])}
    result = xr.decode_cf(xr.Dataset(variables, attrs=attrs), decode_timedelta=False)
    for warning in reading_warnings(result):
        log.warning("%s", warning)
    return as_result(result)


def decompose(ridges: RidgeSource, trajectory_id: int | str) -> xr.Dataset:
    """One trajectory as the sum of its oscillations and a residual: the paper's equation 5.

    Parameters
    ----------
    ridges : path, URL or Dataset
        A ridge store, what `analyze` or `analyze_trajectory` returns, or a part of it that
        `ridges.driftscale` selected.
    trajectory_id : int or str
        The trajectory to split.

    Returns
    -------
    xarray.Dataset
        On the dimension `time`, the position, `oscillation_x` and `oscillation_y` (km east and
        north), and `residual_lon` and `residual_lat` (degrees). On a plane, the residual is
        `residual_x` and `residual_y` (km).

    Examples
    --------
    >>> parts = driftscale.decompose(driftscale.analyze(drifters), "a").isel(time=700)
    >>> round(float(np.hypot(parts.oscillation_x, parts.oscillation_y)))
    20
    """
    store = RidgeStore(ridges)
    row = store.row_of(trajectory_id)
    contents = store.section(row, row + 1, DECOMPOSED_FROM, ("time", "x", "y", "segment")).read()
    assert contents.tracks is not None
    samples = contents.tracks.samples
    parts = split_track(samples, contents.points, contents.point_samples(), store.layout.geometry)
    dataset = xr.Dataset(
        _decomposition(with_columns(parts, samples), store.layout, "time", ""),
        attrs={"trajectory_id": store.ids[row].item()},
    )
    return xr.decode_cf(dataset, decode_timedelta=False)


def wavelet_transform(
    time: ArrayLike,
    *,
    lon: ArrayLike | None = None,
    lat: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    coriolis: tuple[float, float] | None = None,
    settings: Settings | str = "eddies",
    cleaning: Cleaning | None = None,
) -> xr.Dataset:
    """The whole wavelet transform of one trajectory that has no long gap.

    Parameters
    ----------
    time : array of shape (n,)
        Dates, or numbers of days. They need not be evenly spaced.
    lon, lat : arrays of shape (n,), optional
        Degrees east and north, on the sphere.
    x, y : arrays of shape (n,), optional
        Kilometres on a plane, in place of `lon` and `lat`.
    coriolis : (float, float), optional
        f0 (rad/s) and β (rad/s per metre) of the plane.
    settings : Settings or str
        How ridges are found, or the name of a preset: "eddies" or "lilly2011".
    cleaning : Cleaning, optional
        How the fixes become evenly sampled segments.

    Returns
    -------
    xarray.Dataset
        `transform_x` and `transform_y` (complex, km east and north) and their `norm` (km), on
        `time` and `frequency` (rad/day). Read a netCDF copy back with `auto_complex=True`.

    Examples
    --------
    >>> days = np.arange(0, 60, 0.125)
    >>> orbit = 15 * np.exp(2j * np.pi * days / 4)
    >>> w = driftscale.wavelet_transform(days, x=orbit.real, y=orbit.imag, coriolis=(1e-4, 0))
    >>> round(2 * np.pi / float(w.norm.isel(time=240).idxmax()))
    4
    """
    settings = as_settings(settings)
    tracks, layout = _clean_arrays(time, (lon, lat), (x, y), coriolis, settings, cleaning)
    edges, _ = tracks.segments()
    if len(edges) != 2:
        raise DriftscaleError(
            f"The trajectory has {len(edges) - 1} evenly sampled segments. Transform one at a time."
        )
    samples, step = tracks.samples, float(tracks.steps(edges)[0])
    record = prepare(Segments.one(samples["x"], samples["y"], step), layout.geometry, settings)
    frequencies = record.grid.of(0).frequencies()
    transform = reference.transform(record.position, frequencies, settings.beta, settings.gamma)
    if layout.geometry.spherical:
        centre = layout.geometry.native(
            record.position[:, :, None] - transform.real, samples["x"], samples["y"]
        )
        transform = np.array([(axis * transform).sum(axis=0) for axis in east_and_north(*centre)])
    dims = ("time", "frequency")
    variables = {
        "transform_x": (
            dims,
            transform[0],
            {"long_name": "eastward wavelet transform", "units": "km"},
        ),
        "transform_y": (
            dims,
            transform[1],
            {"long_name": "northward wavelet transform", "units": "km"},
        ),
        "norm": (
            dims,
            np.linalg.norm(transform, axis=0),
            {"long_name": "norm of the transform", "units": "km"},
        ),
        "time": ("time", samples["time"], layout.variable("time").attrs),
        "frequency": (
            "frequency",
            frequencies * 86400 / step,
            {"long_name": "scale frequency", "units": "rad day-1"},
        ),
    }
    transformed = xr.decode_cf(xr.Dataset(variables), decode_timedelta=False)
    return _ComplexDataset(transformed.data_vars, transformed.coords)


class _ComplexDataset(xr.Dataset):
    """A Dataset that asks xarray to write its complex numbers to netCDF."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **options: Any) -> Any:  # type: ignore[override]
        options.setdefault("auto_complex", True)
        return super().to_netcdf(*args, **options)


def _decomposition(columns: Columns, layout: Layout, dimension: str, prefix: str) -> dict[str, Any]:
    variables = {
        f"{prefix}{name}": (dimension, columns[name], layout.variable(name).attrs)
        for name in ("time", "segment")
    }
    for axis, name, direction in zip(
        "xy", layout.geometry.names, ("eastward", "northward"), strict=True
    ):
        attrs = layout.variable(name).attrs
        variables |= {
            f"{prefix}{name}": (dimension, columns[axis], attrs),
            f"residual_{name}": (
                dimension,
                columns[f"residual_{axis}"],
                {
                    "long_name": f"{attrs['long_name']} less the oscillations",
                    "units": attrs["units"],
                },
            ),
            f"oscillation_{axis}": (
                dimension,
                columns[f"oscillation_{axis}"],
                {"long_name": f"summed {direction} displacement", "units": "km"},
            ),
        }
    return variables


def _clean_arrays(
    time: ArrayLike,
    spherical: tuple[ArrayLike | None, ArrayLike | None],
    planar: tuple[ArrayLike | None, ArrayLike | None],
    coriolis: tuple[float, float] | None,
    settings: Settings,
    cleaning: Cleaning | None,
) -> tuple[Tracks, Layout]:
    given = [[values is not None for values in pair] for pair in (spherical, planar)]
    if sorted(given) != [[False, False], [True, True]]:
        raise DriftscaleError("Give either lon and lat (degrees), or x and y (km).")
    f0, beta = Reading(coriolis=coriolis).coriolis or (None, 0.0)
    geometry = Geometry() if all(given[0]) else Geometry(False, None, None, f0, beta)
    if settings.band and not geometry.knows_coriolis:
        raise DriftscaleError(
            "The band needs f. Give coriolis=(f0, beta), or use Settings(band=None)."
        )
    x, y = map(_unmasked, spherical if geometry.spherical else planar)
    time = np.asarray(time)
    if not (time.ndim == 1 and time.shape == x.shape == y.shape):
        raise DriftscaleError(
            f"Time and position must be 1-D and of one length, not {time.shape}, "
            f"{x.shape} and {y.shape}."
        )
    calendar = times.calendar_name(getattr(time[0], "calendar", None) if len(time) else None)
    if time.dtype.kind in "fiu":
        stamps = times.from_numbers(time, MICROSECONDS_PER_DAY, None)
    else:
        if time.dtype.kind not in "Mm" and not (len(time) and hasattr(time[0], "calendar")):
            time = np.asarray(pd.to_datetime(time, utc=True).tz_convert(None))
        stamps = np.array(times.from_dates(time))
    raw = Tracks(
        {"id": np.zeros(1, np.int64), "rowsize": np.array([len(x)])},
        {"time": stamps, "x": x, "y": y},
    )
    return clean(raw, geometry, or_default(cleaning, Cleaning)), Layout(
        geometry, calendar, time.dtype.kind not in "fium"
    )


def _unmasked(values: Any) -> np.ndarray:
    """A copy, with NaN where netCDF4 would have masked a fill value."""
    return np.array(np.ma.filled(np.ma.asarray(values, float), np.nan))
