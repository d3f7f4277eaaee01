"""The mathematics, on plain arrays: no files, no xarray, no Dask."""
