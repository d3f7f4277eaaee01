"""CSV and other delimited text, with one row a fix."""

from ..protocol import InputFile, Reader
from ..tables.fixes import TableFixes
from ..tables.text import read_text


def matches(file: InputFile) -> bool:
    """Text has no mark, so this format comes last and takes whatever is left."""
    return True


def read(file: InputFile) -> Reader:
    """Columns are found by their names."""
    reading = file.batch.reading
    return TableFixes(read_text(file.text, reading), reading, str(file.location), file.stem)
