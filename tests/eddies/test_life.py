"""An eddy's size, ageing, drift and velocity gradient are those of the vortex that was made."""

import numpy as np
import pytest
from vortices import DAY, atlas_of, orbit, tracks_of

import driftscale


def test_the_widest_orbit_needs_no_bin_of_its_own():
    # A slow orbit that widens steadily makes under one cycle in any bin of the profile.
    radius = np.interp(DAY, [0, 120], [20, 70])
    atlas = atlas_of([orbit(radius, 100, 0.3)])
    assert atlas.profile_cycles.max() < 1
    for most, daily in (("outer_radius", "orbit_radius"), ("fastest_speed", "orbit_speed")):
        assert 0.9 * atlas[daily].max() < atlas[most].item() <= atlas[daily].max()


def test_one_noisy_day_sets_no_size():
    ridges = driftscale.analyze(tracks_of([orbit(15, speed=0.12)])).load()
    day = (ridges.time - ridges.time[0]) / np.timedelta64(1, "D")
    jolt = np.where(abs(day - 60) < 0.4, 3, 1)
    jolted = ridges.assign(radius=ridges.radius * jolt, velocity=ridges.velocity * jolt)
    calm, noisy = driftscale.atlas(ridges), driftscale.atlas(jolted)
    assert noisy.orbit_radius.max() > 30
    assert (noisy.outer_radius.item(), noisy.fastest_speed.item()) == pytest.approx(
        (calm.outer_radius.item(), calm.fastest_speed.item()), rel=0.01
    )
