"""What the figures draw, and the report."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from matplotlib.colors import to_hex
from support import ellipse, hours, on_sphere, ragged

import driftscale
from driftscale import plot
from driftscale.reporting.canvas import BLUE, RED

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
    (land,) = drawn(plot.maps(ridge_store).axes[0], PolyCollection)
    assert [
        any(path.contains_point(place) for path in land.get_paths())
        for place in ((20, 10), (-30, 30))
    ] == [True, False]


@pytest.fixture(scope="module")
def page(pair, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    driftscale.report(pair, path)
    return path


@pytest.mark.slow
def test_the_report_is_self_contained_and_ids_stay_text(page):
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), text.append
    parser.feed(page.read_text("utf-8"))
    links = [value for _, attrs in tags for name, value in attrs if name in ("src", "href")]
    assert len(links) == 8 and all(link.startswith("data:") for link in links)
    assert [name for name, _ in tags].count("script") == 1 and NASTY in text
    assert "Significance was not tested" in "".join(text)


@pytest.mark.slow
def test_the_table_sorts_in_a_browser(page, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium")
    clicks = """<script>
      const radius = body => Math.round(body.rows[0].cells[5].textContent);
      const sort = () => headings[5].querySelector("button").click();
      document.title = [0, 1].map(() => (sort(), [...table.tBodies].map(radius))).join(" then ");
    </script>"""
    (tmp_path / "page.html").write_text(page.read_text("utf-8") + clicks, "utf-8")
    quiet = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    options = [
        *quiet.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    result = subprocess.run(
        [browser, *options, "--dump-dom", (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert re.search(r"<title>10,(29|30) then (29|30),10</title>", result.stdout)
