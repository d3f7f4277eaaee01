"""Climatologies and the census, as reductions over a ridge store."""
