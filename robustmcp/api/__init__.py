"""The public functions for systems. Each checks its arguments into one `Problem`, and hands that to the pipeline."""

from robustmcp.api.checking import verify
from robustmcp.api.placing import place_actuators, place_sensors
from robustmcp.api.tracing import frontier

__all__ = ["frontier", "place_actuators", "place_sensors", "verify"]
