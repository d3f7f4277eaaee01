"""Every variable of a store and of an atlas, declared once, by its dimension and its name.

To add one, return it from the code that computes its table, and declare it at the end of that table
here. The stores, the census, the atlas and the report follow from that.
"""

import math
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple

import xarray as xr

from ..core.analysis import STATUSES
from ..core.precision import STEP, VELOCITY_STEP
from ..core.ridges.collector import AVERAGED
from ..core.tables import Array
from ..options import CLASSES, PARTS

TIME_UNITS = "microseconds since 1970-01-01 00:00:00"
FDR = "false_discovery_rate"
PROBABILITY, WIND = "eddy_probability", "wind_probability"
KEPT = "mean_*"  # Holds the place of the user's kept variables among an eddy's.
NEED_CORIOLIS = ("frequency_ratio", "rossby_number")

# How an eddy's value follows from those of its ridges. The mean is weighted by time.
Reduction = Literal["least", "most", "mean"]


class Variable(NamedTuple):
    """A NumPy dtype, where "id" is that of the input's ids, and CF attributes.

    `step` makes it, if that is not the step that makes the rest of its table. The report has those
    of an eddy that have a `label`. Columns go by `place`, and then as they are declared.
    """

    dtype: str
    attrs: dict[str, Any]
    step: str = ""
    label: str = ""
    place: float = math.inf
    of_ridges: Reduction | None = None

    def with_attrs(self, more: dict[str, Any]) -> "Variable":
        """Return the variable with more attributes, which replace any of the same names."""
        return self._replace(attrs=self.attrs | more)


Variables = dict[str, Variable]


def declare(
    dtype: str,
    units: str | None,
    long_name: str,
    label: str = "",
    *,
    step: str = "",
    of_ridges: Reduction | None = None,
    **attrs: Any,
) -> Variable:
    """Declare a variable, with any further CF attributes."""
    attrs = {"long_name": long_name, **({"units": units} if units else {}), **attrs}
    return Variable(dtype, attrs, step, label, of_ridges=of_ridges)


def _flags(long_name: str, values: Iterable[int], meanings: Iterable[str], **more: Any) -> Variable:
    flags = {"flag_values": list(values), "flag_meanings": " ".join(meanings)}
    return declare("i1", None, long_name, **more).with_attrs(flags)


def _count(long_name: str, step: str = "") -> Variable:
    return declare("i8", "1", long_name, step=step)


def _of_points(name: str, wording: str) -> Variable:
    attrs = _POINT[name].attrs
    return declare("f4", attrs["units"], wording.format(attrs["long_name"]))


def _with_error(name: str, units: str, long_name: str) -> Variables:
    return {
        name: declare("f4", units, long_name),
        f"{name}_error": declare("f4", units, f"standard error of {name}"),
    }


def _made_by(step: str, variables: Variables) -> Variables:
    return {name: variable._replace(step=step) for name, variable in variables.items()}


def _placed(variables: Variables, first: str) -> Variables:
    """Give these variables the first places: those that are named `first`, and the rest by name."""
    order = [*first.split(), *sorted(variables.keys() - set(first.split()))]
    return {name: each._replace(place=order.index(name)) for name, each in variables.items()}


_TRAJECTORY = {
    "id": declare("id", None, "trajectory id", cf_role="trajectory_id"),
    "rowsize": declare("i8", "1", "number of samples in the row", sample_dimension="obs"),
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
    "status": declare(
        "U18", None, f"outcome of the analysis: {', '.join(STATUSES)}", step="analyze"
    ),
    "samples_analysed": _count("samples in segments that were analysed", "analyze"),
    "ridge_count": _count("ridges found", "analyze"),
    "ridge_point_count": _count("ridge points found", "analyze"),
}

_POSITIONS = {
    "lon": declare("f8", "degrees_east", "longitude", standard_name="longitude"),
    "lat": declare("f8", "degrees_north", "latitude", standard_name="latitude"),
    "x": declare("f8", "km", "eastward position", standard_name="projection_x_coordinate"),
    "y": declare("f8", "km", "northward position", standard_name="projection_y_coordinate"),
}
_SAMPLE = {
    "time": declare("i8", TIME_UNITS, "time", standard_name="time"),
    **_POSITIONS,
    "segment": declare("i4", "1", "number of the evenly sampled segment within its trajectory"),
    "bridged": declare("?", None, "whether the sample was interpolated across a gap"),
    "drogue_status": _flags("drogue status", (-1, 0, 1), ("unknown", "off", "on"), step="keep"),
    "analysed": declare("?", None, "whether the sample's segment was analysed", step="analyze"),
    **{
        f"{axis}_{part}".rstrip("_"): declare(
            "f4", "m s-1", f"{direction} velocity{part and f', {part} part'}", step="separate"
        ).with_attrs({STEP: VELOCITY_STEP})
        for part in ("", *PARTS)
        for axis, direction in (("u", "eastward"), ("v", "northward"))
    },
    # With no standard name, no reader takes them for the drifter's own position.
    **{
        f"residual_{name}": declare(
            "f8", attrs["units"], f"{attrs['long_name']} less the oscillations", step="separate"
        )
        for name, (_, attrs, *_) in _POSITIONS.items()
    },
}
VELOCITIES = tuple(name for name, variable in _SAMPLE.items() if STEP in variable.attrs)

_POINT = {
    "time": _SAMPLE["time"],
    **{
        f"center_{name}": Variable(
            "f4", attrs | {"long_name": f"{attrs['long_name']} of the ellipse's centre"}
        )
        for name, (_, attrs, *_) in _POSITIONS.items()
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
    "bridged": _SAMPLE["bridged"],
}

_RIDGE = _placed(
    {
        "trajectory_id": declare("id", None, "id of the ridge's trajectory"),
        "rowsize": _TRAJECTORY["rowsize"],
        "first_sample": _count("index of the ridge's first sample within its trajectory"),
        "start_time": declare("i8", TIME_UNITS, "time of the ridge's first point"),
        "end_time": declare("i8", TIME_UNITS, "time of the ridge's last point"),
        "time_step": declare("f8", "s", "sampling interval"),
        "cycles": declare("f4", "1", "length of the ridge in cycles"),
        "rotation": _flags("sense of rotation", (-1, 1), ("clockwise", "counterclockwise")),
        "cyclonic": declare("?", None, "whether the rotation has the sense of the Earth's"),
        "frequency_ratio": declare("f4", "1", "mean frequency over mean |f|, cyclonic positive"),
        "ridge_class": _flags("kind of motion, by the default rules", range(len(CLASSES)), CLASSES),
        "interior_radius": _of_points("radius", "{} away from the ridge's ends"),
        "interior_radius_error": declare("f4", "km", "standard error of interior_radius"),
        "interior_velocity": _of_points("velocity", "{}, away from the ridge's ends"),
        "interior_velocity_error": declare("f4", "m s-1", "standard error of interior_velocity"),
        "coherent_eccentricity": declare("f4", "1", "eccentricity of the ridge's mean ellipse"),
        **{f"mean_{name}": _of_points(name, "ridge mean of {}") for name in AVERAGED},
        **{
            f"mid_{name}": _of_points(f"center_{name}", "{} halfway along the ridge")
            for name in _POSITIONS
        },
        FDR: declare(
            "f4",
            "1",
            "share of chance and wind among like ridges that are at least this probable",
            step="significance",
        ),
    },
    first=f"trajectory_id ridge_class start_time end_time cycles {FDR}",
) | {
    "mean_period": declare("f4", "day", "period of the mean frequency", step="census"),
    PROBABILITY: declare(
        "f4", "1", "probability that the cyclone or anticyclone is a vortex", step="significance"
    ),
    WIND: declare("f4", "1", "probability that the loops are the wind's", step="significance"),
    "shared_motion": declare(
        "f4", "1", "part of the ridge's motion that far drifters share", step="significance"
    ),
    "witness_count": declare(
        "i4", "1", "far drifters that shared_motion is taken from", step="significance"
    ),
    **_made_by(
        "census",
        {
            "rossby_number": _of_points("rossby_number", "{}, free of the ridge's ends"),
            "orientation": _of_points("orientation", "{}, of the ridge's mean ellipse"),
            "squared_ellipticity": declare(
                "f4", "1", "((a - b)/(a + b))^2, unbiased by currents, and so often negative"
            ),
            "ellipticity_weight": declare(
                "f4", "1", "factor in the ridge's weight in a mean of squared_ellipticity"
            ),
        },
    ),
}

_EDDY = {
    "eddy_id": declare("i8", None, "number of the eddy", "Eddy", cf_role="trajectory_id"),
    "rowsize": declare("i8", "1", "number of points in the track", sample_dimension="obs"),
    "member": declare("i8", "1", "ensemble member"),
    "cyclonic": declare("?", None, "whether the rotation has the sense of the Earth's"),
    "first_seen": declare("i8", TIME_UNITS, "first observed day", "First seen"),
    "last_seen": declare("i8", TIME_UNITS, "last observed day", "Last seen"),
    "lifetime": declare(
        "f4", "day", "time from the first observed day to the last: a lower bound", "Followed"
    ),
    **{
        f"mid_{name}": declare(
            "f4",
            attrs["units"],
            f"{attrs['long_name']} halfway along the track",
            standard_name=attrs["standard_name"],
        )
        for name, (_, attrs, *_) in _POSITIONS.items()
    },
    "drifter_count": declare("i8", "1", "number of drifters that visited", "Drifters"),
    "drifter_days": declare("f4", "day", "time that drifters spent circling it"),
    FDR: declare(
        "f4", "1", "false discovery rate of its most significant ridge", "Rate", of_ridges="least"
    ),
    "drift_east": declare("f4", "m s-1", "mean eastward velocity of the centre"),
    "drift_north": declare("f4", "m s-1", "mean northward velocity of the centre"),
    "peak_radius": declare(
        "f4", "km", "radius of the greatest speed, where the samples show it", "Peak radius"
    ),
    "peak_radius_error": declare("f4", "km", "standard error of peak_radius", "Its error"),
    "peak_speed": declare("f4", "m s-1", "greatest speed, where the samples show it", "Peak speed"),
    "peak_speed_error": declare("f4", "m s-1", "standard error of peak_speed", "Its error"),
    "outer_radius": declare(
        "f4",
        "km",
        "widest radius held for half an orbit: a lower bound on the size",
        "Widest orbit",
    ),
    "fastest_speed": declare(
        "f4",
        "m s-1",
        "fastest speed held for half an orbit: a lower bound on the peak",
        "Fastest orbit",
    ),
    "nonlinearity": declare(
        "f4", "1", "fastest_speed over the drift: above 1, it can trap water", "Nonlinearity"
    ),
    "core_period": declare("f4", "day", "period 2 pi R/V of the innermost orbits", "Period"),
    "rossby_number": declare("f4", "1", "2V/(Rf) of the innermost orbits, cyclonic positive"),
    "coherent_eccentricity": declare(
        "f4", "1", "mean coherent eccentricity of its ridges", of_ridges="mean"
    ),
    "merged_into": declare("i8", "1", "eddy_id of the eddy that it joined at its end, or -1"),
    KEPT: declare("f4", None, "mean of {} over the visits"),
    PROBABILITY: declare(
        "f4",
        "1",
        "probability of its most probable ridge: a lower bound",
        "Probability",
        of_ridges="most",
    ),
    **_made_by(
        "match",
        {
            "matched_share": declare(
                "f4",
                "1",
                "share of the compared days inside a contour of fastest flow of its sense",
                "In altimetry",
            ),
            "chance_share": declare("f4", "1", "the same share, with the dates shifted"),
            "opposite_share": declare("f4", "1", "the same share, for contours of the other sense"),
            "compared_days": declare("i4", "1", "number of observed days that altimetry covers"),
            "matched_track": declare(
                "i8", None, "altimetry's commonest track at its centre, or -1", "Altimetry's track"
            ),
            "matched_file": declare("i4", None, "that track's file among the altimetry, or -1"),
            "matched_radius": declare(
                "f4", "km", "that track's mean speed radius on those days", "Its radius"
            ),
            "matched_speed": declare(
                "f4", "m s-1", "that track's mean speed on those days", "Its speed"
            ),
            "matched_amplitude": declare("f4", "m", "that track's mean amplitude on those days"),
            "matched_lifetime": declare(
                "f4", "day", "time from that track's first day to its last"
            ),
        },
    ),
    "peak_steepness": declare("f4", "1", "exponent of the fitted profile: 2 is a Gaussian vortex"),
    "drift_error": declare("f4", "m s-1", "standard error of each component of the lasting drift"),
    "nonlinearity_error": declare("f4", "1", "standard error of nonlinearity", "Its error"),
    "eddy_name": declare("U", None, "sense, first day and first place of the eddy", "Name"),
    "matched_segment": declare(
        "i8", None, "segment of matched_track, if that is a network, or -1", step="match"
    ),
}
_DAY = {
    "time": _SAMPLE["time"],
    **_POSITIONS,
    "observed": declare("?", None, "whether a drifter that was circling it had a fix that day"),
    "observers": declare("i4", "1", "number of such drifters"),
    "orbit_radius": declare("f4", "km", "mean radius of that day's orbits"),
    "orbit_speed": declare("f4", "m s-1", "mean speed of that day's orbits"),
    "orbit_eccentricity": declare("f4", "1", "eccentricity of that day's mean orbit"),
    "orbit_orientation": declare("f4", "rad", "its major axis, counterclockwise from east"),
    "matched_day": declare(
        "i1", None, "1 inside such a contour, 0 outside, -1 not compared", step="match"
    ),
    "orbit_period": declare("f4", "day", "period of that day's mean orbit"),
    **_with_error("daily_peak_radius", "km", "radius of the greatest speed around that day"),
    **_with_error("daily_peak_speed", "m s-1", "greatest speed around that day"),
    **_with_error("daily_rossby_number", "1", "vorticity over f at the centre, from the profile"),
    **_with_error("daily_vorticity", "s-1", "vorticity of the core, counterclockwise positive"),
    **_with_error("daily_divergence", "s-1", "divergence of the core"),
    **_with_error("daily_strain", "s-1", "rate of strain of the core"),
    "daily_gradient_radius": declare("f4", "km", "radius of the core that those three are of"),
}
_VISIT = {
    "visit_eddy_id": declare("i8", None, "eddy that was visited"),
    "visit_trajectory_id": declare("id", None, "drifter that visited"),
    "visit_start": declare("i8", TIME_UNITS, "start of the visit"),
    "visit_end": declare("i8", TIME_UNITS, "end of the visit"),
    "visit_ridge": declare("i8", None, "index in the ridge store of the visit's longest ridge"),
    "visit_other_ridges": declare("U", None, "those of its other ridges, with spaces between"),
}
_PROFILE_BIN = {
    "profile_eddy_id": declare("i8", None, "eddy whose profile the bin is of"),
    "profile_radius": declare("f4", "km", "mean radius in the bin"),
    "profile_speed": declare("f4", "m s-1", "mean speed in the bin"),
    "profile_speed_error": declare("f4", "m s-1", "its standard error, from two or more drifters"),
    "profile_cycles": declare("f4", "1", "orbits made in the bin"),
    "profile_drifters": declare("i4", "1", "drifters in the bin"),
}
_LOCATED_ROW = {
    "eddy_id": declare("i8", None, "nearest eddy of the atlas, or -1 for none"),
    "eddy_sense": declare("O", None, "cyclone, anticyclone, or blank for none"),
    "offset_east": declare("f4", "km", "eastward offset from the eddy's centre"),
    "offset_north": declare("f4", "km", "northward offset from the eddy's centre"),
    "offset_radii": declare("f4", "1", "distance from the centre, over eddy_radius"),
    "eddy_radius": declare("f4", "km", "radius of the eddy's widest orbit"),
    "eddy_observed": declare("?", None, "whether a drifter was circling the eddy that day"),
    "readable": declare("?", None, "whether the row has a usable time and position"),
    "eddy_name": declare("O", None, "name of that eddy, or blank for none"),
}

# Samples, points and days each lie along the dimension that their own Dataset calls `obs`.
VARIABLES: dict[str, Variables] = {
    "traj": _TRAJECTORY,
    "sample": _SAMPLE,
    "ridge": _RIDGE,
    "point": _POINT,
    "eddy": _EDDY,
    "day": _DAY,
    "visit": _VISIT,
    "profile": _PROFILE_BIN,
    "located": _LOCATED_ROW,
}


def declared(dimension: str, *steps: str) -> Variables:
    """The variables of a dimension that these steps make. The step "" makes the table itself."""
    return {name: each for name, each in VARIABLES[dimension].items() if each.step in steps}


def of_ridge_store() -> Variables:
    """All that a ridge store can hold, whose names no kept variable may therefore have."""
    tables = (
        declared(dimension, "", "keep", "analyze", "significance")
        for dimension in ("traj", "sample", "ridge", "point")
    )
    return {name: variable for table in tables for name, variable in table.items()}


def reduced_from_ridges(*ways: Reduction) -> list[str]:
    """The names of an eddy's variables that follow from its ridges' in one of these ways."""
    return [name for name, variable in VARIABLES["eddy"].items() if variable.of_ridges in ways]


def in_order(dimension: str, names: Iterable[str]) -> list[str]:
    """Sort some columns into their places. Those that are not declared go last, as they came."""
    table = VARIABLES[dimension]
    order = sorted(table, key=lambda name: table[name].place)
    places = {name: place for place, name in enumerate(order)}

    def place(name: str) -> int:
        is_kept = name not in places and name.startswith(KEPT.rstrip("*"))
        return places.get(KEPT if is_kept else name, len(places))

    return sorted(names, key=place)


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
