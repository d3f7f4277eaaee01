"""Names such as A20050312-35S012E: an eddy's sense, and when and where it was first observed."""

import numpy as np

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
    texts, seen = names.tolist(), dict[str, int]()
    for index, name in enumerate(texts):
        if (count := seen.get(name, 0) + 1) > 1:
            texts[index] = f"{name}-{count}"
        seen[name] = count
    return np.array(texts, str)


def _whole(values: Floats, digits: int, sides: str) -> list[str]:
    """The nearest degree, or km on a plane, with the letter of its side."""
    return [
        f"{abs(value):0{digits}}{sides[value < 0]}"
        for value in np.rint(values).astype(int).tolist()
    ]
