"""The analysis measured against known truth, and the demo."""
