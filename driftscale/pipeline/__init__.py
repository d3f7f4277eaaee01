"""One module for each job, which reads as plan, map, finalise."""
