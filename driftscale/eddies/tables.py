"""The tables that pass from one step of the linking to the next. See `core.tables`."""

from typing import TypedDict

from ..core.tables import Array


class Days(TypedDict, total=False):
    """One row for each sighting, in order of `spell` and `day`. Kept variables start `kept_`."""

    spell: Array
    ridge: Array
    day: Array
    place: Array  # Of the centre, as `embedding` gives it.
    node: Array  # Once it has one, a sighting has no place and no spell.
    radius: Array
    speed: Array
    period: Array  # In days.
    held_radius: Array  # These two are medians over half an orbit, which one noisy day cannot set.
    held_speed: Array
    stretch: Array  # ρ exp(2iθ) of the ellipse, with ρ = (a − b)/(a + b).
    length: Array  # Of this day's share of the ridge, in days.
    seen: Array  # Whether the drifter had a fix that day.


class Nodes(TypedDict, total=False):
    """One row for each vortex on each day, as its tightest orbit shows it."""

    day: Array
    member: Array
    cyclonic: Array
    place: Array
    radius: Array
    period: Array


class Links(TypedDict):
    """The `count` of drifters that go from a `source` node to a `target`."""

    source: Array
    target: Array
    count: Array
    unbroken: Array  # Whether they stay in one spell, from one day to the next.
    steps: Array  # The sum of their weights, and the weighted sums of their centres' steps.


class Orbits(TypedDict):
    """One row for each drifter in each `bin` of an eddy's radius. R and V are times `cycles`."""

    eddy: Array
    bin: Array
    cycles: Array
    radius: Array
    speed: Array
