"""The merge model for the transposed 3-state system at s = 1. Three inputs are needed.

pyomo solve models/pyomo_merge.py --solver highs
"""

from typing import Any

from robustmcp.backends.pyomo_command import reporting_its_solution
from robustmcp.formulations.merge import merge_model

# One actuator at each state; each mode's support must see two different inputs.
model = reporting_its_solution(merge_model(copies=[1, 1, 1], rows=[([0, 1], 2), ([1, 2], 2), ([0, 2], 2)], inputs=3))


def pyomo_postprocess(options: object, instance: Any, results: object) -> None:
    print("Inputs:", round(instance.count()))
