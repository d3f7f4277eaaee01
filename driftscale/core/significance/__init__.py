"""Noise copies of tracks, and the probability that they give each ridge of being no chance."""
