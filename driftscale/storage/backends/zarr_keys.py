"""The files of a Zarr store, read through a `Location` and checked on the way."""

import asyncio
import contextlib
import json
import os
import re
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any, NamedTuple

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store

from ...errors import DriftscaleError
from ..attributes import KIND
from ..digests import CONTENTS, ZARR_MARKERS, digest, replaced, stamp, without_notes
from ..location import Location
from ..remote import is_forbidden

_METADATA = (*ZARR_MARKERS, ".zattrs", ".zarray")
_BLOSC_HEADER = 16  # Bytes, of which the last four give the chunk's own length.


class _Edition(NamedTuple):
    """The digest that a store gives each of its `arrays`, and one for any that it gives none."""

    arrays: dict[str, Any]
    others: str

    def of(self, chunk: str) -> Any:
        return self.arrays.get(chunk.rpartition("/")[0], self.others)


class CheckedStore(Store):
    """A Zarr store that retries, keeps a URL's signature, and refuses lost or short chunks."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self._location = location
        self._metadata: dict[str, dict[str, Any]] = {}
        self._partners: dict[str, tuple[str, bool]] = {}
        self._published: dict[str, Any] | None = None  # The arrays' digests, as first read.
        self._opened: _Edition | None = None
        self._latest: tuple[Any, _Edition | None] = None, None

    def require_chunks(self, array: str, partner: str, may_start_at_zero: bool = False) -> None:
        """Refuse a missing chunk of `array` that would be read as zeros, and not as missing.

        With a fill value of 0 it may be mere padding, which its `partner` would then lack too. If
        it `may_start_at_zero`, chunks may be missing until the first that is there.
        """
        self._partners[array] = partner, may_start_at_zero

    def has_chunks(self, array: str) -> bool:
        """Whether any chunk of an array is there. A web server cannot say, and is trusted."""
        names = () if self._location.is_web else (self._location / array).files()
        return self._location.is_web or any(name not in _METADATA for name in names)

    def hold_to_this_version(self) -> None:
        """From now on, refuse the chunks of any array that is no longer as it was opened."""
        self._opened = self._edition()._replace(arrays=self._published or {})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedStore) and other._location == self._location

    def __repr__(self) -> str:
        return str(self._location)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        data = await asyncio.to_thread(self.read, key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    def local_metadata(self) -> dict[str, Any]:
        """The consolidated metadata, by key. A remote store is taken to have none."""
        consolidated = self._location.is_local and self.read(".zmetadata")
        return json.loads(consolidated or "{}").get("metadata", {})

    def read(self, key: str, part: Any = None) -> bytes | None:
        """A file or a `part` of it, or None for one that may well be absent."""
        is_chunk, data = key.rpartition("/")[2] not in _METADATA, None
        try:
            data = _read_part(self._location / key, part)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            pass
        except Exception as error:
            # A forbidden chunk may well exist, so only metadata can be taken as absent.
            if is_chunk or self._location.is_local or not is_forbidden(error):
                raise
        if key == ".zmetadata" and self._published is None:
            self._published = json.loads(data).get(CONTENTS, {}) if data else {}
        if not is_chunk:
            return data
        # After the read, since the store could be replaced between an earlier look and the read.
        if self._opened and self._edition().of(key) != self._opened.of(key):
            raise replaced(self._location)
        if data is None and (self._has_every_chunk(key) or self._would_be_zeros(key)):
            raise self._broken(f"{key} is missing")
        if data is not None and part is None and self._is_cut_short(key, data):
            raise self._broken(f"{key} is cut short")
        return data

    def _described(self, key: str) -> dict[str, Any]:
        if key not in self._metadata:
            self._metadata[key] = json.loads(self.read(key) or "{}")
        return self._metadata[key]

    def _array_of(self, chunk: str) -> dict[str, Any]:
        """The metadata of a chunk's array, in either format. Its key may have folders in it."""
        array = re.sub(r"(/c)?(/[\d.]+)+$|/c[\d.]*$", "", chunk)
        return self._described(f"{array}/.zarray") or self._described(f"{array}/zarr.json")

    def _has_every_chunk(self, chunk: str) -> bool:
        """Whether the array should have all its chunks, as ours do. Zarr omits blank ones."""
        is_ours = KIND in self._described(".zattrs")
        return is_ours and "dimension_separator" not in self._array_of(chunk)

    def _would_be_zeros(self, chunk: str) -> bool:
        for array, (partner, may_start_at_zero) in self._partners.items():
            if chunk.startswith(f"{array}/"):
                stem, number = re.split(r"(?<!\d)(?=\d*$)", chunk, maxsplit=1)
                earlier = (self._location / f"{stem}{k}" for k in range(int(number or 0)))
                if may_start_at_zero and not any(file.exists() for file in earlier):
                    return False
                beside = self._location / (partner + chunk.removeprefix(array))
                fill = self._array_of(chunk).get("fill_value")
                return fill is None or (fill == 0 and beside.exists())
        return False

    def _edition(self) -> _Edition:
        """What the store holds now. Its metadata is read again only if it may have changed."""
        location, (seen_at, edition) = self._location, self._latest
        # Replacing a remote store takes over a second, and each look costs a request.
        moment = _state_of_markers(location) if location.is_local else int(time.time())
        if edition is None or moment != seen_at:
            consolidated = json.loads(self.read(".zmetadata") or "{}")
            attrs = without_notes(consolidated.get("metadata", {}).get(".zattrs", {}))
            # Adding columns to a store leaves these two as they are.
            markers = () if location.is_web else (location / ".zgroup", location / "zarr.json")
            written = next((stamp(file.details()) for file in markers if file.exists()), None)
            edition = _Edition(consolidated.get(CONTENTS, {}), digest([attrs, written]))
            self._latest = moment, edition
        return edition

    def _is_cut_short(self, chunk: str, data: bytes) -> bool:
        """Whether a chunk is shorter than its header says. Blosc would read on past its end."""
        if len(data) >= max(int.from_bytes(data[12:_BLOSC_HEADER], "little"), _BLOSC_HEADER):
            return False
        about = self._array_of(chunk)
        last = about["codecs"][-1] if "codecs" in about else about.get("compressor") or {}
        return last.get("name", last.get("id", "")).endswith("blosc")

    def _broken(self, cause: str) -> DriftscaleError:
        return DriftscaleError(
            f"{self._location} is not whole: {cause}. Copy the store again with every chunk, or "
            "make it afresh."
        )

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> Any:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self._location / key).exists)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = self._location / prefix.strip("/") if prefix.strip("/") else self._location
        for name in await asyncio.to_thread(folder.listing):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self._location.files):
            if name.startswith(prefix):
                yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()


def _state_of_markers(store: Location) -> Any:
    for name in ZARR_MARKERS:
        with contextlib.suppress(OSError):
            state = os.stat((store / name).address)
            return state.st_ino, state.st_size, state.st_mtime_ns
    return None


def _read_part(file: Location, part: Any) -> bytes:
    if part is None:
        return file.read()
    if isinstance(part, RangeByteRequest):
        return file.read(part.start, part.end)
    return file.read(part.offset if isinstance(part, OffsetByteRequest) else -part.suffix)
