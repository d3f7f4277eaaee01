"""The one exception that users are meant to see, and helpers that word it."""

import math
import numbers
import re

_URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|(?<=\S)\?[^\s'\"]*=[^\s'\"]*")


class DriftscaleError(ValueError):
    """Bad input or a bad environment. The message gives the cause and the remedy."""


def redact(text: str) -> str:
    """Remove passwords and signed query strings from any URL in `text`."""
    return _URL_SECRETS.sub("", text) if "://" in text else text


def one_line(error: BaseException) -> str:
    """Another library's exception as a short phrase, safe to log or to store."""
    words = " ".join(str(error).split()) or type(error).__name__
    return redact(words)[:300]


def require_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    whole: bool = False,
) -> None:
    """Refuse a setting that is not a finite number within the given bounds."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, kind) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number > above and at_least <= number <= at_most:
            return
    bounds = {"above": above, "at least": at_least, "at most": at_most}
    wanted = " and ".join(f"{word} {b:g}" for word, b in bounds.items() if math.isfinite(b))
    noun = "whole number" if whole else "finite number"
    raise DriftscaleError(f"{name} must be a {noun} {wanted}".rstrip() + f", not {value!r}.")
