"""Drifters in known vortices, for the tests of an atlas."""

import numpy as np
import xarray as xr
from support import F0, hours, on_sphere, ragged

import driftscale

STEP = 3
DAY = np.arange(0, 120, STEP / 24)
TIME = hours(len(DAY), STEP)


def orbit(radius, size=30.0, speed=0.5, phase=0.0):
    """In a Gaussian vortex, counterclockwise if `speed` is positive. `radius` may vary."""
    rate = 86.4 * speed / size * np.exp((1 - (radius / size) ** 2) / 2) + 0 * DAY
    return radius * np.exp(1j * (phase + np.cumsum(rate) * STEP / 24))


def end_days(radius):
    """The 1.2 cycles at each end of an `orbit` that are no sightings."""
    return 1.2 * 2 * np.pi * 30 / (86.4 * 0.5 * np.exp((1 - (radius / 30) ** 2) / 2))


def tracks_of(paths, lon=0.0, lat=40.0, **variables):
    """Each path is km from the place, or that and the days on which it was tracked."""
    paths = [path if isinstance(path, tuple) else (path, DAY >= 0) for path in paths]
    tracks = [(TIME[on], *on_sphere(path[on], lon, lat)) for path, on in paths]
    return ragged(tracks, **variables)


def atlas_of(paths, lon=0.0, lat=40.0, **options):
    return driftscale.atlas(driftscale.analyze(tracks_of(paths, lon, lat)), **options)


def on_plane(paths, **more):
    paths = np.array(paths)
    x = {"units": "km", "modulo": 500.0}
    axes = {
        "x": (("traj", "time"), paths.real % 500, x),
        "y": (("traj", "time"), paths.imag, {"units": "km"}),
    }
    return xr.Dataset(axes | more, {"time": TIME}, {"coriolis_f0": F0})
