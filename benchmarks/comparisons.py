"""Speed and memory of `driftscale match` and `driftscale locate`, for a global atlas.

python benchmarks/comparisons.py ATLAS.nc [--folder DIR] [--rows N]

The altimetry is made up, in the layout and at the size of META 3.2: 1993 to 2022, with 20 points
in each contour. It needs 3 GB of disk.
"""

import argparse
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from workload import run

import driftscale

FIRST_DAY, DAYS = 15706, 10632  # Since 1950.
CORNERS, TRACKS_AT_ONCE, MEAN_LIFE = 20, 10_000, 45
# The type, scale, offset and units of each variable.
PACKING = {
    "time": ("u4", 1 / 86400, 0, "days since 1950-01-01 00:00:00"),
    "track": ("u4", 1, 0, "1"),
    "longitude": ("f4", 1, 0, "degrees_east"),
    "latitude": ("f4", 1, 0, "degrees_north"),
    "speed_radius": ("u2", 50, 0, "m"),
    "speed_average": ("u2", 1e-4, 0, "m/s"),
    "amplitude": ("u2", 1e-4, 0, "m"),
    "speed_contour_longitude": ("i2", 0.01, 180, "degrees_east"),
    "speed_contour_latitude": ("i2", 0.01, 0, "degrees_north"),
}


def some_tracks(rng: np.random.Generator, first: int, tracks: int) -> dict[str, np.ndarray]:
    """Eddies that drift west, in order of their births."""
    track = np.arange(first, min(first + TRACKS_AT_ONCE, tracks))
    life = 9 + rng.geometric(1 / (MEAN_LIFE - 9), len(track))
    own, age = np.repeat(np.arange(len(track)), life), np.concatenate(list(map(np.arange, life)))
    lon = rng.uniform(0, 360, len(track))[own] - 0.03 * age + rng.normal(0, 0.03, len(own))
    lat = np.degrees(np.arcsin(rng.uniform(-0.9, 0.9, len(track))))[own] + rng.normal(
        0, 0.03, len(own)
    )
    radius = rng.lognormal(np.log(50), 0.4, len(track))[own] * rng.uniform(0.9, 1.1, len(own))
    around = (radius / 111.2)[:, None] * np.exp(2j * np.pi * np.arange(CORNERS) / (CORNERS - 1))
    return {
        "time": FIRST_DAY + track[own] * DAYS // tracks + age,
        "track": track[own],
        "longitude": lon,
        "latitude": lat,
        "speed_radius": 1e3 * radius,
        "speed_average": rng.uniform(0.05, 0.5, len(own)),
        "amplitude": rng.uniform(0.01, 0.3, len(own)),
        "speed_contour_longitude": lon[:, None] + around.real / np.cos(np.radians(lat))[:, None],
        "speed_contour_latitude": lat[:, None] + around.imag,
    }


def write_altimetry(path: Path, rows: int, seed: int) -> Path:
    """One sense's file, which is named for it."""
    if path.exists():
        return path
    rng, done = np.random.default_rng(seed), 0
    with netCDF4.Dataset(draft := path.with_suffix(".part"), "w") as file:
        file.title = path.stem
        file.createDimension("obs", None)
        file.createDimension("NbSample", CORNERS)
        for name, (dtype, scale, offset, units) in PACKING.items():
            dims = ("obs", "NbSample") if "contour" in name else ("obs",)
            chunks = (20_000, CORNERS) if "contour" in name else (400_000,)
            variable = file.createVariable(
                name, dtype, dims, "zlib", complevel=1, chunksizes=chunks
            )
            variable.units = units
            if scale != 1:
                variable.setncatts({"scale_factor": float(scale), "add_offset": float(offset)})
        for first in range(0, rows // MEAN_LIFE, TRACKS_AT_ONCE):
            columns = some_tracks(rng, first, rows // MEAN_LIFE)
            for name, values in columns.items():
                file[name][done : done + len(values)] = values
            done += len(values)
    return draft.rename(path)


def write_stations(path: Path, atlas: xr.Dataset, rows: int) -> Path:
    """A table whose rows are scattered about the eddies, so that many are in one."""
    rng = np.random.default_rng(0)
    point = rng.integers(atlas.sizes["obs"], size=rows)
    table = {name: atlas[name].values[point] + rng.normal(0, 0.5, rows) for name in ("lon", "lat")}
    table["time"] = atlas.time.values[point] + rng.integers(-40_000, 40_000, rows).astype("m8[s]")
    table |= {"station": np.arange(rows), "sst": rng.uniform(0, 30, rows)}
    pd.DataFrame(table).round(dict.fromkeys(("lon", "lat", "sst"), 4)).to_csv(path, index=False)
    return path


def measure(name: str, *arguments: object) -> None:
    timed = run(*arguments, "--overwrite", cores=2)
    print(f"{name:<48}{timed.seconds:7.1f} s {timed.megabytes:6.0f} MB", flush=True)


def main(given: Path, folder: Path, rows: int) -> None:
    atlas = driftscale.atlas(given)
    stations = write_stations(folder / "stations.csv", atlas, 10**6)
    for ending in ("parquet", "csv"):
        measure(
            f"locate: a million rows, to {ending}",
            "locate",
            given,
            stations,
            "-o",
            folder / f"located.{ending}",
        )
    files = [
        write_altimetry(folder / f"{name}.nc", rows // 2, seed)
        for seed, name in enumerate(("Cyclonic", "Anticyclonic"))
    ]
    few = atlas.driftscale.isel(slice(atlas.sizes["eddy"] // 2, atlas.sizes["eddy"] // 2 + 20))
    driftscale.atlas(few, folder / "few.nc", overwrite=True)
    for path, count in ((folder / "few.nc", few.sizes["eddy"]), (given, atlas.sizes["eddy"])):
        measure(
            f"match: {count:,} eddies with {rows:,} rows",
            "match",
            path,
            *files,
            "-o",
            folder / "matched.nc",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("atlas", type=Path, help="a global atlas")
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--rows", type=int, default=70_000_000, help="of altimetry, in both senses")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        main(options.atlas, folder, options.rows)
