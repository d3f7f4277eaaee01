"""Groups of command-line options, and the frozen objects that they fill."""

import os
import re
from dataclasses import fields, replace
from typing import Any, TypeVar

import click
from click import option

from ..errors import DriftscaleError
from ..options import (
    CLASSES,
    ORBIT_PERIODS,
    ORBIT_SPEEDS,
    ClassRules,
    Filters,
    Linking,
    Selection,
    Settings,
)
from ..options.groups import IDS_ACROSS_FILES, POSITION_UNITS
from ..options.settings import PRESETS
from ..qg.parameters import Jet
from .parsing import VERTEX, Decorator, group

T = TypeVar("T")
Values = dict[str, Any]

_UNFILTERED = Filters()


def _comma_separated(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> tuple[str, ...]:
    return tuple(item.strip() for text in texts for item in text.split(","))


def _months(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> tuple[int, ...]:
    return tuple(
        click.INT(text, option, context) for text in _comma_separated(context, option, texts)
    )


def _polygon(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Vertices, if that is what the words are, and otherwise the name of a file."""
    vertices = re.sub(r"\s*,\s*", ",", " ".join(texts)).replace(";", " ").split()
    if vertices and all(re.fullmatch(VERTEX, vertex) for vertex in vertices):
        return [[click.FLOAT(text, option, context) for text in v.split(",")] for v in vertices]
    if len(texts) > 1:
        raise click.BadParameter("give one GeoJSON file, or vertices as LON,LAT LON,LAT ...")
    return texts[0] if texts else None


def given(kind: type, values: Values) -> Values:
    """The fields of a dataclass that the user has set."""
    return {
        field.name: values[field.name]
        for field in fields(kind)
        if values.get(field.name) not in (None, ())
    }


def build(kind: type[T], values: Values) -> T:
    """A frozen object with defaults for the rest."""
    return kind(**given(kind, values))


def build_settings(values: Values) -> Settings:
    """A preset with the user's changes."""
    if values["no_band"] and values["band"]:
        raise click.UsageError("Give --band or --no-band, not both.")
    return Settings.preset(
        values["preset"], **given(Settings, values), **({"band": None} if values["no_band"] else {})
    )


def build_linking(values: Values) -> Linking:
    """Build the rules of linking. Their step has another name, as --time-step is for cleaning."""
    return build(Linking, values | {"time_step": values["track_step"]})


def build_selection(values: Values, usual: Selection = _UNFILTERED.selection) -> Selection:
    """Change the `usual` selection as the user asks, unless a polygon's file is the output."""
    polygon, output = values["polygon"], click.get_current_context().params["output"]
    if isinstance(polygon, str) and os.path.realpath(polygon) == os.path.realpath(output):
        raise DriftscaleError(f"The output {output} is the polygon's file. Choose another path.")
    return replace(usual, **given(Selection, values))


def build_filters(values: Values, usual: Filters = _UNFILTERED) -> Filters:
    """Change the `usual` filters, their selection and their class rules as the user asks."""
    if values["no_tides"] and values["tidal_periods"]:
        raise click.UsageError("Give --tidal-periods or --no-tides, not both.")
    rules = given(ClassRules, values)
    if values["no_tides"]:
        rules["tidal_periods"] = ()
    inner: Values = {
        "selection": build_selection(values, usual.selection),
        "rules": replace(usual.rules, **rules),
    }
    return replace(usual, **given(Filters, values) | inner)


def output(metavar: str, what: str) -> Decorator:
    """The required -o, with --overwrite."""
    return group(option("-o", "--output", required=True, metavar=metavar, help=what), overwrite)


def settings(preset: str) -> Decorator:
    """The analysis's options, with this default preset."""
    return group(
        option(
            "--preset",
            type=click.Choice(list(PRESETS)),
            default=preset,
            show_default=True,
            help="eddies for the ocean; lilly2011 for the paper.",
        ),
        option(
            "--wavelet-duration",
            type=float,
            metavar="P",
            help="√(βγ); P/π cycles fit in the wavelet.  [√6]",
        ),
        option(
            "--band",
            type=float,
            nargs=2,
            metavar="LOW HIGH",
            help="Frequencies, as fractions of the local |f|.",
        ),
        option("--no-band", is_flag=True, help="Search every frequency that the record resolves."),
        option("--gamma", type=float, help="The wavelet's family.  [3]"),
        option("--density", type=float, help="Scales differ by the factor 1 + 1/(density·P)."),
        option(
            "--nyquist-limit",
            type=float,
            help="Share of its peak that the top wavelet may have at the Nyquist frequency.",
        ),
        option(
            "--longest-period", type=float, metavar="SAMPLES", help="Period of the bottom scale."
        ),
        option("--min-amplitude", type=float, metavar="KM", help="Smallest norm of a ridge point."),
        option("--min-cycles", type=float, help="A ridge must be longer.  [2P/π]"),
        option(
            "--one-sided/--two-sided",
            default=None,
            help="Whether a ridge ends where its rotation reverses.",
        ),
        option(
            "--max-link-cost",
            type=float,
            help="Largest relative miss in frequency along a ridge.  [0.25]",
        ),
        option(
            "--max-gap-cycles",
            type=float,
            help="A ridge crosses a gap of up to this share of its period.  [0.4]",
        ),
        option(
            "--trim",
            type=float,
            metavar="RHO",
            help="Cut RHO·P/π cycles from each end of a ridge.  [0]",
        ),
        heading="Finding ridges",
    )


overwrite = option("--overwrite", is_flag=True, help="Replace an existing output of driftscale's.")

execution = group(
    option("--workers", type=int, metavar="N", help="Local cores to use.  [all]"),
    option(
        "--scheduler",
        metavar="ADDRESS",
        help=(
            "A Dask scheduler's address or file, or 'local' for worker processes with a dashboard."
        ),
    ),
    option(
        "--partition-size",
        type=int,
        metavar="SAMPLES",
        help="Samples in one task.  [up to a million]",
    ),
    heading="Where the work runs",
)

selection = group(
    option(
        "--id",
        "ids",
        multiple=True,
        metavar="ID",
        help="Use only this trajectory; repeat for more.",
    ),
    option(
        "--region",
        type=float,
        nargs=4,
        metavar="W E S N",
        help="Use only this box, in degrees (km on a plane).",
    ),
    option(
        "--polygon",
        multiple=True,
        callback=_polygon,
        metavar="FILE|LON,LAT...",
        help="Use only what is inside a GeoJSON file's polygons, or these vertices.",
    ),
    option(
        "--months",
        multiple=True,
        callback=_months,
        metavar="M,M,...",
        help="Use only these months of each year, as in 12,1,2.",
    ),
    option("--start", metavar="DATE", help="Use nothing earlier."),
    option("--end", metavar="DATE", help="Use nothing later."),
    option(
        "--drogue",
        type=click.Choice(["on", "off"]),
        help="Use only samples with the drogue on, or off.",
    ),
    heading="Which data to use",
)

times_and_places = group(
    option("--time-column", metavar="NAME", help="That of times; or DATE,TIME; or Y,M,D,H,MIN,S."),
    option("--lon-column", metavar="NAME", help="That of longitudes or x; or DEGREES,MINUTES."),
    option("--lat-column", metavar="NAME", help="That of latitudes or y; or DEGREES,MINUTES."),
    option("--flag-column", metavar="NAME", help="That of quality flags, or none."),
    option(
        "--header",
        multiple=True,
        callback=_comma_separated,
        metavar="A,B,...",
        help="Column names for a table with none.",
    ),
    option("--position-units", type=click.Choice(POSITION_UNITS), help="Units of the position."),
    option(
        "--time-units", metavar="UNITS", help="Of numeric times: 'hours', 'days since 1950-01-01'."
    ),
    option("--date-format", metavar="FORMAT", help="dmy, mdy, ymd or a strptime pattern."),
    option("--timezone", metavar="ZONE", help="Of times that name none: Europe/Oslo.  [UTC]"),
    option("--year", type=int, help="Of the first row, for dates with none."),
    option("--encoding", metavar="NAME", help="A table's text encoding."),
    option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."),
    option("--group", metavar="NAME", help="The one group, sheet or MATLAB structure to read."),
    option(
        "--first-yearday",
        type=int,
        metavar="0|1",
        help="The year day of 1 January.  [1, unless one is below 1]",
    ),
)

_files = group(
    option(
        "--keep",
        multiple=True,
        metavar="NAME",
        help="Carry this variable to the ridge points; repeat for more.",
    ),
    option("--skip-bad-files", is_flag=True, help="Go on without files that cannot be read."),
    option("--id-column", metavar="NAME", help="The column or variable of ids."),
    times_and_places,
    option(
        "--ids-across-files",
        type=click.Choice(IDS_ACROSS_FILES),
        help="Whether an id in several files is one drifter.  [same, if its track agrees]",
    ),
    heading="Reading files (`driftscale info` shows what is detected)",
)
_planes = group(
    option(
        "--coriolis",
        type=float,
        nargs=2,
        metavar="F0 BETA",
        help="f = F0 + BETA·y on a plane, in SI units.",
    ),
    option(
        "--periodic",
        type=float,
        nargs=2,
        metavar="X Y",
        help="A plane's periods in km; 0 for none.",
    ),
    heading="Planes",
)
reading = group(_files, _planes)

cleaning = group(
    option(
        "--time-step",
        type=float,
        metavar="HOURS",
        help="Resample to this step.  [each trajectory's own]",
    ),
    option(
        "--max-gap",
        type=float,
        metavar="HOURS",
        help="Split at longer gaps.  [10 days, or 720 steps]",
    ),
    option(
        "--max-speed",
        type=float,
        metavar="M/S",
        help="Faster steps are impossible; 0 for no test.  [5]",
    ),
    option(
        "--position-error",
        type=float,
        metavar="KM",
        help="Of a typical fix, for the speed test.  [estimated]",
    ),
    option(
        "--stranded-time",
        type=float,
        metavar="HOURS",
        help="Still for this long is aground; 0 for no test.  [48]",
    ),
    option(
        "--stranded-radius", type=float, metavar="KM", help="Within this distance is still.  [0.05]"
    ),
    option(
        "--bad-flag",
        "bad_flags",
        type=int,
        multiple=True,
        metavar="N",
        help="A quality flag that drops a fix; repeat for more.  [3, 4, 8, 9, or by its meanings]",
    ),
    heading="Cleaning",
)

max_rate = group(
    option(
        "--max-fdr",
        "max_false_discovery_rate",
        type=float,
        metavar="RATE",
        help="Count only ridges with at most this false discovery rate.",
    ),
)

class_rules = group(
    option("--wavelike-eccentricity", type=float, help="A higher mean ε is wavelike.  [0.95]"),
    option(
        "--inertial-ratio",
        type=float,
        help="Anticyclonic and faster than this share of |f| is near-inertial.  [0.5]",
    ),
    option(
        "--tidal-periods",
        type=float,
        nargs=2,
        multiple=True,
        metavar="HOURS HOURS",
        help="A band of tidal periods; repeat for more.  [11.3 13.6, 21.5 28.5]",
    ),
    option("--no-tides", is_flag=True, help="Call no ridge tidal, as in a model without tides."),
    option(
        "--inertial-tolerance",
        type=float,
        help="Anticyclonic and within this share of |f| is not tidal.  [0.2]",
    ),
    heading="Classes of ridge",
)

filters = group(
    max_rate,
    option(
        "--class",
        "classes",
        type=click.Choice(CLASSES),
        multiple=True,
        help="Count only this class; repeat for more.",
    ),
    selection,
    class_rules,
)

noise = group(
    option("--copies", type=int, help="Noise copies of each trajectory.  [to suit the input]"),
    option("--seed", type=int, default=0, show_default=True, help="Fixes the noise."),
    option("--no-wind", is_flag=True, help="Do not ask far drifters which loops are the wind's."),
    heading="Significance",
)


altimetry = option(
    "--altimetry",
    multiple=True,
    metavar="FILE...",
    help="Match the eddies with these atlases: every name up to the next option.",
)


def _edges(name: str, default: tuple[float, ...], units: str) -> Decorator:
    def numbers(_context: click.Context, _option: click.Parameter, text: str) -> list[float]:
        return [click.FLOAT(item) for item in text.split(",")]

    return option(
        name,
        default=",".join(map(str, default)),
        show_default=True,
        callback=numbers,
        metavar="EDGE,...",
        help=f"Edges of the bins, in {units}.",
    )


orbits = group(
    option("--orbits", type=int, help="How many tracks get an orbit.  [up to 2,000]"),
    _edges("--periods", ORBIT_PERIODS, "days"),
    _edges("--speeds", ORBIT_SPEEDS, "m/s"),
    max_rate,
    option(
        "--seed", type=int, default=0, show_default=True, help="Fixes the orbits and the noise."
    ),
)

linking = group(
    option(
        "--centre-tolerance",
        type=float,
        help="Centres within this share of the larger radius are one.  [0.75]",
    ),
    option("--min-distance", type=float, metavar="KM", help="So are centres this close.  [5]"),
    option(
        "--gap-periods",
        type=float,
        help="Follow an eddy through a silence of this many periods.  [4]",
    ),
    option("--gap-days", type=float, help="Or of this many days, if that is longer.  [7]"),
    option("--max-unseen", type=float, metavar="DAYS", help="But never across more.  [40]"),
    option(
        "--wander",
        type=float,
        metavar="M/S",
        help="How fast an unseen eddy may stray from its course.  [0.03]",
    ),
    option(
        "--track-step",
        type=float,
        metavar="DAYS",
        help="Between the points of a track.  [1]",
    ),
    option("--member", metavar="NAME", help="The kept variable that numbers an ensemble's runs."),
    heading="Linking ridges into eddies",
)

bins = group(
    option(
        "--max-radius", type=float, metavar="KM", help="Edge of the R/V plane.  [to suit the data]"
    ),
    option(
        "--max-velocity",
        type=float,
        metavar="M/S",
        help="Edge of the R/V plane.  [to suit the data]",
    ),
    option(
        "--bins",
        "count",
        type=int,
        metavar="N",
        help="Bins of R, and of V on each side of zero.  [40]",
    ),
    option(
        "--cell-size",
        type=float,
        metavar="DEGREES",
        help="Side of a map cell; km on a plane.  [to suit the data]",
    ),
    heading="Bins and cells",
)

credit = group(
    option("--creator", metavar="NAME", help="Who made the result."),
    option("--email", metavar="ADDRESS", help="How to reach them."),
    option("--institution", metavar="NAME", help="Where they work."),
    option("--license", metavar="TERMS", help="On which others may use it, such as CC-BY-4.0."),
    option("--doi", metavar="DOI", help="That it is published under."),
    heading="Credit, for the result's attributes",
)

_JET_HELP = {
    "resolution": "Grid points along each side.",
    "domain_size": "Side of the domain, km.",
    "half_width": "The jet's half-width, km.",
    "deformation_radius": "Rossby radius, km.",
    "speed": "The jet's speed, m/s.",
    "latitude": "Of the jet's axis, which sets f0.",
    "beta": "Gradient of f, rad/s per metre.",
    "days": "Length of the run.",
    "sample_interval": "Days between particle samples.",
    "snapshot_interval": "Days between PV snapshots.",
    "time_step": "Seconds.  [a stable one]",
    "noise": "Initial disturbance, as a share of the jet's vorticity.",
    "dissipation": "Strength of the small-scale filter.",
    "particles": "In each member, up to a million.",
    "members": "Runs in the ensemble, each a Dask task.",
    "seed": "Fixes the noise and the particles.",
}
jet = group(
    *(
        option(
            f"--{f.name.replace('_', '-')}",
            type=int if isinstance(f.default, int) else float,
            default=f.default,
            show_default=True,
            help=_JET_HELP[f.name],
        )
        for f in fields(Jet)
    )
)
