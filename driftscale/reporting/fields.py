"""The fields of a climatology that are mapped, and how each is drawn."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..climatologies.energy import CROSS, ENERGY, SHARE
from ..climatologies.expectation import CYCLONE_SHARE, JUDGED, OCCURRENCE, is_unjudged
from ..core.tables import Floats, Mask
from ..options import PARTS
from ..storage.variables import FDR_LIMIT

ENOUGH_DRIFTERS, _ENOUGH_DAYS, _ENOUGH_EDDIES = 3, 30, 3


class Field(NamedTuple):
    """A variable, of one `kind` of ridge if it has several, and how to draw it.

    With `decades`, its colours follow the logarithm, over so many factors of ten.
    """

    name: str
    title: str
    units: str
    colormap: str = "viridis"
    limits: tuple[float, float] | None = None
    kind: str | None = None
    decades: float = 0


_SHARE, _CYCLONIC = "share of drifter time", "cyclonic share of eddy time"
GROUPS = {
    "eddies": (
        Field("drifter_days", "Drifter time", "days", "cividis"),
        Field("eddy_occurrence", "Eddy occurrence", _SHARE),
        Field("polarity", "Polarity", "anticyclonic −1 to cyclonic +1", "coolwarm", (-1, 1)),
        Field("map_median_radius_in_eddies", "Median eddy radius", "km"),
        Field("map_median_speed_in_eddies", "Median eddy |V|", "m s⁻¹"),
        Field("map_median_period_in_eddies", "Median eddy period", "days"),
        Field(
            "map_median_eccentricity_in_eddies",
            "Median eccentricity of points",
            "ε",
            "plasma",
            (0, 1),
        ),
        Field(
            "map_median_coherent_eccentricity_in_eddies",
            "Median coherent eccentricity",
            "ε",
            "plasma",
            (0, 1),
        ),
    ),
    "tides": (
        Field("tidal_occurrence", "Tidal occurrence", _SHARE),
        Field("occurrence_by_class", "Near-inertial occurrence", _SHARE, kind="near_inertial"),
        Field("map_median_speed_by_class", "Median tidal |V|", "m s⁻¹", kind="tidal"),
        Field("map_median_period_by_class", "Median tidal period", "days", kind="tidal"),
    ),
    "evidence": (
        Field("drifter_count", "Drifters", "number", "cividis"),
        Field("eddy_occurrence_error", "Error of the eddy occurrence", _SHARE, "cividis"),
        Field("shortest_visible_period", "Shortest period that could be seen", "days"),
        Field("longest_visible_period", "Longest period that could be seen", "days"),
    ),
}
# Where a climatology has probabilities, these need no threshold, and take the others' places.
_EXPECTED = {
    "eddy_occurrence": Field(OCCURRENCE, "Expected eddy occurrence", _SHARE),
    "eddy_occurrence_error": Field(
        f"{OCCURRENCE}_error", "Error of the expected occurrence", _SHARE, "cividis"
    ),
    "polarity": Field(CYCLONE_SHARE, "Expected polarity", _CYCLONIC, "coolwarm", (0, 1)),
}
_OF_ENERGY = "share of the whole"
ENERGY_FIELDS = (
    Field(ENERGY, "Kinetic energy", "m² s⁻²", "magma", decades=2),
    Field(f"{SHARE}_{CROSS}", "Share of the cross terms", _OF_ENERGY, "RdBu_r", (-0.2, 0.2)),
    *(
        field
        for part in PARTS
        for field in (
            Field(f"{ENERGY}_{part}", f"{part.capitalize()} energy", "m² s⁻²", "magma", decades=2),
            Field(f"{SHARE}_{part}", f"{part.capitalize()} share", _OF_ENERGY),
        )
    ),
)
_LEAST_RESPONSE = 0.2  # Half of that to the fastest loops that can be seen.
POLARITY_ERROR = Field(f"{CYCLONE_SHARE}_error", "Error of the polarity", _CYCLONIC, "cividis")
_OF_SAMPLING = (
    "drifter_days",
    "drifter_count",
    "shortest_visible_period",
    "longest_visible_period",
)


def fields_of(data: xr.Dataset, group: str) -> list[Field]:
    """The maps of one of the `GROUPS`, for this climatology."""
    expected = _EXPECTED if OCCURRENCE in data else {}
    return [expected.get(field.name, field) for field in GROUPS[group]]


def field_named(data: xr.Dataset, name: str) -> Field:
    """The usual way to draw a variable, or else a plain one."""
    usual = [
        *itertools.chain(*GROUPS.values()),
        *_EXPECTED.values(),
        *ENERGY_FIELDS,
        POLARITY_ERROR,
    ]
    attrs = data[name].attrs
    units = "" if attrs.get("units") == "1" else attrs.get("units", "")
    plain = Field(name, name.replace("_", " ").capitalize(), units)
    if (data[name] < 0).any():
        extreme = limits_of(np.abs(data[name].values), plain)[1]
        plain = plain._replace(colormap="coolwarm", limits=(-extreme, extreme))
    return next((field for field in usual if field.name == name and not field.kind), plain)


def visited_cells(data: xr.Dataset) -> Mask:
    """The cells that have any drifter time or, in the climatology of an atlas, any eddy."""
    return data["drifter_days" if "drifter_days" in data else "eddy_count"].values > 0


def unjudged_cells(data: xr.Dataset, field: Field | None = None) -> Mask:
    """Where a field that rests on the test of significance can say nothing."""
    is_thresholded = FDR_LIMIT in data.attrs
    name = field.name if field else OCCURRENCE
    rests_on_test = name.startswith("expected") or (is_thresholded and name not in _OF_SAMPLING)
    if ENERGY in data:
        rests_on_test = "_eddy" in name
    if JUDGED in data and rests_on_test:
        return is_unjudged(data[JUDGED].values)
    return np.zeros_like(visited_cells(data))


def unresolved_cells(data: xr.Dataset, field: Field) -> Mask:
    """Where a field of inertial or tidal energy can say nothing, since such motion is hidden."""
    for part, motions in (("_inertial", ["inertial"]), ("_tidal", ["diurnal", "semidiurnal"])):
        if ENERGY in data and part in field.name:
            responses = [data[f"{motion}_response"].values for motion in motions]
            return np.max(responses, axis=0) < _LEAST_RESPONSE
    return np.zeros_like(visited_cells(data))


def values_of(data: xr.Dataset, field: Field) -> Floats:
    """A field's values, with NaN where no drifter went or none was judged, or if it is absent."""
    classes = data["class_name"].values.tolist() if field.kind else []
    values = np.array(math.nan)
    if field.name in data and field.kind in (None, *classes):
        values = data[field.name].values
        values = values if field.kind is None else values[classes.index(field.kind)]
    is_silent = unjudged_cells(data, field) | unresolved_cells(data, field)
    return np.where(visited_cells(data) & ~is_silent, values, np.nan)


def limits_of(values: Floats, field: Field) -> tuple[float, float]:
    """The limits of a field's colours, which a few extreme cells must not use up."""
    known = values[np.isfinite(values)]
    highest = (np.quantile(known, 0.98) or known.max() or 1) if len(known) else 1
    return field.limits or (highest / 10**field.decades if field.decades else 0, float(highest))


def thin_cells(data: xr.Dataset) -> tuple[Mask, str]:
    """The cells that rest on little data, and a sentence that says which those are."""
    if "eddy_count" in data:
        said = f"Small cells have fewer than {_ENOUGH_EDDIES} eddies."
        return data["eddy_count"].values < _ENOUGH_EDDIES, said
    if "drifter_count" in data:
        said = f"Small cells had fewer than {ENOUGH_DRIFTERS} drifters."
        return data["drifter_count"].values < ENOUGH_DRIFTERS, said
    said = f"Small cells had under {_ENOUGH_DAYS} drifter days."
    return data["drifter_days"].values < _ENOUGH_DAYS, said
