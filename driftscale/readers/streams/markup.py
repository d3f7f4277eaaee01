"""XML as a stream of elements, within limits, and with no entity ever resolved."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NoReturn
from xml.parsers import expat

from ...errors import DriftscaleError
from .textfile import detect_encoding

DEEPEST = 100  # Levels of XML, JSON or MATLAB structures.
LONGEST_VALUE = 16_000_000  # Bytes in one tag, text or string.
_BLOCK = 2**18
# Windows writes its own extensions of these under their names.
_WINDOWS_NAMES = {"shift_jis": "cp932", "windows-31j": "cp932", "gb2312": "gb18030"}


@dataclass
class Element:
    """An XML element, named without its namespace. `text` is whole once it has ended."""

    name: str
    attrs: dict[str, str]
    line: int
    parent: "Element | None"
    depth: int
    text: str = ""
    notes: dict[str, str] = field(default_factory=dict)

    def within(self, *names: str) -> "Element | None":
        """The nearest element around it that has one of these names."""
        above = self.parent
        while above is not None and above.name not in names:
            above = above.parent
        return above


def root_name(start: str) -> str | None:
    """The name of the outermost element, in lower case, if a text starts as XML does."""
    start = re.sub(r"(?s)<!--.*?(-->|$)", "", start)
    match = (
        re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", start)
        if start.lstrip().startswith("<")
        else None
    )
    return match[1].lower() if match else None


def too_much(what: str) -> NoReturn:
    """Refuse a file that is past a limit."""
    raise DriftscaleError(f"it has {what}, which is the limit. Export the fixes as CSV or netCDF.")


def _decoded(file: IO[bytes], encoding: str | None) -> Iterator[str]:
    """Yield blocks of decoded text, since Expat itself knows only a few encodings."""
    block = file.read(_BLOCK)
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.:-]+)", block)
    # Text that can be matched as bytes is not UTF-16, whatever it declares.
    if declared and not re.match(rb"(?i)utf-?(16|32)", declared[1]):
        encoding = encoding or declared[1].decode()
    encoding = encoding or detect_encoding(block)
    try:
        decoder = codecs.getincrementaldecoder(_WINDOWS_NAMES.get(encoding.lower(), encoding))()
        block_text = decoder.decode(block).lstrip("\ufeff \r\n\t")
        while block:
            yield block_text
            block_text = decoder.decode(block := file.read(_BLOCK), not block)
    except (LookupError, UnicodeError, TypeError):
        raise DriftscaleError(
            f"its text cannot be read as {encoding}. Name its encoding with "
            "`Reading(encoding=...)`."
        ) from None


def elements(file: IO[bytes], encoding: str | None = None) -> Iterator[Element]:
    """Yield each element as it ends, so that children come before their parent."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    ended: list[Element] = []
    current: Element | None = None
    last_tag = 0

    def start(name: str, attrs: dict[str, str]) -> None:
        nonlocal current, last_tag
        depth = current.depth + 1 if current else 1
        if depth > DEEPEST:
            too_much(f"over {DEEPEST} levels of nesting")
        current = Element(name.rpartition(":")[2], attrs, parser.CurrentLineNumber, current, depth)
        last_tag = parser.CurrentByteIndex

    def end(_: str) -> None:
        nonlocal current, last_tag
        assert current is not None
        ended.append(current)
        current, last_tag = current.parent, parser.CurrentByteIndex

    def text(data: str) -> None:
        if (
            current is not None
            and len(current.text) < 1000
            and (current.text or not data.isspace())
        ):
            current.text += data  # Only short values are of use.

    def entity(*_: object) -> None:
        raise DriftscaleError(
            "it declares XML entities, which are never resolved. Remove its DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, entity
    read = 0
    blocks = (text.encode() for text in _decoded(file, encoding) if text)
    while True:
        try:
            parser.Parse(block := next(blocks, b""), not block)
        except expat.ExpatError as error:
            raise DriftscaleError(
                f"it is not well-formed XML ({error}). Correct it, or export it again."
            ) from None
        yield from ended
        ended.clear()
        if not block:
            return
        if (read := read + len(block)) - last_tag > LONGEST_VALUE:
            too_much(f"a tag or a text of over {LONGEST_VALUE // 10**6} MB")
