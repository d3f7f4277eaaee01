"""The page's text, with its data, its scripts and D3 inside it."""

import base64
import json
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from html import escape
from importlib import resources
from string import Template

import numpy as np
import xarray as xr

from ...core.analysis import STATUSES
from ...options import Filters
from ...options.command_line import for_command_line
from ...options.polygons import describe_polygons
from ...progress import Progress
from ...storage.attributes import ALTIMETRY, SOURCES
from ...storage.location import Location
from ...storage.ridge_store import RidgeStore, recorded_completeness
from ...version import __version__
from .. import altimetry, comparison_plots, completeness
from ..canvas import png
from ..climatology_plots import radius_velocity
from ..findings import cautions, findings
from ..input_warnings import reading_line
from ..text import Lines, facts, listed, plural
from .contents import contents

_SKIPPED_SHOWN = 200
_ALTERNATIVES = {
    "plane": "The time in cyclones and in anticyclones, by radius and speed",
    "shapes": "The aspect of the orbits by radius, speed and latitude, and their direction",
}
_SCRIPTS = ("data", "frame", "map", "plane", "table", "detail", "main")


def write_report(
    store: RidgeStore,
    atlas: xr.Dataset,
    climatology: xr.Dataset,
    filters: Filters,
    pictures: Callable[[], dict[str, bytes]],
    output: Location,
    progress: Progress,
) -> None:
    """Write the page for a store, its atlas and its climatology, in three steps of `progress`.

    `pictures` draws those of the vortices, or waits for them.
    """
    with ThreadPoolExecutor(1) as pool:  # Reading the tracks leaves Python free to draw.
        reading = pool.submit(contents, store, atlas, climatology)
        images = {"points": png(radius_velocity(climatology), 110)} | pictures()
        drawn = {name: base64.b64encode(own).decode() for name, own in images.items()}
        progress.advance()
        data, thinned = reading.result()
    progress.advance()
    answer, *more = findings(store, atlas, climatology, filters)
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
        vortices=_vortices(drawn),
        plane=drawn["points"],
        filters=_definitions(
            [*facts(climatology)[1:], ("Classes", climatology.attrs["class_rules"])]
        ),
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
    kind = "<f4" if values.dtype.kind == "f" else "<u1" if values.dtype.kind == "b" else "<i4"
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


def _vortices(drawn: dict[str, str]) -> str:
    pictures = "".join(
        f'<img alt="{text}" src="data:image/png;base64,{drawn[name]}">'
        for name, text in _ALTERNATIVES.items()
        if name in drawn
    )
    return pictures and Template(_file("vortices.html")).substitute(pictures=pictures)


def _altimetry(atlas: xr.Dataset) -> str:
    if ALTIMETRY not in atlas.attrs:
        return ""
    return Template(_file("altimetry.html")).substitute(
        summary=escape(" ".join(altimetry.in_words(atlas))),
        picture=base64.b64encode(png(comparison_plots.match(atlas), 110)).decode(),
        table=_table(*altimetry.table_of(atlas)),
        files=escape(" ".join(f"{text}." for text in altimetry.how_read(atlas))),
    )


def _completeness(store: RidgeStore) -> str:
    if (result := recorded_completeness(store)) is None:
        return ""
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
