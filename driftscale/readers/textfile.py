"""A text file as lines, whatever its compression and encoding."""

import codecs
import io
import re
import zipfile
from typing import IO

import fsspec

from ..errors import DriftscaleError

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 2**18
_HEADER_LINES = 1000

# Text that is not UTF-8 is nearly always Windows' western code page.
codecs.register_error(
    "driftscale_cp1252",
    lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end),  # type: ignore[attr-defined,union-attr]
)


class TextFile:
    """A text file, compressed or not, with its first lines in `head`."""

    def __init__(self, path: str, name: str, encoding: str | None = None) -> None:
        self.name, self._path = name, path
        with open(path, "rb") as file:
            magic = file.read(8)
        self._compression = next(
            (kind for mark, kind in _COMPRESSIONS.items() if magic.startswith(mark)), None
        )
        if self._compression == "zip":
            _require_one_member(path)
        with self._binary() as file:
            start = file.read(_HEAD_BYTES)
        self._encoding = encoding or _detect_encoding(start)
        text = start.decode(
            self._encoding,
            "ignore" if self._encoding[:6] in ("utf-16", "utf-32") else "driftscale_cp1252",
        )
        if not text.strip():
            raise DriftscaleError("it is empty. Download or export it again.")
        if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4096])) > 0.03 * len(text[:4096]):
            raise DriftscaleError(
                "it is not netCDF, Zarr, Parquet or text. Export it as one of those."
            )
        self.is_legacy = (
            not encoding and self._encoding == "utf-8" and text != start.decode("utf-8", "ignore")
        )
        self.head = re.split(r"\r\n|\r|\n", text.lstrip("\ufeff"))[:_HEADER_LINES]

    def _binary(self) -> IO[bytes]:
        return fsspec.filesystem("file").open(self._path, "rb", compression=self._compression)

    def lines(self) -> IO[str]:
        """Open it from the start."""
        return io.TextIOWrapper(self._binary(), self._encoding, "driftscale_cp1252")


def _require_one_member(path: str) -> None:
    with zipfile.ZipFile(path) as archive:
        if len(archive.namelist()) != 1:
            raise DriftscaleError(
                "it is a workbook or an archive of several files. Save it as CSV, or unpack it."
            )


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else "utf-8"
