"""Eigenspaces modulo a random prime."""
