"""Compressed files, and the limit on how far one may unpack."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from ...errors import DriftscaleError

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# Tables of fixes pack by 3 to 30 times. Arrays can be mostly fill, so they get a larger allowance.
_LARGEST_RATIO = 250
TEXT_ALLOWANCE, ARRAY_ALLOWANCE = 16_000_000, 1_000_000_000
_SYSTEM_FILES = re.compile(
    r"(?i)(^|/)(\._[^/]*|\.DS_Store|desktop\.ini|Thumbs\.db|~\$[^/]*|Icon\r|__MACOSX(/.*)?)$"
)


def is_system_file(path: str) -> bool:
    """Whether macOS, Windows or a spreadsheet left a file of this name beside the user's."""
    return bool(_SYSTEM_FILES.search(path))


def require_sane_size(unpacked: int, packed: int, allowance: int) -> None:
    """Refuse data that unpack to far more than their size, as a few kilobytes can be made to."""
    if unpacked > allowance + _LARGEST_RATIO * packed:
        raise DriftscaleError(
            f"it unpacks to over {allowance // 10**6:,} MB plus {_LARGEST_RATIO} times its size, "
            "which is the limit. If it is genuine, unpack it or save it without compression."
        )


def require_sane_zip(path: str, allowance: int) -> None:
    """Refuse a zip archive that declares such sizes. `zipfile` unpacks nothing beyond them."""
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    require_sane_size(size, os.path.getsize(path), allowance)


def members(path: str) -> list[str]:
    """The files in a zip archive; none for anything else."""
    with open(path, "rb") as file:
        if file.read(4) != ZIP:
            return []
    with zipfile.ZipFile(path) as archive:
        return [
            name for name in archive.namelist() if name[-1:] != "/" and not is_system_file(name)
        ]


def is_packed(path: str) -> bool:
    """Whether the first bytes are those of a compressed file."""
    with open(path, "rb") as file:
        return file.read(8).startswith((ZIP, *_STREAMS))


class _Limited(io.RawIOBase):
    """A stream that counts the bytes unpacked against those read, and stops at the limit."""

    def __init__(self, unpacked: IO[bytes], packed: IO[bytes], allowance: int) -> None:
        self._unpacked, self._packed, self._allowance = unpacked, packed, allowance
        self._start, self._count = packed.tell(), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unpacked.read(min(len(buffer), 2**20))
        buffer[: len(data)] = data
        self._count += len(data)
        require_sane_size(self._count, self._packed.tell() - self._start, self._allowance)
        return len(data)


@contextlib.contextmanager
def unpacking(
    path: str, member: str | None = None, allowance: int = TEXT_ALLOWANCE
) -> Iterator[IO[bytes]]:
    """The bytes of a file, compressed or not. Of a zip, those of its `member` or its only file."""
    with open(path, "rb") as file, contextlib.ExitStack() as held:
        magic = file.read(8)
        file.seek(0)
        if magic.startswith(ZIP):
            if member is None:
                member, *others = members(path) or [""]
                if others or not member:
                    raise DriftscaleError(
                        "it is an archive of several files, or of none. Unpack it, and give the "
                        "folder."
                    )
            stream = held.enter_context(zipfile.ZipFile(file)).open(member)
        elif opener := next(
            (way for mark, way in _STREAMS.items() if magic.startswith(mark)), None
        ):
            stream = opener(file)
        else:
            yield file
            return
        yield io.BufferedReader(_Limited(held.enter_context(stream), file, allowance))
