"""Parquet tables, with one row a fix."""

from ..protocol import InputFile, Parts
from ..tables.fixes import as_whole_file
from ..tables.typed import read_parquet

NAME = "Parquet"


def matches(file: InputFile) -> bool:
    """By its first bytes."""
    return file.start.startswith(b"PAR1")


def read(file: InputFile) -> Parts:
    """Columns are found by their names."""
    table = read_parquet(file.unpacked_path)
    return as_whole_file(table, file)
