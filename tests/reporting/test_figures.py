"""What the figures draw."""

import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.path import Path
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import plot
from driftscale.core.geometry import Geometry
from driftscale.reporting.canvas import BLUE, RED
from driftscale.reporting.maps.chart import Chart
from driftscale.reporting.maps.projection import AZIMUTHAL, GLOBAL, REGIONAL, Projection

NASTY = '<script>alert("x")</script> $a_{b$'


@pytest.fixture(scope="module")
def pair():
    """Either side of the date line at 40°S: a cyclone of 30 km and an anticyclone of 10 km."""
    tracks = [
        (hours(1200), *on_sphere(ellipse(1200, r, b, period), lon, -40))
        for r, b, period, lon in ((30, -30, 100, 179.9), (10, 10, 60, -179))
    ]
    return driftscale.analyze(ragged(tracks, ids=[NASTY, "b"]))


def drawn(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def test_ellipses_are_where_and_what_they_should_be(pair):
    figure, ax = plt.subplots()
    assert plot.snapshot(pair, 25, ax=ax) is figure and np.ptp(ax.get_xlim()) < 3
    (ellipses,) = drawn(ax, LineCollection)
    assert [to_hex(color).upper() for color in ellipses.get_colors()] == [RED, BLUE]
    assert [np.ptp(path[:, 1]) * 111.2 for path in ellipses.get_segments()] == pytest.approx(
        [60, 20], rel=0.01
    )
    assert [path[:, 0].mean() for path in ellipses.get_segments()] == pytest.approx(
        [179.9, 181], abs=0.02
    )


@pytest.mark.slow
def test_every_figure_takes_axes_and_labels_them(pair):
    for draw, count in (
        (plot.overview, 4),
        (plot.radius_velocity, 2),
        (plot.radius_velocity, 3),
        (plot.maps, 8),
        (lambda r, axes: plot.maps(r, axes, "tides"), 4),
        (lambda r, axes: plot.maps(r, axes, "evidence"), 4),
        (lambda r, axes: plot.scalogram(r, NASTY, axes), 2),
    ):
        figure, axes = plt.subplots(count)
        assert draw(pair, axes) is figure
        figure.canvas.draw()
        assert axes[-1].get_xlabel() and re.search(r"\(.+\)", axes[0].get_ylabel())
    np.testing.assert_allclose(np.median(axes[1].lines[0].get_ydata()), 100 / 24, rtol=0.01)


def test_the_plane_shows_the_counts_and_the_solid_body_line(pair):
    climatology = driftscale.climatology(pair)
    ax = plot.radius_velocity(climatology).axes[0]
    np.testing.assert_array_equal(
        drawn(ax, QuadMesh)[0].get_array().filled(0), climatology.rv_count.T
    )
    radius, speed = ax.lines[-1].get_xydata()[0]
    assert speed / (1e3 * radius) == pytest.approx(
        0.4 * 2 * 7.292e-5 * np.sin(np.radians(40)), rel=0.01
    )


def test_maps_have_coastlines(ridge_store):
    land = drawn(plot.maps(ridge_store).axes[0], PolyCollection)[0]
    pieces = [Path(piece) for piece in land.get_paths()[0].to_polygons()]
    assert [
        any(path.contains_point((lon + turn, lat)) for path in pieces for turn in (-360, 0, 360))
        for lon, lat in ((20, 10), (-30, 31))
    ] == [True, False]


@pytest.mark.parametrize(
    ("lon", "lat", "kind", "centre"),
    [
        ((175, -170), (-45, -35), REGIONAL, (182.5, -40)),
        ((-60, -30, 0, 30), (60, 80, 60, 70), AZIMUTHAL, (-15, 70)),
        ((130, -170, -120), (20, 55, 20), AZIMUTHAL, (185, 37.5)),
        (range(0, 360, 10), [-60] * 36, AZIMUTHAL, (0, -90)),
        (range(0, 360, 10), [-60, 50] * 18, GLOBAL, (0, 0)),
        (range(100, 300, 10), [-50, 50] * 10, GLOBAL, (195, 0)),
    ],
)
def test_the_projection_suits_the_data(lon, lat, kind, centre):
    assert Projection.suiting(np.array(lon, float), np.array(lat, float)) == Projection(
        kind, *centre
    )


@pytest.mark.parametrize("projection", [Projection(GLOBAL, 30, 0), Projection(AZIMUTHAL, 30, 70)])
def test_projections_keep_areas(projection):
    lon, lat = np.random.default_rng(0).uniform((-140, -20), (200, 85), (200, 2)).T
    here = np.array(projection.forward(lon, lat))
    east, north = (projection.forward(lon + a, lat + b) - here for a, b in ((1e-5, 0), (0, 1e-5)))
    area = (east[0] * north[1] - east[1] * north[0]) / np.radians(1e-5) ** 2
    np.testing.assert_allclose(area, np.cos(np.radians(lat)), rtol=1e-4)


def test_a_polar_map_takes_longitude_and_latitude_from_the_user_too():
    _, ax = plt.subplots()
    Chart.around(ax, Geometry(), np.arange(0.0, 360, 10), np.full(36, 70.0))
    ax.apply_aspect()
    pole, *ring = ax.transData.transform([(0, 90), (0, 75), (90, 75), (180, 75)])
    apart = np.array(ring) - pole
    np.testing.assert_allclose(apart / np.hypot(*apart[0]), [(0, -1), (1, 0), (0, 1)], atol=1e-9)
    (land,) = drawn(ax, PolyCollection)
    pieces = [Path(piece) for piece in land.get_paths()[0].to_polygons()]
    for place, is_land in (((-40, 72), True), ((0, 72), False)):  # Greenland, and its sea.
        assert any(piece.contains_point(place) for piece in pieces) == is_land


def test_cells_with_few_drifters_are_small(pair):
    climatology = driftscale.climatology(pair, bins=driftscale.Bins(cell_size=0.5))
    crossed = int((climatology.drifter_days > 0).sum())
    busiest = climatology.drifter_days == climatology.drifter_days.max()
    climatology["drifter_count"] = climatology.drifter_count.where(~busiest, 3)
    ax = plot.maps(climatology).axes[0]
    small = drawn(ax, PolyCollection)[-1].get_paths()
    assert drawn(ax, QuadMesh)[0].get_array().count() == 1 and len(small) == crossed - 1
    assert small[0].get_extents().width == pytest.approx(0.25)


@pytest.mark.slow
def test_no_legend_covers_a_panel(pair):
    atlas = driftscale.atlas(pair)
    for figure in (
        plot.overview(pair),
        plot.snapshot(pair, 25),
        plot.radius_velocity(pair),
        plot.scalogram(pair, "b"),
        plot.eddies(atlas),
        plot.eddy(atlas, 0, pair),
        plot.eddy_climatology(atlas),
    ):
        figure.canvas.draw()
        legends = [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
        assert legends and not any(box.overlaps(ax.bbox) for box in legends for ax in figure.axes)


@pytest.mark.parametrize(("south", "north"), [(65, 75), (-75, -65), (-60, 60)])
def test_each_tick_lies_on_its_own_meridian(south, north):
    _, ax = plt.subplots()
    lon = np.arange(0.0, 360, 10)
    chart = Chart.around(ax, Geometry(), lon, np.resize([south, north], 36).astype(float))
    assert len(ax.get_xticks()) >= 3
    for place, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True):
        named = float(label.get_text().replace("−", "-"))
        lat = np.linspace(-90, 90, 5000)
        lines = [
            chart.projection.forward(lon + 0 * lat, lat)
            for lon in {named, named - 360 * (named == 180)}
        ]
        assert min(np.hypot(x - place, y - ax.get_ylim()[0]).min() for x, y in lines) < 0.01


def test_a_large_error_makes_a_cell_small_however_many_drifters_crossed_it(pair):
    climatology = driftscale.climatology(pair, bins=driftscale.Bins(cell_size=0.5))
    climatology["drifter_count"][:] = 50
    known = climatology.polarity.notnull()
    climatology["polarity_error"] = known * (0.39 + 0.02 * (climatology.lon > 180.5))
    ax = plot.field(climatology, "polarity").axes[0]
    full, small = drawn(ax, QuadMesh)[0].get_array(), drawn(ax, PolyCollection)[-1].get_paths()
    assert full.count() == (known & (climatology.lon < 180.5)).sum() > 0
    assert len(small) == known.sum() - full.count() > 0


@pytest.mark.parametrize(("cell_size", "height"), [(None, 1), (1e-6, 1e-6)])
def test_the_map_of_a_lone_eddy_can_be_drawn_far_from_the_equator(pair, cell_size, height):
    atlas = driftscale.atlas(pair, filters=driftscale.Filters(classes="cyclone"))
    lone = driftscale.climatology(atlas, bins=driftscale.Bins(cell_size=cell_size))
    figure = plot.eddy_climatology(lone.assign_attrs(not_judged_within_latitude=5.0))
    figure.savefig(io.BytesIO(), format="png", dpi=200)
    assert np.ptp(figure.axes[0].get_ylim()) == pytest.approx(height)
