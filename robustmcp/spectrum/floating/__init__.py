"""Eigenspaces in floating point, with an error estimate for every entry."""
