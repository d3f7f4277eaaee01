"""Quality flags and the drogue's status, read by their own meanings where they give any."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.cleaning.steps import FLAGS, USUALLY_BAD
from ..core.tables import Array, Columns, Integers, Mask
from ..core.tracks import DROGUE_OFF, DROGUE_ON, DROGUE_UNKNOWN, NO_TIME
from ..options.groups import USUAL_BAD_FLAGS
from .names import Attributes, Catalogue, is_named_for, simplify, words
from .unused import OF_A_PLACE, Peek

_BAD = re.compile(
    r"(?<!\bno )(?<!\bnot )(?<!\bnon )\b(bad|fail\w*|suspect|suspicious|invalid|erroneous|wrong|"
    r"rejected|spike|outlier|doubtful|dubious|questionable|unusable|missing|interpolated|on land)\b"
    r"|\bnot (good|valid|ok|usable)\b|\bno (fix|position|data|value)\b|^(error|estimated( value)?)$"
)
_DROGUE_UNKNOWN = re.compile(r"unknown|uncertain|undetermined|unclear")
_DROGUE_OFF = re.compile(
    r"\b(undrogued|off|lost|loss|detached|absent|missing|false|without|no|not)\b"
)
_DROGUE_ON = re.compile(r"\b(drogued?|on|attached|present|true|yes|intact)\b")
_LOSS_DENIED = re.compile(r"\bnot? (drogue )?(lost|loss)\b")
_MOST_STATES = 4  # On, off, unknown and a fill.
_OF_A_FLAG = {"qc", "flag", "flags", "quality", "agg", "control", "qf", "bad", "outlier", "suspect"}
_OF_A_KIND = {"accuracy", "quality", "class", "type", "source", "system", "method", "lc"}
_OF_AN_ERROR = {"ellipse", "cep", "accuracy", "radius", "error", "axes", "major", "m", "km"}
_TELLING = _OF_A_FLAG | _OF_A_KIND | _OF_AN_ERROR
_PRECISE = ["g", "gps", "gnss", "fastgps", "fastloc"]
_ROUGH = ["i", "iridium", "argos", "doppler", "0", "a", "b", "z"]
_TRUE, _FALSE = ["true", "1", "yes"], ["false", "0", "no"]
_GOOD, _NOT_GOOD = ["good", "ok", "pass", "valid"], ["bad", "fail", "suspect", "invalid"]
_ROUGH_METRES, _TIMES_ROUGHER, _FEWEST_DIGITS = 1000, 100, 4
# Attributes that say how to read a flag: by the words that are bad, by an error that is too large,
# or by its digits, one for each of the columns before it.
_BAD_WORDS, LARGEST_ERROR, _DIGITS = "#bad words", "#largest", "#digits"
NO_FLAGS = "none"


def _listed(attribute: Any) -> list[str]:
    text = attribute if isinstance(attribute, str) else " ".join(map(str, np.ravel(attribute)))
    return re.findall(r"[^\s,;]+", text)


def _as_numbers(values: Array) -> Array:
    """Read flags as numbers. A letter counts as its code, and a blank as -1."""
    if values.dtype.kind not in "SUO":
        return values
    distinct, index = np.unique(np.char.strip(values.astype(str)), return_inverse=True)
    numbers = [
        int(found[1])
        if (found := re.fullmatch(r"(-?\d{1,9})(\.0*|b)?", text))
        else ord(text)
        if len(text) == 1
        else -1
        for text in distinct.tolist()
    ]
    return np.array(numbers, np.int64)[index]


def _by_meaning(values: Array, attrs: Attributes) -> list[tuple[str, Mask]]:
    """Each of CF's `flag_meanings` in plain words, and where it holds. Empty if there are none."""
    codes, masks = (
        _as_numbers(np.array(_listed(attrs.get(key, "")), str))
        for key in ("flag_values", "flag_masks")
    )
    written = str(attrs.get("flag_meanings", ""))
    count = len(codes) or len(masks)
    meanings = next((m for m in (_listed(written), written.split(",")) if len(m) == count), [])
    found = []
    for k, meaning in enumerate(meanings):
        if len(masks) == count:
            bits = np.nan_to_num(values).astype(np.int64) & masks[k]
            holds = bits == codes[k] if len(codes) else bits != 0
        else:
            holds = values == codes[k]
        found.append((" ".join(words(meaning)), holds))
    return found


def find_flags(
    catalogue: Catalogue, located: list[str], peek: Peek
) -> tuple[dict[str, Attributes], str]:
    """The flags of the `located` columns, each with how to read it, and any doubt in words."""
    flags, said = dict[str, Attributes](), []
    if (chosen := catalogue.reading.flag_column) == NO_FLAGS:
        return {}, ""
    own = OF_A_PLACE.union(*map(catalogue.terms, located), map(simplify, located))
    linked = " ".join(str(catalogue.attrs[n].get("ancillary_variables")) for n in located).split()
    for name in [catalogue.named(chosen)] if chosen else catalogue.attrs:
        attrs, terms = catalogue.attrs[name], set(catalogue.terms(name))
        if (joined := re.fullmatch(r"(\w+?)(qc|flag)", simplify(name))) and joined[1] in own:
            terms = set(joined.groups())
        rest, is_validity = terms - own, is_named_for(name, "validity")
        is_flag = bool(chosen) or (name in linked and "flag_meanings" in attrs)
        is_flag |= _is_named_as_a_flag(terms, rest)
        is_telling = is_flag or is_validity or (rest and rest <= _TELLING)
        if not is_telling or (some := peek(name)) is None:
            continue
        cells = set(_as_words(some).tolist()) - {"", "nan"}
        lengths, before = set(map(len, cells)), list(catalogue.attrs).index(name)
        if is_validity and cells <= {*_TRUE, *_FALSE}:
            flags[name] = {_BAD_WORDS: _FALSE}
        elif rest <= _OF_A_FLAG and cells and cells <= {*_GOOD, *_NOT_GOOD}:
            flags[name] = {_BAD_WORDS: _NOT_GOOD}
        elif rough := _rough_fixes(name, attrs, terms, cells):
            flags[name] = rough
            said += [f"Fixes that {name!r} marks as far rougher than the best are flagged as bad."]
        elif is_flag and ("flag_meanings" in attrs or min(lengths, default=0) < _FEWEST_DIGITS):
            flags[name] = attrs
        elif is_flag and lengths <= {before, before - 1}:  # A number loses its first 0.
            places = (list(catalogue.attrs).index(column) - before for column in located)
            flags[name] = {_DIGITS: [place for place in places if place < 0]}
        elif len(cells) > 1 and (is_flag or rest <= _OF_A_FLAG - {"quality"}):
            said += [f"{name!r} may flag bad fixes, but was not used."]
    remedy = (
        " To go by one column, name it with `Reading(flag_column=...)`, and its bad values with "
        f"`Cleaning(bad_flags=...)`. To heed no flags, use `Reading(flag_column={NO_FLAGS!r})`."
    )
    return flags, " ".join(said) + remedy * bool(said)


def _is_named_as_a_flag(terms: set[str], rest: set[str]) -> bool:
    """Whether the usual codes apply. A bare flag could be of anything, and a GPS's 3 is good."""
    if not rest <= _OF_A_FLAG - {"bad", "outlier", "suspect"}:
        return False
    is_plain = "flag" in rest and len(terms) > 1 and not terms & {"gps", "gnss", "fix"}
    return is_plain or bool(rest & {"qc", "control"})


def _rough_fixes(name: str, attrs: Attributes, terms: set[str], cells: set[str]) -> Attributes:
    """How to tell the rough fixes, if this column shows some among GPS ones."""
    rest = terms - OF_A_PLACE
    if rest <= _OF_A_KIND and cells.intersection(_PRECISE) and cells.intersection(_ROUGH):
        return {_BAD_WORDS: _ROUGH}
    if not rest <= _OF_AN_ERROR or terms - {"m", "km"} in ({"radius"}, {"error"}):
        return {}
    errors = pd.to_numeric(pd.Series(list(cells)), "coerce")
    metre = 1e-3 if "km" in words(f"{name} {attrs.get('units')}") else 1
    largest = max(_TIMES_ROUGHER * errors[errors > 0].min(), _ROUGH_METRES * metre)
    return {LARGEST_ERROR: largest} if errors.max() > largest else {}


def _as_words(values: Array) -> Array:
    distinct, index = np.unique(values.astype(str), return_inverse=True)
    plain = [word.strip().lower().removesuffix(".0") for word in distinct.tolist()]
    return np.array(plain, str)[index]


def quality(flags: Sequence[tuple[Array, Attributes]]) -> Columns:
    """Turn quality flags into columns of fixes. Bit k of `FLAGS` is set where any flag is k."""
    bits, bad = np.zeros(len(flags[0][0]), np.uint64), np.zeros(len(flags[0][0]), bool)
    for stored, attrs in flags:
        if _BAD_WORDS in attrs:
            bad |= np.isin(_as_words(stored), attrs[_BAD_WORDS])
        elif LARGEST_ERROR in attrs:
            bad |= pd.to_numeric(stored, "coerce") > attrs[LARGEST_ERROR]
        elif _DIGITS in attrs:
            text = pd.Series(_as_words(stored)).str
            each = quality([(text[k].fillna("").to_numpy(str), {}) for k in attrs[_DIGITS]])
            bits, bad = bits | each[FLAGS], bad | each[USUALLY_BAD]
        else:
            values = _as_numbers(stored)
            valid = (values >= 0) & (values < 64)
            bits |= valid.astype(np.uint64) << np.where(valid, values, 0).astype(np.uint64)
            if not (meanings := _by_meaning(values, attrs)):
                bad |= np.isin(values, USUAL_BAD_FLAGS)
            for meaning, holds in meanings:
                bad |= holds & bool(_BAD.search(meaning))
    return {FLAGS: bits, USUALLY_BAD: bad}


def is_sensor_count(some: Array) -> bool:
    """Whether a variable called "drogue" is a strain gauge or the like, and so no status."""
    return len(np.unique(some[np.isfinite(some)])) > _MOST_STATES


def drogue_from_flag(values: Array, attrs: Attributes) -> NDArray[np.int8]:
    """Read a drogue's flag, in which 1 is on and 0 is off unless the attributes say otherwise."""
    status = np.full(len(values), DROGUE_UNKNOWN, np.int8)
    for meaning, holds in _by_meaning(values, attrs) or [("on", values == 1), ("off", values == 0)]:
        if _DROGUE_UNKNOWN.search(meaning) or meaning in ("missing", "missing value"):
            continue
        if _DROGUE_OFF.search(meaning):
            status[holds] = DROGUE_ON if _LOSS_DENIED.search(meaning) else DROGUE_OFF
        elif _DROGUE_ON.search(meaning):
            status[holds] = DROGUE_ON
    return status


def drogue_status(
    time: Integers, flagged: NDArray[np.int8] | None, lost: Integers | None
) -> NDArray[np.int8]:
    """Find each fix's drogue status, from its flag or else from the date of loss.

    In the GDP no date means still on, and 1970-01-01 means never known, though the flag says off.
    """
    if lost is None:
        assert flagged is not None
        return flagged
    if flagged is None:
        flagged = np.where((lost == NO_TIME) | (time < lost), DROGUE_ON, DROGUE_OFF).astype(np.int8)
    return np.where((lost == 0) & (flagged == DROGUE_OFF), np.int8(DROGUE_UNKNOWN), flagged)
