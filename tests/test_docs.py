"""The manual's code runs, and its links lead somewhere."""

import doctest
import os
import re
import shlex
import shutil

import numpy as np
import pytest
from support import ROOT, drifters, invoke

import driftscale
from driftscale.cli import commands
from driftscale.readers import files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "examples/drifters.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    world = drifters(150, 1500, seed=2).drop_attrs()
    world.assign(drogue_status=("obs", np.ones(world.sizes["obs"], bool))).to_zarr("gdp.zarr")
    monkeypatch.setitem(files.NAMED_SOURCES, "gdp1h", "gdp.zarr")
    names, text = {}, (ROOT / "docs/tutorial.md").read_text("utf-8")
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, "tutorial", None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        else:
            line, _, shown = block.removeprefix("$ ").partition("\n")
            invoke(*shlex.split(line)[1:], *["--workers", "1"] * (" run " in line))
            printed = capsys.readouterr().out.replace(f"{tmp_path}{os.sep}", "")
            assert kind == "sh" or printed == shown
    pictures = sorted(path.name for path in tmp_path.glob("*.png"))
    assert pictures == sorted(re.findall(r"\(figures/(.*)\)", text))
    for name in pictures if os.environ.get("KEEP_FIGURES") else ():
        shutil.copy(name, ROOT / "docs/figures")


def test_the_reference_lists_all_that_is_public():
    text = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert {*re.search(r"members: \[(.*)\]", text)[1].split(", "), "plot"} == set(
        driftscale.__all__
    )


def test_every_option_that_the_pages_name_exists():
    real = {
        flag
        for command in commands.driftscale.commands.values()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }
    others = {
        "--help",
        "--prefer-binary",
        "--only-binary",
        "--full",
        "--threads",
        "--adaptive",
        "--minutes",
    }
    for page in PAGES:
        assert set(re.findall(r"--[a-z][\w-]*", page.read_text("utf-8"))) <= real | others, page


def test_the_citation_is_of_this_version():
    assert f"\nversion: {driftscale.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
