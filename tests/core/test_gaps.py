"""Ridges cross gaps that are short beside their period, and are never invented inside one."""

import logging

import numpy as np
import pytest
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Bins, Cleaning, Settings

HOUR = np.arange(4000)


def sampled(period, kept, lat=35):
    return hours(4000)[kept], *(v[kept] for v in on_sphere(ellipse(4000, 20, 20, period), 0, lat))


def ridges_of(period, kept, **options):
    time, lon, lat = sampled(period, kept)
    return driftscale.analyze_trajectory(time, lon=lon, lat=lat, **options)


@pytest.mark.parametrize(("period", "gap"), [(48, 6), (240, 48), (700, 200)])
def test_a_ridge_crosses_gaps_that_are_short_beside_its_period(period, gap):
    ridges = ridges_of(period, (HOUR + 400) % (500 + gap) >= gap)
    assert ridges.rowsize.max() > 0.95 * ridges.sizes["sample"] and ridges.bridged.sum() > 4 * gap
    assert ridges.interior_radius[ridges.rowsize.values.argmax()] == pytest.approx(20, rel=0.03)


@pytest.mark.parametrize(("period", "gap"), [(48, 30), (100, 200), (30, 235)])
def test_nothing_is_found_inside_a_longer_gap(period, gap):
    ridges = ridges_of(period, (HOUR + 400) % (900 + gap) >= gap)
    assert ridges.sample_segment.max() == 0 and ridges.sizes["obs"] > 2500
    assert not ridges.bridged[ridges.amplitude > 1].any()


@pytest.mark.parametrize("period", [60, 66, 80, 90])
def test_a_duty_cycle_is_no_strobe(period):
    """One day in three makes an orbit of about three days look like one of weeks."""
    ridges = ridges_of(period, HOUR % 72 < 24)
    assert not (ridges.mean_radius > 1).any()


def test_maps_leave_long_gaps_out_and_give_the_periods_in_view():
    tracks = [sampled(240, HOUR % 72 < 24), sampled(240, HOUR % 6 == 0, 62)]
    maps = driftscale.climatology(driftscale.analyze(ragged(tracks)), bins=Bins(cell_size=10))
    duty, regular = (maps.sel(lat=lat).isel(lon=0) for lat in (35, 65))
    np.testing.assert_allclose(maps.drifter_days.sum("lon").sel(lat=[35, 65]), [56, 167], atol=0.5)
    assert duty.eddy_occurrence > 0.95 and regular.eddy_occurrence > 0.95
    assert 2 / 0.4 <= duty.shortest_visible_period < 6.1
    assert regular.shortest_visible_period == pytest.approx(3.9 / 4, rel=0.03)
    inertial = 2 * np.pi / (2 * 7.292e-5 * 86400 * np.sin(np.radians(62)))
    assert regular.longest_visible_period == pytest.approx(64 * inertial, rel=0.03)


@pytest.mark.parametrize(
    ("kept", "options", "remedy"),
    [
        (HOUR % 72 < 24, {"cleaning": Cleaning(max_gap=4)}, "max_gap"),
        (HOUR % 400 == 0, {}, "band"),
        (HOUR < 40, {}, "too short"),
        (HOUR >= 0, {"cleaning": Cleaning(stranded_radius=50)}, "stranded_time"),
        (HOUR % 72 < 24, {}, None),
        (HOUR % 400 == 0, {"settings": Settings(band=None)}, None),
    ],
)
def test_input_that_cannot_show_an_eddy_is_said_with_its_remedy(caplog, kept, options, remedy):
    with caplog.at_level(logging.WARNING, "driftscale"):
        ridges = driftscale.analyze(ragged([sampled(240, kept)]), **options)
    for text in (caplog.text, driftscale.info(ridges)):
        assert ("cannot show an eddy" in text) == (remedy is not None) and (remedy or "") in text
