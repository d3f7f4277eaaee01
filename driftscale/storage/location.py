"""A local path or an fsspec URL, with whole-file writes and retried reads."""

import atexit
import contextlib
import glob
import json
import os
import re
import shutil
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import fsspec

from ..errors import NO_SPACE, DriftscaleError, MachineFault, one_line, redact
from . import remote

T = TypeVar("T")
PathLike = str | os.PathLike[str]

WORK = ".driftscale"  # Holds a running job's files, inside its store.
PARTIAL = ".partial"  # Ends the name of a file that is still being written.
_REQUESTS_AT_ONCE = 16


class Damaged(DriftscaleError):
    """A file that should hold JSON does not."""


@dataclass(frozen=True, repr=False)
class Location:
    """A local path or a URL. It pickles as its address, so workers use their own credentials."""

    address: str

    @classmethod
    def of(cls, path: PathLike) -> "Location":
        """Make a location. A local path becomes absolute, as workers have their own folder."""
        text = re.sub(r"^file://(/(?=[A-Za-z]:))?", "", os.fspath(path))
        return cls(text.rstrip("/") if "://" in text else os.path.abspath(os.path.expanduser(text)))

    def __str__(self) -> str:
        return redact(self.address)

    __repr__ = __str__

    def __truediv__(self, name: str) -> "Location":
        if self.is_local:
            return Location(os.path.join(self.address, *name.split("/")))
        if self.is_web:
            path, mark, query = self.address.partition("?")
            return Location(f"{path.rstrip('/')}/{name}{mark}{query}")
        return Location(f"{self.address}/{name}")

    @property
    def is_local(self) -> bool:
        """Whether this is a path, and not a URL."""
        return "://" not in self.address

    @property
    def is_web(self) -> bool:
        """Whether this is on a web server, which may list nothing and takes no writes."""
        return self.address.startswith(remote.WEB)

    @property
    def name(self) -> str:
        """The last part of the path."""
        return os.path.basename(self.address) if self.is_local else str(self).rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        """The folder that this is in."""
        if self.is_local:
            return Location(os.path.dirname(self.address))
        path, mark, query = self.address.partition("?") if self.is_web else (self.address, "", "")
        return Location(f"{path.rstrip('/').rpartition('/')[0]}{mark}{query}")

    def resolve(self) -> tuple[Any, str]:
        """The fsspec file system and the path on it."""
        if self.is_local:
            return fsspec.filesystem("file"), self.address
        return remote.file_system(self.address)

    def retry(self, request: Callable[[], T]) -> T:
        """Make a request, again after a wait if it is remote and the fault may pass."""
        return request() if self.is_local else remote.retried(self.address, request)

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
        with tempfile.TemporaryDirectory(
            prefix="driftscale-", ignore_cleanup_errors=True
        ) as folder:
            path = os.path.join(folder, "download")
            remote.download(self.address, path)
            yield path

    def read_json(self) -> Any:
        """Read the file as JSON, or return None if there is no such file."""
        try:
            return json.loads(self.read())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise Damaged(f"{self} is damaged. Copy its store again, or make it afresh.") from None

    def read_record(self) -> dict[str, Any] | None:
        """Read one of a job's own notes. One that a crash left damaged counts as none."""
        with contextlib.suppress(Damaged):
            if isinstance(record := self.read_json(), dict):
                return record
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
            with self.replacing(scratch) as partial, partial.open("wb") as file:
                file.writelines(pieces)

    @contextlib.contextmanager
    def replacing(self, scratch: "Location | None" = None) -> Iterator[Path]:
        """A path in `scratch` or beside this local file, whose contents then take its place."""
        target = Path(self.address)
        folder = Path(scratch.address) if scratch else target.parent
        target.parent.mkdir(parents=True, exist_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
        partial = folder / f".{target.name[:100]}.{uuid.uuid4().hex[:12]}{PARTIAL}"
        try:
            yield partial
            if target.exists():  # Or a power cut could take both the old and the new.
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
            _rename(partial, target)
        finally:
            partial.unlink(missing_ok=True)

    def sweep(self) -> None:
        """Remove what writes of this file left beside it when they were killed."""
        if self.is_local:
            folder, name = os.path.split(self.address)
            for left in glob.glob(f".{glob.escape(name[:100])}.*{PARTIAL}", root_dir=folder):
                (Location(folder) / left).remove()

    def write_json(self, value: Any, scratch: "Location | None" = None) -> None:
        """Write a value as JSON, in the way that `write` does."""
        self.write([json.dumps(value).encode()], scratch)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Turn any failure to write here into an error that gives its cause and remedy."""
        try:
            yield
        except DriftscaleError:
            raise
        except Exception as error:
            if self.is_local and not isinstance(error, OSError):
                raise
            full = getattr(error, "errno", None) in NO_SPACE
            remedy = "Free some space" if full else "Check the path and its permissions"
            cause = getattr(error, "strerror", None) or one_line(error)
            raise MachineFault(
                f"Cannot write {self}: {cause}. {remedy}, then run the same command again."
            ) from None

    def exists(self) -> bool:
        """Whether this is there, as a file or as a folder."""
        fs, path = self.resolve()
        return bool(self.retry(lambda: fs.exists(path)))

    def is_folder(self) -> bool:
        """Whether this is a folder or, on an object store, has anything under it."""
        fs, path = self.resolve()
        return bool(self.retry(lambda: fs.isdir(path)))

    def details(self) -> dict[str, Any]:
        """fsspec's details of this file, such as its size."""
        fs, path = self.resolve()
        return self.retry(lambda: fs.info(path))

    def listing(self) -> dict[str, dict[str, Any]]:
        """The names in this folder with fsspec's details of each; none if it is absent."""
        fs, path = self.resolve()
        try:
            entries = self.retry(lambda: fs.ls(path, detail=True))
        except (FileNotFoundError, NotADirectoryError):
            return {}
        named = {entry["name"].rstrip("/"): entry for entry in entries}
        named.pop(fs._strip_protocol(path), None)
        return {name.rpartition("/")[2]: named[name] for name in sorted(named)}

    def files(self) -> dict[str, dict[str, Any]]:
        """Every file at any depth, by its path from here, with its size and its time or tag."""
        if self.is_local:
            return dict(sorted(_local_files(self.address, "")))
        fs, path = self.resolve()
        found = self.retry(lambda: fs.find(path, detail=True))
        start = len(fs._strip_protocol(path)) + 1
        return {name[start:]: found[name] for name in sorted(found) if name[start:]}

    def remove(self) -> None:
        """Delete the file or the whole folder, if it is there. A link is removed, not followed."""
        with self.writing():
            if self.is_local:
                _remove_local(self.address)
                return
            # Not fsspec's `rm`, which would take run[1].zarr as a pattern for run1.zarr.
            fs, path = self.resolve()

            def delete(name: str) -> None:
                # A request that is made again finds that its first try succeeded after all.
                with contextlib.suppress(FileNotFoundError):
                    fs.rm_file(name)

            with contextlib.suppress(FileNotFoundError):
                self._each(delete, self.retry(lambda: fs.find(path)))
            if not getattr(fs, "async_impl", False) and fs.isdir(path):
                for folder, _, _ in reversed(list(fs.walk(path))):
                    with contextlib.suppress(FileNotFoundError):
                        fs.rmdir(folder)

    def move_to(self, target: "Location") -> None:
        """Put this file or folder where there is none. An object store can only copy."""
        with target.writing():
            if self.is_local:
                _rename(Path(self.address), Path(target.address))
                return
            (fs, path), (_, goal) = self.resolve(), target.resolve()
            names = self.retry(lambda: fs.find(path))

            def copy(name: str) -> None:
                if getattr(fs, "async_impl", False):
                    fs.cp_file(name, goal + name[len(path) :])
                else:
                    Location(target.address + name[len(path) :]).write([fs.cat_file(name)])

            for is_metadata in (False, True):  # A store must not open before it is whole.
                self._each(
                    copy, [name for name in names if ("/.z" in name[len(path) :]) == is_metadata]
                )

    def _each(self, request: Callable[[str], object], paths: list[str]) -> None:
        def make(path: str) -> None:
            self.retry(lambda: request(path))

        at_once = _REQUESTS_AT_ONCE if getattr(self.resolve()[0], "async_impl", False) else 1
        with ThreadPoolExecutor(at_once) as pool:
            list(pool.map(make, paths))

    def overlaps(self, other: "Location") -> bool:
        """Whether one is the other or lies inside it, however either is spelt or linked."""
        if self.is_local and other.is_local:
            a, b = (os.path.realpath(place.address) for place in (self, other))
            return _is_within(a, b) or _is_within(b, a)
        if self.is_local or other.is_local:
            return False
        (one, a), (another, b) = self.resolve(), other.resolve()
        a, b = (f"{path.partition('?')[0].rstrip('/')}/" for path in (a, b))
        return type(one) is type(another) and (a.startswith(b) or b.startswith(a))


def _is_within(path: str, folder: str, paths: Any = os.path) -> bool:
    """Whether a path lies in a folder, however the file system treats case and mounts."""
    while True:
        if paths.normcase(path) == paths.normcase(folder):
            return True
        with contextlib.suppress(OSError):
            # Some network drives number no files, which would make them all the same.
            if os.path.samefile(path, folder) and os.stat(path).st_ino:
                return True
        if (above := paths.dirname(path)) == path:
            return False
        path = above


def _rename(source: Path, target: Path) -> None:
    """Rename, with retries on Windows, which refuses while a virus scanner has a file open."""
    for wait in remote.RETRY_WAITS if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait)
    source.replace(target)


def _local_files(folder: str, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The size and the time of each file below, five times as fast as fsspec. Some may vanish."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _local_files(entry.path, f"{prefix}{entry.name}/")
                continue
            with contextlib.suppress(FileNotFoundError):
                state = entry.stat()
                yield prefix + entry.name, {"size": state.st_size, "mtime": state.st_mtime}


def _remove_local(path: str) -> None:
    """Remove a file or a tree, some of which may vanish meanwhile, as ._x does on macOS."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        details = os.lstat(path)
        is_junction = getattr(details, "st_reparse_tag", 0) == 0xA0000003  # Windows's other link.
        if stat.S_ISDIR(details.st_mode) and not is_junction:
            for name in os.listdir(path):
                _remove_local(os.path.join(path, name))
            os.rmdir(path)
        else:
            os.unlink(path)


def temporary_store() -> Location:
    """Locate a store in this machine's temporary folder, which lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="driftscale-")
    atexit.register(shutil.rmtree, folder, True)
    return Location.of(os.path.join(folder, "store.zarr"))
