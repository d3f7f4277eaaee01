"""The analysis measured against the model's known truth."""
