import os

import pytest

os.environ["MPLBACKEND"] = "agg"

from support import SHARED, drifters

import driftscale


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the reference data are not beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def ocean():
    """Twelve drifters in both hemispheres, each with one eddy."""
    return drifters(12, 2000, seed=1)


@pytest.fixture(scope="session")
def ridge_store(ocean, tmp_path_factory):
    """Shared between tests, so copy it before changing it."""
    path = tmp_path_factory.mktemp("ocean") / "ridges.zarr"
    driftscale.analyze(ocean, path)
    return path


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
