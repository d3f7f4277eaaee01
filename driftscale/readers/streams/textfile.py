"""A text file as lines, whatever its compression and encoding."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from functools import cached_property
from typing import IO

from ...errors import DriftscaleError
from .archives import unpacking

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
HEAD_LINES, _HEAD_BYTES = 10_000, 2**21
LONGEST_LINE = 1_000_000


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as cp1252, keeping its five unused bytes distinct."""
    assert isinstance(error, UnicodeDecodeError)
    odd = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in odd), error.end


codecs.register_error("driftscale_cp1252", _as_cp1252)


class TextFile:
    """A text file, compressed or not."""

    def __init__(self, path: str, name: str, encoding: str | None = None) -> None:
        self.name, self._path = name, path
        with unpacking(path) as file:
            start = file.read(_HEAD_BYTES)
        self._encoding = encoding or detect_encoding(start)
        text = start.decode(
            self._encoding,
            "ignore" if self._encoding[:6] in ("utf-16", "utf-32") else "driftscale_cp1252",
        )
        if not text.strip():
            raise DriftscaleError("it is empty. Download or export it again.")
        if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4096])) > 0.03 * len(text[:4096]):
            raise DriftscaleError(
                "it is in no format that driftscale reads. Export it as netCDF or CSV."
            )
        self.is_legacy = (
            not encoding
            and self._encoding == "utf-8"
            and text[:-3] != start.decode("utf-8", "ignore")[: len(text) - 3]
        )
        self._start = text.lstrip("\ufeff")

    @cached_property
    def head(self) -> list[str]:
        """Its first lines."""
        lines = (
            self._start.replace("\r\n", "\n")
            .replace("\r", "\n")
            .split("\n", HEAD_LINES)[:HEAD_LINES]
        )
        _require_short(max(lines, key=len))
        return lines

    @contextlib.contextmanager
    def lines(self) -> Iterator["Lines"]:
        """Open it from the start."""
        with unpacking(self._path) as file:
            yield Lines(io.TextIOWrapper(file, self._encoding, "driftscale_cp1252"))


class Lines:
    """Whole lines of a text, none of which is too long. Both methods give "" at the end."""

    def __init__(self, text: IO[str]) -> None:
        self.text = text

    def line(self) -> str:
        """The next line."""
        return _require_short(self.text.readline(LONGEST_LINE + 1))

    def block(self, size: int) -> str:
        """The next lines, of about `size` characters in all."""
        block = self.text.read(size) + self.line()
        # A line that is too long must lie across one of these places.
        for start in range(0, len(block) - LONGEST_LINE // 2, LONGEST_LINE // 2):
            begin, end = block.rfind("\n", 0, start), block.find("\n", start)
            _require_short(block[begin + 1 : end if end >= 0 else None])
        return block


def _require_short(line: str) -> str:
    if len(line) > LONGEST_LINE:
        raise DriftscaleError(
            f"it has a line of over {LONGEST_LINE:,} characters, which is the limit. A table must "
            "have one fix on each line."
        )
    return line


def detect_encoding(start: bytes) -> str:
    """Guess the encoding from a file's first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else "utf-8"
