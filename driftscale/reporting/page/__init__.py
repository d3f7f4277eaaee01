"""The report: one HTML file to explore, which asks the network for nothing."""
