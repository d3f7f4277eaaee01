"""Do the climatology's sizes and shapes give the truth back?

python benchmarks/orbits.py added FILE    orbits of known size and shape, added to real drifters
python benchmarks/orbits.py halves FILE   the maps from one half of the drifters against the other's
python benchmarks/orbits.py model         the QG model's vortices, against its own streamlines

Give the first two some thousands of drifters.
"""

import argparse
import json
import tempfile

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

import driftscale
from driftscale import ClassRules, Filters, Jet, Selection
from driftscale.core.geometry import Geometry, displace
from driftscale.core.ragged import offsets
from driftscale.pipeline.runtime.processes import local_workers
from driftscale.validation.atlas_checks import velocity_field
from driftscale.validation.eulerian import particles_in_vortices

# Each kind's b/a, its least and most cycles, and the degrees that its axis turns in a cycle.
KINDS = {
    "circles": (1, 3, 8, 0),
    "b/a 0.7": (0.7, 3, 8, 0),
    "b/a 0.5": (0.5, 3, 8, 0),
    "b/a 0.35": (0.35, 3, 8, 0),
    "brief circles": (1, 1.5, 3, 0),
    "brief, b/a 0.5": (0.5, 1.5, 3, 0),
    "b/a 0.5, turning 5° a cycle": (0.5, 3, 8, 5),
    "b/a 0.5, turning 15° a cycle": (0.5, 3, 8, 15),
}
DAYS_APART, DAY = 90, np.timedelta64(1, "D")
MAPS = ("expected_eddy_occurrence", "expected_cyclone_share", "typical_radius", "typical_speed")
MAPS += ("typical_rossby_number", "squared_ellipticity", "elongation_east", "elongation_northeast")


def add_orbits(tracks: xr.Dataset, rng: np.random.Generator) -> pd.DataFrame:
    """Add orbits of 2 to 25 days and 0.1 to 0.5 m/s, at 10° to 60° from the equator, in place."""
    added, edges = [], offsets(tracks.rowsize.values)
    for id, start, stop in zip(tracks.id.values, edges[:-1], edges[1:], strict=True):
        time, lon, lat = (tracks[name].values[start:stop] for name in ("time", "lon", "lat"))
        days, first, shift = (time - time[:1]) / DAY, rng.uniform(0, DAYS_APART), 0j
        while len(days) and first < days[-1]:
            aspect, fewest, most, turning = KINDS[kind := rng.choice(list(KINDS))]
            period, speed = np.exp(rng.uniform(np.log([2, 0.1]), np.log([25, 0.5])))
            length, here = period * rng.uniform(fewest, most), lat[np.searchsorted(days, first)]
            ratio = 1 / period / abs(2 * np.sin(np.radians(here)))
            if first + length < days[-1] and 10 < abs(here) < 60 and 1 / 50 < ratio < 0.45:
                sense, radius = rng.choice([-1, 1]), speed * 86.4 * period / (2 * np.pi)
                cycles = np.clip(days - first, 0, length) / period
                phase = 2 * np.pi * cycles
                z = np.cos(phase) / aspect**0.5 + 1j * sense * aspect**0.5 * np.sin(phase)
                z *= np.exp(1j * (rng.uniform(0, np.pi) + sense * np.radians(turning) * cycles))
                shift += radius * (z - z[0])
                span = time[0] + np.array([first, first + length]) * np.timedelta64(86400, "s")
                added.append((id, kind, sense, period, speed, radius, *span))
            first += length + DAYS_APART
        lon[:], lat[:] = displace(Geometry(), lon, lat, np.real(shift), np.imag(shift))
    names = "trajectory_id kind rotation period speed radius first last"
    return pd.DataFrame(added, columns=names.split()).rename_axis("orbit").reset_index()


def only(ridges: xr.Dataset, numbers: pd.Series) -> xr.Dataset:
    wanted = np.isin(range(ridges.sizes["ridge"]), numbers)
    return ridges.driftscale.where(xr.DataArray(wanted, dims="ridge"))


def added(file: str, seed: int) -> None:
    tracks = driftscale.ingest(file)[["id", "rowsize", "time", "lon", "lat"]].load().drop_attrs()
    orbits = add_orbits(tracks, np.random.default_rng(seed))
    ridges = driftscale.significance(driftscale.analyze(tracks))
    table = driftscale.census(ridges).to_dataframe().dropna(subset="eddy_probability")
    pairs = table.reset_index().merge(orbits, on=["trajectory_id", "rotation"])
    pairs = pairs[(pairs.end_time > pairs["first"]) & (pairs.start_time < pairs["last"])]
    pairs = pairs[abs(np.log(pairs.mean_period / pairs.period)) < 0.3].drop_duplicates("ridge")
    pairs["days"] = (pairs.end_time - pairs.start_time) / DAY * pairs.eddy_probability
    for kind, (aspect, *_) in KINDS.items():
        found, own = pairs[pairs.kind == kind], orbits[orbits.kind == kind]
        result = driftscale.climatology(only(ridges, found.ridge))
        radius, speed = (
            result[f"overall_{name}"]
            / np.quantile(found[name], 0.5, weights=found.days, method="inverted_cdf")
            for name in ("radius", "speed")
        )
        weight = found.days @ found.ellipticity_weight / ((own["last"] - own["first"]) / DAY).sum()
        kept = found.orbit[found.false_discovery_rate <= 0.1].nunique() / len(own)
        print(
            f"{kind}: {len(own)} added, {kept:.0%} significant, weight {weight:.2f} a day; "
            f"R {radius:.2f} and V {speed:.2f} of the truth; "
            f"ρ² {result.overall_squared_ellipticity:.4f} ± "
            f"{result.overall_squared_ellipticity_error:.4f} for "
            f"{((1 - aspect) / (1 + aspect)) ** 2:.4f}; east {result.overall_elongation_east:.3f}",
            flush=True,
        )


def halves(file: str, seed: int) -> None:
    """The ridges are judged together, so the halves share only the fitted probabilities."""
    ridges = driftscale.significance(driftscale.analyze(file))
    ids = np.random.default_rng(seed).permutation(driftscale.ingest(file).id.values)
    for size in (2, 6, 10, 20):
        one, other = (
            driftscale.climatology(
                ridges,
                filters=Filters(selection=Selection(ids=half.tolist())),
                bins=driftscale.Bins(cell_size=size),
            )
            for half in np.array_split(ids, 2)
        )
        for name in MAPS:
            values = np.array([half[name].values for half in (one, other)])
            errors = np.array([half[f"{name}_error"].values for half in (one, other)])
            if name.startswith("typical"):
                values, errors = np.log(values), errors / values
            error = np.hypot(*errors)
            within = np.mean((abs(values[0] - values[1]) < error)[np.isfinite(error)])
            better = error <= np.nanquantile(error, 0.75)
            print(
                f"{size}° {name}: the better {better.sum()} cells correlate at "
                f"{np.corrcoef(values[:, better])[0, 1]:.2f}; {within:.0%} are within an error",
                flush=True,
            )


def streamline(velocity: np.ndarray, x: float, y: float, radius: float, jet: Jet) -> complex:
    """ρ exp(2iθ) of a streamline, from the swirl and the twofold radial flow on a circle."""
    around = np.exp(2j * np.pi * np.arange(32) / 32)
    grid = ((complex(x, y) + radius * around) / jet.domain_size + (1 + 1j) / 2) * jet.resolution
    flow = ndimage.map_coordinates(velocity, [grid.imag, grid.real], mode="grid-wrap") / around
    return 1j * (flow.real * around**2).mean() / flow.imag.mean()


def model(seed: int) -> None:
    """Take the ridges, after the jet has rolled up, whose particles never leave their vortices."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/model.zarr"
        tracks = driftscale.simulate(path, jet=Jet(seed=seed, resolution=256, particles=1000))
        jet, fields = Jet(**json.loads(tracks.attrs["model"])), xr.open_zarr(path, group="fields")
        inside = particles_in_vortices(tracks, fields, jet)
        pv = fields.potential_vorticity[0].values
        flows = [velocity_field(snapshot, fields.y.values, jet) for snapshot in pv]
        late = Selection(start=str(inside.time.min()))
        ridges = driftscale.analyze(path, settings="lilly2011", selection=late)
    points = ridges[["time", "center_x", "center_y", "radius", "velocity"]].to_dataframe()
    points["ridge"] = np.repeat(np.arange(ridges.sizes["ridge"]), ridges.rowsize.values)
    points["id"], points["sign"] = (
        ridges.trajectory_id.values[points.ridge],
        np.sign(points.velocity),
    )
    points = points[points.time.isin(inside.time)].merge(inside, "left", ["id", "time", "sign"])
    is_fastest = (speed := abs(points.velocity) / points.radius) == speed.groupby(
        [points.id, points.time]
    ).transform("max")
    stays = (points.snapshot.notna() & is_fastest).groupby(points.ridge).transform("mean") > 0.9
    points = points[stays].dropna(subset="snapshot")
    true = pd.Series(
        [
            streamline(flows[int(p.snapshot)], p.center_x, p.center_y, p.radius, jet)
            for p in points.itertuples()
        ],
        points.index,
    )
    is_next = (points.snapshot.diff() == 1) & (points.ridge.diff() == 0)
    lasting = np.real(true.values[1:] * true.values[:-1].conj())[is_next.values[1:]]
    rules = Filters(rules=ClassRules(tidal_periods=()))
    result = driftscale.climatology(only(ridges, points.ridge), filters=rules)
    print(
        f"{points.ridge.nunique()} ridges: ρ² is {result.overall_squared_ellipticity:.5f} ± "
        f"{result.overall_squared_ellipticity_error:.5f}. The streamlines' is "
        f"{np.mean(abs(true) ** 2):.5f}, of which {lasting.mean():.5f} lasts to the next snapshot. "
        f"The mean elongation is {result.overall_elongation_east:.4f} east and "
        f"{result.overall_elongation_northeast:.4f} north-east, and theirs {true.mean():.4f}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("trial", choices=("added", "halves", "model"))
    parser.add_argument("file", nargs="?")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if bool(options.file) == (options.trial == "model"):
        parser.error("Give a file for every trial but `model`.")
    with local_workers(None):
        if options.trial == "model":
            model(options.seed)
        else:
            {"added": added, "halves": halves}[options.trial](options.file, options.seed)
