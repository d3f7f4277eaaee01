"""The one exception that users are meant to see, and helpers that word it."""

import contextlib
import math
import numbers
import re
from collections.abc import Iterator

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


@contextlib.contextmanager
def blaming(name: object) -> Iterator[None]:
    """Turn whatever goes wrong while reading into one line that names the file."""
    try:
        yield
    except DriftscaleError as error:
        if str(name) in str(error) or str(error).startswith("Cannot write"):
            raise
        raise DriftscaleError(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        remedy = "It may be truncated or corrupt: download or export it again."
        if "://" in str(name) or isinstance(error, PermissionError):
            remedy = "Check that it is there, whole, and open to you."
        raise DriftscaleError(f"{name}: cannot be read ({one_line(error)}). {remedy}") from error
