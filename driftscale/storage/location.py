"""A local path or an fsspec URL, with whole-file writes and retried reads."""

import atexit
import contextlib
import errno
import json
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import fsspec

from ..errors import DriftscaleError, one_line, redact

T = TypeVar("T")
PathLike = str | os.PathLike[str]

RETRY_WAITS = (0.2, 0.5, 1.0, 2.0, 4.0)  # Seconds.


def is_passing(error: Exception) -> bool:
    """Whether a remote request that failed this way is worth making again."""
    status = getattr(error.__cause__ or error, "status", None)
    if isinstance(status, int):
        return status in (408, 429) or status >= 500
    if isinstance(error, FileNotFoundError):  # fsspec's HTTP says this of a lost connection too.
        return isinstance(error.__cause__, OSError)
    return not isinstance(error, (PermissionError, ImportError, ValueError, DriftscaleError))


@dataclass(frozen=True, repr=False)
class Location:
    """Pickles as its address alone: each worker finds its own credentials."""

    address: str

    @classmethod
    def of(cls, path: PathLike) -> "Location":
        """Local paths become absolute, because workers have their own working folder."""
        text = os.fspath(path).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text)))

    def __str__(self) -> str:
        return redact(self.address)

    __repr__ = __str__

    def __truediv__(self, name: str) -> "Location":
        if self.address.startswith("http"):
            path, mark, query = self.address.partition("?")
            return Location(f"{path}/{name}{mark}{query}")
        return Location(f"{self.address}/{name}")

    @property
    def is_local(self) -> bool:
        """False for a URL."""
        return "://" not in self.address

    @property
    def name(self) -> str:
        """The last part of the path."""
        return str(self).rpartition("/")[2]

    def resolve(self) -> tuple[Any, str]:
        """The fsspec file system and the path on it."""
        if self.is_local:
            return fsspec.filesystem("file"), self.address
        try:
            # Listings must not be cached: other processes write here.
            return fsspec.core.url_to_fs(self.address, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise DriftscaleError(
                f"{self}: {one_line(error)}. Check the URL, or install that package."
            ) from None

    def retry(self, request: Callable[[], T]) -> T:
        """Make a request, again after a wait if it is remote and the fault may pass."""
        for wait in () if self.is_local else RETRY_WAITS:
            try:
                return request()
            except Exception as error:
                if not is_passing(error):
                    raise
            time.sleep(wait)
        return request()

    def read(self, start: int | None = None, stop: int | None = None) -> bytes:
        """The file, or a range of its bytes."""
        fs, path = self.resolve()
        return self.retry(lambda: fs.cat_file(path, start=start, end=stop))

    def read_into(self, target: Any, start: int) -> None:
        """Fill a byte array from offset `start`."""
        if self.is_local:
            with open(self.address, "rb") as file:
                file.seek(start)
                size = file.readinto(target)
        else:
            data = self.read(start, start + len(target))
            size = len(data)
            memoryview(target)[:size] = data
        if size != len(target):
            raise DriftscaleError(
                f"{self} is shorter than when it was written. Run the same command again."
            )

    @contextlib.contextmanager
    def local_copy(self) -> Iterator[str]:
        """A path to the file on this machine, downloaded for the while if it is remote."""
        if self.is_local:
            yield self.address
            return
        fs, remote = self.resolve()
        with tempfile.TemporaryDirectory(
            prefix="driftscale-", ignore_cleanup_errors=True
        ) as folder:
            path = os.path.join(folder, "download")
            self.retry(lambda: fs.get_file(remote, path))
            yield path

    def read_json(self) -> Any:
        """None if there is no such file."""
        try:
            return json.loads(self.read())
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, pieces: Iterable[Any], scratch: "Location | None" = None) -> None:
        """Write buffers as one file that appears whole or not at all.

        An object store does that itself. Locally the file is made in `scratch` and moved.
        """
        with self.writing():
            if not self.is_local:
                fs, path = self.resolve()
                data = b"".join(pieces)
                if not getattr(fs, "async_impl", False):  # Object stores have no folders to make.
                    fs.makedirs(path.rpartition("/")[0], exist_ok=True)
                self.retry(lambda: fs.pipe_file(path, data))
                return
            target = Path(self.address)
            folder = Path(scratch.address) if scratch else target.parent
            target.parent.mkdir(parents=True, exist_ok=True)
            folder.mkdir(parents=True, exist_ok=True)
            partial = folder / f".{uuid.uuid4().hex}.partial"
            try:
                with partial.open("wb") as file:
                    file.writelines(pieces)
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)

    def write_json(self, value: Any, scratch: "Location | None" = None) -> None:
        """See `write`."""
        self.write([json.dumps(value).encode()], scratch)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Word any failure to write here."""
        try:
            yield
        except DriftscaleError:
            raise
        except Exception as error:
            if self.is_local and not isinstance(error, OSError):
                raise
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "Free some space" if full else "Check the path and its permissions"
            cause = getattr(error, "strerror", None) or one_line(error)
            raise DriftscaleError(
                f"Cannot write {self}: {cause}. {remedy}, then run the same command again."
            ) from None

    def exists(self) -> bool:
        """As a file or as a folder."""
        fs, path = self.resolve()
        return bool(self.retry(lambda: fs.exists(path)))

    def is_folder(self) -> bool:
        """On an object store, whether anything lies under it."""
        fs, path = self.resolve()
        return bool(self.retry(lambda: fs.isdir(path)))

    def listing(self) -> dict[str, dict[str, Any]]:
        """The names in this folder with fsspec's details of each; none if it is absent."""
        fs, path = self.resolve()
        try:
            entries = self.retry(lambda: fs.ls(path, detail=True))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        named = {entry["name"].rstrip("/"): entry for entry in entries}
        return {name.rpartition("/")[2]: named[name] for name in sorted(named) if name != path}

    def remove(self) -> None:
        """Delete the file or the whole folder, if it is there. A link is removed, not followed."""
        fs, path = self.resolve()
        with self.writing(), contextlib.suppress(FileNotFoundError):
            if self.is_local and os.path.islink(path):
                os.unlink(path)
            elif self.is_local:
                fs.rm(path, recursive=True)
            elif self.exists():
                self.retry(lambda: fs.rm(path, recursive=True))

    def overlaps(self, other: "Location") -> bool:
        """Whether one is the other or lies inside it, following links."""
        a, b = (f"{os.path.realpath(p.address) if p.is_local else p}/" for p in (self, other))
        return a.startswith(b) or b.startswith(a)


def stamp(entry: dict[str, Any]) -> list[str]:
    """What changes in a file's details when its content does."""
    keys = ("size", "ETag") if "ETag" in entry else ("size", "mtime", "updated", "LastModified")
    return [str(entry[key]) for key in keys if key in entry]


def output_location(output: PathLike | None) -> Location:
    """With no `output`, a temporary store that lasts as long as this process."""
    if output is None:
        folder = tempfile.mkdtemp(prefix="driftscale-")
        atexit.register(shutil.rmtree, folder, True)
        output = f"{folder}/store.zarr"
    return Location.of(output)
