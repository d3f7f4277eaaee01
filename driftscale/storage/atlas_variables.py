"""Every variable of an atlas, declared once on its dimension."""

from .variables import FDR, PER_SAMPLE, PROBABILITY, TIME_UNITS, Variable, declare

_POSITIONS = {name: PER_SAMPLE[name] for name in ("lon", "lat", "x", "y")}

PER_EDDY = {
    "eddy_id": declare("i8", None, "number of the eddy", cf_role="trajectory_id"),
    "rowsize": declare("i8", "1", "number of points in the track", sample_dimension="obs"),
    "member": declare("i8", "1", "ensemble member"),
    "cyclonic": declare("?", None, "whether the rotation has the sense of the Earth's"),
    "first_seen": declare("i8", TIME_UNITS, "first observed day"),
    "last_seen": declare("i8", TIME_UNITS, "last observed day"),
    "lifetime": declare("f4", "day", "time from the first observed day to the last: a lower bound"),
    **{
        f"mid_{name}": declare(
            "f4",
            attrs["units"],
            f"{attrs['long_name']} halfway along the track",
            standard_name=attrs["standard_name"],
        )
        for name, (_, attrs) in _POSITIONS.items()
    },
    "drifter_count": declare("i8", "1", "number of drifters that visited"),
    "drifter_days": declare("f4", "day", "time that drifters spent circling it"),
    FDR: declare("f4", "1", "false discovery rate of its most significant ridge"),
    "drift_east": declare("f4", "m s-1", "mean eastward velocity of the centre"),
    "drift_north": declare("f4", "m s-1", "mean northward velocity of the centre"),
    "peak_radius": declare("f4", "km", "radius of the greatest speed, where the samples show it"),
    "peak_radius_error": declare("f4", "km", "standard error of peak_radius"),
    "peak_speed": declare("f4", "m s-1", "greatest speed, where the samples show it"),
    "peak_speed_error": declare("f4", "m s-1", "standard error of peak_speed"),
    "outer_radius": declare("f4", "km", "radius of the widest orbit: a lower bound on the size"),
    "fastest_speed": declare(
        "f4", "m s-1", "speed of the fastest orbit: a lower bound on the peak"
    ),
    "nonlinearity": declare("f4", "1", "fastest_speed over the drift: above 1, it can trap water"),
    "core_period": declare("f4", "day", "period 2 pi R/V of the innermost orbits"),
    "rossby_number": declare("f4", "1", "2V/(Rf) of the innermost orbits, cyclonic positive"),
    "coherent_eccentricity": declare("f4", "1", "mean coherent eccentricity of its ridges"),
    "merged_into": declare("i8", "1", "eddy_id of the eddy that it joined at its end, or -1"),
    PROBABILITY: declare("f4", "1", "probability of its most probable ridge: a lower bound"),
}
PER_TRACK_POINT = {
    "time": PER_SAMPLE["time"],
    **_POSITIONS,
    "observed": declare("?", None, "whether a drifter that was circling it had a fix that day"),
    "observers": declare("i4", "1", "number of such drifters"),
    "orbit_radius": declare("f4", "km", "mean radius of that day's orbits"),
    "orbit_speed": declare("f4", "m s-1", "mean speed of that day's orbits"),
    "orbit_eccentricity": declare("f4", "1", "eccentricity of that day's mean orbit"),
    "orbit_orientation": declare("f4", "rad", "its major axis, counterclockwise from east"),
}
PER_VISIT = {
    "visit_eddy_id": declare("i8", None, "eddy that was visited"),
    "visit_trajectory_id": declare("id", None, "drifter that visited"),
    "visit_start": declare("i8", TIME_UNITS, "start of the visit"),
    "visit_end": declare("i8", TIME_UNITS, "end of the visit"),
}
PER_PROFILE_BIN = {
    "profile_eddy_id": declare("i8", None, "eddy whose profile the bin is of"),
    "profile_radius": declare("f4", "km", "mean radius in the bin"),
    "profile_speed": declare("f4", "m s-1", "mean speed in the bin"),
    "profile_speed_error": declare("f4", "m s-1", "its standard error, from two or more drifters"),
    "profile_cycles": declare("f4", "1", "orbits made in the bin"),
    "profile_drifters": declare("i4", "1", "drifters in the bin"),
}
ALTIMETRY = "altimetry"  # The attribute of a matched atlas that lists the files, as JSON.
NOT_MATCHED = "not_matched"  # The attribute that says why a run could make no match.
MATCH_VARIABLES = {
    "eddy": {
        "matched_share": declare(
            "f4", "1", "share of the compared days inside a contour of fastest flow of its sense"
        ),
        "chance_share": declare("f4", "1", "the same share, with the dates shifted"),
        "opposite_share": declare("f4", "1", "the same share, for contours of the other sense"),
        "compared_days": declare("i4", "1", "number of observed days that altimetry covers"),
        "matched_track": declare("i8", None, "altimetry's commonest track at its centre, or -1"),
        "matched_file": declare("i4", None, "that track's file among the altimetry, or -1"),
        "matched_radius": declare("f4", "km", "that track's mean speed radius on those days"),
        "matched_speed": declare("f4", "m s-1", "that track's mean speed on those days"),
        "matched_amplitude": declare("f4", "m", "that track's mean amplitude on those days"),
        "matched_lifetime": declare("f4", "day", "time from that track's first day to its last"),
    },
    "obs": {
        "matched_day": declare("i1", None, "1 inside such a contour, 0 outside, -1 not compared")
    },
}
LOCATED = "located observations"  # The kind of what `locate` makes.
LOCATED_VARIABLES = {
    "eddy_id": declare("i8", None, "nearest eddy of the atlas, or -1 for none"),
    "eddy_sense": declare("O", None, "cyclone, anticyclone, or blank for none"),
    "offset_east": declare("f4", "km", "eastward offset from the eddy's centre"),
    "offset_north": declare("f4", "km", "northward offset from the eddy's centre"),
    "offset_radii": declare("f4", "1", "distance from the centre, over eddy_radius"),
    "eddy_radius": declare("f4", "km", "radius of the eddy's widest orbit"),
    "eddy_observed": declare("?", None, "whether a drifter was circling the eddy that day"),
    "readable": declare("?", None, "whether the row has a usable time and position"),
}
ATLAS_VARIABLES: dict[str, dict[str, Variable]] = {
    "eddy": PER_EDDY,
    "obs": PER_TRACK_POINT,
    "visit": PER_VISIT,
    "profile": PER_PROFILE_BIN,
}
