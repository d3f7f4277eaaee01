"""The digest of any input, so that a job never mixes two versions of it."""

import hashlib
import os
from collections.abc import Iterable

import pandas as pd
import xarray as xr
from dask.base import tokenize

from ...storage.digests import digest, digest_of, stamp
from ...storage.location import Location
from ..protocol import DaskFrame, InputFile, Parts
from .fixes import ArrayFixes


def fingerprint(
    item: Location | xr.Dataset | pd.DataFrame | DaskFrame, file: InputFile | None, parts: Parts
) -> str:
    """The digest of an input. Of foreign arrays, only the `parts` that are read count, if given."""
    arrays = {part: reader for part, reader in parts.items() if isinstance(reader, ArrayFixes)}
    if isinstance(item, pd.DataFrame):
        return digest(tokenize(item))
    if isinstance(item, DaskFrame):  # Its own name need not change when the files behind it do.
        hashes = item.map_partitions(lambda part: pd.Series([tokenize(part)]), meta=(None, object))
        return digest(hashes.compute().tolist())
    if isinstance(item, xr.Dataset):
        home = item.encoding.get("source")
        is_on_disk = isinstance(home, str) and os.path.exists(home)
        values = _ends(arrays[""]) if arrays else _ends_of(item.variables.values())
        return digest([values, is_on_disk and digest_of(Location.of(str(home)))])
    assert file is not None
    if item.is_web and not file.is_zarr:
        # A server need give no date or ETag, and may give a new one for every request.
        with open(file.path, "rb") as download:
            return digest([item.name, hashlib.file_digest(download, "sha256").hexdigest()])
    if not (file.is_zarr and arrays) or any(reader.from_store for reader in arrays.values()):
        return digest_of(item)
    rows = [tokenize(one.ids, one.rowsize, one.decoder.attrs) for one in arrays.values()]
    if item.is_web:  # It lists no chunks.
        return digest([digest_of(item), rows, [_ends(one) for one in arrays.values()]])
    folders = (
        item / f"{group}{name}"
        for part, reader in arrays.items()
        for name in sorted(reader.variables)
        for group in (("", f"{part}/") if part else ("",))
    )
    chunks = [{key: stamp(entry) for key, entry in folder.files().items()} for folder in folders]
    return digest([rows, chunks])


def _ends(reader: ArrayFixes) -> str:
    return tokenize(reader.ids, _ends_of(reader.variables.values()))


def _ends_of(variables: Iterable[xr.Variable]) -> str:
    """Hash the variables. One that is still on disk is known by its first and last values."""
    values = [
        v.data if v.chunks or v._in_memory or not v.ndim else (v.shape, v[:1].values, v[-1:].values)
        for v in variables
    ]
    return tokenize(values)
