"""One module a file format. To add one, follow `protocol.Format` and name it in `FORMATS`."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import NamedTuple, cast

from ...storage.location import Location
from ..names import Roles
from ..protocol import Format, InputFile, InputFiles, Parts
from ..streams.archives import is_packed

# Tried in this order, and imported only then: arrays need none of the tables' libraries.
FORMATS = (
    "zarr",
    "netcdf",
    "matlab",
    "parquet",
    "excel",
    "gpx",
    "kml",
    "geojson",
    "unsupported",
    "gdp_text",
    "delimited",
)


class OpenInput(NamedTuple):
    """An input's format and parts. If it `stays`, its arrays can be read later, and elsewhere."""

    format: str
    parts: Parts
    stays: bool
    file: InputFile | None = None

    def roles(self) -> list[Roles]:
        """Each different way in which its parts are read."""
        found = ({"format": self.format} | reader.roles for reader in self.parts.values())
        distinct = dict.fromkeys(tuple((k, v) for k, v in roles.items() if v) for roles in found)
        return [dict(items) for items in distinct]


def find_format(file: InputFile) -> Format:
    """The first format that matches."""
    formats = (cast(Format, importlib.import_module(f".{name}", __name__)) for name in FORMATS)
    return next(format for format in formats if format.matches(file))


@contextlib.contextmanager
def open_file(location: Location, batch: InputFiles) -> Iterator[OpenInput]:
    """Open a file in its format. Temporary copies last within this context."""
    with contextlib.ExitStack() as held:
        file = InputFile(location, batch, held)
        format = find_format(file)
        stays = file.is_zarr or (location.is_local and not is_packed(location.address))
        yield OpenInput(format.NAME, format.read(file), stays, file)
