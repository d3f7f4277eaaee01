"""Figures of a climatology draw its numbers, say what is in them, and obey a selection."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import Bins, DriftscaleError, Filters, Selection, plot
from driftscale.reporting.fields import with_interval

VORTEX_FIGURES = {plot.vortex_plane: 2, plot.vortex_sizes: 4, plot.vortex_shapes: 4}


@pytest.fixture(scope="module")
def ridges():
    """Elliptical cyclones at 45°N, round anticyclones at 25°N, and inertial loops, into March."""
    kinds = [(45, 16, 8, 100), (25, 45, -45, 300)] * 6 + [(45, 2, -2, 17)]
    sizes = np.random.default_rng(0).uniform(0.95, 1.05, len(kinds))
    tracks = [
        (hours(1800), *on_sphere(size * ellipse(1800, a, b, period), -45 + 10 * (k % 3), lat))
        for k, (size, (lat, a, b, period)) in enumerate(zip(sizes, kinds, strict=True))
    ]
    return driftscale.analyze(ragged(tracks))


@pytest.fixture(scope="module")
def whole(ridges):
    return driftscale.climatology(ridges, bins=Bins(cell_size=10))


def mesh(ax):
    return next(one for one in ax.collections if isinstance(one, QuadMesh)).get_array().filled(0)


def said(figure):
    beneath = [text.get_text() for ax in figure.axes for text in ax.texts]
    return " ".join(" ".join([figure.get_supxlabel(), *beneath]).split())


def test_the_plane_draws_each_sense_s_days_its_medians_and_true_periods(whole):
    for sense, ax in enumerate(plot.vortex_plane(whole).axes[:2]):
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
        np.testing.assert_allclose(mesh(ax), whole.vortex_days[sense].T, atol=0.5)
        median, *periods = ax.lines
        assert median.get_xydata()[0].tolist() == [
            whole[f"overall_{name}_by_sense"][sense] for name in ("radius", "speed")
        ]
        labels = [float(text.get_text()[:-2]) for text in ax.texts if text.get_text()[-2:] == " d"]
        radius, speed = np.transpose([line.get_xydata()[0] for line in periods])
        np.testing.assert_allclose(2 * np.pi * 1e3 * radius / speed / 86400, labels)


def test_a_fast_anticyclone_s_corner_is_hatched_and_the_cyclone_s_is_not(whole):
    axes = plot.vortex_plane(whole.sel(band=45)).axes[:2]
    place = 5, 2 * np.pi * 5 / 1.3 / 86.4  # A period of 1.3 days is 0.54 |f|.
    hatched = [[one for one in ax.collections if one.get_hatch()] for ax in axes]
    blind = [any(one.get_paths()[0].contains_point(place) for one in own) for own in hatched]
    assert blind == [False, True]


def test_shape_is_drawn_as_an_aspect_with_its_interval(whole):
    by_band = plot.vortex_shapes(whole).axes[2]
    aspects = [np.nanmean(own.lines[0].get_ydata().astype(float)) for own in by_band.containers]
    assert aspects == pytest.approx([0.5, 1], abs=0.03)
    made = {
        "squared_ellipticity": ("x", [0.04, -0.01]),
        "squared_ellipticity_error": ("x", [0.03, 0.02]),
    }
    interval = with_interval(whole.assign(made), "squared_ellipticity")
    np.testing.assert_allclose(interval, [[2 / 3, 1], [0.5815, 0.7522], [0.8182, 1]], atol=1e-4)


def test_a_map_has_its_zonal_mean_beside_it_unless_its_longitudes_were_cut(whole):
    ax = plot.field(whole, "typical_radius").axes[0]
    value, lat = ax.child_axes[0].lines[0].get_data()
    assert value[np.isfinite(value)] == pytest.approx([45, 45, 11.3, 11.3], rel=0.05)
    assert lat[np.isfinite(value)].tolist() == [20, 30, 40, 50]
    cut = plot.field(whole.sel(lon=slice(-50, -30)), "typical_radius")
    assert len(cut.axes[0].child_axes) == 1 and "50°W to 30°W" in said(cut)
    assert "zonal mean is left out" in said(cut)


@pytest.mark.parametrize(
    ("select", "suffix", "words"),
    [
        (lambda c: c.sel(band=45), "_by_band", "30°N to 60°N"),
        (lambda c: c.sel(band=[20]), "_by_band", "(100% anticyclone)"),
        (lambda c: c.isel(ridge_class=2), "_by_class", "(100% near-inertial)"),
        (lambda c: c.isel(ridge_class=0, drop=True), "_by_class", "Ridges of one class"),
        (lambda c: c.isel(season=1), "_by_season", "MAM alone"),
    ],
)
def test_the_paper_s_plane_obeys_one_band_class_or_season(whole, select, suffix, words):
    figure = plot.radius_velocity(part := select(whole))
    for ax, name in zip(figure.axes, ("rv_count", "median_eccentricity"), strict=False):
        np.testing.assert_array_equal(mesh(ax), part[name + suffix].squeeze().fillna(0).T)
    assert 0 < mesh(figure.axes[0]).sum() < whole.rv_count.sum() and words in said(figure)


def test_the_vortices_obey_one_band(whole):
    figure = plot.vortex_plane(whole.sel(band=20))
    assert [mesh(ax).sum() for ax in figure.axes[:2]] == pytest.approx([0, 450], rel=0.02)
    assert "10°N to 30°N" in said(figure) and "10°N to 30°N" in said(
        plot.vortex_sizes(whole.sel(band=20))
    )
    columns = plot.vortex_plane(whole, by_band=True).axes[:4]
    assert [mesh(ax).any() for ax in columns] == [False, True, True, False]


SELECTIONS = {
    "bands": lambda c: c.sel(band=[20, 45]),
    "class and band": lambda c: c.isel(ridge_class=0, band=5),
    "sense": lambda c: c.isel(sense=0),
    "latitudes and a class": lambda c: c.sel(lat=slice(30, 60)).isel(ridge_class=0),
    "radii": lambda c: c.sel(vortex_radius=slice(10, 20)),
}


@pytest.mark.parametrize("name", SELECTIONS)
def test_any_other_selection_is_refused(whole, name):
    part = SELECTIONS[name](whole)
    for draw in (
        plot.radius_velocity,
        plot.maps,
        *VORTEX_FIGURES,
        lambda c: plot.field(c, "polarity"),
    ):
        with pytest.raises(DriftscaleError, match="cannot obey"):
            draw(part)


def test_a_plane_refuses_a_region_and_a_map_refuses_scattered_cells(whole):
    for draw in (plot.radius_velocity, *VORTEX_FIGURES):
        with pytest.raises(DriftscaleError, match="selection by lat"):
            draw(whole.sel(lat=slice(30, 60)))
    with pytest.raises(DriftscaleError, match="neighbouring bins of lon"):
        plot.maps(whole.isel(lon=[0, 2]))


def test_an_earlier_release_s_climatology_obeys_too_and_says_what_it_lacks(whole):
    old = whole.drop_dims("sense").drop_vars([name for name in whole if "typical" in name])
    old.attrs = {k: v for k, v in whole.attrs.items() if k != "axis_sizes"}
    assert (
        mesh(plot.radius_velocity(old.sel(band=45)).axes[0]).sum()
        == whole.rv_count_by_band[5].sum()
    )
    with pytest.raises(DriftscaleError, match="Make it again"):
        plot.vortex_plane(old)


@pytest.mark.slow
def test_every_figure_says_which_classes_rate_region_and_dates_are_in_it(ridges):
    selection = Selection(region=(-60, -30, 0, 60), start="2020-02-01")
    filters = Filters(classes=["cyclone", "near_inertial"], selection=selection)
    some = driftscale.climatology(ridges, filters=filters, bins=Bins(cell_size=10))
    atlas = driftscale.atlas(ridges, filters=Filters(classes="cyclone", selection=selection))
    figures = [draw(some) for draw in (plot.radius_velocity, plot.maps, *VORTEX_FIGURES)]
    figures += [plot.eddies(atlas), plot.eddy_climatology(atlas)]
    figures += [draw(some, plt.subplots(count)[1]) for draw, count in VORTEX_FIGURES.items()]
    for figure in figures:
        figure.canvas.draw()
        for words in ("classes cyclone", "significan", "°W to 3", "; 2020-02-0", " to 2020-03-1"):
            assert words in said(figure)


@pytest.mark.slow
@pytest.mark.parametrize("draw", VORTEX_FIGURES)
def test_the_vortices_figures_bear_no_vortices_no_maps_and_a_plane_with_no_f(ridges, draw):
    none = driftscale.climatology(ridges, filters=Filters(classes="near_inertial"))
    lone = ridges.isel(ridge=[0], obs=slice(ridges.rowsize.values[0]))
    orbit = ellipse(900, 3000, 2000, 100)  # Larger than any bin.
    flat = driftscale.analyze_trajectory(
        hours(900, 24), x=orbit.real, y=orbit.imag, settings=driftscale.Settings(band=None)
    )
    for given in (none, lone, flat):
        (figure := draw(given)).canvas.draw()
    assert draw is plot.vortex_shapes or "100% of a sense's time lies beyond" in said(figure)


def test_a_map_bears_another_seam_and_a_variable_without_its_error(whole):
    part = whole[["squared_ellipticity", "drifter_days", "lon_bounds", "lat_bounds"]]
    turned = part.assign(lon_bounds=part.lon_bounds + 360 * (part.lon > -40))
    one, other = (plot.field(own, "squared_ellipticity").axes[0] for own in (part, turned))
    assert one.get_xlim() == other.get_xlim() and mesh(one).any()
    np.testing.assert_array_equal(mesh(one), mesh(other))
