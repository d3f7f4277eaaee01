"""Any tables or datasets as rows with a time and a position, and with their own values."""

import pandas as pd

from ..core.cleaning.steps import USUALLY_BAD
from ..core.tables import join
from ..errors import DriftscaleError, errors_naming
from ..options import Reading
from ..progress import log
from .arrays.rows import on_rows
from .protocol import InputFiles, Observations
from .sources import (
    NO_FIXES,
    Item,
    files_among,
    in_brief,
    in_memory,
    name_of,
    open_item,
    passing_over_if_empty,
)
from .tables.rows import as_dataset
from .unused import WARNING

SOURCE = "source_file"  # The column that tells the rows of several inputs apart.


def read_observations(items: list[Item], reading: Reading) -> Observations:
    """Read every row into memory. Several files, groups or sheets become one table."""
    batch, parts = InputFiles(reading, files_among(items), are_tracks=False), list[Observations]()
    for item in map(in_memory, items):
        with (
            errors_naming(name_of(item)),
            passing_over_if_empty(item, items),
            open_item(item, batch) as opened,
        ):
            parts += opened.parts.values()
    name = in_brief([name_of(item) for item in items])
    if not parts:
        raise DriftscaleError(f"{name}: {NO_FIXES}")
    for doubt in dict.fromkeys(filter(None, (part.roles[WARNING] for part in parts))):
        log.warning("%s: %s", name, doubt)
    if len(parts) == 1:
        return parts[0]
    if len({(p.layout.geometry.spherical, p.layout.calendar, p.layout.dated) for p in parts}) > 1:
        raise DriftscaleError(f"{name}: their surfaces or calendars differ. Locate each alone.")
    tables = [as_table(part).assign(**{SOURCE: part.name}) for part in parts]
    dataset = as_dataset(pd.concat(tables, ignore_index=True), {})
    fixes = join([{k: part.fixes[k] for k in ("time", "x", "y", USUALLY_BAD)} for part in parts])
    return parts[0]._replace(
        name=name, dataset=dataset, sizes=dict(dataset.sizes), fixes=fixes, written=None
    )


def as_table(rows: Observations) -> pd.DataFrame:
    """The variables that have one value for each row, with a warning of any others."""
    found = {name: on_rows(rows.dataset, name, rows.sizes) for name in rows.dataset.variables}
    columns = {name: values for name, values in found.items() if values is not None}
    if left_out := [repr(name) for name in found if name not in columns]:
        log.warning(
            "%s: a table has no room for %s, which have other dimensions. To keep them, locate "
            "one file at a time, and write netCDF.",
            rows.name,
            in_brief(left_out),
        )
    return pd.DataFrame(columns)
