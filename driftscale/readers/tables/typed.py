"""Tables whose columns have types: Parquet files, and the DataFrames of pandas and Dask."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..protocol import DaskFrame
from .cells import Cells, Chunk, RawTable, unique


def _decoded(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    return {key.decode(): value.decode(errors="replace") for key, value in (metadata or {}).items()}


def _plain(values: pa.Array) -> pa.Array:
    """Cast a column to numbers, dates or text, if it holds those under another type."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return _plain(values.dictionary_decode())
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(values.storage)
    if pa.types.is_decimal(kind):
        if kind.scale:
            return values.cast(pa.string()).cast(pa.float64())
        return values.cast(pa.int64() if kind.precision < 19 else pa.string())
    if pa.types.is_string_view(kind) or pa.types.is_null(kind):
        return values.cast(pa.string())
    if "binary" in str(kind).partition("<")[0]:
        return pa.array(map(_as_text, values.to_pylist()), pa.string())
    return values


def _as_text(value: bytes | None) -> str | None:
    """Decode bytes as text, or give them in hexadecimal if they are none, as a UUID's are."""
    if value is None:
        return None
    text = value.decode(errors="replace").rstrip("\0")
    return text if text.isprintable() and "\ufffd" not in text else value.hex()


def read_parquet(path: str) -> RawTable:
    """Read a Parquet file as a table, with units from the fields' metadata as Parcels has them."""
    schema = pq.read_schema(path)

    def read(wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        with pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
            start = 1
            for batch in file.iter_batches(size, columns=list(wanted), use_threads=False):
                rows = range(start, start + batch.num_rows)
                yield {name: Cells(name, _plain(batch.column(name)), rows) for name in wanted}
                start = rows.stop

    return RawTable(
        {field.name: _decoded(field.metadata) for field in schema},
        read,
        _decoded(schema.metadata),
        True,
    )


def _with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Give each column a name of its own. A named index, or one of times, counts as columns."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).rename(columns=str)
    if frame.columns.has_duplicates:
        frame = frame.set_axis(unique(list(frame.columns)), axis=1)
    return frame


def read_frame(frame: pd.DataFrame | DaskFrame) -> RawTable:
    """Read a DataFrame as a table. One of Dask's is computed a partition at a time."""
    first = _with_plain_columns(frame._meta if isinstance(frame, DaskFrame) else frame)

    def parts() -> Iterator[pd.DataFrame]:
        if isinstance(frame, DaskFrame):
            return (_with_plain_columns(part.compute()) for part in frame.partitions)
        return iter([first])

    def read(wanted: Sequence[str], size: int) -> Iterator[Chunk]:
        start = 1
        for block in _in_blocks((part[list(dict.fromkeys(wanted))] for part in parts()), size):
            rows = range(start, start + len(block))
            yield {name: Cells(name, _column(block[name]), rows) for name in wanted}
            start = rows.stop

    return RawTable(
        {name: {} for name in first.columns},
        read,
        {str(k): v for k, v in first.attrs.items()},
        True,
        None if isinstance(frame, DaskFrame) else first,
    )


def _in_blocks(parts: Iterable[pd.DataFrame], size: int) -> Iterator[pd.DataFrame]:
    """Cut the rows afresh, so that what is detected in the first does not depend on the parts."""
    left = pd.DataFrame()
    for part in parts:
        left = pd.concat([left, part]) if len(left) else part
        while len(left) >= size:
            yield left.iloc[:size]
            left = left.iloc[size:]
    if len(left):
        yield left


def _column(series: "pd.Series") -> pa.Array:
    try:
        values = pa.array(series, from_pandas=True)
    except pa.ArrowException:  # Numbers mixed with text.
        values = pa.array(series.astype("string"), from_pandas=True)
    return _plain(values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values)
