"""The first job on a machine says that it must compile, and shares that among its processes.

Left alone they would all need the same kernel at the same time, and all but one would wait.
"""

import numpy as np

from ..climatologies.histogram import Histogram
from ..core.cleaning.steps import clean
from ..core.embedding import surface_steps
from ..core.geometry import Geometry
from ..core.jit import awaits_compiling
from ..core.ridges.collector import RidgeCollector
from ..core.ridges.search import search
from ..core.ridges.windows import RidgeBatch
from ..core.significance.inertial_time import in_inertial_time
from ..core.significance.two_groups import judge
from ..core.tables import Scores, take
from ..core.tracks import MICROSECONDS_PER_HOUR, Segments, Tracks
from ..options import Cleaning, Settings
from ..progress import Progress, log
from .runtime.executor import Executor

_HOURS = 3000


def compile_kernels(executor: Executor) -> None:
    """Run a small example of each part of the work, if the transform was never compiled here."""
    if executor.client is None and awaits_compiling("driftscale.core.wavelets"):
        log.info("Compiling for this machine, which takes 10 to 20 seconds. Later runs need not.")
        examples = [_search, _rest] if executor.has_processes else [_search]
        executor.map(examples, Progress("Compiling", len(examples)))


def start_numba() -> None:
    """Call a kernel, since the first call in a process takes half a second."""
    Geometry().cartesian(np.zeros(1), np.zeros(1))


def _circles() -> Segments:
    phase = np.arange(_HOURS) / 10
    return Segments.one(np.cos(phase) / 10, 40 + np.sin(phase) / 10, 3600.0)


def _search() -> None:
    for geometry in (Geometry(), Geometry(False, f0=1e-4)):
        list(search(_circles(), geometry, Settings()))


def _rest() -> None:
    """The other kernels, in the order in which a job will need them."""
    track, sphere, settings, hours = _circles(), Geometry(), Settings(), np.arange(_HOURS)
    one, ones = np.ones(1, np.int64), np.ones(_HOURS, np.float32)
    late = (hours + (hours > 9)) * MICROSECONDS_PER_HOUR  # A gap, so that there is work to do.
    raw = Tracks({"id": one, "rowsize": _HOURS * one}, {"time": late, "x": track.x, "y": track.y})
    clean(raw, sphere, Cleaning())
    ridge = RidgeBatch(_HOURS * one, one, hours, ones, np.ones((_HOURS, 3), np.complex64))
    list(RidgeCollector(track, sphere, settings).collect([ridge]))
    in_inertial_time(surface_steps(track, sphere), track, sphere, settings)
    scores = Scores(
        score=ones, frequency=ones, ridge_class=ones, copies=ones, x=ones, y=ones, z=ones
    )
    judge(scores, take(scores, slice(1)))
    Histogram.merge([Histogram.of(hours, hours)] * 2)
