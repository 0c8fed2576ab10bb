"""The left eigenspaces of a plant, in exact or in floating-point arithmetic."""
