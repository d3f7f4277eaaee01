"""The command line: its messages, exit codes and start-up."""

import contextlib
import itertools
import os
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner
from support import COMMAND, command

from driftscale.cli import commands


@pytest.mark.slow
def test_the_commands_in_a_row(ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    for line, expected in {
        "ingest in.nc -o t.zarr --id 0 --id 1": "4,000 read",
        "analyze t.zarr -o r.zarr --wavelet-duration 3 --band 0.1 1.5": "duration=3, gamma=3",
        "significance r.zarr --copies 5": "from 5 noise copies",
        "climatology r.zarr -o c.nc --max-fdr 0.5 --class cyclone --max-radius 5": "R up to 5 km",
        "info c.nc": "classes cyclone; false discovery rate at most 0.5",
        "census r.zarr -o c.csv": "Significance not applied",
    }.items():
        result = command(*line.split(), cwd=tmp_path, fresh=True)
        assert result.returncode == 0 and expected in result.stdout, result.stderr
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("analyze absent.nc -o r.zarr", 1, "absent.nc: no such file"),
        ("analyze absent.nc -o r.zarr --band 2 1", 1, "high end"),
        ("analyze absent.nc -o r.zarr --workers 0", 1, "workers must be"),
        ("analyze absent.nc", 2, "--output"),
        ("climatology . -o /c.nc", 1, "not a readable driftscale store"),
        ("info absent.zarr", 1, "no such file"),
        ("simulate -o r.zarr --time-step 99999", 1, "unstable"),
    ],
)
@pytest.mark.slow
def test_errors_are_one_clear_line(tmp_path, line, code, message):
    result = command(*line.split(), cwd=tmp_path)
    assert result.returncode == code and message in result.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("line", "shown"), [("ingest", "━"), ("run --copies 1", "100%")])
def test_a_terminal_gets_progress_bars(ocean, tmp_path, line, shown):
    ocean.to_netcdf(tmp_path / "in.nc")
    ours, theirs = pytest.importorskip("pty").openpty()
    env = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    arguments = [*COMMAND, *line.split(), "in.nc", "-o", "t.zarr"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=theirs, env=env) as process:
        os.close(theirs)
        drawn = b""
        with contextlib.suppress(OSError):  # The terminal closes with the command.
            while more := os.read(ours, 65536):
                drawn += more
    assert process.returncode == 0 and shown in drawn.decode(errors="ignore")


def test_help_has_each_option_once_with_the_usual_ones_first():
    text = CliRunner().invoke(commands.driftscale, ["run", "--help"]).output
    _, *sections = re.split(r"^(\S.*):$", text, flags=re.MULTILINE)
    listed = {
        heading: re.findall(r"^  (?:-\w, )?(--[\w-]+)", body, re.MULTILINE)
        for heading, body in zip(sections[::2], sections[1::2], strict=True)
    }
    assert next(iter(listed.items())) == (
        "Usual options",
        ["--output", "--overwrite", "--max-fdr", "--altimetry", "--help"],
    )
    flags = [option.opts[-1] for option in commands.run.params[1:]]
    assert sorted(itertools.chain(*listed.values())) == sorted([*flags, "--help"])
    assert "--months" in listed["Which data to use"] and max(map(len, listed.values())) < 20


def test_no_two_options_of_a_command_fill_one_argument():
    for one in commands.driftscale.commands.values():
        assert len({option.name for option in one.params}) == len(one.params), one.name


def test_help_imports_nothing_heavy():
    code = "import sys, driftscale.cli; print({'numpy', 'dask', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
