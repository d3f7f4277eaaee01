"""An eddy that is too fast for the sampling is remarked on, with the option that finds it."""

import re

import numpy as np
import pytest
from support import hours, on_sphere, ragged

import driftscale
from driftscale import Settings
from driftscale.core.geometry import Geometry
from driftscale.core.ridges.fast_loops import count_fast_loops
from driftscale.core.tracks import Segments


def wandering(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j])


def sampled(period, step=24):
    day = np.arange(200) * step / 24
    path = 8 * np.exp(-2j * np.pi * day / period) + 3 * day + 0.5 * wandering(200)
    return ragged([(hours(200, step), *on_sphere(path, -40, 35))])


@pytest.mark.parametrize(("period", "advised"), [(3.6, 0.5), (2.6, 0.9)])
def test_the_advice_finds_the_eddy(period, advised, caplog):
    missed = driftscale.analyze(sampled(period))
    assert not (missed.cycles > 10).any() and "nyquist_limit" in driftscale.info(missed)
    assert re.findall(r"nyquist_limit=([\d.]+)", caplog.text) == [str(advised)]
    caplog.clear()
    found = driftscale.analyze(sampled(period), settings=Settings(nyquist_limit=advised))
    assert (found.cycles > 40).any() and not caplog.text


@pytest.mark.parametrize(("period", "step"), [(5, 24), (0.87, 6)], ids=["resolved", "inertial"])
def test_other_loops_get_no_warning(period, step, caplog):
    driftscale.analyze(sampled(period, step))
    assert not caplog.text


@pytest.mark.parametrize("currents", [0, 1])
def test_noise_makes_no_loops(currents):
    path = np.diff(wandering(200_001, 1)) + currents * wandering(200_000, 2)
    plane = Geometry(spherical=False)
    assert not count_fast_loops(Segments.one(path.real, path.imag, 86400.0), plane, Settings())
