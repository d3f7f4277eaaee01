"""Make the recipes' ocean, whose truth is known: drifters, altimetry, stations and model particles.

python examples/make_ocean.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from driftscale.validation import oceans

DRIFTERS, DAYS, STAY = 240, 360, 30
WINTER_CHANCE, SUMMER_CHANCE, WITHOUT_DROGUE = 0.6, 0.2, 0.5
SATELLITE_LIMIT = 20  # km: altimetry sees the eddies whose orbits are wider.
CORE_ANOMALY = 1.0  # °C: warm in anticyclones, and cold in cyclones.
KM = 111.195
VORTICES = ((-150, 35, 0.5), (150, 45, -0.4))  # Each has its x and radius in km, and speed in m/s.

rng = np.random.default_rng(0)


def date(hours):
    return oceans.START + np.asarray(hours).astype("m8[h]")


def drifter():
    """A year's track, whether it has its drogue, and the daily centres of its eddies."""
    hours, release, loss = 24 * DAYS, 24 * rng.integers(730), 24 * rng.integers(60, 300)
    place, is_drogued = (rng.uniform(-60, -35), rng.uniform(29, 37)), np.arange(hours) < loss
    slip = ~is_drogued * oceans.turbulence(rng, hours, 0.05)
    current = oceans.drift(oceans.turbulence(rng, hours, 0.08) + slip)
    path, stays = current.copy(), []
    for day in range(5, DAYS - STAY, STAY + 5):
        middle = 24 * (day + STAY // 2)
        winter = (1 + np.cos(2 * np.pi * ((release + middle) / 24 - 15) / 365)) / 2
        chance = SUMMER_CHANCE + winter * (WINTER_CHANCE - SUMMER_CHANCE)
        if rng.random() < chance * (1 if is_drogued[middle] else WITHOUT_DROGUE):
            cycles, speed = int(rng.integers(4, 10)), rng.uniform(0.2, 0.45) * rng.choice([-1, 1])
            stays.append(oceans.Orbit(day, STAY / cycles, cycles, speed))
            path += stays[-1].path(hours)
    loops = oceans.drift(oceans.inertial(rng, hours, 0.1, place[1]))
    track, centres = oceans.released(path + loops, *place), []
    for stay in stays:
        daily = 24 * np.arange(stay.first, stay.first + STAY + 1)
        offset = (current - stay.radius - path - loops)[daily] / KM
        lon = track.lon[daily] + offset.real / np.cos(np.radians(track.lat[daily]))
        lat, about = track.lat[daily] + offset.imag, {"radius": stay.radius, "speed": stay.speed}
        centres.append(
            pd.DataFrame({"time": date(release + daily), "lon": lon, "lat": lat} | about)
        )
    track = track._replace(hours=track.hours + release)
    return track.where(slice(None, None, 3)), is_drogued[::3], centres


def altimetry(eddies):
    """The wide eddies, a little misplaced, in the layout of a META atlas."""
    seen = eddies[eddies.radius > SATELLITE_LIMIT]
    columns = {
        "time": seen.time,
        "track": seen.track,
        "longitude": seen.lon + rng.normal(0, 0.08, len(seen)),
        "latitude": seen.lat + rng.normal(0, 0.08, len(seen)),
        "speed_radius": 1500 * seen.radius,
        "speed_average": abs(seen.speed) * rng.normal(1, 0.1, len(seen)),
        "cyclonic_type": -np.sign(seen.speed).astype(int),
    }
    return xr.Dataset({name: ("obs", values.to_numpy()) for name, values in columns.items()})


def stations(eddies):
    """Noisy temperature anomalies, at random places around the eddies."""
    near = eddies.sample(20_000, replace=True, random_state=rng)
    radii = 4 * np.sqrt(rng.random(len(near))) * np.exp(2j * np.pi * rng.random(len(near)))
    anomaly = -np.sign(near.speed) * CORE_ANOMALY * np.exp(-(abs(radii) ** 2) / 2)
    return near[["time"]].assign(
        lon=near.lon + radii.real * near.radius / KM / np.cos(np.radians(near.lat)),
        lat=near.lat + radii.imag * near.radius / KM,
        anomaly=anomaly + rng.normal(0, 0.3, len(near)),
    )


def deformation_radius():
    """A gridded field as such files come: from 0° to 360°, with NaN on land."""
    lon, lat = np.arange(0.5, 360), np.arange(-89.5, 90)
    km = np.where(lon < 345, 17 / np.abs(np.sin(np.radians(lat)))[:, None], np.nan)
    return xr.DataArray(km, {"lat": lat, "lon": lon}, name="deformation_radius")


def particles():
    """Particles in two Gaussian vortices that drift west, laid out as Parcels writes them."""
    hours, rows = np.arange(0, 90 * 24, 3), []
    for x, size, speed in VORTICES:
        radius = size * rng.uniform(0.2, 2, (30, 1))
        turn = 3.6 * speed / size * np.exp((1 - (radius / size) ** 2) / 2)
        phase = turn * hours + rng.uniform(0, 2 * np.pi, radius.shape)
        rows.append(x - 0.1 * hours + radius * np.exp(1j * phase))
    km, grid = np.vstack(rows), ("trajectory", "obs")
    lat = -35 + km.imag / KM
    clock = {"units": "seconds since 0021-01-01", "calendar": "noleap"}
    return xr.Dataset(
        {
            "time": (grid, np.tile(3600.0 * hours, (len(km), 1)), clock),
            "lon": (grid, 5 + km.real / KM / np.cos(np.radians(lat)), {"units": "degrees_east"}),
            "lat": (grid, lat, {"units": "degrees_north"}),
            "temperature": (
                grid,
                np.repeat([14.0, 18.0], 30)[:, None] + 0 * lat,
                {"units": "degC"},
            ),
        },
        {"trajectory": np.arange(len(km))},
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    names = ("drifters.nc", "altimetry.nc", "stations.csv", "particles.zarr", "deformation.nc")
    if taken := [name for name in names if (folder / name).exists()]:
        sys.exit(f"{folder} has {', '.join(taken)} already. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    tracks, drogues, met = zip(*(drifter() for _ in range(DRIFTERS)), strict=True)
    found = [centres for each in met for centres in each]
    eddies = pd.concat(centres.assign(track=number) for number, centres in enumerate(found))
    drifters = oceans.as_dataset(tracks).assign(drogue_status=("obs", np.concatenate(drogues)))
    drifters.to_netcdf(folder / names[0])
    altimetry(eddies).to_netcdf(folder / names[1])
    stations(eddies.reset_index()).to_csv(folder / names[2], index=False, float_format="%.3f")
    particles().to_zarr(folder / names[3], zarr_format=2)
    deformation_radius().to_netcdf(folder / names[4])
