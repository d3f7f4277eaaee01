"""What a store holds and what was done to make it, in words."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..climatologies.energy import ENERGY_CLIMATOLOGY
from ..climatologies.vortices import DAYS, ELLIPTICITY
from ..core.analysis import STATUSES
from ..core.cleaning.steps import DROPS, SPLITS
from ..core.ridges.classes import classify
from ..options import (
    ANTICYCLONE,
    CLASSES,
    CLASSIFIED_BY,
    CYCLONE,
    EDDY_CLASSES,
    PARTS,
    USUAL_FDR,
    ClassRules,
)
from ..readers.coordinates import AS_OPTION
from ..readers.unused import WARNING
from ..storage.attributes import ALTIMETRY, COMPLETENESS, FDR_LIMIT, KIND, LOCATED, SEPARATED
from ..storage.layout import Layout
from ..storage.rows import Subset
from ..storage.store import ATLAS, RIDGES, TRAJECTORIES
from ..storage.times import to_iso
from ..storage.upgrade import outdated_rates, outdated_tracks, up_to_date
from ..storage.variables import PROBABILITY, WIND
from . import altimetry
from .energy_budget import energy_lines
from .fields import with_interval
from .input_warnings import reading_warnings

Lines = list[tuple[str, str]]
THRESHOLD_BIAS = (
    "Counts of significant eddies lean towards cyclones, because wind can imitate an anticyclone, "
    "which must therefore be clearer to pass."
)


def plural(count: int, noun: str, nouns: str | None = None) -> str:
    """A number with its noun."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def in_days(days: float, digits: int = 3) -> str:
    """A duration, to so many digits but for those of a whole number."""
    number = f"{days:,.{digits}g}" if days < 10**digits - 0.5 else f"{days:,.0f}"
    return f"{number} day{'s' * (number != '1')}"


def wind_loops(ridges: xr.Dataset) -> int:
    """The number of a store's ridges that are expected to be the wind's."""
    return round(float(np.nansum(ridges[WIND].values))) if WIND in ridges else 0


def may_have_wind(result: xr.Dataset) -> bool:
    """Whether to speak of the wind. A model on a plane has none, unless its loops were found."""
    return Layout.of_store(result).geometry.spherical or bool(wind_loops(result))


def describe(dataset: xr.Dataset, name: str, more: Lines | None = None) -> str:
    """Describe a result in aligned lines under a heading, with any `more` lines at the end."""
    heading = f"{name}: {dataset.attrs[KIND]}"
    if dataset.attrs[KIND] == COMPLETENESS:
        from .completeness import in_words  # It imports Matplotlib, which is slow.

        lines = [("Found", in_words(dataset))]
    else:
        heading += f", format {dataset.attrs['driftscale_format_version']}"
        lines = facts(up_to_date(dataset, name))
    return aligned(heading, lines + (more or []))


def aligned(heading: str, labelled: Lines) -> str:
    """Align labelled lines under a heading, showing anything that a terminal would act on."""
    lines = [heading, *(f"  {label:<14}{text}" for label, text in labelled)]
    return "\n".join(
        "".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in lines
    )


def facts(dataset: xr.Dataset) -> Lines:
    """List what a result holds, as labels and their text."""
    attrs = dataset.attrs
    lines = [("Source", attrs.get("source", "not recorded"))]
    if attrs[KIND] == "climatology":
        return lines + _climatology(dataset)
    if attrs[KIND] == ENERGY_CLIMATOLOGY:
        return lines + energy_lines(dataset) + _how_filtered(dataset)
    if attrs[KIND] == LOCATED:
        return lines + _located(dataset)
    if attrs[KIND] not in (RIDGES, TRAJECTORIES):
        eddies = _atlas(dataset) if attrs[KIND] == ATLAS else _counted_eddies(dataset)
        return lines + eddies + _how_filtered(dataset)
    totals = json.loads(attrs["totals"])
    if steps := Subset.of(dataset).steps:
        lines += [
            ("Subset", f"{'; '.join(steps)}. Totals of reading and cleaning are the whole store's.")
        ]
    for roles in json.loads(attrs.get("roles", "[]")):
        lines += [
            ("Read as", ", ".join(roles.pop(key) for key in ("format", "layout") if key in roles))
        ]
        lines += [
            ("", f"{role}: {text}")
            for role, text in roles.items()
            if role not in (AS_OPTION, WARNING)
        ]
    lines += cleaning_lines(totals)
    lines += [("Skipped file", reason) for reason in json.loads(attrs.get("skipped_files", "[]"))]
    lines += _extent(dataset)
    lines += [("Warning", warning) for warning in reading_warnings(dataset)]
    if attrs[KIND] == RIDGES:
        lines += _analysis(dataset, totals)
    if SEPARATED in attrs:
        lines += [("Parts", ", ".join(PARTS)), *_how_filtered(dataset)]
    return lines + [
        (key.capitalize(), listed(json.loads(attrs[key])))
        for key in ("settings", "model")
        if key in attrs
    ]


def _how_filtered(dataset: xr.Dataset) -> Lines:
    return [(name.capitalize(), dataset.attrs[name]) for name in ("filters", "significance")]


def _with_error(value: float, error: float) -> str:
    """Write a value ± its error, both to the error's first digit, or its second after a 1."""
    if not error > 0:
        return f"{value:,.3g}" if value < 1000 else f"{value:,.0f}"
    digits = max(-math.floor(math.log10(error / 1.95)), 0)
    return f"{value:,.{digits}f} ± {error:,.{digits}f}"


def median_in_words(climatology: xr.Dataset, name: str, sense: int) -> str:
    """Write one sense's median radius, speed, Rossby number or period, with its error."""
    own = (climatology[f"overall_{name}_by_sense{end}"][sense] for end in ("", "_error"))
    return _with_error(*map(float, own))


def aspect_in_words(interval: Sequence[float] | np.ndarray) -> str:
    """Write b/a with the ends of its interval, which is lopsided."""
    value, low, high = interval
    # Without an error, it may be noise alone.
    return "not known" if math.isnan(low) else f"{value:.2f} ({low:.2f} to {high:.2f})"


def listed(options: dict[str, Any]) -> str:
    """Options as name=value."""

    def short(value: Any) -> str:
        if isinstance(value, list):
            return " ".join(map(short, value))
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    return ", ".join(
        f"{name}={short(value)}"
        for name, value in options.items()
        if value is not None and value != []
    )


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def cleaning_lines(totals: dict[str, int]) -> Lines:
    """What was read, and what cleaning did to it."""
    others = _counted(
        {
            "with no usable fixes": totals["trajectories_empty"],
            "more outside the selection": totals.get("trajectories_unselected", 0),
        }
    )
    dropped = _counted({reason: totals[f"dropped_{reason}"] for reason in DROPS})
    splits = {
        f"splits at {cause.replace('_', ' ')}": totals.get(f"splits_at_{cause}", 0)
        for cause in SPLITS
    }
    actions = _counted(
        {
            "segments resampled": totals["segments_resampled"],
            "samples bridged": totals["samples_bridged"],
            "fixes put in order": totals["fixes_reordered"],
            "fixes merged in bursts": totals.get("fixes_merged", 0),
            **splits,
            # Those whose cause is not recorded.
            "splits": max(
                totals["segments"]
                - totals["trajectories"]
                + totals["trajectories_empty"]
                - sum(splits.values()),
                0,
            ),
        }
    )
    fixes = f"{totals['fixes_read']:,} read, {totals['fixes_kept']:,} kept"
    samples = f"{totals['samples']:,} in {totals['segments']:,} evenly sampled segments"
    return [
        ("Trajectories", f"{totals['trajectories']:,}" + (f" ({others})" if others else "")),
        ("Fixes", f"{fixes}; dropped {dropped}" if dropped else fixes),
        ("Samples", f"{samples}; {actions}" if actions else samples),
    ]


def _extent(dataset: xr.Dataset) -> Lines:
    extent, layout = json.loads(dataset.attrs["extent"]), Layout.of_store(dataset)
    if not extent:
        return []
    start, end = to_iso(np.array(extent["time"]), layout.calendar)
    unit = "°" if layout.geometry.spherical else " km"
    ranges = [
        f"{name} {extent[axis][0]:.6g} to {extent[axis][1]:.6g}{unit}"
        for axis, name in zip("xy", layout.geometry.names, strict=True)
    ]
    return [
        ("Time", f"{start} to {end}" + ("" if layout.dated else " (nominal dates)")),
        ("Position", ", ".join(ranges)),
    ]


def _analysis(dataset: xr.Dataset, totals: dict[str, int]) -> Lines:
    outcomes = {status: totals.get(f"status: {status}", 0) for status in sorted(STATUSES)}
    summaries = {name: dataset[name].values for name in CLASSIFIED_BY if name in dataset}
    codes = classify(summaries, ClassRules())
    counts = np.bincount(codes, minlength=len(CLASSES))
    classes = _counted(dict(zip(CLASSES, counts, strict=True)))
    ridges = f"{dataset.sizes['ridge']:,} with {dataset.sizes['obs']:,} points"
    lines = [
        ("Outcome", f"{_counted(outcomes)}; {totals['samples_analysed']:,} samples analysed"),
        *(("Failed", failure) for failure in json.loads(dataset.attrs["failures"])),
        ("Ridges", f"{ridges}: {classes}" if classes else ridges),
    ]
    if "false_discovery_rate" not in dataset:
        return [
            *lines,
            ("Significance", "not tested, so some ridges are noise: see `driftscale.significance`"),
        ]
    rate = dataset["false_discovery_rate"]
    significant, in_eddy = rate.values <= np.float32(USUAL_FDR), codes < len(EDDY_CLASSES)
    verdict = f"{significant.sum():,} ridges with a false discovery rate of {USUAL_FDR:g} or less"
    verdict += (
        f" ({int((significant & in_eddy).sum()):,} of them in eddies), from "
        f"{plural(rate.attrs['noise_copies'], 'noise copy', 'noise copies')} with "
        f"{rate.attrs['noise_ridges']:,} ridges"
    )
    if unjudged := rate.attrs["ridges_not_judged"]:
        verdict += f"; {unjudged:,} not judged"
    lines += [("Significance", verdict)]
    if PROBABILITY in dataset:
        cyclones, anticyclones = (
            np.nansum(dataset[PROBABILITY].values[codes == code]) for code in (CYCLONE, ANTICYCLONE)
        )
        expected = f"{cyclones:,.0f} cyclonic and {anticyclones:,.0f} anticyclonic ridges in eddies"
        lines += [("Expected", f"{expected}, as sums of their probabilities")]
    lines += [("Wind", wind_in_words(dataset))] * may_have_wind(dataset)
    return lines + [("Warning", text) for text in outdated_rates(dataset)]


def wind_in_words(ridges: xr.Dataset) -> str:
    """How much of a judged store is the wind, and how much could not be checked."""
    if WIND not in ridges:
        return "not tested, so loops that the wind makes are counted as eddies"
    wind = ridges[WIND].values
    judged = np.isfinite(wind)
    unseen = judged & (ridges["witness_count"].values == 0)
    count, kinds = (
        wind_loops(ridges),
        plural(
            int(judged.sum()), "cyclonic or anticyclonic ridge", "cyclonic and anticyclonic ridges"
        ),
    )
    said = f"{count:,} of {kinds} {'is' if count == 1 else 'are'} expected to be the wind's loops"
    if not unseen.any():
        return said
    assumed = f"{'is' if unseen.sum() == 1 else 'are'} assumed to be "
    assumed += "as often wind as like ridges nearby" if wind[unseen].any() else "no wind"
    share = unseen.sum() / judged.sum()
    return f"{said}; {unseen.sum():,} ({share:.0%}) had no witness, and {assumed}"


def _climatology(dataset: xr.Dataset) -> Lines:
    attrs = dataset.attrs
    edges = [float(dataset[f"{name}_bounds"].max()) for name in ("radius", "velocity")]
    return [
        (
            "Ridge points",
            f"{attrs['points_binned']:,} binned, {attrs['points_outside_bins']:,} outside the "
            f"bins, {attrs['points_filtered_out']:,} filtered out",
        ),
        ("Bins", f"R up to {edges[0]:g} km, |V| up to {edges[1]:g} m/s"),
        *_how_filtered(dataset),
        *_vortices(dataset),
    ]


def _vortices(climatology: xr.Dataset) -> Lines:
    name = f"overall_{ELLIPTICITY}_by_sense"
    if name not in climatology or climatology[name].shape != (len(EDDY_CLASSES),):
        return []
    return [
        (
            f"{kind.capitalize()}s",
            f"median R {median_in_words(climatology, 'radius', sense)} km and |V| "
            f"{median_in_words(climatology, 'speed', sense)} m/s, b/a "
            f"{aspect_in_words(with_interval(climatology, name)[:, sense])}",
        )
        for sense, kind in enumerate(EDDY_CLASSES)
        if climatology[DAYS][sense].sum() >= 1
    ]


def _atlas(atlas: xr.Dataset) -> Lines:
    count, cyclones = atlas.sizes["eddy"], int(atlas["cyclonic"].sum())
    senses = f"{plural(cyclones, 'cyclone')} and {plural(count - cyclones, 'anticyclone')}"
    lines = [("Eddies", f"{count:,}: {senses}")]
    if count and FDR_LIMIT in atlas.attrs and may_have_wind(atlas):
        lines += [("", THRESHOLD_BIAS)]
    if count:
        drifters = len(np.unique(atlas["visit_trajectory_id"].values))
        lifetime, radius, speed = (
            atlas[name].values for name in ("lifetime", "outer_radius", "fastest_speed")
        )
        lines += [
            (
                "Visits",
                f"{atlas.sizes['visit']:,} by {plural(drifters, 'drifter')}; "
                f"{plural(int((atlas['drifter_count'] > 1).sum()), 'eddy', 'eddies')} had several",
            ),
            (
                "Followed for",
                f"{in_days(np.median(lifetime))} in the median, and at most {lifetime.max():.4g}",
            ),
            (
                "Orbits",
                f"the median eddy's widest is {np.nanmedian(radius):.3g} km, and its fastest "
                f"{np.nanmedian(speed):.2g} m/s",
            ),
            (
                "Peaks",
                f"known for {int(atlas['peak_radius'].count()):,}; the rest have only lower bounds",
            ),
            ("Mergers", f"{int((atlas['merged_into'] >= 0).sum()):,}"),
        ]
    if secondary := atlas.attrs["secondary_ridges"]:
        lines += [("Left out", f"{secondary:,} slow ridges of drifters that were in a faster eddy")]
    lines += [("Linking", listed(json.loads(atlas.attrs["linking"])))]
    if ALTIMETRY in atlas.attrs:
        said = [*altimetry.how_read(atlas), *altimetry.in_words(atlas)]
        lines += [("" if k else "Altimetry", text) for k, text in enumerate(said)]
    return lines + [("Warning", text) for text in outdated_tracks(atlas)]


def _located(rows: xr.Dataset) -> Lines:
    eddy, attrs = rows["eddy_id"].values, rows.attrs
    inside = [
        f"{plural(int(chosen.sum()), 'row')} in {plural(len(np.unique(eddy[chosen])), sense)}"
        for sense in EDDY_CLASSES
        for chosen in [rows["eddy_sense"].values == sense]
    ]
    unusable = (
        f"{attrs['rows_unreadable']:,} unreadable and {attrs['rows_flagged']:,} flagged as bad"
    )
    return [
        ("Read as", attrs["read_as"]),
        ("Rows", f"{eddy.size:,}, with {unusable}"),
        ("In eddies", f"{' and '.join(inside)}, within {attrs['max_radii']:g} radii"),
    ]


def _counted_eddies(dataset: xr.Dataset) -> Lines:
    count = (
        dataset.attrs["eddies"] if "eddies" in dataset.attrs else len(np.unique(dataset["track"]))
    )
    return [("Eddies", f"{count:,}")]
