"""How an input was read, and what in the ocean suggests that it was misread."""

import json
from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..core.cleaning.inertial_sense import outweighs
from ..core.ridges.fast_loops import WIDER_LIMITS, fast_loops
from ..progress import log
from ..readers.coordinates import AS_OPTION
from ..readers.unused import WARNING
from ..storage.layout import Layout
from ..storage.times import to_iso
from .maps.projection import degrees

_MUCH_LAND, _MANY_MIRRORED = 0.1, 0.2
_SIDES = {"lon": ("west",), "lat": ("south",), "both": ("west", "south")}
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


def reading_line(store: xr.Dataset) -> str:
    """The id, the time, the position's units and directions, and the extent, in one sentence."""
    first, *others = json.loads(store.attrs.get("roles", "[]")) or [{}]
    said = [f"{role} {first[role]}" for role in ("id", "time", "first yearday") if role in first]
    said += [first["position"]] if "position" in first else []
    how = f" as {first['format']}: {'; '.join(said)}" if first else ""
    count = json.loads(store.attrs["totals"])["trajectories"]
    line = f"Read {count:,} {'trajectory' if count == 1 else 'trajectories'}{_extent(store)}{how}."
    return f"{line} Other files were read otherwise: see `driftscale.info`." if others else line


def _extent(store: xr.Dataset) -> str:
    extent, layout = json.loads(store.attrs["extent"]), Layout.of_store(store)
    if not extent:
        return ""
    start, end = (
        time.partition("T")[0] for time in to_iso(np.array(extent["time"]), layout.calendar)
    )
    if not layout.geometry.spherical:
        x, y = (f"{extent[axis][0]:.5g} to {extent[axis][1]:.5g} km" for axis in "xy")
        return f" ({start} to {end}, x {x}, y {y})"
    lon = min(extent["x"], extent.get("x360", extent["x"]), key=lambda ends: ends[1] - ends[0])
    x, y = (
        " to ".join(degrees(round(edge, 1), letters) for edge in ends)
        for ends, letters in ((lon, "EW"), (extent["y"], "NS"))
    )
    return f" ({start} to {end}, {y}, {'all longitudes' if lon[1] - lon[0] > 330 else x})"


def reading_warnings(store: xr.Dataset) -> list[str]:
    """Signs that the input was misread or that much of it was lost, each with its remedy."""
    count = Counter(json.loads(store.attrs["totals"]))
    readings = json.loads(store.attrs.get("roles", "[]"))
    units = {roles.get(AS_OPTION) for roles in readings}
    read_as = (units.pop() or "") if len(units) == 1 else ""
    said = list(dict.fromkeys(roles.get(WARNING) for roles in readings))
    said += [_mirrored(count, read_as), _on_land(count, read_as), _rolled_over(count)]
    return [text for text in (*said, loss_warning(count), _too_fast(count)) if text]


def _mirrored(count: Counter[str], read_as: str) -> str | None:
    cyclonic, anticyclonic = (count[f"inertial_cycles_{s}"] for s in ("cyclonic", "anticyclonic"))
    wrong, right = (count[f"trajectories_turning_{way}"] for way in ("wrongly", "rightly"))
    if outweighs(cyclonic, anticyclonic):
        where = f"in {cyclonic:,} of {cyclonic + anticyclonic:,} cycles"
    elif wrong > max(1, _MANY_MIRRORED * (wrong + right)):
        where, read_as = f"in {wrong:,} of {wrong + right:,} trajectories", ""
    else:
        return None
    if not count["samples_checked"]:
        remedy = "Check the sign of f in `Reading(coriolis=...)`, and that y is to the left of x."
    else:
        # A reversed latitude alone cannot be the cause: it reverses f along with the loops.
        remedy = _likely(count, read_as, ("lon", "both"))
    return (
        f"Strong loops at the inertial frequency turn the wrong way, cyclonically, {where}. A "
        f"coordinate is probably mirrored, which exchanges cyclones and anticyclones. {remedy}"
    )


def _on_land(count: Counter[str], read_as: str) -> str | None:
    if count["on_land"] <= _MUCH_LAND * count["samples_checked"]:
        return None
    return (
        f"{count['on_land'] / count['samples_checked']:.0%} of the positions lie on land, far from "
        "any sea or large lake. Unless they are in a river, a small lake or an idealised ocean, a "
        f"coordinate is misread. {_likely(count, read_as, (*_SIDES, 'swapped'))}"
    )


def _likely(count: Counter[str], read_as: str, mistakes: tuple[str, ...]) -> str:
    """Suggest an option for whichever of the `mistakes`, undone, leaves least on land."""
    on_land = {
        name: count[f"on_land_if_{name}" if name == "swapped" else f"on_land_if_{name}_reversed"]
        for name in mistakes
    }
    allowed = min(on_land.values()) + 0.01 * count["samples_checked"]
    if allowed > (_MUCH_LAND + 0.01) * count["samples_checked"] or not read_as:
        return "Check each file with `driftscale.info`, and see `Reading(position_units=...)`."
    unit, *reversed_now = read_as.split("_")
    remedies = []
    for name in [name for name in mistakes if on_land[name] <= allowed][:2]:
        if name == "swapped":
            remedies.append(
                "exchanging the two with `Reading(lon_column=...)` and `Reading(lat_column=...)`"
            )
        elif unit == "degrees":
            sides = [s for s in _SIDES["both"] if (s in reversed_now) != (s in _SIDES[name])]
            remedies.append(f"`Reading(position_units={'_'.join([unit, *sides])!r})`")
        else:
            remedies.append(f"reversing {name} in the file")
    return f"Try {', or else '.join(remedies)}."


def _rolled_over(count: Counter[str]) -> str | None:
    if not (rolled := count["trajectories_rolled_over"]):
        return None
    return (
        f"The dates of {rolled:,} of {count['trajectories']:,} trajectories leap by 1,024 weeks, "
        "as at a GPS week rollover, so the earlier ones are probably wrong. Add 7,168 days to "
        "those in the file, or leave them out with `Selection(start=...)`."
    )


def _too_fast(count: Counter[str]) -> str | None:
    missed = {limit: count[fast_loops(limit)] for limit in WIDER_LIMITS}
    if not (total := sum(missed.values())):
        return None
    limit = max(limit for limit, samples in missed.items() if samples >= total / 4)
    return (
        f"At least {total:,} of {count['samples']:,} samples are in steady loops that are too fast "
        f"for their sampling, and so on no ridge. `Settings(nyquist_limit={limit})` finds them. "
        "They are eddies unless they are aliased tides or inertial loops."
    )


def loss_warning(totals: Mapping[str, int]) -> str | None:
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


def log_reading(store: xr.Dataset) -> xr.Dataset:
    """Log how a new store's input was read, with any warnings, and return the store."""
    log.info("%s", reading_line(store))
    for warning in reading_warnings(store):
        log.warning("%s", warning)
    return store
