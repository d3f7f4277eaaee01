"""Formats that people bring and driftscale does not read, named so that they know what to do."""

import re

from ...errors import DriftscaleError
from ..protocol import InputFile, Parts

NAME = "unsupported"
_EXPORT, _UNPACK = "Export the fixes as CSV or netCDF.", "Unpack it, and give the folder."
_SPREADSHEET = "Save it as .xlsx or CSV."
_BY_START = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file (.xls)", _SPREADSHEET),
    rb"GRIB": ("GRIB, which holds grids", "Give a file of trajectories."),
    rb"(?s).{0,40}BUFR.{3}[\x02-\x04]": ("BUFR", _EXPORT),
    rb"\x0e\x03\x13\x01": ("HDF4", _EXPORT),
    rb"%PDF": ("a PDF", _EXPORT),
    rb"\x00\x00\x27\x0a": ("a shapefile", "Export it as GeoJSON or CSV."),
    rb"SQLite format": ("a GeoPackage or another SQLite database", _EXPORT),
    rb"\x93NUMPY": ("a NumPy array", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle, which is not safe to open", _EXPORT),
    rb"RD[XA][23]\n|X\n\x00\x00": ("R data", _EXPORT),
    rb"ARROW1": ("Feather", "Save it as Parquet."),
    rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*": ("an image", "Give a file of trajectories."),
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x9d": ("a 7z, RAR, Zstandard or .Z archive", _UNPACK),
    rb"(?s).{257}ustar": ("a tar archive", _UNPACK),
    rb"PK\x03\x04|\x1f\x8b": ("an archive within an archive", _UNPACK),
    rb"version https://git-lfs": (
        "a Git LFS pointer to the data",
        "Fetch that with `git lfs pull`.",
    ),
    rb"\$G[PNL][A-Z]{3},": ("NMEA sentences", "Convert them to GPX or CSV."),
    rb"netcdf \S+ \{": ("CDL, the text form of netCDF", "Convert it with ncgen."),
    rb"# Created by Octave": ("Octave's text format", "Save it with -v7."),
    rb"\s*\[\s*[\[{]": ("JSON, but not GeoJSON", _EXPORT),
}
_BY_MEMBER = {
    r"content\.xml": ("an OpenDocument file", _SPREADSHEET),
    r"xl/workbook\.bin": ("a binary workbook (.xlsb)", _SPREADSHEET),
    r"word/document\.xml": ("a Word document", _EXPORT),
    r".*\.npy": ("NumPy arrays (.npz)", _EXPORT),
    r".*\.shp": ("a shapefile", "Export it as GeoJSON or CSV."),
}


def _identify(file: InputFile) -> tuple[str, str] | None:
    if file.xml_root == "html":
        return "a web page (HTML), perhaps an error or a login", "Download the data file itself."
    if file.xml_root and file.opening.startswith("<?xml"):
        return "XML, but neither GPX nor KML", _EXPORT
    for pattern, verdict in _BY_MEMBER.items():
        if any(re.fullmatch(pattern, name) for name in file.members):
            return verdict
    return next(
        (verdict for mark, verdict in _BY_START.items() if re.match(mark, file.start)), None
    )


def matches(file: InputFile) -> bool:
    """Whether the file is in one of the known formats that are not read."""
    return _identify(file) is not None


def read(file: InputFile) -> Parts:
    """Refuse the file, and say how to convert it."""
    what, remedy = _identify(file) or ("", "")
    raise DriftscaleError(f"it is {what}. driftscale does not read that format. {remedy}")
