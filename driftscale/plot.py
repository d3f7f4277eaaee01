"""The figures of Lilly, Scott and Olhede (2011), and maps, for any store.

Each function draws on the `axes` that it is given, or on a new figure, and returns the figure.
"""

from .reporting.climatology_plots import maps, radius_velocity
from .reporting.scalogram import scalogram
from .reporting.snapshots import animation, snapshot
from .reporting.track_plots import overview

__all__ = ["animation", "maps", "overview", "radius_velocity", "scalogram", "snapshot"]
