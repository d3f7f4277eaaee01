"""The searches and the sort that linking rests on, against their plain definitions."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from driftscale.core.embedding import embed
from driftscale.core.geometry import Geometry
from driftscale.core.neighbours import Grid, leaders
from driftscale.core.ragged import Share, order_by

SURFACES = {
    "sphere": (Geometry(), 180, 90),
    "plane": (Geometry(False), 9000, 9000),
    "line": (Geometry(False), 9000, 0),
    "torus": (Geometry(False, x_modulo=18_000, y_modulo=18_000), 9000, 9000),
}


@pytest.fixture(params=SURFACES)
def scattered(request):
    """Places in a few groups, some of them the same, with reaches from a metre to 10,000 km."""
    (geometry, *limits), rng = SURFACES[request.param], np.random.default_rng(0)
    places = embed(*(rng.uniform(-limit, limit, 500) for limit in limits), geometry)
    places = places[rng.integers(500, size=600)]
    return places, rng.choice([-7, 0, 3], 600), 10 ** rng.uniform(-3, 4, 600)


def test_pairs_and_the_nearest(scattered):
    places, group, reach = scattered
    grid, centres, asked = (
        Grid.of(places[:300], group[:300], reach),
        places[300:],
        group[300:].copy(),
    )
    asked[0] = 1  # A group with no places.
    apart = np.where(asked[:, None] == group[:300], cdist(centres, places[:300]), np.inf)
    found = sorted(zip(*grid.pairs(centres, asked, reach[300:]), strict=True))
    assert len(found) > 300 and np.array_equal(found, np.argwhere(apart <= reach[300:, None]))
    nearest = grid.nearest(centres, asked)
    assert nearest[0] == -1 and np.array_equal(grid.row[nearest[1:]], apart[1:].argmin(axis=1))


def test_leaders(scattered):
    places, group, reach = scattered
    is_near, leads = (cdist(places, places) <= reach[:, None]) & (group[:, None] == group), []
    for row in range(len(places)):
        leads.append(not is_near[row, :row][leads].any() if row else True)
    assert 50 < sum(leads) < 550 and leaders(places, group, reach).tolist() == leads


@pytest.mark.parametrize("spread", [3, 2**28, 2**40])
def test_the_order_is_stable_however_wide_the_keys(spread):
    rng = np.random.default_rng(1)
    keys = [rng.choice(rng.integers(-spread, spread, 9), 1000) for _ in "ab"]
    keys.append(rng.random(1000) < 0.5)
    assert np.array_equal(order_by(keys), np.lexsort(keys[::-1]))


@pytest.mark.parametrize("keys", [[], [4], [2] * 9 + [70], range(-50, 50)])
def test_shares_take_each_key_once(keys):
    ranges = [Share(index, 4).of(np.array(keys, int)) for index in range(4)]
    assert [sum(key in own for own in ranges) for key in keys] == [1] * len(keys)
    assert [key for own in ranges for key in own] == sorted({k for own in ranges for k in own})
