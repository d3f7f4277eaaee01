"""Time and memory of `driftscale ingest` in each format, at two sizes a factor of ten apart.

python benchmarks/ingest.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import xarray as xr
from workload import gdp_lengths, run, write_store


def write_inputs(folder: Path, samples: int) -> list[Path]:
    """The tables are in time order, with their drifters interleaved."""
    data = xr.open_zarr(write_store(folder / "in.zarr", gdp_lengths(samples)))
    data.drop_encoding().to_netcdf(folder / "in.nc")
    columns = {
        "id": np.repeat(data.id.values, data.rowsize.values),
        "time": data.time.values.astype("M8[s]"),
    }
    table = pa.table(
        columns | {name: data[name].values.round(5) for name in ("lon", "lat")}
    ).sort_by("time")
    pyarrow.parquet.write_table(table, folder / "in.parquet")
    pyarrow.csv.write_csv(table, folder / "in.csv")
    return [folder / f"in.{suffix}" for suffix in ("zarr", "nc", "parquet", "csv")]


if __name__ == "__main__":
    for samples in (2_000_000, 20_000_000):
        with tempfile.TemporaryDirectory() as folder:
            for path in write_inputs(Path(folder), samples):
                timed = run("ingest", path, "-o", f"{path}.out", "--workers", 1, cores=1)
                print(
                    f"{samples:>12,} {path.suffix:<9}{timed.seconds:6.1f} s "
                    f"{timed.megabytes:6.0f} MB",
                    flush=True,
                )
