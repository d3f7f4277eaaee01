"""Which column or variable is the id, the time, the longitude and the latitude."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..errors import DriftscaleError
from ..options import Reading
from ..progress import log
from ..storage.variables import of_ridge_store

Attributes = Mapping[str, Any]
Roles = dict[str, str]

# In order of preference, as `simplify` spells them.
_IDS = """id trajectoryid particleid trajectory trajectoryname trajid traj drifterid buoyid floatid
platformid platformcode platformnumber aomlid drifter buoy float particle platform drifternumber
drifterno driftername buoynumber buoyname floatnumber dnumber trackid track spotterid deviceid
devicename commid imei esn serialnumber serial wmo wmoid wmonumber instrumentid unitid assetid
assetname individuallocalidentifier taglocalidentifier tagid ptt pid identifier idnumber"""
_TIMES = """time datetime timestamp dateandtime epochtime unixtime epoch unixtimestamp posixtime
gpstime fixtime isotime isodatetime juld date datum datadate devicedatetime positiontime obstime
observationtime datenum oceantime utc gmt elapsed elapsedtime"""
_ROLES = {
    "id": _IDS,
    "label": "name station folder featureid",  # An id, if nothing is named more like one.
    "time": _TIMES,
    "matlab_time": "num datenum dnum mtime dn mdate mattime matlabtime sdn",
    "t": "t",  # A time only if there is no other, since it is as often a temperature.
    "lon": "lon longitude long lng lon360 longitude360 longitud",
    "lat": "lat latitude latitud",
    "x": "x xpos xposition positionx easting",
    "y": "y ypos yposition positiony northing",
    "date": "date datum fecha gpsdate yyyymmdd",
    "clock": "time timeofday clock gpstime zeit uhrzeit heure hora hhmm hhmmss",
    "year": "year yr yyyy yy jahr annee",
    "month": "month mon mo mth mnth mont monat mois mes",
    "day": "day dd dy dayofmonth dom da jour",
    "yearday": "doy dayofyear yearday yday julianday jday yrday decimalday",
    "fix_yearday": "posdoy",
    "hour": "hour hr hh hours hrs stunde",
    "minute": "minute min minutes mins mi",
    "second": "second sec seconds secs ss",
    "zone": "timezone tz zone",
    "lon_hemisphere": "ew lonhemisphere longitudehemisphere londir lonhem lonew lonref",
    "lat_hemisphere": "ns lathemisphere latitudehemisphere latdir lathem latns latref",
    "release": "releasedate releasetime dateofrelease timeofrelease launchdate launchtime basetime",
    "validity": "visible valid isvalid validfix validgpsfix gpsvalid fixvalid positionvalid",
    "drogue": "droguestatus drogued drogue",
    "drogue_lost": "droguelostdate drogueoffdate",
}
_STANDARD_NAMES = {
    "id": ("platform_id",),
    "time": ("time",),
    "lon": ("longitude",),
    "lat": ("latitude",),
    "x": ("projection_x_coordinate",),
    "y": ("projection_y_coordinate",),
}
# Words after a name that give its units, its zone or its direction.
_QUALIFIER = re.compile(
    r"deg(rees?|s)?[ewns]?|dd|d+mm+|nmea|decimal|east|west|north|south|[ewns]|km|m|meters?|metres?|wgs84|rad(ians?)?|"
    r"utc|gmt|z|local|[ce]es?t|[ecmp][sd]t|iso|iso8601|ms|sec(onds)?|h|hours|days|\d+"
)
_AROUND_A_COORDINATE = re.compile(
    r"^(?:decimal|gps|location|position|pos|fix)?(lat|latitude|lon|long|longitude)"
    r"(?:decimal)?(?:d|dd|deg|degs|degrees?)?$"
)
_TAKEN = (
    *of_ridge_store(),
    "obs",
    "traj",
    "ridge",
    "trajectories",
    "flagged",
    "unselected",
)
_THING = (
    "device|unit|tag|instrument|beacon|tracker|transmitter|modem|sensor|asset|"
    "buoy|drifter|float|platform|profiler|glider|animal|individual|serial|imei|ptt|wmo|argos"
)
_LIKE_AN_ID = re.compile(
    rf"(?:id)?({_THING})+(id|ident|identifier|name|number|num|no|nr|code|label|sn)*|sn|callsign"
)
_AXIS_WORDS = {"lon": ("lon", "long", "lng", "longitude"), "lat": ("lat", "latitude")}
_AXIS_WORDS |= {"x": ("x",), "y": ("y",)}


class NoPosition(DriftscaleError):
    """A file or one of its parts has no coordinates, which is no fault if other parts have."""


class NoRows(NoPosition):
    """A table has nothing in it, which is no fault if other files have."""


def words(text: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text.replace("º", "°")).lower())


def name_words(name: str) -> list[str]:
    """The `words` of a name, in which a capital may start one, as in LatitudeDegrees."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))


def is_named_for(label: str, role: str) -> bool:
    """Whether a column's name is one of the usual names for this role."""
    return simplify(label) in _ROLES[role].split()


def is_like_an_id(name: str) -> bool:
    """Whether a column's name could be that of a drifter's id, though it is not a usual one."""
    return bool(_LIKE_AN_ID.fullmatch("".join(words(name))))


def simplify(label: str) -> str:
    """A name without its case, punctuation or units: 'Longitude (°W)' is 'longitude'."""
    parts = name_words(re.sub(r"(?<=.)[(\[].*|#column\d+$", "", label.strip()))
    while (
        len(parts) > 1 and _QUALIFIER.fullmatch(parts[-1]) and parts not in (["e", "w"], ["n", "s"])
    ):
        parts.pop()
    simple = "".join(parts[1:] if len(parts) > 1 and parts[0] in ("utc", "local") else parts)
    return _AROUND_A_COORDINATE.sub(r"\1", simple)


@dataclass
class Catalogue:
    """The columns or variables of one input, with their attributes."""

    attrs: dict[str, Attributes]
    reading: Reading
    _simple: dict[str, list[str]] = field(init=False)

    def __post_init__(self) -> None:
        self._simple = {}
        for name in self.attrs:
            self._simple.setdefault(simplify(name), []).append(name)

    def named(self, wanted: str) -> str:
        """Find the column that the user means by a name."""
        exact = [name for name in self.attrs if name == wanted]
        loose = [name for name in self.attrs if words(name) == words(wanted)]
        for matches in (exact, loose, self._simple.get(simplify(wanted), [])):
            if len(matches) == 1:
                return matches[0]
        raise DriftscaleError(f"there is no column or variable {wanted!r}. It has {self.listed()}.")

    def listed(self) -> str:
        """List the first names, for a message."""
        names = ", ".join(repr(name) for name in list(self.attrs)[:15])
        return f"{names}, ..." if len(self.attrs) > 15 else names

    def terms(self, name: str) -> list[str]:
        """A name's words and numbers, less its units. The second of two like names ends in 2."""
        base, is_repeat, _ = name.partition("#column")
        text = " ".join(name_words(re.sub(r"(?<=.)[(\[].*", "", base)))
        like = [other for other in self.attrs if is_repeat and other.partition("#")[0] == base]
        return re.findall(r"\d+|[^\d ]+", f"{text} {like.index(name) + 1}" if like else text)

    def mark(self, name: str, *axes: str) -> list[str] | None:
        """What sets a coordinate apart, as 2 does in lon_2, or None if it is of none of `axes`."""
        terms = self.terms(name)
        rest = [t for t in terms if not any(t in _AXIS_WORDS[axis] for axis in axes)]
        return rest if len(rest) == len(terms) - 1 else None

    @cached_property
    def marked_alike(self) -> dict[str, str]:
        """Among several positions, the columns with the chosen one's mark, and their bare names."""
        marks = {name: self.mark(name, "lon", "x") for name in self.attrs}
        position, count = self.position(), sum(mark is not None for mark in marks.values())
        if not position or count < 2 or not (mark := marks[position[0]]):
            return {}
        return {
            name: " ".join(term for term in terms if term not in mark)
            for name in self.attrs
            if set(mark) < set(terms := self.terms(name))
        }

    def candidates(self, role: str) -> list[str]:
        """List the columns that could play a role, best first."""
        chosen = getattr(self.reading, f"{role}_column", None)
        if chosen is not None:
            # Of a table's degrees and minutes, the first stands for both.
            is_list = role in ("lon", "lat") and chosen not in self.attrs
            return [self.named(chosen.split(",")[0] if is_list else chosen)]
        found = [
            name
            for name, attrs in self.attrs.items()
            if role == "id" and attrs.get("cf_role") == "trajectory_id"
        ]
        for simple in _ROLES[role].split():
            # Of two clocks, the one in UTC needs no guess. Otherwise take the plainer name.
            found += sorted(
                self._simple.get(simple, []),
                key=lambda name: ("utc" not in name_words(name), len(name_words(name))),
            )
        standard = _STANDARD_NAMES.get(role, ())
        declared = [n for n, attrs in self.attrs.items() if attrs.get("standard_name") in standard]
        # A deployment's time and place may share the standard name, so a usual name counts too.
        if role != "id":
            found.sort(key=lambda name: name not in declared)
        found += declared
        if role == "id":
            labels = self.candidates("label")
            found += [name for name in self.attrs if labels and is_like_an_id(name)] + labels
        if role not in _AXIS_WORDS:  # The time of lon_2 is time_2.
            found[:0] = [
                name for name, bare in self.marked_alike.items() if is_named_for(bare, role)
            ]
        return list(dict.fromkeys(found))

    def find(self, role: str) -> str | None:
        """Find the best column for a role."""
        return next(iter(self.candidates(role)), None)

    def position(self) -> tuple[str, str] | None:
        """Find the longitude and the latitude, or else x and y."""
        lon, lat = self.find("lon"), self.find("lat")
        if lon and lat:
            return lon, lat
        x, y = self.find("x"), self.find("y")
        if x and y:
            return lon or x, lat or y
        by_units = [
            next(
                (
                    name
                    for name, attrs in self.attrs.items()
                    if re.fullmatch(units, str(attrs.get("units")))
                ),
                None,
            )
            for units in ("(?i)degrees?[_ ]?(e|east|w|west)", "(?i)degrees?[_ ]?(n|north)")
        ]
        return (by_units[0], by_units[1]) if by_units[0] and by_units[1] else None

    def require_position(self) -> tuple[str, str]:
        """Find the two coordinates, or refuse an input that has none."""
        try:
            found = self.position()
        except DriftscaleError as error:
            raise NoPosition(str(error)) from None
        if found is None:
            raise NoPosition(
                f"no longitude and latitude (or x and y) among {self.listed()}. If it holds "
                "trajectories, name them with `Reading(lon_column=...)` and "
                "`Reading(lat_column=...)`. A position that is only in an attribute is not read, "
                "so make variables of it."
            )
        return found

    def drogue(self, statuses: Iterable[str]) -> tuple[str | None, str | None]:
        """Choose the drogue's status among the `statuses`, and find the date of its loss."""
        lost, statuses = self.find("drogue_lost"), set(statuses)
        for name in self.candidates("drogue"):
            # In the GDP's files a bare "drogue" is the sensor from which that date was judged.
            if lost and simplify(name) == "drogue":
                continue
            if name in statuses:
                return name, lost
            if not lost:
                log.warning("%r is not a status of on or off at each fix, so it is not used.", name)
        return None, lost

    def kept(self) -> dict[str, str]:
        """The columns to carry along, by the names they get in a store."""
        kept: dict[str, str] = {}
        for wanted in self.reading.keep:
            name = self.named(wanted)
            stored = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_") or "variable"
            stored = f"input_{stored}" if stored in _TAKEN else stored
            if kept.setdefault(stored, name) != name:
                raise DriftscaleError(
                    f"{kept[stored]!r} and {name!r} would both be stored as {stored!r}. "
                    "Give one of them to `Reading(keep=...)`, or rename one."
                )
        kept.pop("input_drogue_status", None)  # It is always carried.
        return kept
