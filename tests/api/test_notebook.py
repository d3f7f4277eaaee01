"""Progress bars, as a front end receives them from a real Jupyter kernel."""

import re
import sys

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def cell(tmp_path, monkeypatch):
    """Runs code, and returns what each of its outputs showed in turn."""
    manager = pytest.importorskip("jupyter_client.manager")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    kernel = manager.KernelManager(connection_file=str(tmp_path / "kernel.json"))
    kernel.kernel_spec.argv[0] = sys.executable
    kernel.start_kernel(cwd=tmp_path)
    client = kernel.client()
    client.start_channels()
    client.wait_for_ready(120)

    def run(code):
        outputs = {}

        def note(message):
            if message["msg_type"].endswith("display_data"):
                shown = message["content"]["data"].get("text/html", "")
                outputs.setdefault(message["content"]["transient"]["display_id"], []).append(shown)

        reply = client.execute_interactive(code, output_hook=note, timeout=300)["content"]
        assert reply["status"] == "ok", reply
        return list(outputs.values())

    yield run
    client.stop_channels()
    kernel.shutdown_kernel(now=True)


def test_a_long_call_has_one_bar_that_fills(cell, ocean, tmp_path):
    ocean.to_netcdf(tmp_path / "in.nc")
    (frames,) = cell("import driftscale; _ = driftscale.run('in.nc', 'results', copies=2)")
    shares = [float(re.search(r'<progress value="(.*?)"', frame)[1]) for frame in frames]
    assert len(shares) > 3 and shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
    assert "Analysing" in frames[0] and "100%" in frames[-1]

    first, *_ = cell("_ = driftscale.separate('results/ridges.zarr')")[0]
    assert "Separating: 0 of 1" in first
    quiet = "import logging; logging.getLogger('driftscale').setLevel('WARNING')"
    assert not cell(f"{quiet}; _ = driftscale.separate('results/ridges.zarr')")
