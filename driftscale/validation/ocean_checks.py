"""The census on synthetic oceans with tides, wind, gaps and noise, at the default settings."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..api.products import census, climatology
from ..api.stores import significance
from ..options import EDDY_CLASSES, USUAL_FDR, Execution, Filters, Reading, Selection, Settings
from ..pipeline.analysis import Request, write_store
from ..pipeline.runtime.scratch import output_location
from . import oceans
from .oceans import Orbit, Track, drift, released, turbulence

_YEAR = 360 * 24
_SAMPLINGS: dict[str, Callable[[Track, np.random.Generator], Track]] = {
    "weekly_gaps": lambda track, _: track.where(track.hours % 168 < 162),
    "duty_cycle": lambda track, _: track.where(track.hours % 72 < 24),
    "argos": oceans.as_argos,
}
_ASPECTS = {"circle": 1.0, "oval": 0.7, "ellipse": 0.45}
# What each statistic is, and its bounds.
CHECKS = {
    "tidal_seas": ("eddy occurrence in seas with tides and no eddies", 0, 0.01),
    "fast_cyclones": ("fast cyclones found at periods beside the tides'", 0.9, 1),
    "wind_false": ("false share of the eddies kept in wind-driven currents", 0, 0.12),
    "wind_found": ("eddies found in those currents", 0.92, 1),
    "fair_false": ("false share of the eddies kept in unsteady currents and wind", 0, 0.14),
    **{
        f"{sense}_{what}": (f"{sense}s there: {wording}", *bounds)
        for sense, least in zip(EDDY_CLASSES, (0.75, 0.72), strict=True)
        for what, wording, bounds in (
            ("found", "share found, of 10 to 45 cm/s", (least, 1)),
            ("expected", "sum of probabilities over true ridges", (0.8, 1.2)),
        )
    },
    "storm_false": ("false share of the eddies kept under storms that turn as they do", 0, 0.15),
    "storm_found": ("anticyclones found between those storms", 0.75, 1),
    "storm_counted": ("sum of the wind's probabilities over the storms' loops", 0.8, 1.2),
    "empty_sea": ("eddy occurrence in an empty sea beside a rich one", 0, 0.005),
    "rich_sea": ("eddies found in the rich one", 0.85, 1),
    "at_rest": ("eddies found by buoys at rest, with 100 m of position noise", 0, 0),
    **{
        f"{name}_{where}": (f"occurrence {where} eddies, with {name.replace('_', ' ')}", *bounds)
        for name in _SAMPLINGS
        for where, bounds in (("inside", (0.9, 1)), ("outside", (0, 0.03)))
    },
    "circle_aspect": ("coherent b/a of circles", 0.9, 1),
    "oval_aspect": ("coherent b/a where it is 0.7", 0.66, 0.74),
    "ellipse_aspect": ("coherent b/a where it is 0.45", 0.41, 0.49),
    **{
        f"{name}_{what}": (f"interior {name} {wording}", *bounds)
        for name in ("radius", "velocity")
        for what, wording, bounds in (
            ("ratio", "over the truth", (0.97, 1.03)),
            ("within_1", "within one standard error", (0.55, 0.85)),
            ("within_2", "within two", (0.87, 1)),
        )
    },
}

Statistics = dict[str, float]


class Survey:
    """The significant eddies of some tracks."""

    def __init__(self, tracks: Sequence[Track], execution: Execution | None) -> None:
        self._execution = execution
        # Not by `analyze`, which would warn that these oceans lie on land.
        store = output_location(None, execution)
        request = Request(Reading(), None, Selection(), Settings())
        write_store(oceans.as_dataset(tracks), store, request, execution, overwrite=False)
        self.ridges: xr.Dataset = significance(store.address, execution=execution)
        listed = census(self.ridges, filters=Filters(classes=EDDY_CLASSES), execution=execution)
        self.candidates = listed.to_dataframe().reset_index()
        self.eddies = self.candidates[self.candidates.false_discovery_rate <= USUAL_FDR]

    def occurrence(self, ids: range) -> float:
        """The share of these drifters' time that the maps put in eddies."""
        filters = Filters(max_false_discovery_rate=USUAL_FDR, selection=Selection(ids=tuple(ids)))
        maps = climatology(self.ridges, filters=filters, execution=self._execution)
        return float(
            (maps["eddy_occurrence"] * maps["drifter_days"]).sum() / maps["drifter_days"].sum()
        )

    def true(self, planted: Sequence[tuple[int, Orbit]]) -> pd.DataFrame:
        """List the `pairs` whose ridge is significant."""
        pairs = self.pairs(planted)
        return pairs[pairs.ridge.isin(self.eddies.ridge)]

    def pairs(self, planted: Sequence[tuple[int, Orbit]]) -> pd.DataFrame:
        """Each ridge beside the planted `eddy` whose drifter, time, sense and period it has."""
        truth = pd.DataFrame(
            {"eddy": k, "trajectory_id": row, "last": o.last, "radius": o.radius, **o._asdict()}
            for k, (row, o) in enumerate(planted)
        )
        pairs = self.candidates.merge(truth, on="trajectory_id", suffixes=("", "_planted"))
        start, end = (
            (pairs[f"{k}_time"] - oceans.START) / pd.Timedelta(days=1) for k in ("start", "end")
        )
        return pairs[
            (end > pairs["first"])
            & (start < pairs["last"])
            & (pairs.rotation == np.sign(pairs.speed))
            & (np.abs(np.log(pairs.mean_period / pairs.period)) < 0.3)
        ]

    def found(self, planted: Sequence[tuple[int, Orbit]]) -> float:
        """The share of the planted eddies that have a significant ridge."""
        return self.true(planted).eddy.nunique() / len(planted)


def _latitude(rng: np.random.Generator, low: float, high: float) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(low, high))


def tides(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """Tides are not eddies, and small cyclones that are nearly as fast still are."""
    hours, tracks, planted = 120 * 24, [], []
    for row in range(60):
        lat = _latitude(rng, 25, 60)
        orbit = Orbit(
            30, rng.uniform(*((0.65, 0.85), (1.25, 2.5))[row % 2]), 12, np.sign(lat) * 0.3
        )
        planted.append((row, orbit))
        tracks.append(released(drift(turbulence(rng, hours, 0.12)) + orbit.path(hours), -40, lat))
    for _ in range(60):
        currents = turbulence(rng, hours, 0.12) + oceans.tide(rng, hours, rng.uniform(0.05, 0.4))
        tracks.append(released(drift(currents), -30, _latitude(rng, 30, 80)))
    survey = Survey(tracks, execution)
    return {"tidal_seas": survey.occurrence(range(60, 120)), "fast_cyclones": survey.found(planted)}


def wind(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """Wind makes short anticyclonic loops below the inertial frequency, which are no eddies."""
    tracks, planted = [], []
    for row in range(100):
        lat, orbit = _latitude(rng, 20, 55), Orbit(150, rng.uniform(4, 14), 5, 0.3 * (-1) ** row)
        currents = oceans.wind_driven(rng, _YEAR, 0.15, lat) + turbulence(rng, _YEAR, 0.1)
        planted.append((row, orbit))
        tracks.append(
            released(drift(currents) + orbit.path(_YEAR), 170, lat).where(slice(None, None, 2))
        )
    survey = Survey(tracks, execution)
    return {
        "wind_false": 1 - survey.true(planted).ridge.nunique() / max(len(survey.eddies), 1),
        "wind_found": survey.found(planted),
    }


def storms(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """Each drifter makes three like anticyclonic loops: two in storms, and one in its own eddy."""
    tracks, planted, blown = oceans.stormy_seas(rng, seas=4, drifters=25)
    survey = Survey(tracks, execution)
    return {
        "storm_false": 1 - survey.true(planted).ridge.nunique() / max(len(survey.eddies), 1),
        "storm_found": survey.found(planted),
        "storm_counted": survey.candidates.wind_probability.sum()
        / survey.pairs(blown).ridge.nunique(),
    }


def fairness(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """As many cyclones as anticyclones, weak and strong, are counted alike."""
    tracks, planted = [], []
    for row in range(400):
        lat = _latitude(rng, 25, 55)
        period, speed = np.exp(rng.uniform(np.log([3, 0.1]), np.log([20, 0.45])))
        sense = (-1) ** row * np.sign(lat)
        orbit = Orbit(rng.uniform(20, 170), period, rng.uniform(2.5, 8), sense * speed)
        currents = oceans.wind_driven(rng, _YEAR, 0.12, lat) + turbulence(rng, _YEAR, 0.12)
        path = drift(currents * oceans.unsteadiness(rng, _YEAR)) + orbit.path(_YEAR)
        planted.append((row, orbit))
        tracks.append(released(path, rng.uniform(-50, -30), lat).where(slice(None, None, 6)))
    survey = Survey(tracks, execution)
    pairs, found = survey.pairs(planted), survey.true(planted)
    statistics = {"fair_false": 1 - found.ridge.nunique() / max(len(survey.eddies), 1)}
    for sense, ridges in survey.candidates.groupby("ridge_class"):
        true = ridges.ridge.isin(pairs.ridge).sum()
        statistics[f"{sense}_expected"] = ridges.eddy_probability.sum() / true
        statistics[f"{sense}_found"] = found.eddy[found.ridge_class == sense].nunique() / 200
    return statistics


def lending(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """A rich sea lends nothing to an empty one 1,800 km away, nor to buoys at rest in it."""
    tracks, planted = [], []
    for row in range(200):
        path = drift(turbulence(rng, _YEAR, 0.15))
        for first in range(15, 300, 70) if row < 120 else ():
            period = rng.uniform(7, 16)
            orbit = Orbit(
                first, period, min(rng.uniform(3, 6), 55 / period), -rng.uniform(0.25, 0.5)
            )
            planted.append((row, orbit))
            path += orbit.path(_YEAR)
        tracks.append(released(path, -60 if row < 120 else -40, 35).where(slice(None, None, 6)))
    moored = released(np.zeros(3000, complex), -60, 35)
    survey = Survey(tracks + [oceans.with_errors(moored, rng, 0.1) for _ in range(20)], execution)
    return {
        "empty_sea": survey.occurrence(range(120, 200)),
        "rich_sea": survey.found(planted),
        "at_rest": float((survey.eddies.trajectory_id >= 200).sum()),
    }


def sampling(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """Drifters that never leave their eddies, and as many in none, tracked in three ways."""
    hours, tracks, statistics = 180 * 24, [], {}
    for row in range(30):
        lat = _latitude(rng, 25, 45)
        path = drift(turbulence(rng, hours, 0.1) + oceans.inertial(rng, hours, 0.08, lat))
        path += (row < 15) * Orbit(0, rng.uniform(8, 12), 100, 0.35 * (-1) ** row).path(hours)
        tracks.append(released(path, 20, lat))
    for name, sample in _SAMPLINGS.items():
        survey = Survey([sample(track, rng) for track in tracks], execution)
        statistics[f"{name}_inside"] = survey.occurrence(range(15))
        statistics[f"{name}_outside"] = survey.occurrence(range(15, 30))
    return statistics


def estimates(rng: np.random.Generator, execution: Execution | None) -> Statistics:
    """Size, speed and shape in currents of 5 to 20 cm/s, and whether their errors are honest."""
    hours, tracks, planted = 140 * 24, [], []
    for row in range(240):
        speed, aspect = rng.uniform(0.25, 0.5) * (-1) ** row, list(_ASPECTS.values())[row % 3]
        orbit = Orbit(25, rng.uniform(4, 7), rng.uniform(8, 12), speed, aspect)
        path = drift(turbulence(rng, hours, rng.uniform(0.05, 0.2))) + orbit.path(
            hours, rng.uniform(0, np.pi)
        )
        planted.append((row, orbit))
        tracks.append(released(path, -150, -38).where(slice(None, None, 3)))
    found = (
        Survey(tracks, execution)
        .true(planted)
        .sort_values("cycles")
        .drop_duplicates("eddy", keep="last")
    )
    aspects = np.sqrt(1 - found.coherent_eccentricity**2).groupby(found.aspect).median()
    statistics = {f"{name}_aspect": aspects.get(true, np.nan) for name, true in _ASPECTS.items()}
    for name, true in (("radius", found.radius), ("velocity", found.speed)):
        value = found[f"interior_{name}"]
        misses = (value - true).abs() / found[f"interior_{name}_error"]
        statistics[f"{name}_ratio"] = (value / true).median()
        statistics |= {f"{name}_within_{k}": (misses < k).mean() for k in (1, 2)}
    return statistics


TRIALS = (tides, wind, lending, sampling, estimates, fairness, storms)


def mean_statistics(seeds: range, execution: Execution | None) -> Statistics:
    """Every trial's statistics, averaged over the seeds so that luck does not decide a check."""
    runs: list[Statistics] = [{} for _ in seeds]
    for run, seed in zip(runs, seeds, strict=True):
        for number, trial in enumerate(TRIALS):
            run |= trial(np.random.default_rng([seed, number]), execution)
    return {name: float(np.mean([run[name] for run in runs])) for name in CHECKS}
