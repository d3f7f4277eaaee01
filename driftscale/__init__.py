"""Eddies and waves in Lagrangian trajectories, by multivariate wavelet ridge analysis."""

import importlib
from typing import TYPE_CHECKING, Any

import wrapt

from .errors import DriftscaleError
from .options import (
    Bins,
    ClassRules,
    Cleaning,
    Credit,
    Execution,
    Filters,
    Linking,
    Reading,
    Selection,
    Settings,
)
from .qg.parameters import Jet
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import plot
    from .api.comparisons import locate, match
    from .api.one_trajectory import analyze_trajectory, decompose, wavelet_transform
    from .api.opening import info, open_atlas, open_ridges, open_trajectories
    from .api.products import atlas, census, climatology
    from .api.runs import completeness, repeat, report, run
    from .api.signals import joint_ridges
    from .api.stores import analyze, ingest, separate, significance, simulate
    from .validation.checks import validate
    from .validation.demonstration import demo

__all__ = [
    "Bins",
    "ClassRules",
    "Cleaning",
    "Credit",
    "DriftscaleError",
    "Execution",
    "Filters",
    "Jet",
    "Linking",
    "Reading",
    "Selection",
    "Settings",
    "analyze",
    "analyze_trajectory",
    "atlas",
    "census",
    "climatology",
    "completeness",
    "decompose",
    "demo",
    "info",
    "ingest",
    "joint_ridges",
    "locate",
    "match",
    "open_atlas",
    "open_ridges",
    "open_trajectories",
    "plot",
    "repeat",
    "report",
    "run",
    "separate",
    "significance",
    "simulate",
    "validate",
    "wavelet_transform",
]

_HOMES = {
    "api.stores": ("analyze", "ingest", "separate", "significance", "simulate"),
    "api.runs": ("completeness", "repeat", "report", "run"),
    "api.opening": ("info", "open_atlas", "open_ridges", "open_trajectories"),
    "api.products": ("atlas", "census", "climatology"),
    "api.comparisons": ("locate", "match"),
    "api.signals": ("joint_ridges",),
    "api.one_trajectory": ("analyze_trajectory", "decompose", "wavelet_transform"),
    "validation.checks": ("validate",),
    "validation.demonstration": ("demo",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without NumPy, xarray or Dask."""
    if name == "plot":
        return importlib.import_module(".plot", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _accessor(dataset: Any) -> Any:
    """Selection that keeps ridges or trajectories with their points."""
    return importlib.import_module(".accessor", __name__).Accessor(dataset)


# For the same reason, `Dataset.driftscale` is added only once something else has imported xarray.
wrapt.register_post_import_hook(
    lambda xarray: xarray.register_dataset_accessor("driftscale")(_accessor), "xarray"
)
