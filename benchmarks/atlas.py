"""Speed and memory of `driftscale atlas`, for crowds of particles and at the size of the GDP.

python benchmarks/atlas.py [--folder DIR] [--full | --eddies]

No significance is tested, so every chance ridge is linked too, which is more work than a real
atlas is. --full needs 20 GB of disk. --eddies times only thousands of eddies at once.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from workload import GDP_SAMPLES, gdp_lengths, run, write_store


def write_crowd(path: Path, particles: int) -> Path:
    """One drifting Gaussian vortex for 200 days, with 200 m of noise every six hours."""
    rng, day = np.random.default_rng(0), np.arange(800) / 4
    radius = 60 * np.sqrt(rng.uniform(0.01, 1, (particles, 1)))
    rate = 86.4 * 0.5 / 30 * np.exp((1 - (radius / 30) ** 2) / 2)
    path_km = radius * np.exp(1j * (rate * day + rng.uniform(0, 7, (particles, 1)))) - 2 * day
    path_km += rng.normal(0, 0.2, (particles, 2 * len(day))).view(complex)
    return _write(path, path_km, day)


def _write(path: Path, path_km: np.ndarray, day: np.ndarray) -> Path:
    parts = {"x": path_km.real, "y": path_km.imag}
    xr.Dataset(
        {name: (("trajectory", "time"), km, {"units": "km"}) for name, km in parts.items()},
        {"time": np.datetime64("2020-01-01") + (24 * day).astype("m8[h]")},
        {"coriolis_f0": 1e-4},
    ).to_netcdf(path)
    return path


def write_field_of_eddies(path: Path, count: int) -> Path:
    """So many eddies 100 km apart, each with one particle that circles it for 60 days."""
    rng, day, side = np.random.default_rng(0), np.arange(240) / 4, int(count**0.5) + 1
    centres = 100 * (np.arange(count) % side + 1j * (np.arange(count) // side))[:, None]
    radius, period, phase = rng.uniform((8, 3, 0), (20, 5, 7), (count, 3)).T[..., None]
    path_km = centres + radius * np.exp(1j * (2 * np.pi * day / period + phase)) - day
    return _write(path, path_km, day)


def measure(name: str, source: Path) -> float:
    ridges, atlas = source.with_suffix(".ridges.zarr"), source.with_suffix(".atlas.nc")
    if not (ridges / ".zmetadata").exists():
        run("analyze", source, "-o", ridges)
    timed = run("atlas", ridges, "-o", atlas, "--overwrite", cores=2)
    sizes = xr.load_dataset(atlas, decode_timedelta=False).sizes
    print(
        f"{name:<22}{timed.seconds:7.1f} s {timed.megabytes:6.0f} MB "
        f"{sizes['eddy']:8,} eddies {sizes['visit']:8,} visits {sizes['obs']:10,} eddy-days",
        flush=True,
    )
    return timed.seconds


def main(folder: Path, full: bool, only_eddies: bool) -> None:
    measure("compiling", write_crowd(folder / "crowd10.nc", 10))
    few, many = (
        measure(
            f"{count:,} eddies at once", write_field_of_eddies(folder / f"field{count}.nc", count)
        )
        for count in (3000, 30_000)
    )
    print(f"Ten times the eddies take {many / few:.1f} times as long.")
    if only_eddies:
        return
    for particles in (1000, 10_000):
        measure(
            f"{particles:,} in one vortex", write_crowd(folder / f"crowd{particles}.nc", particles)
        )
    for samples in (GDP_SAMPLES // 10, GDP_SAMPLES)[: 1 + full]:
        store = write_store(folder / f"gdp{samples}.zarr", gdp_lengths(samples), gaps=True)
        measure(f"{samples:,} samples", store)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the workloads here for another run")
    parser.add_argument("--full", action="store_true", help="run 197 million samples too")
    parser.add_argument("--eddies", action="store_true", help="run only the simultaneous eddies")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(options.folder or Path(temporary), options.full, options.eddies)
