"""The one exception that users are meant to see, and helpers that word it."""

import contextlib
import errno
import os
import re
import traceback
from collections.abc import Iterator

_URL_SECRETS = re.compile(r"(?<=://)[^/\s]*@|(?<=\S)\?[^\s'\"]*=[^\s'\"]*")

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
# The libraries that fetch and parse input. An error inside them is taken for the file's fault.
_PARSERS = re.compile(
    r"(aiohttp|bz2|cftime|codecs|csv|dask|fsspec|gzip|h5py|ijson|json|lzma|netCDF4|numcodecs"
    r"|openpyxl|pandas\.io|pyarrow|s3fs|scipy\.io|xarray\.(backends|coding|conventions)|xml|zarr"
    r"|zipfile)\b"
)
_OUR_FAULT = "The fault is in driftscale, and need not be in the file. Please report it."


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
    """Turn what goes wrong with a file into one line that names it. Our own bugs pass through."""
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
        if not is_files_fault(error):
            if not own_fault(error):
                error.add_note(f"It arose while reading {name}. {_OUR_FAULT}")
            raise
        remedy = "It may be truncated or corrupt: download or export it again."
        if "://" in str(name) or isinstance(error, PermissionError):
            remedy = "Check that it is there, whole, and open to you."
        raise DriftscaleError(f"{name}: cannot be read ({one_line(error)}). {remedy}") from error


def is_files_fault(error: Exception) -> bool:
    """Whether an error is of input, or of a library's own class, or arose inside a parser."""
    is_general = type(error).__module__.partition(".")[0] in ("builtins", "numba", "numpy")
    if isinstance(error, OSError | EOFError | UnicodeError) or not is_general:
        return True
    in_parser: object = False
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        in_parser = not module.startswith("driftscale.") and (in_parser or _PARSERS.match(module))
    return bool(in_parser)


def own_fault(error: BaseException) -> str | None:
    """Describe in one line a bug that `errors_naming` let through. Any other error gives None."""
    for note in getattr(error, "__notes__", ()):
        if note.endswith(_OUR_FAULT):
            frames = traceback.extract_tb(error.__traceback__)
            where = (
                f" at {os.path.basename(frames[-1].filename)}:{frames[-1].lineno}" if frames else ""
            )
            return f"{type(error).__name__}{where} ({one_line(error)}). {note}"
    return None


def _machine_remedy(error: Exception) -> str | None:
    if isinstance(error, ImportError):
        return "Install driftscale afresh"
    code = getattr(error, "errno", None)
    if code in NO_SPACE:
        return "Free some space in the temporary folder, or point TMPDIR at a larger one"
    return "Close some files or programs" if code in _EXHAUSTED else None
