"""From the names that a user gives to the files that they stand for."""

import glob
import os
import re
from collections.abc import Iterator

from ..errors import DriftscaleError, errors_naming
from ..progress import log
from ..storage.attributes import KIND
from ..storage.backends.zarr_access import is_zarr
from ..storage.location import WORK, Location, PathLike
from ..storage.store import RIDGES, RUN_RECORD, refuse_unfinished
from .streams.archives import is_system_file

_GDP = "https://noaa-oar-hourly-gdp-pds.s3.amazonaws.com"
NAMED_SOURCES = {
    "gdp1h": f"{_GDP}/latest/gdp-v2.01.1.zarr",
    "gdp6h": f"{_GDP}/experimental/gdp6h_ragged_may25.zarr",
}
_NOT_DATA = re.compile(
    r"(?i)^(readme|licen[cs]e|_success|_.*metadata)|\.(md|pdf|png|jpe?g|html?|py|ipynb|m|log|json|xml|crc|md5)$"
)


def expand(path: PathLike) -> list[Location]:
    """The files and Zarr stores that a name, path, URL, folder or glob stands for."""
    text = os.fspath(path)
    location = Location.of(text if os.path.exists(text) else NAMED_SOURCES.get(text, text))
    with errors_naming(location):
        if not location.is_web and glob.has_magic(text) and not location.exists():
            matches = [
                match for match in _matches(text, location) if not is_system_file(match.name)
            ]
            found = [file for match in matches for file in _walk(match)]
            if not found:
                raise DriftscaleError("no file matches. Check the pattern.")
            return found
        if location.is_web:
            return [location]
        if not location.exists():
            raise DriftscaleError("no such file or folder. Check the path.")
        if not (found := list(_walk(location))):
            raise DriftscaleError("the folder holds no data files. Check the path.")
        return found


def _matches(pattern: str, location: Location) -> list[Location]:
    """Expand a glob. Only what the user typed is a pattern, and not the folder before it."""
    if not location.is_local:
        fs, path = location.resolve()
        return [Location.of(fs.unstrip_protocol(match)) for match in sorted(fs.glob(path))]
    start, rest = re.split(r"(?<![^/\\])(?=[^/\\]*[*?[])", pattern, maxsplit=1)
    folder = Location.of(start or os.curdir)
    found = glob.glob(rest, root_dir=folder.address, recursive=True, include_hidden=True)
    return [
        Location.of((folder / name).address) for name in sorted(found) if not is_system_file(name)
    ]


def _walk(location: Location, inside_folder: bool = False) -> Iterator[Location]:
    if not location.is_folder():
        if inside_folder and _NOT_DATA.search(location.name):
            log.info("Passing over %s, which by its name is not data.", location)
        else:
            yield location
    elif inside_folder and _is_result(location):
        log.info("Passing over %s, which is driftscale's own output.", location)
    elif is_zarr(location):
        yield location
    else:
        refuse_unfinished(location)
        for name in location.listing():
            if not name.startswith(".") and not is_system_file(name):
                yield from _walk(location / name, inside_folder=True)


def _is_result(location: Location) -> bool:
    attrs = (location / ".zattrs").read_json() or {}
    is_run = KIND in ((location / RUN_RECORD).read_record() or {})
    return is_run or attrs.get(KIND) == RIDGES or (location / WORK).exists()
