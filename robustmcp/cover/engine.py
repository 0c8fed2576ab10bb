"""From a problem to a result, by the chosen solver."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from robustmcp.cover.greedy import greedy_cover, greedy_guarantee
from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.cover.result import CoverResult
from robustmcp.deadline import Deadline
from robustmcp.settings import Settings
from robustmcp.status import Status


def solve_problem(
    problem: CoverProblem,
    solver: str,
    settings: Settings,
    deadline: Deadline,
    *,
    warm_start: Counts | None = None,
    lower_bound: float = 0.0,
    callback: Callable[[CoverResult], bool | None] | None = None,
) -> CoverResult:
    """The best cover that `solver` finds before the deadline."""
    if (element := problem.uncoverable()) is not None:
        return CoverResult(Status.INFEASIBLE, None, math.inf, None, uncoverable=element)
    x = greedy_cover(problem)
    greedy = problem.price(x)
    if solver != "greedy" and greedy > lower_bound:
        from robustmcp.backends import solve_model
        from robustmcp.formulations.multicover import multicover_model

        model = multicover_model(problem)
        outcome = solve_model(model, "highs" if solver == "auto" else solver, settings, deadline)
        lower_bound = max(lower_bound, outcome.bound)
        if outcome.objective is not None and outcome.objective < greedy:
            x = np.array([variable.value for variable in model.x.values()], dtype=np.int64)
    status = Status.OPTIMAL if lower_bound >= problem.price(x) else Status.FEASIBLE
    return CoverResult(status, problem.price(x), lower_bound, x, greedy, greedy_guarantee(problem))
