"""Morse wavelets, and the fast transform. The plain one is in `ridges.reference`."""
