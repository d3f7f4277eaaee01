"""What changes when an input does, so that a resumed job never mixes two versions of it."""

import hashlib
import json
import os
from typing import Any

import pandas as pd
import xarray as xr
from dask.base import tokenize

from ...storage.backends.zarr_keys import ZARR_MARKERS
from ...storage.location import Location, stamp
from ...storage.store import TRAJECTORIES
from ..protocol import InputFile, Parts
from .fixes import ArrayFixes


def fingerprint(
    item: Location | xr.Dataset | pd.DataFrame, parts: Parts, file: InputFile | None
) -> Any:
    """Identify a version of an input, by sizes and times of change where those can be trusted."""
    if isinstance(item, pd.DataFrame):
        return tokenize(item)
    arrays = {part: reader for part, reader in parts.items() if isinstance(reader, ArrayFixes)}
    if isinstance(item, xr.Dataset):
        home = item.encoding.get("source")
        is_on_disk = isinstance(home, str) and os.path.exists(home)
        return [_ends(arrays[""]), is_on_disk and _on_storage(Location.of(str(home)), arrays)]
    if file is not None and item.is_web and not file.is_zarr:
        # A server need give no date or ETag, and may give a new one for every request.
        with open(file.path, "rb") as download:
            return [item.name, hashlib.file_digest(download, "sha256").hexdigest()]
    return _on_web(item, arrays) if item.is_web else _on_storage(item, arrays)


def _on_storage(location: Location, arrays: dict[str, ArrayFixes]) -> Any:
    if not location.is_folder():
        return [location.name, _details(location)]
    chunks = [
        {key: stamp(entry) for key, entry in (location / f"{group}{name}").files().items()}
        for part, reader in arrays.items()
        for name in sorted(reader.variables)
        for group in ("", f"{part or TRAJECTORIES}/")
    ]
    return digest([[_rows(reader) for reader in arrays.values()], chunks])


def _on_web(store: Location, arrays: dict[str, ArrayFixes]) -> Any:
    """Identify a Zarr store on a web server, which lists no chunks, by its metadata and ends."""
    marker = next((store / name for name in ZARR_MARKERS if (store / name).exists()), None)
    return [marker and _details(marker), [(_rows(one), _ends(one)) for one in arrays.values()]]


def _details(file: Location) -> list[str]:
    fs, path = file.resolve()
    return stamp(file.retry(lambda: fs.info(path)))


def _rows(reader: ArrayFixes) -> Any:
    return tokenize(reader.ids, reader.rowsize, reader.decoder.attrs)


def _ends(reader: ArrayFixes) -> Any:
    """Identify a variable that is still on disk by its first and last values."""
    values = [
        v.data if v.chunks or v._in_memory or not v.ndim else (v.shape, v[:1].values, v[-1:].values)
        for v in reader.variables.values()
    ]
    return tokenize(reader.ids, values)


def digest(value: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
