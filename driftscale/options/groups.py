"""Frozen, checked options for reading, cleaning, selecting and running."""

import codecs
import os
import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ..errors import DriftscaleError
from .checks import freeze, or_default, plain, require_choice, require_number
from .classes import CLASSES, ClassRules
from .polygons import as_polygons

MEMBER_NAMES = ("member", "ensemble_member", "realization")
POSITION_UNITS = (
    "degrees",
    "degrees_west",
    "degrees_south",
    "degrees_west_south",
    "ddmm",
    "radians",
    "km",
    "m",
)
IDS_ACROSS_FILES = ("same", "separate")
USUAL_BAD_FLAGS = (3, 4, 8, 9)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a file does not say about itself. Anything left as None is detected.

    Attributes
    ----------
    id_column, time_column, lon_column, lat_column
        Names of columns or variables; on a plane the last two name x and y. A table's date and
        time of day may be two columns, as in "Day,Clock", or up to six from the year to the second.
        Its degrees and minutes may be two columns too, as in "LatDeg,LatMin".
    header
        Column names, in order, for a table that has none.
    position_units
        "degrees" (east and north) or "radians", or "km" or "m" on a plane. In "degrees_west" the
        longitude grows westward, in "degrees_south" the latitude southward, and in
        "degrees_west_south" both. "ddmm" is NMEA's form, in which 3530.0 is 35°30'.
    time_units
        For times that are numbers, such as "days since 1950-01-01", "hours" or "datenum".
    date_format
        "dmy", "mdy" or "ymd", or a `strptime` pattern.
    timezone
        The zone of times that do not name one, such as "Europe/Oslo"; UTC otherwise.
    year
        The year of the first row, for dates that have none.
    encoding, decimal
        A table's text encoding and its decimal mark.
    coriolis
        f0 (rad/s) and β (rad/s per metre) of a plane.
    keep
        Other variables to carry to the ridge points.
    skip_bad_files
        Go on without unreadable files. They are named in the log and in the store.
    group
        The one netCDF or Zarr group, sheet or MATLAB structure to read; otherwise all with tracks.
    ids_across_files
        Whether an id in several files or groups is the "same" drifter, or names "separate" ones,
        as in several runs of a model. None takes it for the same, unless its track shows otherwise.
    periodic
        The periods in km of x and y on a plane, with 0 for an axis that has none.
    first_yearday
        The number of 1 January in a column of year days: 0 or 1.
    flag_column
        The one column or variable of quality flags to go by, or "none" to heed no flags.
    """

    id_column: str | None = None
    time_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    header: Sequence[str] | None = None
    position_units: str | None = None
    time_units: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    year: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    coriolis: tuple[float, float] | None = None
    keep: Sequence[str] = ()
    skip_bad_files: bool = False
    group: str | None = None
    ids_across_files: str | None = None
    periodic: tuple[float, float] | None = None
    first_yearday: int | None = None
    flag_column: str | None = None

    def __post_init__(self) -> None:
        freeze(self, "header", "keep", "coriolis", "periodic")
        require_choice("position_units", self.position_units, POSITION_UNITS)
        require_choice("ids_across_files", self.ids_across_files, IDS_ACROSS_FILES)
        if self.first_yearday is not None:
            require_number("first_yearday", self.first_yearday, at_least=0, at_most=1, whole=True)
        if self.periodic is not None and len(self.periodic) != 2:
            raise DriftscaleError(
                f"periodic must be the periods of x and y, not {self.periodic!r}."
            )
        for period in self.periodic or ():
            require_number("A period", period, at_least=0)
        require_choice("decimal", self.decimal, (".", ","))
        if self.date_format and "%" not in self.date_format:
            require_choice(
                "date_format, unless it is a pattern,", self.date_format, ("dmy", "mdy", "ymd")
            )
        if self.year is not None:
            require_number("year", self.year, at_least=1, at_most=9999, whole=True)
        if self.coriolis is not None:
            if len(self.coriolis) != 2:
                raise DriftscaleError(f"coriolis must be (f0, beta), not {self.coriolis!r}.")
            for name, value in zip(("f0", "beta"), self.coriolis, strict=True):
                require_number(name, value)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise DriftscaleError(
                f"Unknown encoding {self.encoding!r}. Try utf-8 or cp1252."
            ) from None
        if self.timezone is not None:
            try:
                zoneinfo.ZoneInfo(self.timezone)
            except (LookupError, ValueError, OSError):
                raise DriftscaleError(
                    f"Unknown time zone {self.timezone!r}. Use a name such as UTC or Europe/Oslo."
                ) from None


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """How raw fixes become evenly sampled segments. Times are in hours.

    Attributes
    ----------
    time_step
        Resample to this step, filtering first if it is coarser; None keeps each trajectory's own.
    max_gap
        Longer gaps split a trajectory. None bridges up to 10 days, but at most 720 steps and at
        least 4. A ridge crosses a bridged gap only if it is short beside the ridge's period.
    max_speed
        m/s. A step faster than this, and than 5 times the track's median, is impossible.
        Zero turns the test off.
    stranded_time, stranded_radius
        A drifter that stays this long within this many km is aground. Zero time turns it off.
    position_error
        km by which a typical fix is off, which the speed test allows for; None to estimate it
        from each track.
    bad_flags
        Quality flags of time or position that drop a fix. The default is for the usual scale,
        and gives way to a variable's own `flag_meanings`.
    """

    time_step: float | None = None
    max_gap: float | None = None
    max_speed: float = 5.0
    stranded_time: float = 48.0
    stranded_radius: float = 0.05
    bad_flags: Sequence[int] = USUAL_BAD_FLAGS
    position_error: float | None = None

    def __post_init__(self) -> None:
        freeze(self, "bad_flags")
        for name in ("time_step", "max_gap"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), at_least=1e-7, at_most=1e6)
        for name in ("max_speed", "stranded_time"):
            require_number(name, getattr(self, name), at_least=0)
        if self.position_error is not None:
            require_number("position_error", self.position_error, at_least=0)
        require_number("stranded_radius", self.stranded_radius, above=0)
        for flag in self.bad_flags:
            require_number("A bad flag", flag, at_least=0, at_most=63, whole=True)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which data to use. None means all.

    Attributes
    ----------
    ids
        Trajectory ids.
    region
        West, east, south and north in degrees (km on a plane). West may exceed east,
        across the date line.
    start, end
        ISO dates or times in UTC, both included; a date alone as `end` includes its whole day.
    drogue
        "on" or "off". Samples of unknown status match neither.
    months
        Months of any year, from 1 for January to 12, in UTC.
    polygon
        Vertices as (lon, lat) in degrees or (x, y) in km, the path of a GeoJSON file of polygons,
        or a shapely polygon. Each edge goes the shorter way round the globe, across the date line
        if need be. It is kept as the coordinates of a GeoJSON MultiPolygon.
    """

    ids: Sequence[int | str] | None = None
    region: tuple[float, float, float, float] | None = None
    start: str | None = None
    end: str | None = None
    drogue: str | None = None
    months: Sequence[int] | None = None
    polygon: Any = None

    def __post_init__(self) -> None:
        if self.polygon is not None:
            object.__setattr__(self, "polygon", as_polygons(self.polygon))
        freeze(self, "ids", "region", "months")
        if self.months == ():
            raise DriftscaleError("months is empty. Give some of 1 to 12, or None for all.")
        for month in self.months or ():
            require_number("A month", month, at_least=1, at_most=12, whole=True)
        require_choice("drogue", self.drogue, ("on", "off"))
        if self.region is not None:
            for edge in self.region:
                require_number("An edge of the region", edge)
            if (
                len(self.region) != 4
                or self.region[2] >= self.region[3]
                or self.region[0] == self.region[1]
            ):
                raise DriftscaleError(
                    f"The region {self.region} is not west, east, south, "
                    "north with south below north."
                )
        for name in ("start", "end"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))
                try:
                    datetime.fromisoformat(str(value))
                except ValueError:
                    raise DriftscaleError(
                        f"{name} must be a date such as 2015-01-31 or 2015-01-31T12:00, "
                        f"not {value!r}."
                    ) from None
        if self.start and self.end and self.start[:10] > self.end[:10]:
            raise DriftscaleError(f"start ({self.start}) is after end ({self.end}). Swap them.")


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where the work runs. None of it changes a result.

    Attributes
    ----------
    workers
        Local cores to use; None for all.
    scheduler
        A Dask client or cluster, a scheduler's address or file, or "local" to start worker
        processes with a dashboard. None does as Dask would: it uses the active client or the
        configured scheduler, and otherwise threads.
    partition_size
        Samples in one task; None to suit the input and the cores, at most a million.
    """

    workers: int | None = None
    scheduler: Any = None
    partition_size: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.scheduler, os.PathLike):
            object.__setattr__(self, "scheduler", os.fspath(self.scheduler))
        elif not isinstance(self.scheduler, str | None) and not any(
            hasattr(self.scheduler, mark) for mark in ("submit", "scheduler_address")
        ):
            raise DriftscaleError(
                f"scheduler must be a Dask client, a cluster or an address, not {self.scheduler!r}."
            )
        for name in ("workers", "partition_size"):
            object.__setattr__(self, name, plain(getattr(self, name)))
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), at_least=1, whole=True)
        if self.workers is not None and self.scheduler not in (None, "local"):
            raise DriftscaleError(
                "`Execution(workers=...)` counts local cores, so it does not go with a "
                "scheduler's address. Leave it out, and size the cluster itself."
            )


# Edges of the bins of `completeness`, in days and in m/s.
ORBIT_PERIODS, ORBIT_SPEEDS = (2, 4, 8, 16, 32), (0.05, 0.1, 0.2, 0.4, 0.8)
DEFAULT_EXPONENT = 2.0  # Of the significance score; benchmarks/skill.py compares the others.
LOCATING_RADII = 3.0  # Of its widest orbit: how far an eddy reaches, for `locate`.
GROUPINGS = ("month", "season", "year")  # What a climatology can go by.
USUAL_FDR = 0.1  # The false discovery rate up to which a ridge is called significant.


@dataclass(frozen=True, kw_only=True)
class Filters:
    """Which ridges count in a climatology, a census or a report.

    Attributes
    ----------
    max_false_discovery_rate
        Keep ridges at or below this rate, which `significance` adds.
    classes
        Keep these of "cyclone", "anticyclone", "near_inertial", "wavelike" and "tidal".
    selection
        Ids, places, times and drogue status, applied to the drifter at each sample.
    rules
        How classes are told apart.
    """

    max_false_discovery_rate: float | None = None
    classes: Sequence[str] | None = None
    selection: Selection = Selection()
    rules: ClassRules = field(default_factory=ClassRules)

    def __post_init__(self) -> None:
        freeze(self, "classes")
        object.__setattr__(self, "selection", or_default(self.selection, Selection))
        object.__setattr__(self, "rules", or_default(self.rules, ClassRules))
        for name in self.classes or ():
            require_choice("A class", name, CLASSES)
        if self.max_false_discovery_rate is not None:
            require_number(
                "max_false_discovery_rate", self.max_false_discovery_rate, above=0, at_most=1
            )


@dataclass(frozen=True, kw_only=True)
class Bins:
    """The bins of a climatology. Anything left as None is chosen to suit the data.

    Attributes
    ----------
    max_radius, max_velocity
        Outer edges of the R/V plane, km and m/s.
    count
        Bins of radius, and of velocity on each side of zero.
    cell_size
        Side of a map cell, in degrees (km on a plane).
    """

    max_radius: float | None = None
    max_velocity: float | None = None
    count: int = 40
    cell_size: float | None = None

    def __post_init__(self) -> None:
        freeze(self)
        require_number("count", self.count, at_least=2, at_most=200, whole=True)
        for name in ("max_radius", "max_velocity", "cell_size"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), above=0)


@dataclass(frozen=True, kw_only=True)
class Linking:
    """How ridges are joined into eddies.

    Attributes
    ----------
    centre_tolerance, min_distance
        Two orbits share a centre if their centres are within this share of the larger radius, or
        within this many km if that is more.
    gap_periods, gap_days
        An eddy is followed through a silence of this many of its periods, or of this many days if
        that is longer.
    wander
        m/s at which an unseen eddy may stray from the course that it was on.
    time_step
        Days between the points of an eddy's track.
    member
        The kept variable that numbers the runs of an ensemble, across which nothing is linked.
        None finds `member`, `ensemble_member` or `realization`.
    max_unseen
        However slow an eddy is, no more days than this, or than `gap_days` if that is longer, may
        lie between two of its observed days.
    """

    centre_tolerance: float = 0.75
    min_distance: float = 5.0
    gap_periods: float = 4.0
    gap_days: float = 7.0
    wander: float = 0.03
    time_step: float = 1.0
    member: str | None = None
    max_unseen: float = 40.0

    def __post_init__(self) -> None:
        freeze(self)
        for name in ("centre_tolerance", "gap_periods", "gap_days", "wander", "max_unseen"):
            require_number(name, getattr(self, name), at_least=0)
        require_number("min_distance", self.min_distance, above=0)
        require_number("time_step", self.time_step, at_least=1e-8, at_most=1000)

    def reach(self, radius: Any) -> Any:
        """The distance in km within which orbits of these radii share a centre."""
        return (self.centre_tolerance * radius).clip(min=self.min_distance)

    def longest_silence(self, period: Any) -> Any:
        """The most days for which eddies of these periods may go unseen."""
        return (self.gap_periods * period).clip(min=self.gap_days)


@dataclass(frozen=True, kw_only=True)
class Credit:
    """Whose a result is, and how to cite it. Whatever is set goes into its attributes.

    Attributes
    ----------
    creator, email, institution
        Who made it, how to reach them, and where they work.
    license
        The terms on which others may use it, such as "CC-BY-4.0".
    doi
        The DOI that it is published under, with or without https://doi.org/ before it.
    """

    creator: str | None = None
    email: str | None = None
    institution: str | None = None
    license: str | None = None
    doi: str | None = None

    def __post_init__(self) -> None:
        freeze(self)
        for name, value in vars(self).items():
            if not isinstance(value, str | None):
                raise DriftscaleError(f"{name} must be text, not {value!r}.")
        if self.doi:
            doi = re.sub(r"(?i)^(https?://(dx\.)?doi\.org/|doi:\s*)", "", self.doi.strip())
            if not re.fullmatch(r"10\.[\d.]+/\S+", doi):
                raise DriftscaleError(f"doi must be like 10.1029/2011GL049727, not {self.doi!r}.")
            object.__setattr__(self, "doi", doi)
