"""The one exception that users are meant to see, and helpers that word it."""

import contextlib
import re
from collections.abc import Iterator

_URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|(?<=\S)\?[^\s'\"]*=[^\s'\"]*")


class DriftscaleError(ValueError):
    """Bad input or a bad environment. The message gives the cause and the remedy.

    Remedies name Python's arguments, such as `Reading(year=...)`. The command line shows the
    same message with its own options in their place.
    """


def redact(text: str) -> str:
    """Remove passwords and signed query strings from any URL in `text`."""
    return _URL_SECRETS.sub("", text) if "://" in text else text


def one_line(error: BaseException) -> str:
    """Another library's exception as a short phrase, safe to log or to store."""
    words = " ".join(str(error).split()) or type(error).__name__
    return redact(words)[:300]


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
