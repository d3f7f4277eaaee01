"""The package's rooms, and the docstrings that lead a reader through them."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from driftscale.core.ridges import reference

PACKAGE = ROOT / "driftscale"


def test_imports_point_down_and_make_no_circle():
    """The rules are in pyproject.toml. Imports inside functions count."""
    linter = Path(sys.executable).with_name("lint-imports")
    result = subprocess.run([linter, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0 and " 0 broken" in result.stdout, result.stdout


def test_each_kernel_of_the_method_names_its_plain_function():
    kernels = [
        node
        for room in ("wavelets", "ridges")
        for path in (PACKAGE / "core" / room).glob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if "kernel" in map(ast.unparse, getattr(node, "decorator_list", ()))
    ]
    assert len(kernels) > 10
    for kernel in kernels:
        named = re.search(r"`reference\.(\w+)`", ast.get_docstring(kernel) or "")
        assert named and hasattr(reference, named[1]), kernel.name


@pytest.mark.slow
def test_the_benchmarks_still_import():
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", check=True)
