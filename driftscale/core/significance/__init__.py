"""Noise copies of tracks, and the false discovery rates that they give."""
