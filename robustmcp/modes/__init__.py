"""From a system to what its modes require of a placement."""
