"""Whether a longitude grows to the east or to the west, and a latitude to the north or the south.

Units and CF's attributes declare it. Free text counts only where they do not, and only if it says
so outright.
"""

import re
from typing import NamedTuple

from ..errors import DriftscaleError
from ..progress import log
from .names import Attributes, name_words


class Axis(NamedTuple):
    """A coordinate, and the directions in which it is usually negative and positive."""

    name: str
    negative: str
    positive: str

    @property
    def mention(self) -> str:
        """A pattern for its name in free text."""
        return rf"\b({self.name}\w*|{self.name[:3]}g?s?)\b"


LONGITUDE, LATITUDE = Axis("longitude", "west", "east"), Axis("latitude", "south", "north")
DECLARED, FROM_TEXT, ASSUMED = "", "as its text says", "assumed"

_LONGEST_TEXT = 2000
_DESCRIPTIONS = ("long_name", "comment", "description")
_SIDE = r"(?:[ewns]|(?:east|west|north|south)(?:wards?|ern)?)"
_SIDES = rf"{_SIDE}(?: (?:and |& )?{_SIDE})*"
_SIGN = r"(?:positive|negative)"
_LINK = (
    r"(?: (?:is|are|for|to|towards?|the|in|means?|indicates?|denotes?|values?|numbers?|degrees|"
    r"hemispheres?|lon|lat|longitudes?|latitudes?|taken|counted|measured|given|as|of|greenwich|"
    r"equator|prime|meridian))*"
)
_STATEMENT = re.compile(
    rf"\b(?:({_SIGN}){_LINK} ({_SIDES})|({_SIDES}){_LINK} ({_SIGN}))\b(?! [a-z]+ing\b)"
)
_OF_SOMETHING_ELSE = re.compile(
    r"current|veloc|wind|speed|component|drift\b|stress|declination|gradient|transport|flux|heading"
)


def find_sign(axis: Axis, name: str, attrs: Attributes, preamble: str) -> tuple[int, str]:
    """Find a coordinate's sign and what that rests on. `preamble` is the text above a table."""
    texts = [name, *(str(attrs.get(key, "")) for key in _DESCRIPTIONS)]
    texts += [line for line in preamble.splitlines() if re.search(rf"(?i)\b{_SIDE}\b|_", line)]
    own = len(_DESCRIPTIONS) + 1
    clauses = [
        (clause, k < own or bool(re.search(axis.mention, sentence)))
        for k, text in enumerate(texts)
        for sentence in re.split(r"\. |;", _plain(text[:_LONGEST_TEXT]))
        if not _OF_SOMETHING_ELSE.search(re.split(axis.mention, sentence)[0])
        for clause in re.split(r"[,()\[\]]", sentence)
        if not _OF_SOMETHING_ELSE.search(clause)
    ]
    stated = {sign for clause, _ in clauses for sign in _stated(axis, clause)}
    about_it = " , ".join(clause for clause, is_about in clauses if is_about)
    if not stated and _names_the_unit(axis, about_it):
        stated = {-1}

    declared = _declared(axis, name, attrs)
    if len(declared) == 1:
        if stated - declared:
            log.warning(
                "The text about %r disagrees with its declared direction, which was used. If the "
                "text is right, say so with `Reading(position_units=...)`.",
                name,
            )
        return declared.pop(), DECLARED
    if not declared and len(stated) == 1:
        return stated.pop(), FROM_TEXT
    if declared or stated or _hints(axis, about_it):
        reversing = f"`Reading(position_units='degrees_{axis.negative}')`"
        raise DriftscaleError(
            f"it leaves unclear whether {name!r} is positive {axis.positive} or {axis.negative}. "
            f"Say {axis.positive} with `Reading(position_units='degrees')`, or {axis.negative} "
            f"with {reversing}."
        )
    return 1, ASSUMED


def _declared(axis: Axis, name: str, attrs: Attributes) -> set[int]:
    """Find the sign that CF's attributes declare, or a unit in the column's name."""
    labels = [str(attrs.get("units", "")), str(attrs.get("positive", ""))]
    if not _stated(axis, _plain(name)):
        labels.append(name)
    signs = {sign for label in labels if (sign := _direction(axis, label))}
    return signs or ({1} if attrs.get("standard_name") == axis.name else set())


def _direction(axis: Axis, label: str) -> int:
    """The sign of a unit such as degrees_west, degW or °W; 0 if it names neither way, or both."""
    # "degrees" and "degs" are plurals, and not degrees south.
    plain = [re.sub(r"^deg(rees|ree|s)?", "", word) for word in name_words(label)]
    return sum(
        sign
        for sign, side in ((-1, axis.negative), (1, axis.positive))
        if {side, side[0]} & set(plain)
    )


def _plain(text: str) -> str:
    """Put text in lower case, with each way to write a sign spelt out."""
    text = re.sub(
        r"\+ ?/ ?-|_|\b[ewns]/[ewns]\b|n/a|['’]s\b|\b[a-z](\.[a-z])+\.", " ", text.lower()
    )
    text = re.sub(r"\b0°? ?(-|–|to) ?(180|360)\b°?", " degrees ", text)
    text = re.sub(r"\bpos(itive\w*)?\b|\+ ?ve\b|\+(?! ?\d)|\bincreas\w+", " positive ", text)
    text = re.sub(
        r"\bneg(ative\w*)?\b|- ?ve\b|(?<=[a-z] )-(?= ?([,;)\]/]|$))|(?<![\w)])-(?=[ewns]\b)",
        " negative ",
        text,
    )
    return " ".join(re.sub(r"[:=/-]", " ", text).split())


def _stated(axis: Axis, clause: str) -> set[int]:
    """The signs that phrases such as "positive west" or "east is negative" give this axis."""
    signs = set()
    for match in _STATEMENT.finditer(clause):
        named = {side[0] for side in re.findall(rf"\b{_SIDE}\b", match[2] or match[3])}
        way = 1 if (match[1] or match[4]) == "positive" else -1
        if re.search(r"\b(not|never|no longer|was|were|originally)\b", clause[: match.start()]):
            signs |= {1, -1} if {axis.negative[0], axis.positive[0]} & named else set()
        signs |= {way} if axis.positive[0] in named else set()
        signs |= {-way} if axis.negative[0] in named else set()
    return signs


def _without_places(axis: Axis, text: str) -> str:
    """Remove phrases such as "40 degrees west" and "south of Iceland", which only say where."""
    side = rf"(?:{axis.negative}|{axis.negative[0]})\b"
    text = re.sub(rf"(?<![\d.])\d[\d.' ]*(°|deg\w*\.?)? ?{side}", " ", text)
    return re.sub(rf"\b{side} of (?!(the )?(greenwich|equator|prime))", " ", text)


def _names_the_unit(axis: Axis, text: str) -> bool:
    """Whether the text gives a negative unit, as in "degrees west" or "measured westward"."""
    text, side = _without_places(axis, text), rf"({axis.negative}|{axis.negative[0]})\b"
    unit = rf"(\bdeg(rees?|s)?\.? |°\s?){side}"
    unit += rf"|\b(measured|counted|reckoned) {axis.negative}"
    return not _names_both(axis, text) and bool(re.search(unit, text))


def _hints(axis: Axis, text: str) -> bool:
    """Whether the text speaks of the negative direction alone, as "western longitude" does."""
    text, side = _without_places(axis, text), rf"({axis.negative}(ern|wards?)?|{axis.negative[0]})"
    # Before any other word it is part of a name, as in "South Atlantic".
    hint = rf"\b{side}\b(?! (?!of |hemisphere|{axis.name[:3]})[a-z])"
    return not _names_both(axis, text) and bool(re.search(hint, text))


def _names_both(axis: Axis, text: str) -> bool:
    return bool(re.search(rf"\b({axis.positive}(ern|wards?)?|{axis.positive[0]})\b", text))
