"""Digests: short names for what a file, a store or a Dataset holds, which change when that does.

A store of ours publishes a digest of each array's chunks, so its own depends on neither the
partitions nor the clock. Anything else is known by its files' sizes, and their times or ETags.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr
from dask.base import tokenize

from ..errors import DriftscaleError
from .attributes import NOTES
from .location import Location

ZARR_MARKERS = (".zmetadata", ".zgroup", "zarr.json")
# The key in `.zmetadata` of the arrays' digests. xarray does not copy it, so no edited copy has it.
CONTENTS = "driftscale_contents"

Metadata = dict[str, dict[str, Any]]  # Zarr's, by key.
Contents = dict[str, tuple[int, str]]  # The bytes in each chunk or array, and their digest.


def digest(value: Any) -> str:
    """The digest of some bytes, or of anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def stamp(entry: Mapping[str, Any]) -> list[str]:
    """Those of fsspec's details of a file that change when its content does."""
    dates = ("mtime", "updated", "LastModified", "Last-Modified", "last_modified")
    keys = ("size", "ETag") if "ETag" in entry else ("size", *dates)
    return [str(entry[key]) for key in keys if key in entry]


def contents_of(store: Location, metadata: Metadata, chunks: Contents) -> Contents:
    """Sum up each array of a store. Those that have none of the known `chunks` are read."""
    known, contents = _by_array(chunks, metadata), {}
    for array in _arrays_in(metadata):
        if array not in known:
            files = (name for name in (store / array).listing() if not name.startswith("."))
            read = ((name, (store / array / name).read()) for name in files)
            known[array] = {name: (len(data), digest(data)) for name, data in read}
        contents[array] = sum(size for size, _ in known[array].values()), digest(known[array])
    return contents


def digest_of_contents(metadata: Metadata, contents: Mapping[str, Any]) -> str:
    """The digest of a store with these arrays, whatever its notes say of how it came about."""
    return digest([{key: without_notes(about) for key, about in metadata.items()}, contents])


def digest_of(location: Location, without: Collection[str] = ()) -> str:
    """The digest of a file or of a Zarr store, as it would be `without` some arrays.

    An array's published digest counts only while its files have the size that was published, since
    other programs can edit a store. A web server lists no files, and so is taken at its word.
    """
    if not location.is_web and not location.is_folder():
        return digest([location.name, stamp(location.details())])
    marker = next((location / name for name in ZARR_MARKERS if (location / name).exists()), None)
    consolidated = (marker and marker.read_record()) or {}
    metadata, published = consolidated.get("metadata", {}), consolidated.get(CONTENTS, {})
    metadata = {k: v for k, v in metadata.items() if k.partition("/")[0] not in without}
    if location.is_web and not published:
        return digest([metadata, marker and stamp(marker.details())])
    files = {} if location.is_web else location.files()
    if not metadata:
        return digest({key: stamp(entry) for key, entry in files.items()})
    chunks, contents = _by_array(files, metadata), {}
    for array in _arrays_in(metadata):
        own = chunks[array]
        size = sum(entry["size"] for entry in own.values())
        if array in published and (location.is_web or published[array][0] == size):
            contents[array] = published[array]
        else:
            contents[array] = {name: stamp(entry) for name, entry in own.items()}
    return digest_of_contents(metadata, contents)


def digest_of_dataset(dataset: xr.Dataset, stored: xr.Dataset | None = None) -> str:
    """The digest of one of our results, which is its store's if it is just as `stored`."""
    known = {} if stored is None else stored.variables
    differing = {
        name: tokenize(variable.dims, variable.data)
        for name, variable in dataset.variables.items()
        if name not in known or not _is_as_stored(variable, known[name])
    }
    attrs = tokenize(without_notes(dataset.attrs))
    if stored is None:
        return digest([differing, attrs])
    whole = digest_of(Location.of(stored.encoding["source"]))
    lacking = sorted(map(str, known.keys() - dataset.variables.keys()))
    if differing or lacking or attrs != tokenize(without_notes(stored.attrs)):
        return digest([whole, differing, lacking, attrs])
    return whole


def _is_as_stored(variable: xr.Variable, stored: xr.Variable) -> bool:
    """Whether a variable holds the store's values. Points that are still unread are taken to."""
    if variable.chunks or "obs" in variable.dims:
        return not (variable.chunks or variable._in_memory)
    return variable.equals(stored) if variable._in_memory else variable.shape == stored.shape


def replaced(name: object) -> DriftscaleError:
    """Make the error for a Dataset whose file or store no longer has the digest that it had."""
    return DriftscaleError(
        f"{name} has been replaced or removed since it was opened. Open it again."
    )


def without_notes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Drop the attributes that say how a result came about, and not what it holds."""
    return {name: value for name, value in attrs.items() if name not in NOTES}


def _arrays_in(metadata: Metadata) -> list[str]:
    return [key.removesuffix("/.zarray") for key in metadata if key.endswith("/.zarray")]


def _by_array(files: Mapping[str, Any], metadata: Metadata) -> dict[str, dict[str, Any]]:
    """Sort the chunks among some files by their arrays, within which they may lie in folders."""
    arrays: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in files.items():
        array, _, name = key.rpartition("/")
        while array and f"{array}/.zarray" not in metadata:
            array = array.rpartition("/")[0]
        if not name.startswith("."):
            arrays[array][key.removeprefix(f"{array}/")] = value
    return arrays
