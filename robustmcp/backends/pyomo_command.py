"""What a model file needs for ``pyomo solve``."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import SolutionStatus, check_optimal_termination


class _LoadedSolutions(ModelSolutions):
    def store_to(self, results: Any, *args: Any, **options: Any) -> None:
        super().store_to(results, *args, **options)
        if len(results.solution) or not check_optimal_termination(results):
            return
        model, solution = self._instance(), results.solution.add()
        solution.status, solution.gap = SolutionStatus.optimal, 0.0
        for kind, table in ((pyo.Objective, solution.objective), (pyo.Var, solution.variable)):
            for component in model.component_data_objects(kind, active=True):
                table[component.name] = {"Value": pyo.value(component, exception=False)}


def reporting_its_solution(model: Any) -> Any:
    """The model, made to show its solution in the command's summary and in its results file.

    Pyomo's interface to HiGHS loads the optimum into the variables and leaves it out of the results, so the command
    would report "Number of solutions: 0".
    """
    model.solutions = _LoadedSolutions(model)
    return model
