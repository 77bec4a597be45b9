"""Compiled kernels, robust statistics and a minimiser. Nothing here knows of stars."""
