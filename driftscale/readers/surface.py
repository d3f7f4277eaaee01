"""What the two coordinates mean: the sphere or a plane, their units, and their signs."""

import math
import re
from collections.abc import Sequence

from ..core.geometry import Geometry
from ..errors import DriftscaleError
from .names import Attributes, Catalogue, plays, words

PREAMBLE = "preamble"  # The attribute that holds the text above a table.

_KM_PER_UNIT = {
    "km": 1.0,
    "kilometer": 1.0,
    "kilometre": 1.0,
    "m": 1e-3,
    "meter": 1e-3,
    "metre": 1e-3,
}
_RADIAN = math.degrees(1)
_SIDES = (("west", "east"), ("south", "north"))
_SIGN_OR_SIDE = re.compile(
    r"(?P<plus>\bpos(?:itive\w*)?\b|\+ ?ve\b|\+(?! ?\d)|\bincreas\w+)"
    r"|(?P<minus>\bneg(?:ative\w*)?\b|- ?ve\b|(?<=[a-z] )-(?= ?(?:[,;)\]]|$)))"
    r"|\b(?P<side>[ewns])(?:(?:ast|est|orth|outh)(?:wards?|ern)?)?\b"
)
_OF_SOMETHING_ELSE = re.compile(r"current|veloc|wind|speed|component|drift\b|stress|declination")


def surface(
    catalogue: Catalogue, x: str, y: str, file_attrs: Attributes
) -> tuple[Geometry, tuple[float, float]]:
    """The geometry, and the factors that give degrees east and north, or km."""
    reading, chosen = catalogue.reading, catalogue.reading.position_units
    mesh = str(file_attrs.get("parcels_mesh", file_attrs.get("parcels_grid_mesh", "")))
    if chosen is None and "flat" in mesh.lower():
        chosen = "m"  # Parcels labels metres as degrees.
    attrs = [catalogue.attrs[name] for name in (x, y)]
    names = [f"{name} {about.get('units', '')}" for name, about in zip((x, y), attrs, strict=True)]
    labels = [words(chosen or name) for name in names]
    x_km, y_km = (
        next(filter(None, (_KM_PER_UNIT.get(word.removesuffix("s")) for word in label)), None)
        for label in labels
    )
    if x_km and y_km:
        declared = [
            0 if isinstance(period := about.get("modulo") or 0, str) else period * km
            for about, km in zip(attrs, (x_km, y_km), strict=True)
        ]
        x_modulo, y_modulo = (float(period) or None for period in reading.periodic or declared)
        f0, beta = reading.coriolis or (
            file_attrs.get("coriolis_f0"),
            file_attrs.get("coriolis_beta", 0),
        )
        return Geometry(
            False, x_modulo, y_modulo, None if f0 is None else float(f0), float(beta)
        ), (x_km, y_km)

    if any(reading.periodic or ()):
        raise DriftscaleError(
            f"{x!r} is read as an angle, and `Reading(periodic=...)` is for a plane. Leave that "
            "out, or say km or m with `Reading(position_units=...)`."
        )
    sizes = [_RADIAN if {"rad", "radian", "radians"} & set(label) else 1.0 for label in labels]
    if chosen:
        return Geometry(), (-1.0 if chosen == "degrees_west" else sizes[0], sizes[1])
    is_angle = any(word.startswith(("deg", "rad")) for word in labels[0]) or "°" in x
    if plays(x, "x") and not is_angle:
        raise DriftscaleError(
            f"{x!r} and {y!r} have no units. Say km, m or degrees with "
            "`Reading(position_units=...)`."
        )
    east, north = (
        sizes[axis] * _sign(names[axis], attrs[axis], str(file_attrs.get(PREAMBLE, "")), axis)
        for axis in (0, 1)
    )
    return Geometry(), (east, north)


def describe_position(x: str, y: str, geometry: Geometry, scales: tuple[float, float]) -> str:
    """The two names with their units and signs, for the user to check."""
    if geometry.spherical:
        units = [
            f"{'degrees' if abs(scale) == 1 else 'radians'} {sides[scale > 0]}"
            for scale, sides in zip(scales, _SIDES, strict=True)
        ]
    else:
        units = [
            ("km" if scale == 1 else "m") + (f" with a period of {period:g} km" if period else "")
            for scale, period in zip(scales, (geometry.x_modulo, geometry.y_modulo), strict=True)
        ]
    return f"{x!r} in {units[0]}, {y!r} in {units[1]}"


def _sign(name: str, attrs: Attributes, preamble: str, axis: int) -> float:
    """-1 if the coordinate's name, its description or the text above the table reverses it."""
    subject, (negative, positive) = ("lon", "lat")[axis], _SIDES[axis]
    own = [name, *(str(attrs.get(key, "")) for key in ("long_name", "comment", "description"))]
    own += [f"positive {attrs['positive']}"] if "positive" in attrs else []
    above = [
        line
        for line in preamble.lower().splitlines()
        if re.search(rf"{negative}|{positive}|{subject}|\+ ?[ewns]\b|\b[ewns] ?\+", line)
        and (re.search(rf"\b{subject}", line) or not _OF_SOMETHING_ELSE.search(line))
    ]
    signs = {sign for text in (*own, *above) for sign in _stated_signs(text, negative, positive)}
    if not signs:
        if _direction(words(name), negative, positive) < 0:
            return 1.0 if "negative" in name.lower() else -1.0
        # "Longitude (degrees west)" gives a unit, but "longitude 40 degrees west" gives a place.
        unit = rf"\b{subject}[a-z]*\b[^\d,;]*?(deg[a-z.]*[ _]?|°\s?|\()"
        unit += rf"({negative}|{negative[0]})\b(?!/| or)"
        unit += rf"|\b{subject}.*\b({negative}wards?|360\W*(deg\w* )?({negative}|{negative[0]}))\b"
        return -1.0 if any(re.search(unit, text.lower()) for text in (*own, *above)) else 1.0
    if len(signs) > 1:
        raise DriftscaleError(
            f"its text leaves unclear whether {name.strip()!r} is positive {negative} or "
            f"{positive}. Say degrees or degrees_west with `Reading(position_units=...)`."
        )
    return signs.pop()


def _stated_signs(text: str, negative: str, positive: str) -> set[float]:
    """From phrases such as "+ve West" or "east is negative"."""
    plain = re.sub(r"\+ ?/ ?-|_|\b[ewns]/[ewns]\b|n/a|'s\b", " ", text.lower())
    signs = set()
    for clause in re.split(r"[,;()]|\. ", plain):
        found = _SIGN_OR_SIDE.finditer(clause)
        tokens = "".join(match["side"] or ("+" if match["plus"] else "-") for match in found)
        # A sign goes with the sides after it, or in "north and east are positive" before it.
        form = r"([+-])([ewns]+)" if tokens.startswith(("+", "-")) else r"([ewns]+)([+-])"
        for sign, sides in map(sorted, re.findall(form, tokens)):
            for side, way in ((negative[0], -1.0), (positive[0], 1.0)):
                if side in sides:
                    signs.add(way if sign == "+" else -way)
    return signs


def _direction(label: Sequence[str], negative: str, positive: str) -> float:
    """-1 if the label names the `negative` direction alone."""

    def says(side: str) -> bool:
        return any(re.fullmatch(rf"(deg(rees?)?)?{side[0]}({side[1:]})?", word) for word in label)

    return -1.0 if says(negative) and not says(positive) else 1.0
