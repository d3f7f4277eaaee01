"""The manual's code runs, and its links lead somewhere."""

import doctest
import inspect
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, drifters, invoke, script

import driftscale
from driftscale.cli import commands
from driftscale.readers import files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def follow(page, capsys):
    """Run a page's blocks in this folder, and check what they print and draw."""
    names, text, folder = {}, (ROOT / "docs" / page).read_text("utf-8"), Path.cwd()
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
            continue
        first, _, shown = block.removeprefix("$ ").partition("\n")
        for line in block.splitlines() if kind == "sh" else [first]:
            program, *words = shlex.split(line)
            if program == "python":
                script(*words)
            else:
                invoke(*words, *(["--workers", "1"] if words[0] == "run" else []))
        printed = capsys.readouterr().out.replace(f"{folder}{os.sep}", "")
        assert kind == "sh" or printed == shown
    pictures = sorted(path.name for path in folder.glob("*.png"))
    assert pictures == sorted(re.findall(r"\(figures/(.*)\)", text))
    for name in pictures if os.environ.get("KEEP_FIGURES") else ():
        shutil.copy(name, ROOT / "docs/figures")


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "examples/drifters.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    world = drifters(150, 1500, seed=2).drop_attrs()
    world.assign(drogue_status=("obs", np.ones(world.sizes["obs"], bool))).to_zarr("gdp.zarr")
    monkeypatch.setitem(files.NAMED_SOURCES, "gdp1h", "gdp.zarr")
    follow("tutorial.md", capsys)


@pytest.mark.slow
def test_the_recipes_run_and_print_what_they_show(tmp_path, monkeypatch, capsys):
    for name in ("make_ocean.py", "paper_figures.py"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    follow("recipes.md", capsys)
    assert [len(list(Path("paper").glob(f"*.{kind}"))) for kind in ("pdf", "png")] == [12, 12]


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
        "--version",
        "--prefer-binary",
        "--only-binary",
        "--full",
        "--threads",
        "--adaptive",
        "--minutes",
        *("--jobs", "--cores", "--queue", "--account", "--interface"),  # Of the SLURM recipe.
        *("--tenfold", "--quick", "--eddies", "--peer"),  # Of the benchmarks.
    }
    for page in PAGES:
        assert set(re.findall(r"--[a-z][\w-]*", page.read_text("utf-8"))) <= real | others, page


def test_each_option_is_said_to_be_of_the_commands_that_have_it():
    text = (ROOT / "docs/command-line.md").read_text("utf-8").replace("\\|", "")
    rows = re.findall(r"^\| (`--.*?) \| (.*?) \|", text, re.MULTILINE)
    assert len(rows) > 10
    for options, named in rows:
        for flag in re.findall(r"--[\w-]+", options):
            having = {
                name
                for name, command in commands.driftscale.commands.items()
                if any(flag in option.opts for option in command.params)
            }
            assert having == set(re.findall(r"`(\w+)`", named)), flag


def test_the_functions_take_the_arguments_that_the_page_shows():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    functions, _, figures = text.partition("## Figures")
    for module, part in (
        (driftscale, functions.partition("## Selecting")[0]),
        (driftscale.plot, figures),
    ):
        shown = dict(re.findall(r"^\|? ?`(\w+)\((.*?)\)`", part, re.MULTILINE))
        assert set(shown) == {n for n in module.__all__ if inspect.isfunction(getattr(module, n))}
        for name, arguments in shown.items():
            real = inspect.signature(getattr(module, name)).parameters
            assert set(re.findall(r"(?:^|, )(\w+)", arguments)) <= set(real), name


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
