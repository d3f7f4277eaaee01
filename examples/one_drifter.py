"""One trajectory as plain arrays: a drifting, elliptical eddy, and what the analysis makes of it.

python examples/one_drifter.py
"""

import numpy as np

import driftscale

days = np.arange(0, 90, 1 / 24)
phase = 2 * np.pi * days / 4
lat = 35 + 0.01 * days + 15 * np.sin(phase) / 111.2
lon = -60 - 0.03 * days + 20 * np.cos(phase) / (111.2 * np.cos(np.radians(lat)))

ridges = driftscale.analyze_trajectory(days, lon=lon, lat=lat)

print(f"{ridges.sizes['ridge']} ridge of {ridges.cycles.max():.0f} cycles")
print(f"axes {ridges.semi_major.median():.1f} and {ridges.semi_minor.median():.1f} km")
print(
    f"period {2 * np.pi / ridges.frequency.median():.2f} days, V {ridges.velocity.median():.2f} m/s"
)
