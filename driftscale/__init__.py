"""Eddies and waves in Lagrangian trajectories, by multivariate wavelet ridge analysis."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import DriftscaleError
from .options import Bins, Cleaning, Execution, Filters, Reading, Selection
from .qg.parameters import Jet
from .ridge_classes import ClassRules
from .settings import Settings
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import plot
    from .api import (
        analyze,
        census,
        climatology,
        info,
        ingest,
        open_ridges,
        open_trajectories,
        report,
        significance,
        simulate,
        validate,
    )
    from .single import analyze_trajectory, decompose, wavelet_transform
    from .validation.demonstration import demo

__all__ = [
    "Bins",
    "ClassRules",
    "Cleaning",
    "DriftscaleError",
    "Execution",
    "Filters",
    "Jet",
    "Reading",
    "Selection",
    "Settings",
    "analyze",
    "analyze_trajectory",
    "census",
    "climatology",
    "decompose",
    "demo",
    "info",
    "ingest",
    "open_ridges",
    "open_trajectories",
    "plot",
    "report",
    "significance",
    "simulate",
    "validate",
    "wavelet_transform",
]

_HOMES = {"demo": "validation.demonstration"} | dict.fromkeys(
    ("analyze_trajectory", "decompose", "wavelet_transform"), "single"
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy, xarray or Dask."""
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    if name in __all__:
        return getattr(importlib.import_module(f".{_HOMES.get(name, 'api')}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
