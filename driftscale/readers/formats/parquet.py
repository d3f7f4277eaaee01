"""Parquet tables, with one row a fix."""

from ..protocol import InputFile, Parts
from ..tables.fixes import TableFixes
from ..tables.typed import read_parquet

NAME = "Parquet"


def matches(file: InputFile) -> bool:
    """By its first bytes."""
    return file.start.startswith(b"PAR1")


def read(file: InputFile) -> Parts:
    """Columns are found by their names."""
    table = read_parquet(file.unpacked_path)
    return {"": TableFixes(table, file.batch.reading, str(file.location), file.stem)}
