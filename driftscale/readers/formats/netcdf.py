"""netCDF, classic or on HDF5."""

import os

import xarray as xr

from ..arrays.recognition import recognise
from ..protocol import InputFile, Reader

_CLASSIC, _WIDE_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02"), b"CDF\x05", b"\x89HDF"


def matches(file: InputFile) -> bool:
    """By its first bytes."""
    return file.magic in (*_CLASSIC, _WIDE_CLASSIC, _HDF5)


def read(file: InputFile) -> Reader:
    """Any of CF's layouts."""
    if file.magic in _CLASSIC:
        from scipy.io import netcdf_file

        # The netCDF library reads zeros beyond the end of a truncated classic file; SciPy notices.
        netcdf_file(file.path, mmap=True).close()
    dataset = file.held.enter_context(
        xr.open_dataset(
            file.path, engine="netcdf4", decode_cf=False, cache=False, create_default_indexes=False
        )
    )
    if file.magic == _WIDE_CLASSIC and dataset.nbytes > os.path.getsize(file.path):
        raise EOFError("it is shorter than its header says")
    return recognise(dataset, file.batch.reading, file.stem)
