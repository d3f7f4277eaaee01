"""The report: one HTML file with its figures inside it, which asks the network for nothing."""

import base64
import json
from html import escape
from importlib import resources
from string import Template

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..progress import Progress
from ..storage.location import Location
from ..storage.ridge_store import RidgeStore
from ..storage.variables import STATUSES
from ..version import __version__
from .advice import blind_spots
from .canvas import png
from .climatology_plots import maps, radius_velocity
from .eddy_plots import eddy_figure
from .text import Lines, facts, listed
from .track_plots import overview

_SKIPPED_SHOWN = 200
_COLUMNS = {
    "trajectory_id": ("Trajectory", ""),
    "ridge_class": ("Class", ""),
    "start_time": ("Start", ".10"),
    "cycles": ("Cycles", ".1f"),
    "mean_period": ("Period (days)", ".3g"),
    "interior_radius": ("R (km)", ".3g"),
    "interior_radius_error": ("±", ".2g"),
    "speed": ("|V| (m/s)", ".3g"),
    "interior_velocity_error": ("±", ".2g"),
    "coherent_eccentricity": ("Coherent ε", ".2f"),
    "mid_lon": ("Lon (°E)", ".2f"),
    "mid_lat": ("Lat (°N)", ".2f"),
    "mid_x": ("x (km)", ".4g"),
    "mid_y": ("y (km)", ".4g"),
    "false_discovery_rate": ("False discovery rate", ".2g"),
}


def write_report(
    store: RidgeStore, climatology: xr.Dataset, eddies: xr.Dataset, output: Location
) -> None:
    """Write the page for a climatology, and for the census of the strongest `eddies`."""
    progress = Progress("Drawing", 5 + eddies.sizes["ridge"])

    def image(figure: Figure, description: str, dpi: int = 110) -> str:
        data = base64.b64encode(png(figure, dpi)).decode()
        progress.advance()
        return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'

    pictures = [
        image(eddy_figure(store, *row), f"Track and decomposition of trajectory {row[0]}", 90)
        for row in zip(
            *(
                eddies[name].values.tolist()
                for name in ("trajectory_id", "first_sample", "rowsize")
            ),
            strict=True,
        )
    ]
    chosen = {name: store.attribute(name) or {} for name in ("reading", "cleaning", "selection")}
    options = [
        (name.capitalize(), listed({k: v for k, v in values.items() if v is not False}))
        for name, values in chosen.items()
    ]
    page = Template((resources.files(__package__) / "page.html").read_text("utf-8")).substitute(
        name=escape(store.location.name if store.location else "one trajectory"),
        version=escape(__version__),
        notice=_notice(store) + _warning(store),
        facts=_definitions(facts(store.dataset) + [(name, text) for name, text in options if text]),
        skipped=_skipped(store),
        filters=_definitions(
            [*facts(climatology)[1:], ("Classes", climatology.attrs["class_rules"])]
        ),
        plane=image(
            radius_velocity(climatology),
            "Counts and median eccentricity on the radius and velocity plane",
        ),
        maps=image(maps(climatology), "Maps of drifter time, occurrence, polarity and medians"),
        tides=image(maps(climatology, group="tides"), "Maps of tides and inertial loops"),
        evidence=image(
            maps(climatology, group="evidence"), "Maps of drifters, errors and visible periods"
        ),
        overview=image(overview(store), "Trajectories, residuals and ellipses"),
        eddies=_eddy_table(eddies, pictures),
    )
    output.write([page.encode("utf-8", "replace")])


def _notice(store: RidgeStore) -> str:
    if "false_discovery_rate" not in store.dataset:
        text = (
            "Significance was not tested, so ridges that turbulence alone makes are counted here. "
            "Run <code>driftscale significance</code> first."
        )
    elif unjudged := store.dataset["false_discovery_rate"].attrs["ridges_not_judged"]:
        text = (
            f"{unjudged:,} of {store.dataset.sizes['ridge']:,} ridges are left out because too few "
            "noise ridges were like "
            "them to judge. Run <code>driftscale significance --overwrite</code> with more "
            "<code>--copies</code>."
        )
    else:
        return ""
    return f'<p class="notice">{text}</p>'


def _warning(store: RidgeStore) -> str:
    text = blind_spots(store.attribute("totals"))
    return f'<p class="notice">{escape(text)}</p>' if text else ""


def _definitions(lines: Lines) -> str:
    return (
        "<dl>"
        + "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines)
        + "</dl>"
    )


def _skipped(store: RidgeStore) -> str:
    status = store.require_tracks()["status"].values
    rows = np.flatnonzero(status != STATUSES[0])
    if not len(rows):
        return ""
    shown = (
        f" (the first {_SKIPPED_SHOWN}; the store lists all)" if len(rows) > _SKIPPED_SHOWN else ""
    )
    lines = [(str(store.ids[row]), str(status[row])) for row in rows[:_SKIPPED_SHOWN]]
    return (
        f"<details><summary>{len(rows):,} trajectories were not "
        f"analysed{shown}</summary>{_definitions(lines)}</details>"
    )


def _cell(name: str, value: object) -> str:
    """It sorts by its exact value, and JSON has no NaN."""
    exact = json.dumps(None if value != value else value)
    text = "–" if value != value else format(value, _COLUMNS[name][1])
    return f'<td data-value="{escape(exact)}">{escape(text)}</td>'


def _eddy_table(eddies: xr.Dataset, pictures: list[str]) -> str:
    if not pictures:
        return "<p>No eddy passes the filters.</p>"
    eddies = eddies.assign(
        speed=abs(eddies["interior_velocity"]), start_time=eddies["start_time"].astype(str)
    )
    names = [name for name in _COLUMNS if name in eddies]
    head = "".join(
        f'<th scope="col"><button type="button">{escape(_COLUMNS[name][0])}</button></th>'
        for name in names
    )
    bodies = []
    for row, picture in enumerate(pictures):
        values = [eddies[name].values[row].item() for name in names]
        cells = "".join(map(_cell, names, values))
        details = (
            f"<details{' open' * (row == 0)}><summary>Track and "
            f"decomposition</summary>{picture}</details>"
        )
        bodies.append(
            f'<tbody><tr>{cells}</tr><tr><td colspan="{len(names)}">{details}</td></tr></tbody>'
        )
    return (
        '<div class="wide"><table '
        f'id="eddies"><thead><tr>{head}</tr></thead>{"".join(bodies)}</table></div>'
    )
