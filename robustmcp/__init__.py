"""The fewest actuators or sensors that keep a linear system controllable under failures."""

__version__ = "0.1.0"
