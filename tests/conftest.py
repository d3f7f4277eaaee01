import gc
import os

import pytest

os.environ["MPLBACKEND"] = "agg"
# As the command line has it. Idle BLAS threads spin, and take the core of the other tests.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from support import REFERENCES, drifters

import driftscale


def pytest_collection_finish():
    """Spare the garbage collector the millions of objects that the imports have made."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def references():
    """The folder of jLab's results and their inputs, which docs/validation.md describes."""
    if not (REFERENCES / "reference").is_dir():
        assert "DRIFTSCALE_REFERENCES" not in os.environ, f"{REFERENCES} has no folder 'reference'"
        pytest.skip("set DRIFTSCALE_REFERENCES to the folder of jLab's results")
    return REFERENCES


@pytest.fixture(scope="session")
def shared():
    """The same folder, if it also has other people's published files."""
    if not (REFERENCES / "data/ocean").is_dir():
        pytest.skip("the published files are not in DRIFTSCALE_REFERENCES")
    return REFERENCES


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
