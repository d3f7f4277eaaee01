"""The one exception that users are meant to see, and helpers that word it."""

import contextlib
import errno
import re
from collections.abc import Iterator

_URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|(?<=\S)\?[^\s'\"]*=[^\s'\"]*")

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)


class DriftscaleError(ValueError):
    """Bad input or a bad environment. The message gives the cause and the remedy.

    Remedies name Python's arguments, such as `Reading(year=...)`. The command line shows the
    same message with its own options in their place.
    """


class MachineFault(DriftscaleError):
    """The disk, the network or the installation failed. No file or trajectory is to blame."""


def redact(text: str) -> str:
    """Make text safe to show or store: no password or signature in a URL, and no bad byte."""
    if not text.isascii():
        text = re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) - 0xDC00:02x}", text)
    return _URL_SECRETS.sub("", text) if "://" in text else text


def one_line(error: BaseException) -> str:
    """Another library's exception as a short phrase, safe to log or to store."""
    words = " ".join(str(error).split()) or type(error).__name__
    return redact(words)[:300]


@contextlib.contextmanager
def errors_naming(name: object) -> Iterator[None]:
    """Turn whatever goes wrong while reading into one line that names the file."""
    try:
        yield
    except DriftscaleError as error:
        if str(name) in str(error) or isinstance(error, MachineFault):
            raise
        raise DriftscaleError(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        if mend := _machine_remedy(error):
            raise MachineFault(
                f"{name}: cannot be read ({one_line(error)}). {mend}, then run the same command "
                "again."
            ) from error
        remedy = "It may be truncated or corrupt: download or export it again."
        if "://" in str(name) or isinstance(error, PermissionError):
            remedy = "Check that it is there, whole, and open to you."
        raise DriftscaleError(f"{name}: cannot be read ({one_line(error)}). {remedy}") from error


def _machine_remedy(error: Exception) -> str | None:
    if isinstance(error, ImportError):
        return "Install driftscale afresh"
    code = getattr(error, "errno", None)
    if code in NO_SPACE:
        return "Free some space in the temporary folder, or point TMPDIR at a larger one"
    return "Close some files or programs" if code in _EXHAUSTED else None
