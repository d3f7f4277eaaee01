"""Trajectories as named arrays: netCDF, Zarr, MATLAB and xarray."""
