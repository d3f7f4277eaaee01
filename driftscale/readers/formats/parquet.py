"""Parquet tables, with one row a fix."""

from ..protocol import InputFile, Reader
from ..tables.fixes import TableFixes
from ..tables.typed import read_parquet


def matches(file: InputFile) -> bool:
    """By its first bytes."""
    return file.magic == b"PAR1"


def read(file: InputFile) -> Reader:
    """Columns are found by their names."""
    return TableFixes(read_parquet(file.path), file.batch.reading, str(file.location), file.stem)
