"""The multi-cover formulation, for ``pyomo solve models/pyomo_cover.py --solver highs``.

Each of five states reaches the modes listed for it. Each mode must be reached twice so that one actuator may fail.
"""

from typing import Any

from robustmcp.backends.pyomo_command import reporting_its_solution
from robustmcp.cover import cover_model

MODES_REACHED_FROM_STATE = [{0, 4}, {0, 3}, {1, 4}, {2, 4}, {0, 1}]

model = reporting_its_solution(cover_model(MODES_REACHED_FROM_STATE, demand=2))


def pyomo_postprocess(options: object, instance: Any, results: object) -> None:
    print("Copies of each set:", [round(copies.value) for copies in instance.x.values()])
