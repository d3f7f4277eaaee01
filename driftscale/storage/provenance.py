"""The identity of a job, and the list of those that made a result.

A job resumes only under its own identity, and its result records that after those of its inputs.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import xarray as xr

from ..version import __version__
from .attributes import KIND, PROVENANCE
from .store import RIDGES
from .upgrade import recorded_judging, recorded_steps
from .variables import FDR

Identity = dict[str, Any]

_LONGEST_CHANGE = 1000  # Characters. A polygon can run to pages.


def identity(step: str, inputs: Mapping[str, str], **options: Any) -> Identity:
    """All that decides a step's result: the release, its `inputs`' digests and its `options`."""
    own = {"step": step, "version": __version__, "inputs": dict(inputs), "options": options}
    return as_json(own)


def as_json(value: Any) -> Any:
    """A value as it would be read back from JSON, with frozen options as dicts."""
    return json.loads(json.dumps(value, default=asdict))


def differences(earlier: Identity, now: Identity) -> list[str]:
    """Say how one identity differs from another."""
    if earlier.get("version") != now["version"]:
        return ["another release of driftscale began it"]
    if earlier.get("step") != now["step"]:
        return [f"it is one of `driftscale.{earlier.get('step')}`"]
    said = [] if earlier.get("inputs") == now["inputs"] else ["the input has changed"]
    return said + list(_changes("", earlier | {"inputs": None}, now | {"inputs": None}))


def _changes(name: str, before: Any, now: Any) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from _changes(key, before.get(key), now.get(key))
    elif before != now:
        said = f"{name} was {before}, now {now}"
        yield said if len(said) <= _LONGEST_CHANGE else f"{name} has changed"


def provenance_of(result: xr.Dataset) -> list[Identity]:
    """The steps that made a result, from its first input onwards."""
    steps = recorded_steps(result.attrs)
    # `significance` records itself on the rates, so that the two can only come and go together.
    if result.attrs.get(KIND) == RIDGES and FDR in result.variables:
        after = max((k + 1 for k, step in enumerate(steps) if step["step"] == "analyze"), default=0)
        steps.insert(after, recorded_judging(result[FDR].attrs))
    return steps


def as_provenance(*steps: Identity) -> dict[str, str]:
    """The attribute that records these steps."""
    return {PROVENANCE: json.dumps(steps)}
