"""From the names that a user gives to readers, with each format recognised by its content."""

import contextlib
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from ..errors import DriftscaleError, one_line
from ..options import Reading
from ..progress import log
from ..storage.location import Location, PathLike
from ..storage.store import KIND, RIDGES, TRAJECTORIES, refuse_unfinished
from ..storage.zarr_access import open_zarr
from .arrays import Arrays
from .recognition import recognise

if TYPE_CHECKING:
    from .tables.fixes import TableFixes

_GDP = "https://noaa-oar-hourly-gdp-pds.s3.amazonaws.com"
NAMED_SOURCES = {
    "gdp1h": f"{_GDP}/latest/gdp-v2.01.1.zarr",
    "gdp6h": f"{_GDP}/experimental/gdp6h_ragged_may25.zarr",
}
_ZARR_MARKERS = (".zmetadata", ".zgroup", "zarr.json")
_NOT_DATA = re.compile(
    r"(?i)^(readme|licen[cs]e|_success|_.*metadata)|\.(md|pdf|png|jpe?g|html?|py|ipynb|m|log|json|xml|crc|md5)$"
)
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@contextlib.contextmanager
def blaming(name: object) -> Iterator[None]:
    """Turn whatever goes wrong while reading into one line that names the file."""
    try:
        yield
    except DriftscaleError as error:
        if str(name) in str(error) or str(error).startswith("Cannot write"):
            raise
        raise DriftscaleError(f"{name}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        remedy = "It may be truncated or corrupt: download or export it again."
        if "://" in str(name) or isinstance(error, PermissionError):
            remedy = "Check that it is there, whole, and open to you."
        raise DriftscaleError(f"{name}: cannot be read ({one_line(error)}). {remedy}") from error


def is_zarr(location: Location) -> bool:
    """Asks for the metadata itself, since a web server may list nothing."""
    if location.is_local:
        return any(
            os.path.exists(os.path.join(location.address, marker)) for marker in _ZARR_MARKERS
        )
    for marker in _ZARR_MARKERS:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, PermissionError):
            try:
                if (location / marker).read().lstrip().startswith(b"{"):
                    return True
            except Exception as error:
                if (
                    getattr(error, "status", 500) >= 500
                ):  # A server may forbid what is merely absent.
                    raise
    return False


def expand(path: PathLike) -> list[Location]:
    """The files and Zarr stores that a name, path, URL, folder or glob stands for."""
    text = os.fspath(path)
    location = Location.of(text if os.path.exists(text) else NAMED_SOURCES.get(text, text))
    with blaming(location):
        is_web = location.address.startswith("http")
        if not is_web and glob.has_magic(text) and not location.exists():
            fs, pattern = location.resolve()
            matches = [
                Location.of(m if location.is_local else fs.unstrip_protocol(m))
                for m in sorted(fs.glob(pattern))
            ]
            found = [file for match in matches for file in _walk(match)]
            if not found:
                raise DriftscaleError("no file matches. Check the pattern.")
            return found
        if is_web:
            return [location]
        if not location.exists():
            raise DriftscaleError("no such file or folder. Check the path.")
        if not (found := list(_walk(location))):
            raise DriftscaleError("the folder holds no data files. Check the path.")
        return found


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
            if not name.startswith("."):
                yield from _walk(location / name, inside_folder=True)


def _is_result(location: Location) -> bool:
    return (location / ".driftscale").exists() or ((location / ".zattrs").read_json() or {}).get(
        KIND
    ) == RIDGES


def stem(location: Location) -> str:
    """The id of a file's only trajectory, if nothing in it says."""
    return os.path.splitext(re.sub(r"\.(gz|bz2|xz|zip)$", "", location.name))[0]


class Opener:
    """Opens the files of one job. The GDP's directory files among them serve the others."""

    def __init__(self, reading: Reading, locations: list[Location]) -> None:
        self._reading, self._locations = reading, locations
        self._drogues: dict[str, str] | None = None

    @contextlib.contextmanager
    def open(self, location: Location) -> Iterator["Arrays | TableFixes | None"]:
        """None for a directory file. Lazy arrays of a local file or a Zarr store stay readable."""
        if is_zarr(location):
            dataset = open_zarr(location)
            if dataset.attrs.get(KIND) == RIDGES:
                dataset = open_zarr(location, TRAJECTORIES)
            yield recognise(dataset, self._reading, stem(location))
            return
        with local_copy(location) as path:
            with open(path, "rb") as file:
                magic = file.read(4)
            if magic in _NETCDF:
                with _open_netcdf(path, magic) as dataset:
                    yield recognise(dataset, self._reading, stem(location))
            else:
                yield self._open_table(path, magic, location)

    def _open_table(self, path: str, magic: bytes, location: Location) -> "TableFixes | None":
        from .tables import buoydata, fixes, text, textfile, typed  # Arrays need none of this.

        if magic == b"PAR1":
            table = typed.read_parquet(path)
        else:
            file = textfile.TextFile(path, str(location), self._reading.encoding)
            if buoydata.is_directory(file):
                return None
            if not self._reading.header and buoydata.is_buoydata(file):
                table = buoydata.read_buoydata(file, self._drogue_dates())
            else:
                table = text.read_text(file, self._reading)
            if file.is_legacy:
                log.warning(
                    "%s is not UTF-8, and was read as cp1252. If ids look wrong, see --encoding.",
                    location,
                )
        return fixes.TableFixes(table, self._reading, str(location), stem(location))

    def _drogue_dates(self) -> dict[str, str]:
        """From the `dirfl` files that were given, or that lie beside their `buoydata`."""
        from .tables import buoydata, textfile

        if self._drogues is None:
            self._drogues = {}
            given = [file for file in self._locations if "dirfl" in file.name]
            for file in self._locations:
                if "buoydata" in file.name and file.is_local:
                    twin = os.path.join(
                        os.path.dirname(file.address), file.name.replace("buoydata", "dirfl")
                    )
                    names = (twin.removesuffix(".gz"), twin.removesuffix(".gz") + ".gz")
                    given += [Location(name) for name in names if os.path.exists(name)]
            for file in dict.fromkeys(given):
                with blaming(file), local_copy(file) as path:
                    self._drogues |= buoydata.read_directory(textfile.TextFile(path, str(file)))
                log.info("Drogue dates come from %s.", file)
        return self._drogues


def _open_netcdf(path: str, magic: bytes) -> xr.Dataset:
    if magic in _NETCDF[:2]:
        from scipy.io import netcdf_file

        # The netCDF library reads zeros beyond the end of a truncated classic file; SciPy notices.
        netcdf_file(path, mmap=True).close()
    dataset = xr.open_dataset(
        path, engine="netcdf4", decode_cf=False, cache=False, create_default_indexes=False
    )
    if magic == _NETCDF[2] and dataset.nbytes > os.path.getsize(path):
        raise EOFError("it is shorter than its header says")
    return dataset


@contextlib.contextmanager
def local_copy(location: Location) -> Iterator[str]:
    if location.is_local:
        yield location.address
        return
    fs, remote = location.resolve()
    folder = tempfile.mkdtemp(prefix="driftscale-")
    try:
        path = os.path.join(folder, "download")
        location.retry(lambda: fs.get_file(remote, path))
        yield path
    finally:
        shutil.rmtree(folder, ignore_errors=True)
