"""Readers of other people's files, and the layout of our own stores."""
