"""Time and memory of `driftscale simulate` on one core.

python benchmarks/qg.py
"""

import tempfile

from workload import run

RUNS = {
    "360 days at 256²": "--resolution 256",
    "360 days at 512²": "--resolution 512",
    "5 days at 256², a million particles": "--resolution 256 --days 5 --particles 1000000",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        output = ["-o", f"{folder}/jet.zarr", "--overwrite", "--workers", 1]
        run("simulate", *output, "--resolution", 32, "--days", 1)  # Compiles the kernels.
        for name, options in RUNS.items():
            timed = run("simulate", *output, *options.split(), cores=1)
            print(f"{name:<38}{timed.seconds:6.1f} s {timed.megabytes:6.0f} MB", flush=True)
