"""Names such as A20050312-35S012E: an eddy's sense, and when and where it was first observed."""

import numpy as np
import pandas as pd

from ..core.ragged import offsets
from ..core.tables import Array, Columns, Floats
from ..storage.layout import Layout
from ..storage.times import to_iso


def eddy_names(rows: Columns, track: Columns, layout: Layout) -> Array:
    """Name each eddy. Some may share a name, until they are `told_apart`."""
    first = offsets(rows["rowsize"])[:-1]
    x, y = (track[name][first] for name in layout.geometry.names)
    dates = to_iso(track["time"][first], layout.calendar).tolist()
    parts = [
        np.where(rows["cyclonic"], "C", "A").tolist(),
        [date.partition("T")[0].replace("-", "") + "-" for date in dates],
        _whole(y, 2, "NS"),
        _whole(x, 3, "EW"),
    ]
    if "member" in rows:
        parts.append([f"-m{member}" for member in rows["member"].tolist()])
    return np.array(["".join(each) for each in zip(*parts, strict=True)], str)


def told_apart(names: Array) -> Array:
    """Of the eddies that share a name, end the later ones in -2, -3 and so on."""
    texts = names.astype(object)
    later = pd.Series(texts).duplicated().to_numpy()
    ranks = pd.Series(texts[later]).groupby(texts[later]).cumcount() + 2
    texts[later] = [f"{name}-{rank}" for name, rank in zip(texts[later], ranks, strict=True)]
    return texts.astype(str)


def _whole(values: Floats, digits: int, sides: str) -> list[str]:
    """The nearest degree, or km on a plane, with the letter of its side."""
    return [
        f"{abs(value):0{digits}}{sides[value < 0]}"
        for value in np.rint(values).astype(int).tolist()
    ]
