"""The plain reference and the fast search for ridges; their ellipses and classes."""
