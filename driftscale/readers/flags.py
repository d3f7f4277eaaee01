"""Quality flags and the drogue's status, read by their own meanings where they give any."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.cleaning.steps import FLAGS, USUALLY_BAD
from ..core.tables import Array, Columns, Integers, Mask
from ..core.tracks import DROGUE_OFF, DROGUE_ON, DROGUE_UNKNOWN, NO_TIME
from ..options.groups import USUAL_BAD_FLAGS
from .names import Attributes, words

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
VALIDITY = {"flag_values": "0 1", "flag_meanings": "invalid valid"}  # Of a column of true or false.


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


def quality(flags: Sequence[tuple[Array, Attributes]]) -> Columns:
    """Turn quality flags into columns of fixes. Bit k of `FLAGS` is set where any flag is k."""
    bits, bad = np.zeros(len(flags[0][0]), np.uint64), np.zeros(len(flags[0][0]), bool)
    for stored, attrs in flags:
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
