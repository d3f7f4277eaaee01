"""Importing this does a small run, so that the forks of `forking.py` have all that they need."""

import gc
import logging
import tempfile

import forking  # noqa: F401
from support import drifters

import driftscale

logging.disable()
with tempfile.TemporaryDirectory() as folder:
    driftscale.run(drifters(2, 800), folder, copies=2)
logging.disable(logging.NOTSET)
gc.freeze()
