"""The chosen modes of a large sparse system, by shift and invert."""
