"""Ridges of any evenly sampled signal, by the plain method: what jLab's `ridgewalk` offers."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..core.ridges import reference
from ..core.tables import Columns, Floats, join
from ..errors import DriftscaleError
from ..options import Settings, as_settings
from ..options.checks import plain, require_number

_ANY_SIGNAL = Settings(band=None, one_sided=False)
_LONG_NAMES = {
    "rowsize": "number of points in the ridge",
    "cycles": "length of the ridge in cycles",
    "sample": "index of the point in the signal",
    "frequency": "instantaneous frequency, in radians per unit of time",
    "oscillation": "estimated oscillation: the real part of the transform",
    "quadrature": "imaginary part of the transform",
    "semi_major": "semi-major axis",
    "semi_minor": "semi-minor axis",
    "radius": "geometric mean radius",
    "eccentricity": "eccentricity",
    "amplitude": "root-mean-square semi-axis",
    "velocity": "geometric mean velocity, in the signal's units per unit of time",
    "orientation": "angle of the major axis, from the first component towards the second",
    "phase": "orbital phase",
    "bias": "relative error that modulation causes, to leading order",
}


def joint_ridges(
    signal: ArrayLike,
    time_step: float = 1.0,
    *,
    settings: Settings | str | None = None,
    coriolis: ArrayLike | None = None,
) -> xr.Dataset:
    """Find the oscillations that the components of an evenly sampled signal have in common.

    This is the method as the paper states it, for any quantity: the three coordinates of a float,
    or the velocities at a mooring. Nothing is cleaned, and only a straight line is removed. It
    holds the whole transform in memory, at about 60 bytes for each component, sample and scale,
    so use `analyze` for long trajectories.

    Parameters
    ----------
    signal : array of shape (samples,) or (samples, components)
        Finite values, in the same units for every component. Each complex component u + iv counts
        as the two components u and v.
    time_step : float
        The interval between samples, in any unit of time.
    settings : Settings or str, optional
        How ridges are found, or a preset's name. `min_amplitude` is in the signal's units. The
        default is `Settings(band=None, one_sided=False)`. One-sided ridges need two components.
    coriolis : float or array of shape (samples,), optional
        f in radians per unit of time. Settings with a `band` need it.

    Returns
    -------
    xarray.Dataset
        A ragged array. Each `ridge` has its `rowsize` and `cycles`. Each `obs` has its `sample`,
        its `frequency` (radians per unit of time), and the `oscillation` and `quadrature` of each
        `component`. Its ellipse has `semi_major`, `semi_minor`, `radius` and `amplitude` in the
        signal's units, `velocity` in those units per unit of time, and `eccentricity`. With two
        components, `semi_minor` and `velocity` are positive counterclockwise, and there are also
        `orientation` and `phase` (radians); otherwise they have no sign. `bias` is the relative
        error that modulation causes.

    Examples
    --------
    A float on a tilted circle of radius 5, with a period of 4 days, sampled every 6 hours. The
    smallest amplitude keeps out the faint ridges that the ends of any record make.

    >>> phase = 2 * np.pi * np.arange(0, 100, 0.25) / 4
    >>> signal = np.column_stack([5 * np.cos(phase), 4 * np.sin(phase), 3 * np.sin(phase)])
    >>> settings = driftscale.Settings(band=None, one_sided=False, min_amplitude=0.5)
    >>> ridges = driftscale.joint_ridges(signal, time_step=0.25, settings=settings)
    >>> period = 2 * np.pi / ridges.frequency
    >>> round(float(ridges.radius.median()), 2), round(float(period.median()), 2)
    (5.0, 4.0)
    """
    settings = _ANY_SIGNAL if settings is None else as_settings(settings)
    step = plain(time_step)
    require_number("time_step", step, above=0)
    x = _components(signal)
    if settings.one_sided and len(x) != 2:
        raise DriftscaleError(
            f"Only two components have a sense of rotation, and the signal has {len(x)}. "
            "Use `Settings(one_sided=False)`."
        )
    f = _coriolis(coriolis, x.shape[1]) * step if settings.band else None

    wiggle = reference.without_line(x)
    # Of a straight line only rounding error is left, which can oscillate like anything else.
    is_line = np.abs(wiggle).max() <= 1e-13 * np.abs(x).max()
    found = [] if is_line else list(reference.ridges(wiggle, settings, f))
    # The columns of a stand-in, cut to nothing, give the types of an empty result.
    stand_in = reference.Ridge(np.arange(2), np.ones(2), np.ones((len(x), 2), complex))
    empty = {name: values[:0] for name, values in _describe(stand_in, step, settings).items()}
    points = join([empty, *(_describe(ridge, step, settings) for ridge in found)])
    variables = {
        "rowsize": (("ridge",), np.array([len(ridge.sample) for ridge in found], np.int64)),
        "cycles": (("ridge",), np.array([reference.cycles(ridge.omega) for ridge in found])),
        **{name: (("obs", "component")[: v.ndim], v) for name, v in points.items()},
    }
    result = xr.Dataset(
        {
            name: (*variable, {"long_name": _LONG_NAMES[name]})
            for name, variable in variables.items()
        },
        attrs={"settings": json.dumps(asdict(settings)), "time_step": step},
    )
    result["rowsize"].attrs["sample_dimension"] = "obs"
    return result


def _describe(ridge: reference.Ridge, step: float, settings: Settings) -> Columns:
    sample, omega, w = ridge
    points = {
        "sample": sample,
        "frequency": omega / step,
        "oscillation": w.real.T,
        "quadrature": w.imag.T,
    }
    if len(w) == 2:
        a, b, points["orientation"], points["phase"] = reference.ellipse(w)
        velocity = reference.velocity(w)
    else:
        (a, b), velocity = reference.semi_axes(w), reference.speed(w, omega)
    return points | {
        "semi_major": a,
        "semi_minor": b,
        "radius": reference.radius(a, b),
        "eccentricity": reference.eccentricity(a, b),
        "amplitude": np.hypot(a, b) / np.sqrt(2),
        "velocity": velocity / step,
        "bias": reference.bias(w, omega, settings.wavelet_duration),
    }


def _components(signal: ArrayLike) -> Floats:
    """Check a signal, and give it the shape (component, sample)."""
    values: Any = np.ma.asarray(signal)
    if values.dtype.kind not in "fiuc" or values.ndim not in (1, 2) or not values.size:
        raise DriftscaleError(
            "signal must be numbers, of shape (samples,) or (samples, components), "
            f"not {values.dtype} of shape {values.shape}."
        )
    values = values.reshape(len(values), -1)
    if len(values) < max(values.shape[1], 2):
        raise DriftscaleError(
            f"signal has {len(values)} samples of {values.shape[1]} components. "
            "Time must run along its first axis, so it may need transposing."
        )
    kind = complex if values.dtype.kind == "c" else float
    x = np.ascontiguousarray(values.astype(kind).filled(np.nan)).view(float).T
    if not (finite := np.isfinite(x).all(axis=0)).all():
        raise DriftscaleError(
            f"signal is missing at {(~finite).sum():,} samples, first at {finite.argmin()}. "
            "Fill the short gaps, and analyse the stretches between long ones separately."
        )
    return x


def _coriolis(coriolis: ArrayLike | None, samples: int) -> Floats:
    f = np.abs(np.asarray(np.nan if coriolis is None else coriolis, float))
    if f.shape not in ((), (samples,)) or not np.isfinite(f).all():
        raise DriftscaleError(
            "The band needs f. Give `coriolis=...` as one number or one for each sample, in "
            "radians per unit of time, or use `Settings(band=None)`."
        )
    return np.broadcast_to(f, samples)
