"""The frozen, checked options. They import no NumPy, so that the command line starts at once."""
