"""One trajectory at a time, in memory: its ridges, its decomposition and its whole transform."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core.cleaning.steps import COUNTS, clean
from .core.geometry import Geometry, east_and_north
from .core.ragged import ranges
from .core.ridges.decomposition import DECOMPOSED_FROM, split_track
from .core.ridges.search import prepare
from .core.tracks import MICROSECONDS_PER_DAY, Columns, Tracks, join
from .core.wavelets.dense import dense_transform
from .errors import DriftscaleError
from .options import Cleaning, Reading
from .pipeline.analysis import Analysis
from .settings import Settings, as_settings
from .storage import times
from .storage.layout import Layout
from .storage.ridge_store import RidgeSource, RidgeStore
from .storage.schema import Schema
from .storage.store import RIDGES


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
) -> xr.Dataset:
    """The ridges of one trajectory given as plain arrays, with no Dask and no disk.

    `time` is datetime64, or a number of days. Give `lon` and `lat` in degrees, or `x` and `y`
    in km with `coriolis` = (f0, β) in SI units. The result has a ridge store's variables, and
    on the dimension `sample` those of `decompose`, with `sample_` before the time and position.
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
        points | centres,
        ranges(ridges["first_sample"], ridges["rowsize"]),
        layout.geometry,
    )
    variables |= _decomposition(tracks.samples | parts, layout, "sample", "sample_")
    attrs = schema.attrs(RIDGES) | {
        "settings": json.dumps(asdict(settings)),
        "status": str(tracks.rows["status"][0]),
    }
    attrs["totals"] = json.dumps({name: int(tracks.rows[name][0]) for name in COUNTS})
    return xr.decode_cf(xr.Dataset(variables, attrs=attrs), decode_timedelta=False)


def decompose(ridges: RidgeSource, trajectory_id: int | str) -> xr.Dataset:
    """One trajectory of a ridge store, as the sum of its oscillations and a residual.

    `oscillation_x` and `oscillation_y` are km east and north. The residual is a position,
    `residual_lon` and `residual_lat` or `residual_x` and `residual_y`.
    """
    store = RidgeStore(ridges)
    row = store.row_of(trajectory_id)
    contents = store.section(row, row + 1, DECOMPOSED_FROM, ("time", "x", "y", "segment")).read()
    assert contents.tracks is not None
    samples = contents.tracks.samples
    parts = split_track(samples, contents.points, contents.point_samples(), store.layout.geometry)
    dataset = xr.Dataset(
        _decomposition(samples | parts, store.layout, "time", ""),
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
    """The whole transform of one trajectory, given as to `analyze_trajectory`, with no long gap.

    `transform_x` and `transform_y` (complex, km east and north) and their `norm` lie on
    `time` and `frequency` (rad/day).
    """
    settings = as_settings(settings)
    tracks, layout = _clean_arrays(time, (lon, lat), (x, y), coriolis, settings, cleaning)
    edges, _ = tracks.segments()
    if len(edges) != 2:
        raise DriftscaleError(
            f"The trajectory has {len(edges) - 1} evenly sampled segments. Transform one at a time."
        )
    samples, step = tracks.samples, float(tracks.steps(edges)[0])
    record = prepare(samples["x"], samples["y"], step, layout.geometry, settings)
    frequencies = record.grid.frequencies()
    transform = dense_transform(record.position, frequencies, settings.beta, settings.gamma)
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
    return xr.decode_cf(xr.Dataset(variables), decode_timedelta=False)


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
    return clean(raw, geometry, cleaning or Cleaning()), Layout(
        geometry, calendar, time.dtype.kind not in "fium"
    )


def _unmasked(values: Any) -> np.ndarray:
    """A copy, with NaN where netCDF4 would have masked a fill value."""
    return np.array(np.ma.filled(np.ma.asarray(values, float), np.nan))
