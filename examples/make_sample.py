"""Make the tutorial's sample: twelve drifters, a cyclone and two anticyclones.

python examples/make_sample.py examples/drifters.csv
"""

import sys

import numpy as np
import pandas as pd

from driftscale.validation import oceans

HOURS, LON, LAT = 120 * 24, -60.0, 35.0
PEAK_RADIUS, PEAK_SPEED = 40.0, 0.5

rng = np.random.default_rng(5)
hours = np.arange(HOURS)
centre = oceans.drift(oceans.turbulence(rng, HOURS, 0.015) - 0.04)
paths = []
for radius in (14, 28, 42, 60):
    share = radius / PEAK_RADIUS
    turn = 3.6 * PEAK_SPEED * share * np.exp((1 - share**2) / 2) / radius
    paths.append(centre + radius * np.exp(1j * (turn * hours + rng.uniform(0, 6))))
stays = [oceans.Orbit(30, 5, 11, -0.291), oceans.Orbit(15, 8, 8, -0.35)]
for number in range(8):
    start = 330 * np.exp(2j * np.pi * (number + 0.3) / 8)
    orbit = stays[number].path(HOURS) if number < len(stays) else 0
    paths.append(start + oceans.drift(oceans.turbulence(rng, HOURS, 0.09)) + orbit)

tables = []
for name, path in zip("ABCDEFGHIJKL", paths, strict=True):
    loops = oceans.drift(oceans.inertial(rng, HOURS, 0.06, LAT))
    track = oceans.released(path + loops, LON, LAT).where(slice(None, None, 3))
    time = np.datetime64("2021-03-01T00:00") + track.hours.astype("m8[h]")
    tables.append(pd.DataFrame({"id": name, "time": time, "lon": track.lon, "lat": track.lat}))
pd.concat(tables).to_csv(
    sys.argv[1], index=False, float_format="%.3f", date_format="%Y-%m-%d %H:%M"
)
