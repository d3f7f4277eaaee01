"""CSV and other delimited text, with one row a fix."""

from ..protocol import InputFile, Parts
from ..tables.fixes import as_whole_file
from ..tables.header import read_text

NAME = "delimited text"


def matches(file: InputFile) -> bool:
    """Text has no mark, so this format comes last and takes whatever is left."""
    return True


def read(file: InputFile) -> Parts:
    """Columns are found by their names."""
    return as_whole_file(read_text(file.text, file.batch.reading), file)
