"""What to tell a user much of whose input could not have shown an eddy."""

from collections import Counter
from collections.abc import Mapping

_MUCH = 1 / 3
_GAPS = "Bridge longer gaps with `Cleaning(max_gap=...)`."
_SPEED = "Raise `Cleaning(max_speed=...)` or `Cleaning(position_error=...)` if the fixes are good."
_STRANDED = "If they were adrift, use `Cleaning(stranded_time=0)`."
_DROPS = {
    "isolated": f"fixes lie alone between long gaps. {_GAPS}",
    "impossible": f"fixes were dropped as impossibly fast. {_SPEED}",
    "stranded": f"drifters stood still. {_STRANDED}",
    "flagged": "fixes have bad quality flags. Choose which are bad with `Cleaning(bad_flags=...)`.",
}
_SPLITS = {
    "gaps": f"gaps cut the tracks into pieces that are too short. {_GAPS}",
    "jumps": f"jumps cut the tracks into pieces that are too short. {_SPEED}",
    "stranding": f"halts cut the tracks into pieces that are too short. {_STRANDED}",
    "step_changes": "the sampling interval keeps changing. Fix it with `Cleaning(time_step=...)`.",
    "selection": "the selection cuts the tracks into pieces that are too short. Analyse more, and "
    "select in `driftscale.climatology` or `driftscale.census` instead.",
}
_SHORT = (
    "the records are too short. `Settings(min_cycles=...)` allows shorter ridges, but most of "
    "those are noise."
)
_BAND = (
    "the periods that the sampling resolves lie outside the band, as with fixes many days apart or "
    "near the equator. Widen `Settings(band=...)`, or use `Settings(band=None)`."
)


def blind_spots(totals: Mapping[str, int]) -> str | None:
    """The main cause and its remedy, from a ridge store's totals; None if all is well."""
    count = Counter(totals)
    shares = {text: float(count[f"dropped_{reason}"]) for reason, text in _DROPS.items()}
    fixes = count["fixes_kept"] + sum(shares.values())
    fixes_per_sample = count["fixes_kept"] / max(count["samples"], 1)
    cause = max(_SPLITS, key=lambda name: count[f"splits_at_{name}"])
    short = _SPLITS[cause] if count[f"splits_at_{cause}"] > count["segments"] / 4 else _SHORT
    shares[short] = count["samples_too_short"] * fixes_per_sample
    shares[_BAND] = count["samples_outside_band"] * fixes_per_sample
    if (lost := sum(shares.values())) <= _MUCH * fixes:
        return None
    main = max(shares, key=shares.__getitem__)
    return f"{lost / fixes:.0%} of the input cannot show an eddy, mostly because {main}"
