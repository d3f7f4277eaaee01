"""Inputs with known answers, and small tools that the tests share."""

import doctest
import inspect
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from forking import python
from synthetic import Eddy, Ocean, drifter_track

import driftscale
from driftscale.cli import commands
from driftscale.core.geometry import Geometry, displace

ROOT = Path(__file__).resolve().parents[1]
REFERENCES = Path(os.environ.get("DRIFTSCALE_REFERENCES", ROOT.parent / "shared"))
START = np.datetime64("2020-01-01T00:00:00", "us")
COMMAND = [sys.executable, "-m", "driftscale"]
F0 = 1e-4


def hours(count, step=1.0):
    return START + np.rint(np.arange(count) * step * 3.6e9).astype("m8[us]")


def ellipse(count, a, b, period, theta=0.0):
    """x + iy in km, with the period in samples."""
    phase = 2 * np.pi * np.arange(count) / period
    return np.exp(1j * theta) * (a * np.cos(phase) + 1j * b * np.sin(phase))


def on_sphere(orbit, lon, lat):
    """Longitude and latitude of an orbit about a centre."""
    return displace(
        Geometry(), np.asarray(lon, float), np.asarray(lat, float), orbit.real, orbit.imag
    )


def ragged(tracks, ids=None, **variables):
    """A CF contiguous ragged Dataset of (time, lon, lat) tracks."""
    time, lon, lat = (np.concatenate(column) for column in zip(*tracks, strict=True))
    ids = np.arange(len(tracks)) if ids is None else np.array(ids)
    return xr.Dataset(
        {
            "id": ("traj", ids, {"cf_role": "trajectory_id"}),
            "rowsize": ("traj", [len(track[0]) for track in tracks], {"sample_dimension": "obs"}),
            "time": ("obs", time),
            "lon": ("obs", lon, {"units": "degrees_east"}),
            "lat": ("obs", lat, {"units": "degrees_north"}),
            **{name: ("obs", values) for name, values in variables.items()},
        }
    )


def drifters(count, samples, seed=0, eddy_share=1.0, ocean=None):
    """Red-noise drifters. `planted_ratio` is the ω/f of each one's eddy, from sample 200."""
    rng = np.random.default_rng(seed)
    tracks, ratios = [], []
    for row in range(count):
        origin = rng.uniform(-180, 180), (-1) ** row * rng.uniform(25, 55)
        ratios.append((-1) ** (row // 2) * rng.uniform(0.2, 0.35) * (row < eddy_share * count))
        eddies = (Eddy(200, 10, rng.uniform(10, 25), ratios[-1]),) if ratios[-1] else ()
        tracks.append(
            (hours(samples), *drifter_track(rng, samples, 3600.0, origin, ocean or Ocean(), eddies))
        )
    return ragged(tracks).assign(planted_ratio=("traj", ratios))


def ridge(ridges, index):
    """One ridge's points."""
    edges = np.r_[0, np.cumsum(ridges.rowsize.values)]
    return ridges.isel(ridge=index, obs=slice(edges[index], edges[index + 1]))


def middle_of_longest(ridges):
    """The middle half of the ridge with the most cycles, clear of the record's ends."""
    points = ridge(ridges, int(ridges.cycles.values.argmax()))
    return points.isel(obs=slice(points.sizes["obs"] // 4, 3 * points.sizes["obs"] // 4))


def command(*arguments, fresh=False, **options):
    """A command in a process of its own. A `fresh` one has imported and compiled nothing yet."""
    if fresh:
        line = [*COMMAND, *map(str, arguments)]
        result = subprocess.run(line, capture_output=True, text=True, timeout=300, **options)
    else:
        result = python(*COMMAND[1:], *arguments, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def script(*arguments, **options):
    """Run a script that must succeed, and return what it printed."""
    result = python(*arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def invoke(*arguments):
    """A command in this process, which is quicker. Its errors are raised."""
    return commands.driftscale.main(list(map(str, arguments)), standalone_mode=False)


def files_of(store):
    """Every file's bytes, by its path within the store."""
    return {
        str(p.relative_to(store)): p.read_bytes() for p in Path(store).rglob("*") if p.is_file()
    }


def assert_same_values(one, other):
    assert set(one.variables) == set(other.variables)
    for name in one.variables:
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.002)


def example_drifters():
    """As the docstring of `driftscale.api` describes them."""
    orbits = {"a": (ellipse(1440, 20, 20, 120), -40), "b": (ellipse(1440, 10, -10, 72), -38)}
    return pd.concat(
        pd.DataFrame(dict(zip(("lon", "lat"), on_sphere(orbit, lon, 35), strict=True))).assign(
            id=name, time=hours(1440)
        )
        for name, (orbit, lon) in orbits.items()
    )


def run_example(function):
    """Run the example in a public docstring."""
    names = {"driftscale": driftscale, "np": np, "drifters": example_drifters()}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, "", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
