"""The report, as someone uses it in a browser."""

import csv
import json
import os
import re
import shlex
import shutil

import numpy as np
import pytest
import xarray as xr
from support import F0, command, ellipse, hours, on_sphere, ragged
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
    contexts, trouble = [], []

    def open_page(path, width=1300, **options):
        size = {"width": width, "height": 1000}
        contexts.append(browser.new_context(viewport=size, offline=True, **options))
        page = contexts[-1].new_page()
        page.on(
            "console", lambda said: said.type in ("error", "warning") and trouble.append(said.text)
        )
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: (
                r.url.startswith(("data:", "blob:", path.parent.as_uri())) or trouble.append(r.url)
            ),
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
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
        ("#search", "2020", [10, 30]),
        ("#search", "1", [10]),
        ("#search", "#1", [10]),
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
        and page.locator("#history-speed .daily").bounding_box()["width"] > 200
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
    assert not page.is_visible("#history-rossby") and page.is_visible("#history-aspect")


def test_each_days_peak_and_vorticity_are_drawn(visit, tmp_path):
    radii = 5, 7, 9, 11, 13, 15, 17, 24, 32, 40, 48
    crowded = driftscale.analyze(tracks_of([orbit(radius, phase=radius) for radius in radii], -40))
    driftscale.report(crowded, tmp_path / "report.html")
    atlas, page = driftscale.atlas(crowded), visit(tmp_path / "report.html")
    for dots, name in (
        ("#history-radius circle", "peak_radius"),
        ("#history-rossby .rossby_number", "rossby_number"),
        ("#history-rossby .vorticity", "vorticity"),
    ):
        assert page.locator(dots).count() == atlas[f"daily_{name}"].count() > 50


def test_the_first_screen_has_the_usual_orbits_and_then_their_plane(page):
    rows = page.locator("#usual tr").all_inner_texts()
    assert rows[0].split("\t")[1:] == ["Cyclones", "Anticyclones"] and "Aspect b/a" in rows[-1]
    radius = [float(cell.split()[0]) for cell in rows[1].split("\t")[1:]]
    assert 15 <= radius[0] <= 30 and 10 <= radius[1] <= 20
    tops = [
        page.locator(name).bounding_box()["y"] for name in ("#usual", "#wind", "#sizes", "#map")
    ]
    assert max(tops[:2]) < tops[2] < 600 < tops[3]


def on_axes(page, svg, panel, box):
    """Read the middle of a box off one panel's logarithmic axes, as a person would."""
    values = []
    for axis, (start, size) in enumerate((("x", "width"), ("y", "height"))):
        ticks = page.locator(f"{svg} > g").nth(2 * panel + axis).locator(".tick").all()
        marks = [
            tick.locator("line").evaluate("own => own.getBoundingClientRect()") for tick in ticks
        ]
        logs = np.log([float(tick.text_content()) for tick in ticks])
        fit = np.polyfit([mark[start] + mark[size] / 2 for mark in marks], logs, 1)
        values.append(np.exp(np.polyval(fit, box[start] + box[size] / 2)))
    return values


def test_the_plane_marks_the_medians_of_those_shown(page):
    assert "2 anticyclones: medians 15 km" in page.text_content("#plane-axes")
    ring = page.locator("#plane-axes .median").bounding_box()
    assert on_axes(page, "#plane-axes", 1, ring)[0] == pytest.approx(15, rel=0.02)
    page.fill("#smallest", "15")
    assert "1 anticyclone: 20 km" in page.text_content("#plane-axes")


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
    assert re.search(
        r"occurrence: (1|0\.9).* \(share of drifter time\)", page.inner_text("#readout")
    )
    page.select_option("#field", label="Drifter time")  # The pointer has not moved.
    assert re.search(r"^Drifter time: [\d.]+ days", page.inner_text("#readout"))


def saved(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    with open(download.value.path(), encoding="utf-8", newline="") as file:
        return {round(float(row["outer_radius"])): row for row in csv.DictReader(file)}


def test_the_csv_has_the_filtered_rows_and_no_formula(page):
    page.fill("#smallest", "15")
    rows = saved(page)
    assert rows.keys() == {20, 30} and rows[20]["false_discovery_rate"] == "0.08"
    assert NASTY in rows[30]["drifter_ids"] and not rows[30]["drifter_ids"].startswith("=")


@pytest.mark.parametrize("way", ["back", "reload"])
def test_the_page_comes_back_as_it_was_left(page, report, way):
    page.fill("#smallest", "15")
    page.select_option("#field", label="Drifter time")
    page.get_by_label("Zoom out").click()
    page.locator("#eddies tbody tr").last.click()

    def seen():
        picture = page.evaluate("document.getElementById('map').toDataURL()")
        return [picture, *map(page.inner_text, ("#count", "#detail-title", "#map-note"))]

    before = seen()
    if way == "back":
        (other := report.with_name("other.html")).write_text("Elsewhere")
        page.goto(other.as_uri())
    page.go_back() if way == "back" else page.reload()
    assert seen() == before and page.input_value("#smallest") == "15"
    assert saved(page).keys() == {20, 30}


@pytest.mark.parametrize(
    ("typed", "marked"),
    [
        ({"#until": "06312016"}, ["until"]),
        ({"#from": "01012021", "#until": "01012020"}, ["from", "until"]),
        ({"#smallest": "30", "#largest": "5"}, ["smallest", "largest"]),
        ({"#smallest": "1e"}, ["smallest"]),
        ({"#rate": "5"}, ["rate"]),
    ],
)
def test_a_limit_that_cannot_be_obeyed_is_marked_and_nothing_passes(page, typed, marked):
    for field, keys in typed.items():
        page.locator(field).press_sequentially(keys)
    wrong = page.locator("[aria-invalid=true]")
    assert [field.get_attribute("id") for field in wrong.all()] == marked
    assert not radii(page) and re.search("must be|is beyond", page.inner_text("#status"))
    page.get_by_role("button", name="Clear").click()
    page.get_by_text("3 of 3 shown").wait_for()
    assert not wrong.count()


def test_in_print_the_dots_keep_to_their_axes_and_nothing_is_cut(visit, report):
    page = visit(report, color_scheme="dark")
    page.fill("#largest", "25")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4, less its margins.
    page.emulate_media(media="print")
    page.wait_for_function("document.documentElement.className == 'printing'")
    assert not page.locator("input:visible, select:visible, .control:visible").count()
    assert "widest orbit in km at most 25" in page.inner_text("#status")
    assert page.evaluate("getComputedStyle(document.body).color") == "rgb(28, 36, 48)"
    table = page.locator("#eddies").bounding_box()
    assert table["x"] + table["width"] <= 703
    # A printer may lay the page out anew, and run no script.
    page.evaluate("views.length = 0; document.body.style.width = '500px'")
    row = page.evaluate("eddies.outer_radius.findIndex(v => Math.round(v) == 20)")
    script = """row => {
      const canvas = document.getElementById("plane"), box = canvas.getBoundingClientRect();
      const { width: wide, height: high } = byId("plane-axes").viewBox.baseVal;
      const [x, y] = plane.pixelOf(row), [across, down] = [x / wide, y / high];
      const at = [across * canvas.width, down * canvas.height];
      const [red, , blue] = canvas.getContext("2d").getImageData(...at, 1, 1).data;
      const place = { x: box.x + across * box.width, y: box.y + down * box.height };
      return { ...place, width: 0, height: 0, blue: blue - red };
    }"""
    dot = page.evaluate(script, row)
    speed = 2 * np.pi * 20e3 / (100 * 3600)
    assert dot["blue"] > 100
    assert on_axes(page, "#plane-axes", 1, dot) == pytest.approx([20, speed], rel=0.03)


def test_dark_colours_reach_the_charts_even_after_the_page_has_opened(page):
    def brightness():
        script = """() => {
          const copy = new OffscreenCanvas(1, 1).getContext("2d");
          copy.drawImage(byId("plane"), 0, 0);
          const ink = getComputedStyle(document.querySelector("#plane-axes > text")).fill;
          const paper = `rgb(${copy.getImageData(0, 0, 1, 1).data.slice(0, 3)})`;
          return [ink, paper].map(colour => d3.lab(colour).l);
        }"""
        return page.evaluate(script)

    assert np.diff(brightness()) > 70
    page.emulate_media(color_scheme="dark")
    page.wait_for_function("current().theme.paper != '#fff'")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert np.diff(brightness()) < -70


def test_on_a_phone_nothing_overflows_and_a_tap_gives_a_value(visit, report):
    page = visit(report, width=390, has_touch=True, is_mobile=True)
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
    scales = page.eval_on_selector_all(
        ".charts svg[role]", "all => all.map(svg => svg.clientWidth / svg.viewBox.baseVal.width)"
    )
    assert len(scales) >= 5 and scales == pytest.approx([1] * len(scales), abs=0.01)
    page.locator("#sizes figure").last.locator("svg circle").last.tap()
    assert re.match(
        r"[\d.]+ days in each bin · [\d.]+ to", page.locator("#sizes output").last.inner_text()
    )
    page.select_option("#field", label="Drifter time")
    place = page.evaluate("map.pixelOf([-178, -40 + 10 / 111.2])")
    page.tap("#map", position=dict(zip("xy", place, strict=True)))
    assert re.match(r"Drifter time: [\d.]+ days", page.inner_text("#readout"))


def test_the_keyboard_moves_the_map_and_keeps_its_place_in_the_table(page):
    before = pixel(page, 179.9)["x"]
    page.press("#map", "ArrowLeft")
    assert pixel(page, 179.9)["x"] > before + 50
    page.locator("#eddies tbody tr").nth(1).press("Enter")
    assert page.evaluate("document.activeElement.className") == "chosen"
    page.locator("#next").focus()
    page.keyboard.press("Enter")
    assert page.evaluate("document.activeElement.id") == "next"


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A run of eddies around the globe. One crosses the date line, and one is far wider."""
    places = {
        "line": (179.5, -30),
        "2020": (-60, 35),
        "c": (20, -40),
        "d": (140, 35),
        "e": (-140, 20),
    }
    tracks = []
    for number, (lon, lat) in enumerate(places.values()):
        radius, start = 60 if number == 4 else 10, np.timedelta64(400 * number, "D")
        loops = ellipse(1500, radius, radius, 150) + np.linspace(0, 120, 1500)
        tracks.append((hours(1500) + start, *on_sphere(loops, lon, lat)))
    folder = tmp_path_factory.mktemp("it's here") / "results"
    driftscale.run(ragged(tracks, ids=list(places)), folder, copies=3)
    return folder


def test_the_globe_turns_to_an_eddy_on_the_date_line_and_the_table_can_follow(visit, world):
    page = visit(world / "report.html")

    def x_of(lon):
        return page.evaluate("lon => map.pixelOf([lon, -30])[0]", lon)

    width = page.locator("#map").bounding_box()["width"]
    for _ in range(8):
        page.get_by_label("Turn to the east").click()
        if abs(x_of(180) - width / 2) < width / 8:
            break
    assert 0 < x_of(-179) - x_of(179) < 10
    page.locator("#eddies tbody tr", has_text="line").click()
    page.click("#locate")
    assert 0 < x_of(179.5) < width / 2 < x_of(-179.3) < width and x_of(-179.3) - x_of(179.5) > 50
    page.check("#in-view")
    assert [row["drifter_ids"] for row in saved(page).values()] == ["line"]
    page.get_by_role("button", name="All", exact=True).click()
    assert page.inner_text("#count") == "5 of 5 shown"


def test_a_year_is_not_taken_for_a_drifter_unless_that_is_asked(visit, world):
    page = visit(world / "report.html")
    page.fill("#search", "2020")
    assert column(page, "Their ids") == ["line"] and "as a drifter" in page.inner_text("#status")
    page.select_option("#among", "drifter")
    assert column(page, "Their ids") == ["2020"]


def test_a_field_is_not_hidden_and_its_bar_owns_up_to_clipping(visit, world):
    page = visit(world / "report.html")
    at = dict(zip("xy", page.evaluate("map.pixelOf([21.4, -40])"), strict=True))
    assert painted(page, "map", at)
    page.select_option("#field", label="Drifter time")
    assert not page.is_checked("#show-eddies")
    # So few cells have no outlier of their own.
    field = "data.cells.fields.find(own => own.title === 'Drifter time')"
    top = page.evaluate(f"{field}.limits[1]")
    for highest in (top, 370 * top):
        page.select_option("#field", label="No field")
        page.evaluate(f"void ({field}.values = {field}.values.map(() => {highest}))")
        page.select_option("#field", label="Drifter time")
        said = re.findall(r"highest ([\d.,]+)", page.text_content("#legend").replace(",", ""))
        assert page.locator("#legend .clipped").count() == len(said) == (highest > top)
    assert float(said[0]) == pytest.approx(highest, rel=0.05)


def test_the_panel_has_the_evidence_and_a_command_that_works(visit, world, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MOST_LOOP_POINTS", 0)
    driftscale.report(
        world, tmp_path / "r.html", filters=driftscale.Filters(max_false_discovery_rate=0.2)
    )
    for report in (world / "report.html", tmp_path / "r.html"):
        page = visit(report)
        words = shlex.split(page.inner_text("#command"))
        assert command(*words[1:], cwd=report.parent).returncode == 0
        name = page.inner_text("#detail-title").split()[-1]
        assert (report.parent / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert words[-2:] == [
        "--max-fdr",
        "0.2",
    ] and "no room for its drifters' own loops" in page.inner_text("#detail")
    assert "no loop" in page.inner_text("#track-caption")
    assert page.locator("#evidence dt").all_inner_texts() == [
        "Probability",
        "Witnesses",
        "Size",
        "Shape",
    ]
    assert re.search(
        r"No other drifter was near.*aspect b/a of (1\.00|0\.9)", page.inner_text("#evidence"), re.S
    )


def test_an_eddy_of_one_day_has_no_empty_charts(page):
    page.evaluate("eddies.lifetime[1] = 0; choose(1)")
    assert "on one day only" in page.inner_text("#detail-text")
    assert not page.locator("[id^=history]:visible, #visits:visible").count()
    for code, words in {
        "plural(1, 'day')": "1 day",
        "plural(1.5, 'day')": "1.5 days",
        "withError(49.6, 4)": "50 ± 4",
        "withError(0.262, 0.011)": "0.262 ± 0.011",
        "rounded(11482)": "11,482",
    }.items():
        assert page.evaluate(code) == words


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


def test_the_limits_keep_the_fullest_page_under_25_megabytes(world):
    text = (world / "report.html").read_text("utf-8")
    data, most = json.loads(re.search('id="data">(.*?)</script>', text)[1]), vars(contents)

    def size(table, rows, owners="EDDIES"):
        return sum(
            int(own["packed"][1]) * 4 / 3 * most[f"MOST_{owners if name == 'edges' else rows}"]
            for name, own in table.items()
            if isinstance(own, dict) and "packed" in own
        )

    fitted = [own for own in data["tracks"].values() if "edges" in own]
    sizes = [
        len(text.encode()) + 500_000,  # The pictures of altimetry and of completeness.
        size(data["eddies"], "EDDIES") + (21 + 22) * most["MOST_EDDIES"],  # Names, and altimetry.
        size(data["visits"], "VISITS") + 18 * most["MOST_VISITS"],  # Ids of 15 digits.
        size(data["tracks"], "TRACK_POINTS") + sum(size(own, "FITTED_DAYS") for own in fitted),
        size(data["profiles"], "PROFILE_BINS"),
        size(data["loops"], "LOOP_POINTS", "VISITS"),
        size(data["drifters"], "DRIFTER_POINTS", "EDDIES"),
        size(data["cells"], "CELLS") + 5 * 4 / 3 * most["MOST_CELL_VALUES"],
    ]
    assert 20e6 < sum(sizes) < 25e6


@pytest.mark.parametrize("radius", [0, 20])
def test_a_periodic_plane_with_an_eddy_on_its_edge_or_with_none(visit, tmp_path, radius):
    orbit = ellipse(900, radius, radius, 90) + np.linspace(470, 530, 900)
    x = ("time", (orbit.real + 500) % 1000 - 500, {"units": "km", "modulo": 1000.0})
    track = xr.Dataset(
        {"x": x, "y": ("time", orbit.imag, {"units": "km"})},
        {"time": hours(900)},
        {"coriolis_f0": F0},
    )
    driftscale.run(track, tmp_path, copies=3)
    page = visit(tmp_path / "report.html")
    assert not re.search(r"\bwind\b", page.inner_text("body"), re.I)
    assert radii(page) == [20] * bool(radius) and page.is_visible("#detail") == bool(radius)
    if not radius:
        assert not page.locator(
            "#filters:visible, #plane:visible, #eddies:visible, .charts"
        ).count()
        assert not re.search("Click an eddy|Cyclones hold|usual orbit", page.inner_text("body"))
    else:
        page.click("#locate")  # It is on the domain's edge, and must not bring the whole into view.
        assert page.evaluate("state.camera.width") < 900
        box = page.locator("#track .loop").bounding_box()
        assert box["width"] / box["height"] == pytest.approx(2.4, rel=0.15)
