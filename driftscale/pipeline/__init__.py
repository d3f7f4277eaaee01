"""Partitions, Dask tasks, and jobs that resume."""
