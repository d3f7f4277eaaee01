"""The steps that made a result, in words."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from ..options import Bins, Cleaning, Filters, Linking, Reading, Selection, Settings
from ..options.polygons import describe_polygons
from ..qg.parameters import Jet
from ..storage.provenance import as_json, provenance_of
from .text import Lines, listed

_KINDS = (Bins, Cleaning, Filters, Jet, Linking, Reading, Selection, Settings)


def made_by(result: xr.Dataset) -> Lines:
    """A line for each step, with its release, its input and the options that are not defaults."""
    defaults, lines = {kind.__name__.lower(): as_json(kind()) for kind in _KINDS}, Lines()
    for step in provenance_of(result):
        said = " ".join(filter(None, [step["step"], step["version"]]))
        said += f", from {step['source']}" if step.get("source") else ""
        options = listed(dict(_chosen(step["options"], defaults)))
        lines.append(("" if lines else "Made by", f"{said}: {options}" if options else said))
    return lines


def _chosen(options: dict[str, Any], defaults: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in options.items():
        if isinstance(value, dict):
            yield from _chosen(value, defaults.get(name, {}))
        elif name == "polygon" and value:
            yield name, describe_polygons(value)
        elif value != defaults.get(name) and not (name == "cleaning" and value is None):
            yield name, "none" if value in (None, []) else value
