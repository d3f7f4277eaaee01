"""The files of a Zarr store, read through a `Location` and checked on the way."""

import asyncio
import json
import math
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store

from ...errors import DriftscaleError
from ..location import Location
from ..remote import is_forbidden
from ..variables import AWAITING_RATES, KIND

ZARR_MARKERS = (".zmetadata", ".zgroup", "zarr.json")

_METADATA = (*ZARR_MARKERS, ".zattrs", ".zarray")
_BLOSC_HEADER = 16  # Bytes, of which the last four give the chunk's own length.


class CheckedStore(Store):
    """A Zarr store that retries, keeps a URL's signature, and refuses lost or short chunks."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True
    _is_held = False

    def __init__(self, location: Location) -> None:
        super().__init__(read_only=True)
        self._location = location
        self._metadata: dict[str, dict[str, Any]] = {}
        self._partners: dict[str, str] = {}
        self._checked_at = -math.inf

    def require_chunks(self, array: str, partner: str) -> None:
        """Refuse a missing chunk of `array` that would be read as zeros, and not as missing.

        With a fill value of 0 it may be mere padding, which its `partner` would then lack too.
        """
        self._partners[array] = partner

    def hold_to_this_version(self) -> None:
        """From now on, refuse chunks once the store has been replaced by a different one."""
        self._described(".zattrs")
        self._is_held = True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedStore) and other._location == self._location

    def __repr__(self) -> str:
        return str(self._location)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        data = await asyncio.to_thread(self._read, key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    def _read(self, key: str, part: Any = None) -> bytes | None:
        is_chunk = key.rpartition("/")[2] not in _METADATA
        if is_chunk and self._is_held:
            self._refuse_if_replaced()
        try:
            data = _read_part(self._location / key, part)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            if is_chunk and (self._has_every_chunk(key) or self._would_be_zeros(key)):
                raise self._broken(f"{key} is missing") from None
            return None
        except Exception as error:
            # A forbidden chunk may well exist, so only metadata can be taken as absent.
            if is_chunk or self._location.is_local or not is_forbidden(error):
                raise
            return None
        if is_chunk and part is None and self._is_cut_short(key, data):
            raise self._broken(f"{key} is cut short")
        return data

    def _described(self, key: str) -> dict[str, Any]:
        if key not in self._metadata:
            self._metadata[key] = json.loads(self._read(key) or "{}")
        return self._metadata[key]

    def _array_of(self, chunk: str) -> dict[str, Any]:
        return self._described(f"{chunk.rpartition('/')[0]}/.zarray")

    def _has_every_chunk(self, chunk: str) -> bool:
        """Whether the array should have all its chunks, as ours do. Zarr omits blank ones."""
        is_ours = KIND in self._described(".zattrs")
        return is_ours and "dimension_separator" not in self._array_of(chunk)

    def _would_be_zeros(self, chunk: str) -> bool:
        for array, partner in self._partners.items():
            if chunk.startswith(f"{array}/"):
                about = self._described(f"{array}/.zarray") or self._described(f"{array}/zarr.json")
                beside = self._location / (partner + chunk.removeprefix(array))
                fill = about.get("fill_value")
                return fill is None or (fill == 0 and beside.exists())
        return False

    def _refuse_if_replaced(self) -> None:
        # Replacing a remote store takes longer than this, and each look costs a request.
        if not self._location.is_local and abs(time.time() - self._checked_at) < 1:
            return
        now, opened = json.loads(self._read(".zattrs") or "{}"), self._described(".zattrs")
        if any(now.get(key) != value for key, value in opened.items() if key != AWAITING_RATES):
            raise DriftscaleError(
                f"{self._location} has been replaced or removed since it was opened. Open it again."
            )
        self._checked_at = time.time()

    def _is_cut_short(self, chunk: str, data: bytes) -> bool:
        """Whether a chunk is shorter than its header says. Blosc would read on past its end."""
        if len(data) >= max(int.from_bytes(data[12:_BLOSC_HEADER], "little"), _BLOSC_HEADER):
            return False
        return (self._array_of(chunk).get("compressor") or {}).get("id") == "blosc"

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


def _read_part(file: Location, part: Any) -> bytes:
    if part is None:
        return file.read()
    if isinstance(part, RangeByteRequest):
        return file.read(part.start, part.end)
    return file.read(part.offset if isinstance(part, OffsetByteRequest) else -part.suffix)
