"""Figures, the HTML report, and summaries in words."""
