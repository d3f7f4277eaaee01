"""The attributes by which a result is found and cited: those of ACDD 1.3.

ACDD's `date_created` is left out, so that the same job always gives the same file.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.tables import Floats, Integers
from ..options import Credit
from .attributes import DATES, PROVENANCE
from .layout import Layout
from .times import as_microseconds, to_iso

_REFERENCES = (
    "Lilly, Scott and Olhede (2011), Geophysical Research Letters 38, doi:10.1029/2011GL049727; "
    "Lilly and Perez-Brunius (2021), Nonlinear Processes in Geophysics 28, "
    "doi:10.5194/npg-28-181-2021"
)
_KEYWORDS = "ocean eddies, drifters, floats, Lagrangian trajectories, wavelet ridge analysis"
_CREDIT = {
    "creator": "creator_name",
    "email": "creator_email",
    "institution": "institution",
    "license": "license",
}
DOI = ("doi", "id", "naming_authority")
_BOX = tuple(
    f"geospatial_{axis}_{part}" for axis in ("lon", "lat") for part in ("min", "max", "units")
)
_OF_THE_METHOD = ("summary", "keywords", "references", "source", "source_digest")
DISCOVERY = (*_OF_THE_METHOD, *DATES, *_BOX, *_CREDIT.values(), *DOI)


def described(attrs: Mapping[str, Any], contents: str) -> dict[str, Any]:
    """Add a summary of a result's `contents`, its method and its input's digest."""
    digest = (
        json.loads(attrs[PROVENANCE])[0]["inputs"].get("source") if PROVENANCE in attrs else None
    )
    return {
        **attrs,
        "Conventions": "CF-1.10, ACDD-1.3",
        "summary": f"{contents}, from the tracks of drifters, floats or particles, by multivariate "
        f"wavelet ridge analysis. Significance {attrs['significance']}.",
        "keywords": _KEYWORDS,
        "references": _REFERENCES,
        **({"source_digest": digest} if digest else {}),
    }


def credited(result: xr.Dataset, credit: Credit) -> xr.Dataset:
    """Give a result whatever is set in `credit`. The rest stays as it was."""
    attrs = {ours: getattr(credit, name) for name, ours in _CREDIT.items()}
    if credit.doi:
        attrs |= dict(zip(DOI, (credit.doi, credit.doi, "org.doi"), strict=True))
    attrs = {name: value for name, value in attrs.items() if value}
    return result.assign_attrs(attrs) if attrs else result


def coverage(times: Integers, layout: Layout) -> dict[str, str]:
    """The first and the last of these times as attributes, if there are any and they are dates."""
    if not (len(times) and layout.dated):
        return {}
    ends = to_iso(np.array([times.min(), times.max()], np.int64), layout.calendar).tolist()
    return dict(zip(DATES, ends, strict=True))


def box(west: float, east: float, lat: Floats) -> dict[str, Any]:
    """A region as attributes. Across the date line, its least longitude is the greater."""
    if east - west >= 360:
        west, east = -180, 180
    west, east = (west + 180) % 360 - 180, 180 - (180 - east) % 360
    values = float(west), float(east), "degrees_east", float(lat.min()), float(lat.max())
    return dict(zip(_BOX, (*values, "degrees_north"), strict=True))


def with_coverage(atlas: xr.Dataset) -> xr.Dataset:
    """Say when and where an atlas's tracks lie, in place of what it said before."""
    layout = Layout.of_store(atlas)
    attrs = {name: value for name, value in atlas.attrs.items() if name not in (*DATES, *_BOX)}
    attrs |= coverage(as_microseconds(atlas["time"].variable), layout)
    if layout.geometry.spherical and atlas.sizes["obs"]:
        lon = np.sort(atlas["lon"].values)
        widest_gap = np.diff(lon, prepend=lon[-1] - 360).argmax()
        attrs |= box(lon[widest_gap], lon[widest_gap - 1], atlas["lat"].values)
    covered = atlas.copy()
    covered.attrs = attrs
    return covered
