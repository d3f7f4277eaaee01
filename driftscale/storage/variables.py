"""Every stored variable's type, units and meaning, declared once in the table that holds it.

To add one, declare it here and return it from the step that computes that table.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import xarray as xr

from ..core.analysis import STATUSES
from ..core.precision import STEP, VELOCITY_STEP
from ..core.ridges.collector import AVERAGED
from ..core.tables import Array
from ..options import CLASSES, PARTS

TIME_UNITS = "microseconds since 1970-01-01 00:00:00"
FDR = "false_discovery_rate"
PROBABILITY = "eddy_probability"
SOURCES = "source_names"  # An attribute: the first inputs of the analysis, as a list in JSON.
FDR_LIMIT = "max_false_discovery_rate"  # An attribute of a product, if it has such a limit.
UNJUDGED_LATITUDE = "not_judged_within_latitude"  # An attribute of the rates, and of an atlas.
# Of the rates' attribute. 2 was the worst of four ratios of counts, which gave no probability.
# Rates without it were judged against isotropic noise, all together.
FDR_METHOD = 3
KIND = "driftscale_store"  # The attribute that marks what we wrote.
SEPARATED = "separated"  # The attribute that marks trajectories with their parts.
AWAITING_RATES = "awaiting_rates"  # Marks a store in the moments between its old rates and its new.


class Variable(NamedTuple):
    """A NumPy dtype and CF attributes."""

    dtype: str
    attrs: dict[str, Any]


def declare(dtype: str, units: str | None, long_name: str, **attrs: Any) -> Variable:
    """Declare a variable. The dtype "id" stands for that of the input's ids."""
    return Variable(dtype, {"long_name": long_name, **({"units": units} if units else {}), **attrs})


def _flags(long_name: str, first: int, meanings: tuple[str, ...], step: int = 1) -> Variable:
    values = list(range(first, first + step * len(meanings), step))
    return declare("i1", None, long_name, flag_values=values, flag_meanings=" ".join(meanings))


def _count(long_name: str) -> Variable:
    return declare("i8", "1", long_name)


CLEANING_COUNTS = {
    "fixes_read": _count("fixes in the input"),
    "fixes_kept": _count("fixes used"),
    "dropped_missing": _count("fixes with no time or position, or a fill value"),
    "dropped_flagged": _count("fixes with a bad quality flag"),
    "dropped_unselected": _count("fixes outside the selection"),
    "dropped_duplicate": _count("fixes that repeat a time"),
    "dropped_impossible": _count("fixes that no drifter could reach"),
    "dropped_stranded": _count("fixes while stranded"),
    "dropped_isolated": _count("fixes alone between long gaps"),
    "fixes_reordered": _count("fixes earlier than the one before"),
    "fixes_merged": _count("fixes averaged into the first of their burst"),
    "segments": _count("evenly sampled segments"),
    "splits_at_selection": _count("splits where the track left the selection"),
    "splits_at_stranding": _count("splits where the drifter was stranded"),
    "splits_at_jumps": _count("splits at lasting jumps that no drifter could make"),
    "splits_at_gaps": _count("splits at gaps too long to bridge"),
    "splits_at_step_changes": _count("splits where the sampling interval changed"),
    "segments_resampled": _count("segments put on a regular step"),
    "samples_bridged": _count("samples interpolated across gaps"),
}
PER_TRAJECTORY = {
    "id": declare("id", None, "trajectory id", cf_role="trajectory_id"),
    "rowsize": declare("i8", "1", "number of samples in the row", sample_dimension="obs"),
    **CLEANING_COUNTS,
}
ANALYSIS_COUNTS = {
    "samples_analysed": _count("samples in segments that were analysed"),
    "ridge_count": _count("ridges found"),
    "ridge_point_count": _count("ridge points found"),
}
PER_ANALYSED_TRAJECTORY = {
    "status": declare("U18", None, f"outcome of the analysis: {', '.join(STATUSES)}"),
    **ANALYSIS_COUNTS,
}

_POSITIONS = {
    "lon": declare("f8", "degrees_east", "longitude", standard_name="longitude"),
    "lat": declare("f8", "degrees_north", "latitude", standard_name="latitude"),
    "x": declare("f8", "km", "eastward position", standard_name="projection_x_coordinate"),
    "y": declare("f8", "km", "northward position", standard_name="projection_y_coordinate"),
}
PER_SAMPLE = {
    "time": declare("i8", TIME_UNITS, "time", standard_name="time"),
    **_POSITIONS,
    "segment": declare("i4", "1", "number of the evenly sampled segment within its trajectory"),
    "bridged": declare("?", None, "whether the sample was interpolated across a gap"),
}
PER_ANALYSED_SAMPLE = {"analysed": declare("?", None, "whether the sample's segment was analysed")}
VELOCITIES = {
    f"{axis}_{part}".rstrip("_"): declare(
        "f4", "m s-1", f"{direction} velocity{part and f', {part} part'}", **{STEP: VELOCITY_STEP}
    )
    for part in ("", *PARTS)
    for axis, direction in (("u", "eastward"), ("v", "northward"))
}
# These are not among the `VARIABLES`, since kept variables may have their names elsewhere.
PER_SEPARATED_SAMPLE = {
    **VELOCITIES,
    # With no standard name, no reader takes them for the drifter's own position.
    **{
        f"residual_{name}": declare(
            "f8", attrs["units"], f"{attrs['long_name']} less the oscillations"
        )
        for name, (_, attrs) in _POSITIONS.items()
    },
}

PER_POINT = {
    "time": PER_SAMPLE["time"],
    **{
        f"center_{name}": Variable(
            "f4", attrs | {"long_name": f"{attrs['long_name']} of the ellipse's centre"}
        )
        for name, (_, attrs) in _POSITIONS.items()
    },
    "frequency": declare("f4", "rad day-1", "instantaneous frequency"),
    "radius": declare("f4", "km", "geometric mean radius"),
    "velocity": declare("f4", "m s-1", "geometric mean velocity, counterclockwise positive"),
    "eccentricity": declare("f4", "1", "eccentricity"),
    "circularity": declare("f4", "1", "circularity, counterclockwise positive"),
    "amplitude": declare("f4", "km", "root-mean-square semi-axis"),
    "semi_major": declare("f4", "km", "semi-major axis"),
    "semi_minor": declare("f4", "km", "semi-minor axis, counterclockwise positive"),
    "orientation": declare("f4", "rad", "angle of the major axis, counterclockwise from east"),
    "phase": declare("f8", "rad", "orbital phase"),
    "displacement_x": declare("f4", "km", "eastward displacement from the centre"),
    "displacement_y": declare("f4", "km", "northward displacement from the centre"),
    "rossby_number": declare("f4", "1", "Rossby number 2V/(Rf), cyclonic positive"),
    "bias": declare("f4", "1", "relative error that modulation causes, to leading order"),
    "bridged": PER_SAMPLE["bridged"],
}


def _of_points(name: str, wording: str) -> Variable:
    attrs = PER_POINT[name].attrs
    return declare("f4", attrs["units"], wording.format(attrs["long_name"]))


ESTIMATES = {
    "interior_radius": _of_points("radius", "{} away from the ridge's ends"),
    "interior_radius_error": declare("f4", "km", "standard error of interior_radius"),
    "interior_velocity": _of_points("velocity", "{}, away from the ridge's ends"),
    "interior_velocity_error": declare("f4", "m s-1", "standard error of interior_velocity"),
    "coherent_eccentricity": declare("f4", "1", "eccentricity of the ridge's mean ellipse"),
}
PER_RIDGE = {
    "trajectory_id": declare("id", None, "id of the ridge's trajectory"),
    "rowsize": PER_TRAJECTORY["rowsize"],
    "first_sample": _count("index of the ridge's first sample within its trajectory"),
    "start_time": declare("i8", TIME_UNITS, "time of the ridge's first point"),
    "end_time": declare("i8", TIME_UNITS, "time of the ridge's last point"),
    "time_step": declare("f8", "s", "sampling interval"),
    "cycles": declare("f4", "1", "length of the ridge in cycles"),
    "rotation": _flags("sense of rotation", -1, ("clockwise", "counterclockwise"), step=2),
    "cyclonic": declare("?", None, "whether the rotation has the sense of the Earth's"),
    "frequency_ratio": declare("f4", "1", "mean frequency over mean |f|, cyclonic positive"),
    "ridge_class": _flags("kind of motion, by the default rules", 0, CLASSES),
    **ESTIMATES,
    **{f"mean_{name}": _of_points(name, "ridge mean of {}") for name in AVERAGED},
    **{
        f"mid_{name}": _of_points(f"center_{name}", "{} halfway along the ridge")
        for name in _POSITIONS
    },
}

NEED_CORIOLIS = ("frequency_ratio", "rossby_number")
# Only some stores have these.
_OPTIONAL = {
    "drogue_status": _flags("drogue status", -1, ("unknown", "off", "on")),
    FDR: declare("f4", "1", "share of chance among like ridges that are at least this probable"),
    PROBABILITY: declare("f4", "1", "probability that the cyclone or anticyclone is no chance"),
}
VARIABLES = {
    **PER_TRAJECTORY,
    **PER_ANALYSED_TRAJECTORY,
    **PER_SAMPLE,
    **PER_ANALYSED_SAMPLE,
    **PER_RIDGE,
    **PER_POINT,
    **_OPTIONAL,
}


def out_of_the_way(theirs: Collection[str], ours: Collection[str]) -> dict[str, str]:
    """New names for those of a user's variables that have one of our names."""
    names = {}
    for name in (name for name in theirs if name in ours):
        names[name] = name
        while names[name] in theirs:
            names[name] = f"input_{names[name]}"
    return names


def load(variable: xr.Variable) -> Array:
    """Read a variable here, since inside a task a Dask array must not go back to the cluster."""
    return (variable.compute(scheduler="synchronous") if variable.chunks else variable).values
