"""The report, as someone uses it in a browser."""

import csv
import json
import os
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from support import F0, ellipse, hours, on_sphere, ragged
from vortices import orbit, tracks_of

import driftscale
from driftscale.reporting.page import contents

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

NASTY = '=</script><img src=x onerror="alert(1)"> $a'
# Id, radius in km, sense, longitude and first day. At 40°S, a negative sense is cyclonic.
ORBITS = [
    (NASTY, 30, -1, 179.9, 0),
    ("twin", 15, -1, 179.9, 0),
    ("b", 10, 1, -178.0, 100),
    ("c", 20, 1, 177.5, 400),
]


@pytest.fixture(scope="module")
def ridges():
    tracks = [
        (
            hours(1200) + np.timedelta64(day, "D"),
            *on_sphere(ellipse(1200, radius, sense * radius, 100), lon, -40),
        )
        for _, radius, sense, lon, day in ORBITS
    ]
    found = driftscale.analyze(ragged(tracks, ids=[each[0] for each in ORBITS]))
    rates = np.where(found.trajectory_id == "c", 0.08, 0.01).astype("f4")
    attrs = {"ridges_not_judged": 0, "rate_method": 4, "noise_copies": 10, "noise_ridges": 99}
    return found.assign(
        false_discovery_rate=("ridge", rates, attrs), eddy_probability=("ridge", 1 - rates)
    )


@pytest.fixture(scope="module")
def report(ridges, tmp_path_factory):
    driftscale.report(ridges, path := tmp_path_factory.mktemp("report") / "report.html")
    return path


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import Error, sync_playwright

    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=found)
        except Error:
            if found or os.environ.get("REQUIRE_BROWSER"):
                raise
            pytest.skip("there is no Chromium")
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a page. Any error, dialog or request fails the test."""
    context, trouble = (
        browser.new_context(viewport={"width": 1300, "height": 1000}, offline=True),
        [],
    )

    def open_page(path):
        page = context.new_page()
        page.on(
            "console", lambda said: said.type in ("error", "warning") and trouble.append(said.text)
        )
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: r.url.startswith(("data:", "blob:", path.as_uri())) or trouble.append(r.url),
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not trouble


@pytest.fixture
def page(visit, report):
    return visit(report)


def column(page, title):
    titles = page.locator("#eddies th").all_inner_texts()
    return page.locator(f"#eddies td:nth-child({titles.index(title) + 1})").all_text_contents()


def radii(page):
    return [round(float(text)) for text in column(page, "Widest orbit (km)")]


def pixel(page, lon):
    return dict(zip("xy", page.evaluate("lon => map.pixelOf([lon, -40])", lon), strict=True))


def painted(page, canvas, at):
    """Whether the canvas has a strong colour there, as only an eddy gives it."""
    script = """([id, at]) => {
      const copy = new OffscreenCanvas(1, 1).getContext("2d");
      copy.drawImage(document.getElementById(id), -Math.floor(at.x), -Math.floor(at.y));
      return [...copy.getImageData(0, 0, 1, 1).data];
    }"""
    red, _, blue, alpha = page.evaluate(script, [canvas, at])
    return alpha > 100 and abs(red - blue) > 100


def test_it_opens_with_the_answer_and_ends_with_the_settings(page):
    assert re.match(
        r"Found 3 eddies in 4 .*: 1 cyclone and 2 anticyclones", page.inner_text("#answer")
    )
    text = page.inner_text("body")
    assert "from 177.5°E eastward to 178°W" in text and "Nothing was thinned" in text
    assert text.index("Found 3") < text.index("Where they are") < text.index("wavelet_duration")


def test_the_summary_weighs_by_probability_and_says_how_counts_lean(page):
    text = page.inner_text("#findings")
    assert "lean towards cyclones" in text and not page.is_visible("#unjudged")
    # Two cyclonic orbits at 0.99, against anticyclonic ones at 0.99 and 0.92.
    assert "97 ± 20% of their time in eddies. Cyclones hold 51 ± 29% of that" in text
    assert "Expected polarity" in page.locator("#field option").all_inner_texts()


def test_the_equator_is_marked_as_not_judged(visit, tmp_path):
    tracks = [(hours(2400), *on_sphere(ellipse(2400, 20, 20, 240), 0, lat)) for lat in (2.5, 20)]
    judged = driftscale.significance(driftscale.analyze(ragged(tracks)), copies=3)
    shown = driftscale.report(judged, tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    assert "50% of the time was spent within 5° of the equator" in page.inner_text("#findings")
    assert page.is_visible("#unjudged")
    labelled = [[t.get_text() for t in ax.texts] for ax in driftscale.plot.maps(shown).axes[:3]]
    assert labelled == [[], ["not judged"], ["not judged"]]


def test_a_report_of_a_part_says_so_first(ridges, tmp_path):
    only = driftscale.Filters(selection=driftscale.Selection(ids="b"))
    driftscale.report(ridges, tmp_path / "r.html", filters=only)
    answer = "Found 1 eddy in a part of 4 trajectories (ids b), over 50 closely sampled days"
    assert answer in (tmp_path / "r.html").read_text("utf-8")


def test_the_table_sorts(page):
    for expected in ([10, 20, 30], [30, 20, 10]):
        page.get_by_role("button", name="Widest orbit").click()
        assert radii(page) == expected


@pytest.mark.parametrize(
    ("field", "value", "left"),
    [
        ("#cyclones", None, [10, 20]),
        ("#from", "2020-05-01", [10, 20]),
        ("#until", "2020-12-31", [10, 30]),
        ("#smallest", "15", [20, 30]),
        ("#largest", "15", [10]),
        ("#rate", "0.05", [10, 30]),
        ("#search", "TWI", [30]),
        ("#search", "2021-02", [20]),
    ],
)
def test_a_filter_acts_on_the_table_the_map_and_the_plane(page, field, value, left):
    page.uncheck(field) if value is None else page.fill(field, value)
    assert sorted(radii(page)) == left and page.inner_text("#count") == f"{len(left)} of 3 shown"
    page.click("#map", position={"x": 5, "y": 5})  # Chooses nothing, so that no mark is in the way.
    for radius, lon in ((10, -178), (20, 177.5), (30, 179.9)):
        row = page.evaluate("r => eddies.outer_radius.findIndex(v => Math.round(v) == r)", radius)
        on_plane = dict(zip("xy", page.evaluate("row => plane.pixelOf(row)", row), strict=True))
        assert painted(page, "map", pixel(page, lon)) == (radius in left)
        assert painted(page, "plane", on_plane) == (radius in left)
    page.get_by_role("button", name="Clear").click()
    page.get_by_text("3 of 3 shown").wait_for()


def test_clicking_an_eddy_or_its_row_shows_it(page):
    page.click("#map", position=pixel(page, -178))
    assert page.inner_text("#detail-title").startswith("Anticyclone")
    assert page.locator("#visits .drifter").all_text_contents() == ["b"]
    assert "2020-04-16" in page.inner_text("tr.chosen")  # The first day after 1.2 cycles.
    page.locator("#eddies tbody tr", has_text="twin").click()
    assert "2 drifters followed it" in page.inner_text("#detail-text")
    assert sorted(page.locator("#visits .drifter").all_text_contents()) == [NASTY, "twin"]
    assert (
        page.locator("#profile circle").count() >= 2
        and page.locator("#history-speed path[stroke='#D55E00']").count()
    )
    wide, narrow = sorted(
        (loop.bounding_box()["width"] for loop in page.locator("#track .loop").all()), reverse=True
    )
    assert wide / narrow == pytest.approx(2, rel=0.05)


def test_an_eddy_is_found_by_its_name(page, ridges):
    name = driftscale.atlas(ridges).eddy_name.values[1]
    page.fill("#search", name.lower())
    page.get_by_text("1 of 3 shown").wait_for()
    page.locator("#eddies tbody tr", has_text=name).click()
    assert page.inner_text("#detail-title").endswith(name)
    assert "cannot tell" in page.text_content("#history-rossby")


def test_each_days_peak_and_vorticity_are_drawn(visit, tmp_path):
    radii = 5, 7, 9, 11, 13, 15, 17, 24, 32, 40, 48
    crowded = driftscale.analyze(tracks_of([orbit(radius, phase=radius) for radius in radii], -40))
    driftscale.report(crowded, tmp_path / "report.html")
    atlas, page = driftscale.atlas(crowded), visit(tmp_path / "report.html")
    for dots, name in (
        ("#history-radius circle", "peak_radius"),
        ("#history-rossby circle[fill='#1c2430']", "rossby_number"),
        ("#history-rossby circle[fill='#fff']", "vorticity"),
    ):
        assert page.locator(dots).count() == atlas[f"daily_{name}"].count() > 50


def test_the_page_leads_with_the_vortices(page):
    assert "the median orbit has a radius of" in page.locator("#findings li").first.inner_text()
    picture, chart = (page.locator(name).first for name in ("#vortices img", "#map"))
    assert picture.evaluate("image => image.naturalWidth") > 500
    assert picture.bounding_box()["y"] < chart.bounding_box()["y"]


def test_the_map_pans_zooms_and_shows_each_field(page):
    page.locator("#map").scroll_into_view_if_needed()

    def apart():
        return pixel(page, -178)["x"] - pixel(page, 177.5)["x"]

    before, start = apart(), pixel(page, 179.9)
    assert before > 300  # The date line does not part them.
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 140, box["y"] + 100, steps=3)
    page.mouse.up()
    assert pixel(page, 179.9)["x"] - start["x"] == pytest.approx(40)
    page.get_by_label("Zoom in").click()
    assert apart() == pytest.approx(2 * before)
    page.get_by_role("button", name="All", exact=True).click()
    for title in page.locator("#field optgroup option").all_text_contents():
        page.select_option("#field", label=title)
    page.select_option("#field", label="Expected eddy occurrence")
    on_the_orbit = page.evaluate("map.pixelOf([-178, -40 + 10 / 111.2])")
    page.hover("#map", position=dict(zip("xy", on_the_orbit, strict=True)))
    assert re.search(r"Expected eddy occurrence: (1|0\.9)", page.inner_text("#readout"))


def test_the_csv_has_the_filtered_rows_and_no_formula(page):
    page.fill("#smallest", "15")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    with open(download.value.path(), encoding="utf-8", newline="") as file:
        rows = {round(float(row["outer_radius"])): row for row in csv.DictReader(file)}
    assert rows.keys() == {20, 30} and rows[20]["false_discovery_rate"] == "0.08"
    assert NASTY in rows[30]["drifter_ids"] and not rows[30]["drifter_ids"].startswith("=")


def test_a_thinned_page_says_so_and_still_works(ridges, visit, tmp_path, monkeypatch):
    limits = {"EDDIES": 2, "TRACK_POINTS": 30, "VISITS": 2, "PROFILE_BINS": 1, "LOOP_POINTS": 300}
    for name, most in (limits | {"DRIFTER_POINTS": 1000}).items():
        monkeypatch.setattr(contents, f"MOST_{name}", most)
    driftscale.report(
        ridges.drop_vars(["false_discovery_rate", "eddy_probability"]), tmp_path / "r.html"
    )
    page = visit(tmp_path / "r.html")
    assert page.locator("#thinned li").count() == 6 and "Found 3" in page.inner_text("#answer")
    assert page.inner_text(".notice code") == "driftscale significance"
    assert "Significance was not tested" in page.inner_text(".notice") and page.is_disabled("#rate")
    for row in page.locator("#eddies tbody tr").all():
        row.click()
    data = json.loads(page.text_content("#data"))
    assert len(data["tracks"]["x"]["bytes"]) <= 30 * 4 * 4 / 3 + 3


@pytest.mark.parametrize("radius", [0, 20])
def test_a_periodic_plane_with_an_eddy_on_its_edge_or_with_none(visit, tmp_path, radius):
    orbit = ellipse(900, radius, radius, 90) + np.linspace(470, 530, 900)
    x = ("time", (orbit.real + 500) % 1000 - 500, {"units": "km", "modulo": 1000.0})
    track = xr.Dataset(
        {"x": x, "y": ("time", orbit.imag, {"units": "km"})},
        {"time": hours(900)},
        {"coriolis_f0": F0},
    )
    driftscale.report(driftscale.analyze(track), tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    assert radii(page) == [20] * bool(radius) and page.is_visible("#detail") == bool(radius)
    if radius:
        box = page.locator("#track .loop").bounding_box()
        assert box["width"] / box["height"] == pytest.approx(2.4, rel=0.15)
