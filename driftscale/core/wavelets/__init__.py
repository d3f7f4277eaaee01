"""Morse wavelets, and the fast transform."""
