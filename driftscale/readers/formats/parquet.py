"""Parquet tables, with one row a fix."""

from ..protocol import InputFile, Parts
from ..tables.fixes import as_whole_file
from ..tables.typed import read_parquet

NAME = "Parquet"


def matches(file: InputFile) -> bool:
    """Whether the first bytes are Parquet's."""
    return file.start.startswith(b"PAR1")


def read(file: InputFile) -> Parts:
    """Read the file as one table, whose columns are found by their names."""
    table = read_parquet(file.unpacked_path)
    return as_whole_file(table, file)
