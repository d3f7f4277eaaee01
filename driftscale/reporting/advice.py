"""What to tell a user much of whose input was dropped, or could not have shown an eddy."""

from collections import Counter
from collections.abc import Mapping

_MUCH = 1 / 5
_GAPS = "Bridge longer gaps with `Cleaning(max_gap=...)`."
_SPEED = "Raise `Cleaning(max_speed=...)` or `Cleaning(position_error=...)` if the fixes are good."
_STRANDED = "If they were adrift, use `Cleaning(stranded_time=0)`."
_UNUSABLE = {
    "missing": "fixes have no time or no position. If the file had merged cells, fill them in; if "
    "other columns hold those, see `Reading(time_column=...)` and `Reading(position_units=...)`.",
    "duplicate": "fixes repeat a time. Nothing is lost if they repeat its position too; otherwise "
    "see `Reading(time_column=...)` and `Reading(id_column=...)`.",
}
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
_SILENCES = f"it lies in gaps between fixes that are too long to bridge. {_GAPS}"
_SHORT = (
    "the records are too short. `Settings(min_cycles=...)` allows shorter ridges, but most of "
    "those are noise."
)
_BAND = (
    "the periods that the sampling resolves lie outside the band, as with fixes many days apart or "
    "near the equator. Widen `Settings(band=...)`, or use `Settings(band=None)`."
)


def blind_spots(totals: Mapping[str, int]) -> str | None:
    """The share of the fixes or of the time that is lost, with the main cause and its remedy."""
    count = Counter(totals)
    cause = max(_SPLITS, key=lambda name: count[f"splits_at_{name}"])
    short = _SPLITS[cause] if count[f"splits_at_{cause}"] > count["segments"] / 4 else _SHORT

    fixes = {text: float(count[f"dropped_{key}"]) for key, text in (_UNUSABLE | _DROPS).items()}
    all_fixes = count["fixes_kept"] + sum(fixes.values())
    fixes_per_sample = count["fixes_kept"] / max(count["samples"], 1)
    fixes[short] = count["samples_too_short"] * fixes_per_sample
    fixes[_BAND] = count["samples_outside_band"] * fixes_per_sample

    halted = count["splits_at_stranding"] > count["splits_at_gaps"]
    time = {
        short: float(count["seconds_too_short"]),
        _BAND: count["seconds_outside_band"],
        _DROPS["stranded"] if halted else _SILENCES: count["seconds_in_gaps"],
    }
    all_time = count["seconds_in_segments"] + count["seconds_in_gaps"]

    for what, losses, whole in (("input", fixes, all_fixes), ("time", time, all_time)):
        if (share := min(sum(losses.values()) / max(whole, 1), 1)) > _MUCH:
            main = max(losses, key=losses.__getitem__)
            fate = "was dropped" if main in _UNUSABLE.values() else "cannot show an eddy"
            return f"{share:.0%} of the {what} {fate}, mostly because {main}"
    return None
