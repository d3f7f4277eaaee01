"""netCDF, classic or on HDF5."""

import os
from typing import Any

from ...storage.backends.netcdf import HDF5, NetcdfFile
from ..arrays.groups import read_groups
from ..protocol import InputFile, Parts

NAME = "netCDF"
_CLASSIC, _WIDE_CLASSIC = (b"CDF\x01", b"CDF\x02"), b"CDF\x05"


def matches(file: InputFile) -> bool:
    """Whether the first bytes are those of netCDF or HDF5."""
    return file.start.startswith((*_CLASSIC, _WIDE_CLASSIC, HDF5))


def read(file: InputFile) -> Parts:
    """Read any of CF's layouts, at the root or in groups."""
    opened = open_whole(file)
    return read_groups(file, opened.as_stored, opened.groups)


def open_whole(file: InputFile) -> NetcdfFile:
    """Open the file for as long as it is held, unless it has been cut short."""
    path = file.unpacked_path
    if file.start.startswith(_CLASSIC):
        _require_whole(path)
    opened = file.held.enter_context(NetcdfFile(path))
    if file.start.startswith(_WIDE_CLASSIC) and opened.as_stored().nbytes > os.path.getsize(path):
        raise EOFError("it is shorter than its header says")
    return opened


def _require_whole(path: str) -> None:
    """Refuse a truncated classic file, beyond whose end the netCDF library would read zeros."""
    from scipy.io import netcdf_file

    class WithoutAttributes(netcdf_file):
        """Skips attributes, since one called `mode` or `variables` would upset SciPy."""

        def _read_att_array(self) -> dict[str, Any]:
            super()._read_att_array()
            return {}

    WithoutAttributes(path, mmap=True).close()
