"""The release's number, which every room may read."""

__version__ = "0.4.0"
