"""The fields of a climatology that are mapped, and how each is drawn."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..climatologies.energy import CROSS, ENERGY, SHARE
from ..climatologies.expectation import (
    CYCLONE_SHARE,
    JUDGED,
    OCCURRENCE,
    WIND_OCCURRENCE,
    is_unjudged,
)
from ..climatologies.pooling import CELL_SIZE, GREATEST_ERROR, POOLED, SIGNAL
from ..climatologies.vortices import ELLIPTICITY, ORIENTATION
from ..core.tables import Floats, Mask
from ..errors import DriftscaleError
from ..options import PARTS
from ..storage.attributes import FDR_LIMIT

_ENOUGH_DRIFTERS, _ENOUGH_DAYS, _ENOUGH_EDDIES = 3, 30, 3
_LEAST_SIGNAL = 0.3  # With 100 cells, noise alone reaches this about once in a hundred.


class Field(NamedTuple):
    """A variable, of one `kind` of ridge if it has several, and how to draw it.

    With `decades`, its colours follow the logarithm, over that many factors of ten.
    """

    name: str
    title: str
    units: str
    colormap: str = "viridis"
    limits: tuple[float, float] | None = None
    kind: str | None = None
    decades: float = 0

    @property
    def measure(self) -> str:
        """The name of the variable on the map's own cells, even if this one is pooled."""
        return self.name.removeprefix(POOLED)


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
GROUPS["vortices"] = _RADIUS, _SPEED, _ROSSBY, _SHAPE = (
    Field("typical_radius", "Typical radius", "km", decades=1),
    Field("typical_speed", "Typical speed", "m s⁻¹", decades=0.8),
    Field("typical_rossby_number", "Typical Rossby number", "|2V/Rf|", decades=0.9),
    Field(ELLIPTICITY, "Shape, free of noise", "aspect b/a", "plasma_r", (0.6, 1)),
)
# Where a climatology has these, they take the others' places. They need no threshold, and the
# ridges' ends and the currents do not bias them.
_BETTER = {
    "map_median_radius_in_eddies": _RADIUS,
    "map_median_speed_in_eddies": _SPEED,
    "map_median_period_in_eddies": Field("typical_period", "Typical period", "days", decades=1),
    "map_median_eccentricity_in_eddies": _ROSSBY,
    "map_median_coherent_eccentricity_in_eddies": _SHAPE,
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
WIND_FIELDS = (
    Field(WIND_OCCURRENCE, "Expected occurrence of the wind's loops", _SHARE),
    Field(f"{WIND_OCCURRENCE}_error", "Error of the wind's occurrence", _SHARE, "cividis"),
)
_OF_SAMPLING = (
    "drifter_days",
    "drifter_count",
    "shortest_visible_period",
    "longest_visible_period",
)


def bin_edges(climatology: xr.Dataset, name: str) -> np.ndarray:
    """The edges of one axis's bins, from its CF bounds."""
    bounds = climatology[f"{name}_bounds"].values
    if name == "lon" and bounds.ndim == 2:  # A user may have rolled them to another seam.
        bounds = np.unwrap(bounds, period=360, axis=0)
    if bounds.ndim != 2 or not len(bounds) or not np.allclose(bounds[1:, 0], bounds[:-1, 1]):
        raise DriftscaleError(
            f"This figure needs neighbouring bins of {name}, in order. Select them with a slice."
        )
    return np.append(bounds[:, 0], bounds[-1, 1])


def fields_of(data: xr.Dataset, group: str) -> list[Field]:
    """The maps of one of the `GROUPS`, for this climatology."""
    fields = (
        _BETTER[field.name] if field.name in _BETTER and _BETTER[field.name].name in data else field
        for field in GROUPS[group]
    )
    return [pooled(data, field) for field in fields]


def pooled(data: xr.Dataset, field: Field) -> Field:
    """The field on cells as large as its errors need. Its title says so if they are larger."""
    name, of_size = (
        POOLED + field.measure,
        POOLED + field.measure.removesuffix("_error") + CELL_SIZE,
    )
    if name not in data or of_size not in data:
        return field
    if (size := data[of_size]).ndim:  # Each month, season or year has its own.
        return field._replace(name=name)
    is_larger = size > 1.5 * np.ptp(data[f"{data[name].dims[-1]}_bounds"].values[0])
    cells = f", in cells of {float(size):g}{'°' if 'lon' in data.dims else ' km'}"
    return field._replace(name=name, title=field.title + cells * bool(is_larger))


def field_named(data: xr.Dataset, name: str) -> Field:
    """The usual way to draw a variable, or else a plain one."""
    usual = [
        *itertools.chain(*GROUPS.values()),
        *_BETTER.values(),
        *ENERGY_FIELDS,
        POLARITY_ERROR,
        *WIND_FIELDS,
    ]
    if name.startswith(POOLED) and name.removeprefix(POOLED) in data:
        return pooled(data, field_named(data, name.removeprefix(POOLED)))._replace(name=name)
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


def is_weighted(name: str) -> bool:
    """Whether a mapped variable counts each ridge by its probability, and not by a threshold."""
    return name.startswith(("expected", "typical", "elongation", ELLIPTICITY, ORIENTATION))


def classes_in(fields: Sequence[Field]) -> str:
    """Say which classes of ridge these fields count."""
    names = [field.measure for field in fields if field.name not in _OF_SAMPLING]
    if all(is_weighted(name) or "edd" in name or "polarity" in name for name in names):
        return "Cyclones and anticyclones"
    return "Ridges of the classes named, or else of all"


def unjudged_cells(data: xr.Dataset, field: Field | None = None) -> Mask:
    """Where a field that rests on the test of significance can say nothing."""
    name = field.measure if field else OCCURRENCE
    rests_on_test = is_weighted(name) or (FDR_LIMIT in data.attrs and name not in _OF_SAMPLING)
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
        values = aspect(values) if field.measure == ELLIPTICITY else values
    is_silent = unjudged_cells(data, field) | unresolved_cells(data, field)
    return np.where(visited_cells(data) & ~is_silent, values, np.nan)


def aspect(squared_ellipticity: Floats) -> Floats:
    """b/a, from ((a − b)/(a + b))². An estimate that noise has made negative is a circle."""
    rho = np.sqrt(np.clip(squared_ellipticity, 0, 1))
    return (1 - rho) / (1 + rho)


def with_interval(data: xr.Dataset, name: str) -> Floats:
    """A variable as it is drawn, and the low and high ends of one standard error about it."""
    value, error = data[name].values.astype(float), data[f"{name}_error"].values
    if ELLIPTICITY in name:
        # An estimate below zero must not make a circle seem surer than its error allows.
        return aspect(np.array([value, np.maximum(value, 0) + error, value - error]))
    if "typical" in name:  # Its error is that of a logarithm.
        return np.array([value, value * np.exp(-error / value), value * np.exp(error / value)])
    return np.array([value, value - error, value + error])


def knows_shape(data: xr.Dataset, name: str, greatest_error: float = 0.01) -> Mask:
    """Where the error of a squared ellipticity is small, in itself or beside the value.

    The default tells a circle from a b/a of 0.75, by two errors.
    """
    return data[f"{name}_error"].values <= np.maximum(greatest_error, data[name].values / 4)


def limits_of(values: Floats, field: Field) -> tuple[float, float]:
    """The limits of a field's colours, which a few extreme cells must not use up."""
    known = values[np.isfinite(values)]
    highest = (np.quantile(known, 0.98) or known.max() or 1) if len(known) else 1
    return field.limits or (highest / 10**field.decades if field.decades else 0, float(highest))


def thin_cells(data: xr.Dataset, field: Field) -> tuple[Mask, str]:
    """The cells that say little of a field, and the words for which those are."""
    if field.measure == ELLIPTICITY and has_no_signal(data, field):  # Its noise spans its colours.
        return np.ones_like(visited_cells(data)), "no signal at any size of cell"
    if field.measure == ELLIPTICITY and f"{field.name}_error" in data:
        return ~knows_shape(data, field.name), "an error that is unknown or large"
    if f"{field.name}_error" in data and not field.kind:
        limits = np.array(limits_of(values_of(data, field), field))
        ends = with_interval(data, field.name)[1:]
        if field.decades:  # The colours tell nothing apart beneath their lowest.
            ends, limits = np.log(np.maximum(ends, limits[0])), np.log(limits)
        is_known = (ends[1] - ends[0]) / 2 <= GREATEST_ERROR * np.ptp(limits)
        if "drifter_count" in data and field.name == field.measure:  # Two may agree by chance.
            is_known &= data["drifter_count"].values >= _ENOUGH_DRIFTERS
        return ~is_known, "an error that is unknown or over a fifth of the scale"
    if "eddy_count" in data:
        return data["eddy_count"].values < _ENOUGH_EDDIES, f"fewer than {_ENOUGH_EDDIES} eddies"
    if field.name.endswith("_in_eddies") and "eddy_drifter_count" in data:
        few = data["eddy_drifter_count"].values < _ENOUGH_DRIFTERS
        return few, f"fewer than {_ENOUGH_DRIFTERS} drifters in eddies"
    if "drifter_count" in data:
        few = data["drifter_count"].values < _ENOUGH_DRIFTERS
        return few, f"fewer than {_ENOUGH_DRIFTERS} drifters"
    return data["drifter_days"].values < _ENOUGH_DAYS, f"under {_ENOUGH_DAYS} drifter days"


def has_no_signal(data: xr.Dataset, field: Field) -> bool:
    """Whether a field's cells differ by no more than their errors, however they are pooled."""
    name = POOLED + field.measure + SIGNAL
    return name in data and bool(data[name] < _LEAST_SIGNAL)
