"""The effort of steering a plant with given inputs, and the placements that make it least."""
