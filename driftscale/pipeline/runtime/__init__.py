"""Dask tasks, staging, resuming and leases. Nothing here knows any oceanography."""
