"""Every public function explains each parameter, and has an example that runs."""

import doctest
import inspect
import re
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
from support import ellipse, hours, on_sphere

import driftscale
from driftscale.accessor import Accessor

NAMED = {name: getattr(driftscale, name) for name in driftscale.__all__}
PUBLIC = {
    **{name: item for name, item in NAMED.items() if inspect.isfunction(item)},
    **{f"plot.{name}": getattr(driftscale.plot, name) for name in driftscale.plot.__all__},
    **{f"accessor.{name}": item for name, item in vars(Accessor).items() if name[0] != "_"},
    "Settings.preset": driftscale.Settings.preset,
}
SLOW = (
    "demo",
    "run",
    "validate",
    "plot.animation",
    "report",
    "plot.maps",
    "simulate",
    "significance",
)


def drifters():
    """As the docstring of `driftscale.api` describes them."""
    orbits = {"a": (ellipse(1440, 20, 20, 120), -40), "b": (ellipse(1440, 10, -10, 72), -38)}
    return pd.concat(
        pd.DataFrame(dict(zip(("lon", "lat"), on_sphere(orbit, lon, 35), strict=True))).assign(
            id=name, time=hours(1440)
        )
        for name, (orbit, lon) in orbits.items()
    )


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_results_are_described(name):
    text = inspect.getdoc(PUBLIC[name])
    described = ", ".join(re.findall(r"^(\w[\w, ]*) : ", text, re.MULTILINE)).split(", ")
    wanted = [
        p
        for p in inspect.signature(getattr(PUBLIC[name], "fget", PUBLIC[name])).parameters
        if p != "self"
    ]
    assert list(filter(None, described)) == wanted
    assert "Returns\n-------" in text


@pytest.mark.parametrize("name", [name for name, item in NAMED.items() if is_dataclass(item)])
def test_every_field_of_the_options_is_described(name):
    lines = inspect.getdoc(NAMED[name]).splitlines()
    described = {word for line in lines if line[:1].islower() for word in line.split(", ")}
    assert described >= {field.name for field in fields(NAMED[name])}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in PUBLIC]
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"driftscale": driftscale, "np": np, "drifters": drifters()}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
