"""The functions behind the commands. Each takes paths, URLs or Datasets.

They use the active Dask client if there is one, and the local cores otherwise. Stores come
back lazily: values are read when they are used.

The examples in the docstrings run as tests. Their `drifters` is a DataFrame with the columns
`id`, `time`, `lon` and `lat`, and 60 days of hourly fixes from 1 January 2020 near 35°N. Drifter
"a" circles a cyclone at 20 km every 5 days, and "b" an anticyclone at 10 km every 3 days.
"""
