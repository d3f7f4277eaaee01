"""Opening netCDF files in a way that the user's own open Datasets cannot upset.

HDF5 shares its state among all who have one file open in a process. If the file has strings and
one of them closes it, the next to open it crashes the interpreter. That is a known bug.
"""

import contextlib
import math
import mmap
import os
from collections.abc import Iterator
from typing import Any, Literal

import psutil
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from ..digests import digest_of, replaced
from ..location import Location

HDF5 = b"\x89HDF"


class NetcdfFile:
    """An open netCDF file with all its groups. Its Datasets reopen it in a worker.

    If it is given the file's `digest`, they refuse a file that has taken its place.
    """

    def __init__(self, path: str, digest: str | None = None) -> None:
        self._manager = CachingFileManager(_open, path, digest, mode="r")

    def store(self, group: str | None = None) -> NetCDF4DataStore:
        """Return a group as a store for `xarray.open_dataset`."""
        return NetCDF4DataStore(self._manager, group=group, mode="r")

    def as_stored(self, group: str | None = None) -> xr.Dataset:
        """Open a group lazily, with nothing decoded or cached."""
        return xr.open_dataset(
            self.store(group), decode_cf=False, cache=False, create_default_indexes=False
        )

    def cache_one_chunk(self) -> None:
        """Keep only each variable's latest chunk, which is all that one pass through it needs."""
        for variable in self._manager.acquire().variables.values():
            if isinstance(chunks := variable.chunking(), list) and variable.dtype is not str:
                variable.set_var_chunk_cache(math.prod(chunks) * variable.dtype.itemsize)

    def groups(self) -> list[str]:
        """The paths of all the groups below the root."""
        return list(_below(self._manager.acquire()))

    def __enter__(self) -> "NetcdfFile":
        return self

    def __exit__(self, *_: object) -> None:
        self._manager.close()


def _below(group: Any) -> Iterator[str]:
    for child in group.groups.values():
        yield child.path
        yield from _below(child)


def _open(path: str, digest: str | None, mode: Literal["r"]) -> Any:
    import netCDF4

    if digest is not None and not (os.path.exists(path) and digest_of(Location(path)) == digest):
        raise replaced(path)
    if _is_open_here(path):
        with open(path, "rb") as file:
            if file.read(4) == HDF5:
                # To HDF5, a view of the bytes is another file. Nothing is copied.
                view = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                return netCDF4.Dataset(f"view-{id(view)}.nc", mode, memory=view)
    return netCDF4.Dataset(path, mode)


def _is_open_here(path: str) -> bool:
    """Whether this process has the file open already, and so needs a view of it."""
    # A view is not the rule, since Dask would count its pages against a worker's memory.
    try:
        held = psutil.Process().open_files()
    except (psutil.Error, OSError):
        return True
    for file in held:
        with contextlib.suppress(OSError):
            if os.path.samefile(file.path, path):
                return True
    return False
