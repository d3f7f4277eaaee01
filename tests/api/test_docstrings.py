"""Every public function explains each parameter, and has an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass

import pytest
from support import ROOT, run_example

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
    "run",
    "repeat",
    "plot.animation",
    "report",
    "plot.maps",
    "plot.energy",
    "simulate",
    "significance",
)
GIVEN = "import numpy as np, pandas as pd, driftscale\ndrifters = pd.DataFrame()\n"
WITH_THE_JET = ("demo", "validate")  # tests/validation runs these, beside its own simulations.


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
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else [])
        for name in PUBLIC
        if name not in WITH_THE_JET
    ],
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(PUBLIC[name])


@pytest.mark.slow
def test_the_examples_of_the_docs_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    texts = {name: inspect.getdoc(item) for name, item in PUBLIC.items()}
    texts |= {f"page.{page.stem}": page.read_text("utf-8") for page in ROOT.glob("docs/*.md")}
    for name, text in texts.items():
        code = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
        code[:0] = ["ridges = driftscale.analyze(drifters)\n"] if name == "page.python" else []
        code += [example.source for example in doctest.DocTestParser().get_examples(text)]
        (tmp_path / f"example_{name.replace('.', '_')}.py").write_text(
            GIVEN + "".join(code), "utf-8"
        )
    (tmp_path / "mistake.py").write_text(
        GIVEN + "driftscale.analyze(drifters).driftscale.sell(1)", "utf-8"
    )
    files = [*tmp_path.glob("*.py"), *ROOT.glob("examples/*.py")]
    mypy = [sys.executable, "-m", "mypy", "--allow-untyped-defs", "--check-untyped-defs", *files]
    said = subprocess.run(mypy, cwd=ROOT, capture_output=True, text=True).stdout
    assert said.count("error:") == 1 and '"Accessor" has no attribute "sell"' in said, said
