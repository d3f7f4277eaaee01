"""How an atlas compares with altimetry, as a table and in sentences."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from ..storage.attributes import ALTIMETRY

RADII = (0, 5, 10, 20, 40, 80, np.inf)  # km
SHARES = {
    "matched_share": "same sense",
    "chance_share": "by chance",
    "opposite_share": "other sense",
}


def compared(matched: xr.Dataset) -> pd.DataFrame:
    """The eddies that altimetry covers, each with its bin of radius."""
    names = [*SHARES, "cyclonic", "outer_radius", "fastest_speed", "matched_speed"]
    table = matched[names].to_dataframe().dropna(subset="matched_share")
    return table.assign(bin=pd.cut(table["outer_radius"], RADII, right=False))


def in_words(matched: xr.Dataset) -> list[str]:
    """How many eddies altimetry covers, and how often it saw them."""
    table, count = compared(matched), matched.sizes["eddy"]
    said = [f"Altimetry covers the days, seas and sense of {len(table):,} of {count:,} eddies."]
    if table.empty:
        return said
    same, chance, other = (table[name].mean() for name in SHARES)
    by_chance = (
        f"{chance:.0%} by chance" if np.isfinite(chance) else "too few years to give a chance level"
    )
    of_the_other = f", and one of the other sense on {other:.1%}" if np.isfinite(other) else ""
    said.append(
        f"On average, the centre of such an eddy was inside a contour of its own sense on "
        f"{same:.0%} of those days ({by_chance}){of_the_other}."
    )
    return said


def how_read(matched: xr.Dataset) -> list[str]:
    """Each different way in which the files of altimetry were read."""
    files = pd.DataFrame(json.loads(matched.attrs[ALTIMETRY]))
    return [
        f"{names.iloc[0]}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: "
        f"{outlines}; {senses}"
        for (senses, outlines), names in files.groupby(["senses", "outlines"], sort=False)["name"]
    ]


def table_of(matched: xr.Dataset) -> list[list[str]]:
    """Rows of text: a header, and one for each bin of radius that has eddies."""
    rows = [["Orbit (km)", "Eddies", *(label.capitalize() for label in SHARES.values())]]
    for edges, some in compared(matched).groupby("bin", observed=True):
        label = (
            f"{edges.left:g} to {edges.right:g}" if edges.right < np.inf else f"over {edges.left:g}"
        )
        means = (some[name].mean() for name in SHARES)
        rows.append([label, f"{len(some):,}", *(f"{m:.0%}" if m == m else "none" for m in means)])
    return rows
