"""One table in many files, as Spark, Dask and Arrow write it, with columns in folders' names."""

import itertools
import re
from functools import partial
from urllib.parse import unquote

import pyarrow as pa

from ..names import is_named_for
from ..protocol import InputFile
from .cells import Cells, RawTable
from .times.time_columns import DATE_PARTS

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PART = re.compile(r"part([-._]\d.*)?|data_\d+|[0-9a-f]{32}-\d+")
_OF_TIME = ("time", "date", "hour", *DATE_PARTS)


def as_part_of_dataset(table: RawTable, file: InputFile) -> tuple[RawTable, str]:
    """The table with a column for each folder KEY=VALUE around it, and its id if it has none.

    A name such as part-0 says nothing of the drifter, so the id is then that of the folders.
    """
    folders = re.split(r"[/\\]", str(file.location))[-2::-1]
    keyed = list(itertools.takewhile(lambda folder: re.fullmatch(r"[^=]+=.*", folder), folders))
    keys = {unquote(k): unquote(v) for k, v in (folder.split("=", 1) for folder in keyed[::-1])}
    any_column = next(iter(table.columns), None)
    for key, value in keys.items():
        is_position = any(is_named_for(key, role) for role in ("lon", "lat", "x", "y"))
        if any_column and key not in table.columns and not is_position:
            text = "" if value == _HIVE_NULL else value
            table = table.with_column(key, partial(_constant, text), any_column)
    if not _PART.fullmatch(file.stem) or len(keyed) == len(folders):
        return table, file.stem
    labels = [
        value for key, value in keys.items() if not any(is_named_for(key, r) for r in _OF_TIME)
    ]
    return table, "/".join(labels) or folders[len(keyed)] or file.stem


def _constant(text: str, like: Cells) -> pa.Array:
    return pa.repeat(text, len(like.values))
