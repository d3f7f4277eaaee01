"""Bad fixes, gaps and resampling."""
