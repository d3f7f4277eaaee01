"""Results of earlier releases, brought up to date in memory as they are opened.

Their files are never changed.
"""

import itertools
import json
import os
import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.cleaning.steps import COUNTS
from ..core.ragged import offsets
from ..core.ridges.estimates import ESTIMATED_FROM, ESTIMATES, estimates, interior_sums
from ..core.tables import Array, Mask
from ..options import Settings
from ..options.checks import plain
from .attributes import FDR_LIMIT, KIND, PROVENANCE, SEPARATED, SOURCES
from .location import Location
from .store import RIDGES, TRAJECTORIES, check_version
from .variables import FDR, load, of_ridge_store

FDR_METHOD = 4  # The `rate_method` of today's rates.
_RIDGES_AT_ONCE = 2000
# What is wrong with each earlier one: 1 judged all ridges together against isotropic noise, 2
# took the worst of four ratios of counts, and 3 asked no witnesses.
RATE_FAULTS = {
    1: "do not allow for wind or region, and can be too low",
    2: "favour cyclones, and give no probabilities",
    3: "were not tested for the wind, which makes half of surface drifters' anticyclones",
}


def up_to_date(dataset: xr.Dataset, where: object) -> xr.Dataset:
    """Add what an earlier release left out, where it can be. Refuse a later format."""
    check_version(dataset, where)
    attrs, encoding, close = dataset.attrs, dataset.encoding, dataset.close
    dataset = dataset.assign_attrs(_data_from_prose(attrs) | attrs)
    if attrs["driftscale_format_version"] == 1:
        if attrs[KIND] == TRAJECTORIES:
            dataset = _with_current_names(dataset)
        elif attrs[KIND] == RIDGES:
            dataset = _with_estimates(dataset)
    dataset.encoding = encoding
    dataset.set_close(close)
    return dataset


def _data_from_prose(attrs: dict[str, Any]) -> dict[str, Any]:
    """Recover the attributes that releases before 0.3 wrote only as sentences."""
    data: dict[str, Any] = {}
    if "source" in attrs and SOURCES not in attrs:
        names = re.sub(r" and \d+ more$", "", attrs["source"])
        data[SOURCES] = json.dumps([names] if os.path.exists(names) else names.split(", "))
    if FDR_LIMIT not in attrs and attrs.get("significance", "").startswith("applied"):
        data[FDR_LIMIT] = float(attrs["significance"].split()[-1])
    return data


def _with_current_names(tracks: xr.Dataset) -> xr.Dataset:
    """Add the counts that format 1 lacks, and rename kept variables whose names are now ours."""
    kept = json.loads(tracks.attrs.get("carried_variables", "[]"))
    ours = of_ridge_store().keys() - {"drogue_status"}
    taken = {name: f"input_{name}" for name in kept if name in ours}
    tracks = tracks.rename_vars({old: new for old, new in taken.items() if old in tracks})
    if "fixes_read" in tracks:
        none = xr.zeros_like(tracks["fixes_read"])
        tracks = tracks.assign({name: none for name in COUNTS if name not in tracks})
    return tracks.assign_attrs(carried_variables=json.dumps([taken.get(k, k) for k in kept]))


def _with_estimates(ridges: xr.Dataset) -> xr.Dataset:
    """Add the interior estimates that format 1 lacks. They are worked out when they are read."""
    import dask.array

    if not {*ESTIMATED_FROM, "rowsize", "time_step"} <= set(ridges):
        return ridges
    rowsize, step = (np.atleast_1d(ridges[name].values) for name in ("rowsize", "time_step"))
    settings, edges = Settings(**json.loads(ridges.attrs["settings"])), offsets(rowsize)
    blocks = [dask.array.empty((len(ESTIMATES), 0), dtype="f4")]
    for start, stop in itertools.pairwise([*range(0, len(rowsize), _RIDGES_AT_ONCE), len(rowsize)]):
        points = {k: ridges.variables[k][edges[start] : edges[stop]] for k in ESTIMATED_FROM}
        task = partial(_estimate, points, rowsize[start:stop], step[start:stop], settings)
        shape = len(ESTIMATES), stop - start
        blocks.append(dask.array.from_delayed(dask.delayed(task)(), shape, "f4"))
    columns = dask.array.concatenate(blocks, axis=1)
    return ridges.assign({name: ("ridge", columns[k]) for k, name in enumerate(ESTIMATES)})


def _estimate(points: Any, rowsize: np.ndarray, step: np.ndarray, settings: Settings) -> np.ndarray:
    values: Any = {name: load(variable) for name, variable in points.items()}
    found: Any = estimates(interior_sums(values, rowsize, step, settings), settings)
    return np.array([found[name] for name in ESTIMATES], np.float32)


def recorded_steps(attrs: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """The steps in a result's attributes. Before 0.4, a result told only of its own options."""
    if PROVENANCE in attrs:
        return json.loads(attrs[PROVENANCE])
    step = {RIDGES: "analyze", TRAJECTORIES: "ingest"}.get(attrs[KIND], attrs[KIND])
    step = "simulate" if "model" in attrs else "separate" if SEPARATED in attrs else step
    names = ("reading", "cleaning", "selection", "settings", "model", "linking")
    options = {name: json.loads(attrs[name]) for name in names if name in attrs}
    release = re.search(r"driftscale (\S+)", attrs.get("history", ""))
    about = {"step": step, "version": release and release[1], "inputs": {}, "options": options}
    return [about | {"source": attrs.get("source")}]


def recorded_judging(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The step that made the rates with these attributes."""
    if PROVENANCE in attrs:
        return json.loads(attrs[PROVENANCE])[0]
    names = {"copies": "noise_copies", "seed": "noise_seed", "exponent": "score_exponent"}
    options = {name: plain(attrs.get(key)) for name, key in names.items()}
    options |= {"wind": False, "method": plain(_rate_method(attrs))}
    return {"step": "significance", "version": None, "inputs": {}, "options": options}


def _rate_method(attrs: Mapping[Any, Any]) -> int:
    """Return the version of the test that made the rates with these attributes."""
    return attrs.get("rate_method", 1)


def outdated_rates(ridges: xr.Dataset) -> list[str]:
    """Say what is wrong with a store's rates if an earlier release made them."""
    if FDR not in ridges or (method := _rate_method(ridges[FDR].attrs)) >= FDR_METHOD:
        return []
    return [
        f"The false discovery rates are an earlier release's: they {RATE_FAULTS[method]}. Upgrade "
        "them by running `driftscale.significance` with `overwrite=True`."
    ]


def observed_days(atlas: xr.Dataset) -> Mask:
    """The days with an orbit. Earlier releases also marked a ridge's ends, which have no radius."""
    return atlas["observed"].values & np.isfinite(atlas["orbit_radius"].values)


def eddy_names(atlas: xr.Dataset) -> Array:
    """The eddies' names, which are blank in an atlas from before 0.4."""
    names = atlas["eddy_name"].values if "eddy_name" in atlas else [""] * atlas.sizes["eddy"]
    return np.array(names, str)


def outdated_tracks(atlas: xr.Dataset) -> list[str]:
    """Say what is wrong with an atlas's tracks if an earlier release made them."""
    if "max_unseen" not in json.loads(atlas.attrs["linking"]):
        fault = "tracks run on where no drifter was circling and may join separate eddies"
    elif "eddy_name" not in atlas:
        fault = "outer_radius and fastest_speed are often those of the mean orbit, and so too small"
    else:
        return []
    return [
        f"This atlas is an earlier release's, whose {fault}. Make it again from its ridges, with "
        "`driftscale.atlas`."
    ]


def is_unlabelled_ensemble(ridges: xr.Dataset) -> bool:
    """Whether these are an ensemble's ridges in format 1, which dropped the members' numbers."""
    source = ridges.attrs.get("source", "")
    if ridges.attrs["driftscale_format_version"] > 1 or not os.path.isdir(source):
        return False
    model = ((Location.of(source) / ".zattrs").read_json() or {}).get("model", "{}")
    return json.loads(model).get("members", 1) > 1
