"""What a census found, in a few plain sentences."""

from functools import partial

import numpy as np
import xarray as xr

from ..climatologies.expectation import CYCLONE_SHARE, JUDGED, OCCURRENCE, WIND_OCCURRENCE
from ..climatologies.vortices import DAYS, ELLIPTICITY
from ..core.significance.inertial_time import EQUATORIAL_LATITUDE
from ..options import CLASSES, EDDY_CLASSES, Filters
from ..storage.attributes import ALTIMETRY, FDR_LIMIT, NOT_MATCHED
from ..storage.ridge_store import RidgeStore
from ..storage.upgrade import is_unlabelled_ensemble, outdated_rates
from ..storage.variables import FDR, PROBABILITY
from . import altimetry
from .fields import with_interval
from .input_warnings import reading_warnings
from .maps.projection import degrees, longitude_range
from .text import (
    THRESHOLD_BIAS,
    aspect_in_words,
    in_days,
    may_have_wind,
    median_in_words,
    plural,
    wind_in_words,
    wind_loops,
)

_MOST = 0.95
_LEAST_OCCURRENCE = 0.001  # With less, the share of cyclones is a ratio of two nothings.


def findings(
    store: RidgeStore, atlas: xr.Dataset, climatology: xr.Dataset, filters: Filters
) -> list[str]:
    """How many eddies there are, how large, how common and how sure."""
    answer, *particulars = without_orbits_or_wind(store, atlas, climatology, filters)
    orbits = _usual_orbits(climatology, counts_by_sense(atlas))
    return [answer, *orbits, *particulars, *wind(store, atlas, climatology)]


def counts_by_sense(atlas: xr.Dataset) -> tuple[int, int]:
    """The numbers of cyclones and of anticyclones."""
    cyclones = int(atlas["cyclonic"].sum())
    return cyclones, atlas.sizes["eddy"] - cyclones


def without_orbits_or_wind(
    store: RidgeStore, atlas: xr.Dataset, climatology: xr.Dataset, filters: Filters
) -> list[str]:
    """The answer, and then those of the findings that a page gives in no other way."""
    count, (cyclones, anticyclones) = atlas.sizes["eddy"], counts_by_sense(atlas)
    tracks = plural(len(store.ids), "trajectory", "trajectories")
    days = float(climatology["drifter_days"].sum())
    narrowed = store.subset.then(filters).restrictions
    if narrowed:
        tracks = f"a part of {tracks} ({'; '.join(narrowed)})"
    # Gaps and unanalysed stretches count towards no share, but the drifters were tracked then.
    totals, counted = store.attribute("totals") or {}, []
    tracked = sum(totals.get(f"seconds_in_{part}", 0) for part in ("segments", "gaps")) / 86400
    if narrowed or not tracked:
        searched = f"{tracks}, over {plural(round(days), 'closely sampled day')}"
    else:
        searched = f"{tracks}, over {plural(round(max(tracked, days)), 'day')} of tracking"
        if 0 < days < _MOST * tracked:
            counted = [
                f"Shares and maps rest on the {days:,.0f} of those days that were closely sampled "
                "and analysed."
            ]
    rate, has_wind = atlas.attrs.get(FDR_LIMIT), may_have_wind(store.dataset)
    if not count:
        limit = f"Only ridges with a false discovery rate of at most {rate or 0:g} count."
        return [
            f"Found no eddy in {searched}.",
            *counted,
            *_time_spent(climatology),
            *[limit] * (rate is not None),
            *_unjudged(climatology),
        ]
    radius, speed, lifetime = (
        np.nanmedian(atlas[name]) for name in ("outer_radius", "fastest_speed", "lifetime")
    )
    followed = f"followed for {in_days(lifetime)}" if lifetime else "seen on one day"
    return [
        f"Found {plural(count, 'eddy', 'eddies')} in {searched}: {plural(cyclones, 'cyclone')} and "
        f"{plural(anticyclones, 'anticyclone')}.",
        f"{'It' if count == 1 else 'The median eddy'} was {followed}, in orbits of up to "
        f"{radius:,.3g} km in radius and {speed:.2g} m/s.",
        _whereabouts(atlas),
        *counted,
        *_time_spent(climatology),
        *([] if rate is None else [_certainty(rate, has_wind)]),
        *[THRESHOLD_BIAS] * (rate is not None and has_wind),
        *_expected(climatology),
        *_unjudged(climatology),
        *(altimetry.in_words(atlas) if ALTIMETRY in atlas.attrs else []),
    ]


def _usual_orbits(climatology: xr.Dataset, counts: tuple[int, int]) -> list[str]:
    """The size, the speed and the shape of each sense that has any eddies."""
    said = []
    for sense, name in enumerate(EDDY_CLASSES):
        if counts[sense] and DAYS in climatology and climatology[DAYS][sense].any():
            radius, speed = (median_in_words(climatology, q, sense) for q in ("radius", "speed"))
            shape = with_interval(climatology, f"overall_{ELLIPTICITY}_by_sense")[:, sense]
            said.append(
                f"Over the time spent in {name}s, the median orbit has a radius of {radius} km and "
                f"a speed of {speed} m/s. Free of noise, their aspect b/a is "
                f"{aspect_in_words(shape)}."
                + (
                    " Too few drifters saw them to give every error."
                    if (radius + speed).count("±") < 2
                    else ""
                )
            )
    return said


def _percent(climatology: xr.Dataset, name: str) -> str:
    value, error = (100 * float(climatology[f"overall_{name}{end}"]) for end in ("", "_error"))
    digits = int(error < 1 or value < 1)
    return f"{value:.{digits}f}{f' ± {error:.{digits}f}' if np.isfinite(error) else ''}%"


def wind(store: RidgeStore, atlas: xr.Dataset, climatology: xr.Dataset) -> list[str]:
    """How many loops were put down to the wind, where any could have been."""
    if PROBABILITY not in store.dataset or not may_have_wind(store.dataset):
        return []
    if not atlas.sizes["eddy"] and not wind_loops(store.dataset):
        return []
    said = f"Wind: {wind_in_words(store.dataset)}."
    if climatology.get(f"overall_{WIND_OCCURRENCE}", 0) >= _LEAST_OCCURRENCE:
        said += f" The wind's loops took {_percent(climatology, WIND_OCCURRENCE)} of the time."
    return [said]


def _expected(climatology: xr.Dataset) -> list[str]:
    """The occurrence and the polarity that need no threshold."""
    if not climatology.get(f"overall_{OCCURRENCE}", 0) >= _LEAST_OCCURRENCE:
        return []
    percent, share = partial(_percent, climatology), float(climatology[f"overall_{CYCLONE_SHARE}"])
    is_mixed = 1 - _MOST < share < _MOST
    ratio = f", a ratio to anticyclones of {share / (1 - share):.2g} to 1" if is_mixed else ""
    return [
        "With no threshold, and each ridge weighted by its probability, the drifters spent "
        f"{percent(OCCURRENCE)} of their time in eddies. Cyclones hold "
        f"{percent(CYCLONE_SHARE)} of that{ratio}."
    ]


def _unjudged(climatology: xr.Dataset) -> list[str]:
    days = climatology["drifter_days"]
    if not (unjudged := float(((1 - climatology.get(JUDGED, 1)) * days).sum())):
        return []
    return [
        f"{100 * unjudged / float(days.sum()):.3g}% of the time was spent within "
        f"{EQUATORIAL_LATITUDE:g}° of the equator, where no ridge is judged."
    ]


def _time_spent(climatology: xr.Dataset) -> list[str]:
    days = climatology["drifter_days"]
    occurrences = {
        "in eddies": climatology["eddy_occurrence"],
        "in inertial loops": climatology["occurrence_by_class"][CLASSES.index("near_inertial")],
        "in tidal ellipses": climatology["tidal_occurrence"],
    }
    times = {kind: float((share * days).sum()) for kind, share in occurrences.items()}
    times = {k: t for k, t in times.items() if k == "in eddies" or t > 0.01 * days.sum()}
    parts = [
        f"{100 * time / float(days.sum()):.3g}% {kind}" for kind, time in times.items() if time
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return [f"Of their time, the drifters spent {listed}."] if parts else []


def _whereabouts(atlas: xr.Dataset) -> str:
    """Say where the eddies' tracks lie."""
    subject = "It lies" if atlas.sizes["eddy"] == 1 else "They lie"
    if "lon" not in atlas.variables:
        x, y = (
            f"{atlas[name].values.min():,.0f} to {atlas[name].values.max():,.0f}" for name in "xy"
        )
        return f"{subject} at x from {x} km, and y from {y} km."
    (west, width), lat = longitude_range(atlas["lon"].values), atlas["lat"].values
    digits = int(max(width, np.ptp(lat)) < 10)
    south, north = (degrees(round(float(edge), digits), "NS") for edge in (lat.min(), lat.max()))
    first, last = (degrees(round(edge, digits), "EW") for edge in (west, west + width))
    around = "at all longitudes" if width > 330 else f"from {first} eastward to {last}"
    between = f"at {south}" if south == north else f"between {south} and {north}"
    return f"{subject} {between}, {around}."


def _certainty(rate: float, has_wind: bool) -> str:
    return (
        f"Only ridges with a false discovery rate of at most {rate:g} count, so about "
        f"{100 * rate:g}% of them may be chance{' or wind' * has_wind}."
    )


def cautions(store: RidgeStore, atlas: xr.Dataset) -> list[str]:
    """List whatever could make the findings mislead."""
    said, totals = (
        reading_warnings(store.dataset) + outdated_rates(store.dataset),
        store.attribute("totals"),
    )
    if FDR not in store.dataset:
        said.append(
            "Significance was not tested, so ridges that turbulence alone makes are counted as "
            "eddies. Run `driftscale.significance` first."
        )
    elif (
        unjudged := store.dataset[FDR].attrs["ridges_not_judged"]
    ) and PROBABILITY not in store.dataset:
        said.append(
            f"{unjudged:,} of {plural(store.dataset.sizes['ridge'], 'ridge')} had too few like "
            "ridges in the noise to be judged, and did not count."
        )
    if is_unlabelled_ensemble(store.dataset):
        said.append(
            "This store does not say which member of its ensemble each particle is in, so eddies "
            "of different members may have been joined. Analyse the simulation again."
        )
    if failed := totals.get("status: failed"):
        said.append(f"The analysis failed for {plural(failed, 'trajectory', 'trajectories')}.")
    if skipped := store.attribute("skipped_files"):
        said.append(f"{plural(len(skipped), 'file')} could not be read, and so went unused.")
    if NOT_MATCHED in atlas.attrs:
        said.append(atlas.attrs[NOT_MATCHED])
    return said
