"""One module a file format. To add one, follow `protocol.Format` and name it in `FORMATS`."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import cast

from ...storage.location import Location
from ..protocol import Batch, Format, InputFile, Reader

# Tried in this order, and imported only then: arrays need none of the tables' libraries.
FORMATS = ("zarr", "netcdf", "parquet", "gdp_text", "delimited")


@contextlib.contextmanager
def open_file(location: Location, batch: Batch) -> Iterator[Reader | None]:
    """The file's reader. Lazy arrays of a local file or a Zarr store stay readable afterwards."""
    formats = (cast(Format, importlib.import_module(f".{name}", __name__)) for name in FORMATS)
    with contextlib.ExitStack() as held:
        file = InputFile(location, batch, held)
        yield next(format for format in formats if format.matches(file)).read(file)
