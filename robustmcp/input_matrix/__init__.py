"""From a placement to B: merging actuators into inputs, and choosing values."""
