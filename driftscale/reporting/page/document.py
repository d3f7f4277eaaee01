"""The page's text, with its data, its scripts and D3 inside it."""

import base64
import json
import re
from html import escape
from importlib import resources
from string import Template

import numpy as np
import xarray as xr

from ...climatologies.vortices import DAYS, ELLIPTICITY
from ...core.analysis import STATUSES
from ...options import EDDY_CLASSES, Filters
from ...options.command_line import for_command_line
from ...options.polygons import describe_polygons
from ...progress import Progress
from ...storage.attributes import ALTIMETRY, SOURCES
from ...storage.location import Location
from ...storage.ridge_store import RidgeStore, recorded_completeness
from ...version import __version__
from .. import altimetry, planes, scope
from ..fields import with_interval
from ..findings import cautions, counts_by_sense, wind, without_orbits_or_wind
from ..input_warnings import reading_line
from ..text import Lines, aspect_in_words, facts, listed, may_have_wind, median_in_words, plural
from . import charts
from .contents import contents
from .drawing import Drawing

_SKIPPED_SHOWN = 200
_SCRIPTS = "data words state frame charts globe map plane table detail main".split()
_ORBITS = {"radius": "Radius (km)", "speed": "Speed (m/s)", "period": "Period (days)"}


def write_report(
    store: RidgeStore,
    atlas: xr.Dataset,
    climatology: xr.Dataset,
    filters: Filters,
    drawing: Drawing,
    output: Location,
    progress: Progress,
) -> None:
    """Write the page for a store, its atlas and its climatology, in two steps of `progress`."""
    data, thinned = contents(store, atlas, climatology)
    counts, has_eddies = counts_by_sense(atlas), atlas.sizes["eddy"] > 0
    drawn = {
        "sizes": charts.sizes(climatology, counts),
        "shapes": charts.shapes(climatology) if has_eddies else [],
        "oscillations": charts.oscillations(climatology) if has_eddies else [],
    }
    data |= {"charts": drawn, "drawing": drawing._asdict(), "hasWind": may_have_wind(store.dataset)}
    progress.advance()
    answer, *more = without_orbits_or_wind(store, atlas, climatology, filters)
    chosen = {name: store.attribute(name) or {} for name in ("reading", "cleaning", "selection")}
    if polygon := chosen["selection"].get("polygon"):
        chosen["selection"]["polygon"] = describe_polygons(polygon)
    options = [
        (name.capitalize(), listed({k: v for k, v in values.items() if v is not False}))
        for name, values in chosen.items()
    ]
    options += [("Linking", listed(json.loads(atlas.attrs["linking"])))]
    page = Template(_file("page.html")).substitute(
        name=escape(_name(store)),
        version=escape(__version__),
        answer=escape(answer),
        findings="".join(f"<li>{escape(text)}</li>" for text in more),
        reading=_with_code(reading_line(store.dataset)),
        cautions="".join(
            f'<p class="notice">{_with_code(text)}</p>' for text in cautions(store, atlas)
        ),
        census="eddies" if has_eddies else "no-eddies",
        usual=_usual(climatology, counts),
        wind="".join(
            f'<p id="wind">{escape(text)}</p>' for text in wind(store, atlas, climatology)
        ),
        chance="chance or wind" if data["hasWind"] else "chance",
        climatologies=_climatologies(climatology, drawn, data["hasWind"]),
        oscillations=_oscillations(climatology) if drawn["oscillations"] else "",
        altimetry=_altimetry(atlas),
        completeness=_completeness(store),
        thinned="".join(f"<li>{escape(text)}</li>" for text in thinned or ["Nothing was thinned."]),
        facts=_definitions(facts(store.dataset) + [(name, text) for name, text in options if text]),
        skipped=_skipped(store),
        style=_file("style.css"),
        # No id can end the script that holds it.
        data=json.dumps(data, default=_packed, separators=(",", ":")).replace("<", "\\u003c"),
        library=f"/*\n{_file('d3/LICENSE')}*/\n{_file('d3/d3.min.js')}",
        scripts="\n".join(_file(f"scripts/{name}.js") for name in _SCRIPTS),
    )
    output.write([page.encode("utf-8", "replace")])
    progress.advance()


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(*name.split("/")).read_text("utf-8")


def _name(store: RidgeStore) -> str:
    """Name the page after its input, without the folder."""
    first, *others = store.attribute(SOURCES) or [store.name]
    name = re.split(r"[/\\]", first)[-1] if re.match(r"/|\w+:[/\\]", first) else first
    return f"{name} and other files" if others else name


def _packed(values: np.ndarray) -> dict[str, str]:
    kind = (
        "<f4" if values.dtype.kind == "f" else "<u1" if values.dtype in (bool, np.uint8) else "<i4"
    )
    return {"packed": kind[1:], "bytes": base64.b64encode(values.astype(kind).tobytes()).decode()}


def _with_code(text: str) -> str:
    """Escape a message for HTML, with its options as the command line has them."""
    return re.sub(r"`([^`]*)`", r"<code>\1</code>", escape(for_command_line(text)))


def _definitions(lines: Lines) -> str:
    items = (f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines)
    return f"<dl>{''.join(items)}</dl>"


def _table(header: list[str], *rows: list[str]) -> str:
    return "".join(
        f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>"
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    )


def _usual(climatology: xr.Dataset, counts: tuple[int, int]) -> str:
    """The table of the usual orbit of each sense that has any eddies."""
    senses = [
        k
        for k, count in enumerate(counts)
        if count and DAYS in climatology and climatology[DAYS][k].any()
    ]
    if not senses:
        return ""
    shapes = with_interval(climatology, f"overall_{ELLIPTICITY}_by_sense")
    rows = [
        *(
            [label, *(median_in_words(climatology, name, k) for k in senses)]
            for name, label in _ORBITS.items()
        ),
        ["Aspect b/a", *(aspect_in_words(shapes[:, k]) for k in senses)],
    ]
    headings = "".join(
        f'<th scope="col" class="{EDDY_CLASSES[k]}">{EDDY_CLASSES[k].capitalize()}s</th>'
        for k in senses
    )
    lacks_errors = any("±" not in cell for row in rows[:-1] for cell in row[1:])
    return Template(_file("usual.html")).substitute(
        headings=headings,
        rows="".join(
            f'<tr><th scope="row">{label}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
            for label, *cells in rows
        ),
        lacking=" Too few drifters saw them to give every error." * lacks_errors,
    )


def _climatologies(
    climatology: xr.Dataset, drawn: dict[str, list[charts.Chart]], has_wind: bool
) -> str:
    if not drawn["sizes"]:
        return ""
    section = Template(_file("sizes.html")).substitute(
        scope=escape(scope.in_words(climatology, "Cyclones and anticyclones", True)),
        limits=escape(planes.WEAK + planes.outside_in_words(climatology)),
        chance="chance or wind" if has_wind else "chance",
    )
    return section + _file("shapes.html") * bool(drawn["shapes"])


def _oscillations(climatology: xr.Dataset) -> str:
    return Template(_file("oscillations.html")).substitute(
        scope=escape(scope.in_words(climatology, planes.classes_in_words(climatology, ""))),
        filters=_definitions(
            [*facts(climatology)[1:5], ("Classes", climatology.attrs["class_rules"])]
        ),
    )


def _altimetry(atlas: xr.Dataset) -> str:
    if ALTIMETRY not in atlas.attrs:
        return ""
    from ..canvas import png  # Matplotlib is slow to import.
    from ..comparison_plots import match

    return Template(_file("altimetry.html")).substitute(
        summary=escape(" ".join(altimetry.in_words(atlas))),
        picture=base64.b64encode(png(match(atlas), 110)).decode(),
        table=_table(*altimetry.table_of(atlas)),
        files=escape(" ".join(f"{text}." for text in altimetry.how_read(atlas))),
    )


def _completeness(store: RidgeStore) -> str:
    if (result := recorded_completeness(store)) is None:
        return ""
    from .. import completeness  # As above.
    from ..canvas import png

    picture = base64.b64encode(png(completeness.figure_of(result), 110)).decode()
    table = _table(*completeness.table_of(result))
    return Template(_file("completeness.html")).substitute(
        summary=escape(completeness.in_words(result)), picture=picture, table=table
    )


def _skipped(store: RidgeStore) -> str:
    status = store.require_tracks()["status"].values
    rows = np.flatnonzero(status != STATUSES[0])
    if not len(rows):
        return ""
    some = (
        f" (the first {_SKIPPED_SHOWN}; the store lists all)" if len(rows) > _SKIPPED_SHOWN else ""
    )
    lines = [(str(store.ids[row]), str(status[row])) for row in rows[:_SKIPPED_SHOWN]]
    summary = f"Not analysed: {plural(len(rows), 'trajectory', 'trajectories')}{some}"
    return f"<details><summary>{summary}</summary>{_definitions(lines)}</details>"
