"""Projections, land and graticules."""
