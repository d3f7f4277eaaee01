"""How a climatology's kinetic energy divides among the parts, in words."""

import numpy as np
import xarray as xr

from ..climatologies.energy import CROSS, ENERGY, SHARE
from ..climatologies.expectation import JUDGED
from ..climatologies.grouping import grouped_by
from ..core.ridges.visibility import FAST_MOTIONS
from ..options import PARTS

_NOTABLE, _NEARLY_ALL = 0.0005, 0.9


def energy_lines(climatology: xr.Dataset) -> list[tuple[str, str]]:
    """The whole, each part's share, the cross terms, and what the parts could not hold."""
    days = climatology["drifter_days"]
    lines = [("Drifter time", f"{float(days.sum()):,.0f} days")]
    if not days.any():
        return lines
    if by := grouped_by(climatology):
        days = days.sum([dim for dim in days.dims if dim != by])
        lines += [("By", f"{by}; the values below are of all together, and so have no errors")]
    else:
        days = days.sum()

    def mean(name: str) -> np.ndarray:
        values = climatology[f"overall_{name}"]
        return values.weighted(days).mean(by).values if by else values.values

    whole = mean(ENERGY)
    lines += [("Energy", f"{whole:.3g} m²/s², mean flow included")]
    for term in (*PARTS, CROSS) if whole else ():
        error = np.nan if by else 100 * mean(f"{SHARE}_{term}_error")
        share = f"{100 * mean(f'{ENERGY}_{term}') / whole:.2f}"
        label = "Cross terms" if term == CROSS else term.capitalize()
        lines += [(label, share + (f" ± {error:.2f}%" if np.isfinite(error) else "%"))]
    pairs = zip(climatology["pair_name"].values, mean("cross_term") / (whole or 1), strict=True)
    if notable := [f"{name} {100 * part:.2f}%" for name, part in pairs if abs(part) >= _NOTABLE]:
        lines += [("", ", ".join(notable))]
    responses = {motion: float(mean(f"{motion}_response")) for motion in FAST_MOTIONS}
    if hidden := [f"{v:.0%} of {name}" for name, v in responses.items() if v < _NEARLY_ALL]:
        said = (
            f"On average the sampling and the band let through {', '.join(hidden)} energy. "
            "The maps that end in _response show where."
        )
        lines += [("Warning", said)]
    if (unjudged := 1 - mean(JUDGED)) >= _NOTABLE:
        said = (
            f"{unjudged:.1%} of the time was near the equator, where eddies stay in the residual."
        )
        lines += [("Warning", said)]
    return lines
