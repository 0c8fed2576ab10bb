"""From a problem to a result, by the chosen solver."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from robustmcp.backends import solve_model
from robustmcp.backends.program import Solution
from robustmcp.cover.auto import solve_auto
from robustmcp.cover.bounds import packing_bound
from robustmcp.cover.greedy import greedy_cover, residual_greedy, trimmed
from robustmcp.cover.kernels.runtime import Warmup, warming_up
from robustmcp.cover.ledger import Callback, Ledger
from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.cover.result import CoverResult
from robustmcp.cover.rival import findings
from robustmcp.model.settings import Settings
from robustmcp.model.status import Status
from robustmcp.runtime.deadline import Deadline, OutOfTime

_GREEDY_GRACE = 0.3


def solve_problem(
    problem: CoverProblem,
    solver: str,
    settings: Settings,
    deadline: Deadline,
    *,
    warm_start: Counts | None = None,
    lower_bound: float = 0.0,
    callback: Callback | None = None,
) -> CoverResult:
    """The best cover that `solver` finds before the deadline.

    Ctrl-C ends the solve like the deadline, and is recorded in `deadline`. `warm_start` need not be a cover.
    `lower_bound` must be valid: the solve ends when a cover meets it.
    """
    if (element := problem.uncoverable()) is not None:
        return CoverResult(Status.INFEASIBLE, None, math.inf, None, uncoverable=element, seconds=deadline.elapsed())
    ledger = Ledger(problem, deadline, callback)
    ledger.post(bound=ledger.units.lift(lower_bound))
    try:
        with suppress(OutOfTime):
            _solve(ledger, solver, settings, deadline, warm_start)
    except KeyboardInterrupt:
        deadline.interrupt()
    return ledger.result()


def _solve(ledger: Ledger, solver: str, settings: Settings, deadline: Deadline, warm_start: Counts | None) -> None:
    problem = ledger.problem
    with warming_up(deadline) as warmup:
        x = _greedy(ledger, deadline, warmup, 1.0 if solver == "greedy" else 0.5)
        if solver != "greedy":
            if warm_start is not None:
                ledger.post(residual_greedy(problem, warm_start))
            x = trimmed(problem, x)
        ledger.post(x)
        if solver == "auto":
            solve_auto(ledger, settings, deadline, warmup)
    if solver == "greedy":
        ledger.post(bound=ledger.units.lift(packing_bound(problem)))
    elif solver != "auto" and not (ledger.proven and ledger.bound > 0):
        _send_model(ledger, solver, settings, deadline)


def _greedy(ledger: Ledger, deadline: Deadline, warmup: Warmup, share: float) -> Counts:
    """The layered greedy cover; or, if huge demands make that take more than its `share` of the time, any cover."""
    allowance = Deadline(max(_GREEDY_GRACE, share * deadline.remaining()))

    def pause() -> None:
        allowance.check()
        if warmup.seconds() > _GREEDY_GRACE:
            deadline.check()
            warmup.load_if_due()

    try:
        x = greedy_cover(ledger.problem, pause)
    except OutOfTime:
        return ledger.problem.caps
    ledger.greedy = ledger.problem.price(x)
    return x


def _send_model(ledger: Ledger, solver: str, settings: Settings, deadline: Deadline) -> None:
    deadline.check()
    from robustmcp.formulations.multicover import multicover_model

    assert ledger.x is not None
    model = multicover_model(ledger.scaled, deadline)
    for variable, copies in zip(model.x.values(), ledger.x.tolist(), strict=True):
        variable.set_value(copies, skip_validation=True)

    def observe(progress: Solution) -> None:
        ledger.post(*findings(progress, ledger.units.whole))

    outcome = solve_model(model, solver, settings, deadline, observe)
    x = np.array([variable.value for variable in model.x.values()], dtype=float)
    observe(Solution(outcome.status, x, outcome.objective, outcome.bound))
