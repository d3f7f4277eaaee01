"""Which column or variable is the id, the time, the longitude and the latitude."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.geometry import Geometry
from ..errors import DriftscaleError
from ..options import Reading
from ..storage.variables import VARIABLES

Attributes = Mapping[str, Any]

# In order of preference, as `simplify` spells them.
_IDS = """id trajectoryid particleid trajectory trajectoryname trajid traj drifterid buoyid floatid
platformid platformcode platformnumber aomlid drifter buoy float particle platform drifternumber
drifterno driftername buoynumber buoyname floatnumber dnumber trackid track spotterid deviceid
devicename commid imei esn serialnumber serial wmo wmoid wmonumber instrumentid unitid assetid
assetname tagid ptt pid identifier idnumber name station"""
_TIMES = """time datetime timestamp dateandtime epochtime unixtime epoch unixtimestamp posixtime
gpstime fixtime isotime isodatetime juld date datum datadate devicedatetime positiontime obstime
observationtime datenum utc gmt elapsed elapsedtime t"""
_ROLES = {
    "id": _IDS,
    "time": _TIMES,
    "lon": "lon longitude long lng lon360 longitude360 gpslongitude gpslon longitud",
    "lat": "lat latitude gpslatitude gpslat latitud",
    "x": "x xpos xposition positionx easting",
    "y": "y ypos yposition positiony northing",
    "date": "date datum fecha gpsdate",
    "clock": "time timeofday clock gpstime zeit uhrzeit heure hora",
    "year": "year yr yyyy yy",
    "month": "month mon mo",
    "day": "day dd dy dayofmonth",
    "yearday": "doy dayofyear yearday yday julianday jday",
    "hour": "hour hr hh hours",
    "minute": "minute min minutes mn mi",
    "second": "second sec seconds ss",
    "zone": "timezone tz zone",
    "lon_hemisphere": "ew lonhemisphere longitudehemisphere londir lonhem lonew lonref",
    "lat_hemisphere": "ns lathemisphere latitudehemisphere latdir lathem latns latref",
    "drogue": "droguestatus drogue drogued",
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
    r"deg(rees?)?[ewns]?|dd|decimal|east|west|north|south|[ewns]|km|m|meters?|metres?|wgs84|"
    r"utc|gmt|z|local|[ce]es?t|[ecmp][sd]t|iso|iso8601|ms|sec(onds)?|h|hours|days|\d+"
)
_KM_PER_UNIT = {
    "km": 1.0,
    "kilometer": 1.0,
    "kilometre": 1.0,
    "m": 1e-3,
    "meter": 1e-3,
    "metre": 1e-3,
}
_FLAG_SUFFIXES = ("qc", "qcflag", "flag", "qualityflag", "qcagg", "qualitycontrol")


def words(text: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text.replace("º", "°")).lower())


def simplify(label: str) -> str:
    """A name without its case, punctuation or units: 'Longitude (°W)' is 'longitude'."""
    parts = words(re.sub(r"(?<=.)[(\[].*", "", label.strip()))
    while (
        len(parts) > 1 and _QUALIFIER.fullmatch(parts[-1]) and parts not in (["e", "w"], ["n", "s"])
    ):
        parts.pop()
    return "".join(parts[1:] if len(parts) > 1 and parts[0] in ("utc", "local") else parts)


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
        """The column that the user means."""
        exact = [name for name in self.attrs if name == wanted]
        loose = [name for name in self.attrs if words(name) == words(wanted)]
        for matches in (exact, loose, self._simple.get(simplify(wanted), [])):
            if len(matches) == 1:
                return matches[0]
        raise DriftscaleError(f"there is no column or variable {wanted!r}. It has {self.listed()}.")

    def listed(self) -> str:
        """The first names, for a message."""
        return ", ".join(repr(name) for name in list(self.attrs)[:15]) + ", ..." * (
            len(self.attrs) > 15
        )

    def candidates(self, role: str) -> list[str]:
        """All that could play a role, best first."""
        chosen = getattr(self.reading, f"{role}_column", None)
        if chosen is not None:
            return [self.named(chosen)]
        found = [
            name
            for name, attrs in self.attrs.items()
            if role == "id" and attrs.get("cf_role") == "trajectory_id"
        ]
        for simple in _ROLES[role].split():
            # Of two clocks, the one in UTC needs no guess. Otherwise take the plainer name.
            found += sorted(
                self._simple.get(simple, []),
                key=lambda name: ("utc" not in words(name), len(words(name))),
            )
        standard = _STANDARD_NAMES.get(role, ())
        return found + [
            name for name, attrs in self.attrs.items() if attrs.get("standard_name") in standard
        ]

    def find(self, role: str) -> str | None:
        """The best candidate."""
        return next(iter(self.candidates(role)), None)

    def position(self) -> tuple[str, str] | None:
        """Longitude and latitude, or else x and y."""
        lon, lat = self.find("lon"), self.find("lat")
        if lon and lat:
            return lon, lat
        x, y = self.find("x"), self.find("y")
        if x and y:
            return lon or x, lat or y
        by_units = [
            next((name for name, attrs in self.attrs.items() if attrs.get("units") == units), None)
            for units in ("degrees_east", "degrees_north")
        ]
        return (by_units[0], by_units[1]) if by_units[0] and by_units[1] else None

    def require_position(self) -> tuple[str, str]:
        """See `position`."""
        if (found := self.position()) is None:
            raise DriftscaleError(
                f"no longitude and latitude (or x and y) among {self.listed()}. If it holds "
                "trajectories, name them with `Reading(lon_column=...)` and "
                "`Reading(lat_column=...)`."
            )
        return found

    def flags(self, *flagged: str | None) -> list[str]:
        """The quality flags of the position and of these variables."""
        stems = {"position", "location", "", *(simplify(name) for name in flagged if name)}
        wanted = {stem + suffix for stem in stems for suffix in _FLAG_SUFFIXES} - {"flag"}
        return [
            name for simple, names in self._simple.items() if simple in wanted for name in names
        ]

    def kept(self) -> dict[str, str]:
        """The columns to carry along, by the names they get in a store."""
        kept = {}
        for wanted in self.reading.keep:
            name = self.named(wanted)
            stored = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_") or "variable"
            if stored != "drogue_status":
                taken = stored in (
                    *VARIABLES,
                    "obs",
                    "traj",
                    "ridge",
                    "trajectories",
                    "flagged",
                    "unselected",
                )
                kept[f"input_{stored}" if taken else stored] = name
        return kept

    def label(self, name: str) -> list[str]:
        """The words of a column's name and units."""
        return words(f"{name} {self.attrs[name].get('units', '')}")

    def surface(
        self, x: str, y: str, file_attrs: Attributes
    ) -> tuple[Geometry, tuple[float, float]]:
        """The geometry, and the factors that give degrees east and north, or km."""
        chosen = self.reading.position_units
        mesh = str(file_attrs.get("parcels_mesh", file_attrs.get("parcels_grid_mesh", "")))
        if chosen is None and "flat" in mesh.lower():
            chosen = "m"  # Parcels labels metres as degrees.
        if chosen in ("degrees", "degrees_west"):
            return Geometry(), (-1.0 if chosen == "degrees_west" else 1.0, 1.0)
        labels = [[chosen] if chosen else self.label(name) for name in (x, y)]
        km = [
            next(
                (
                    _KM_PER_UNIT[w.removesuffix("s")]
                    for w in label
                    if w.removesuffix("s") in _KM_PER_UNIT
                ),
                None,
            )
            for label in labels
        ]
        if km[0] and km[1]:
            moduli = [self.attrs[name].get("modulo") for name in (x, y)]
            periods = [
                None if m is None or isinstance(m, str) else float(m) * k
                for m, k in zip(moduli, (km[0], km[1]), strict=True)
            ]
            f0, beta = self.reading.coriolis or (
                file_attrs.get("coriolis_f0"),
                file_attrs.get("coriolis_beta", 0),
            )
            return Geometry(
                False, periods[0], periods[1], None if f0 is None else float(f0), float(beta)
            ), (km[0], km[1])
        in_degrees = any(word.startswith("deg") for word in labels[0]) or "°" in x
        if simplify(x) in _ROLES["x"].split() and not in_degrees:
            raise DriftscaleError(
                f"{x!r} and {y!r} have no units. Say km, m or degrees with "
                "`Reading(position_units=...)`."
            )
        return Geometry(), (
            _direction(labels[0], "west", "east"),
            _direction(labels[1], "south", "north"),
        )


def _direction(label: Sequence[str], negative: str, positive: str) -> float:
    """-1 if the label says that values grow in the `negative` direction alone."""

    def says(side: str) -> bool:
        return any(re.fullmatch(rf"(deg(rees?)?)?{side[0]}({side[1:]})?", word) for word in label)

    return -1.0 if says(negative) and not says(positive) and "negative" not in label else 1.0
