"""netCDF, classic or on HDF5."""

import os
from typing import Any

import xarray as xr

from ..arrays.groups import read_groups
from ..protocol import InputFile, Parts

NAME = "netCDF"
_CLASSIC, _WIDE_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"CDF\x05", b"\x89HDF"
_AS_STORED: dict[str, Any] = {
    "engine": "netcdf4",
    "decode_cf": False,
    "cache": False,
    "create_default_indexes": False,
}


def matches(file: InputFile) -> bool:
    """By its first bytes."""
    return file.start.startswith((*_CLASSIC, _WIDE_CLASSIC, _HDF5))


def read(file: InputFile) -> Parts:
    """Any of CF's layouts, at the root or in groups."""
    path = file.unpacked_path
    if file.start.startswith(_CLASSIC):
        _require_whole(path)
    root = file.held.enter_context(xr.open_dataset(path, **_AS_STORED))
    if file.start.startswith(_WIDE_CLASSIC) and root.nbytes > os.path.getsize(path):
        raise EOFError("it is shorter than its header says")

    def groups() -> dict[str, xr.Dataset]:
        found = xr.open_groups(path, **_AS_STORED) if file.start.startswith(_HDF5) else {}
        return {name: file.held.enter_context(group) for name, group in found.items()}

    return read_groups(file, root, groups)


def _require_whole(path: str) -> None:
    """The netCDF library reads zeros beyond the end of a truncated classic file; SciPy notices."""
    from scipy.io import netcdf_file

    class WithoutAttributes(netcdf_file):
        """SciPy would overwrite its own state with an attribute called `mode` or `variables`."""

        def _read_att_array(self) -> dict[str, Any]:
            super()._read_att_array()
            return {}

    WithoutAttributes(path, mmap=True).close()
