"""Zarr stores and netCDF files as lazy Datasets, whoever wrote them."""
