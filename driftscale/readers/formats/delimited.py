"""CSV and other delimited text, with one row a fix."""

from ..protocol import InputFile, Parts
from ..tables.fixes import as_whole_file
from ..tables.header import read_text

NAME = "delimited text"


def matches(file: InputFile) -> bool:
    """Take any file, since text has no mark. This format is tried last."""
    return True


def read(file: InputFile) -> Parts:
    """Read the file as one table, whose columns are found by their names."""
    return as_whole_file(read_text(file.text, file.batch.reading, not file.batch.are_tracks), file)
