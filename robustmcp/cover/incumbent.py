"""The best cover and bound of one solve, and the callback that hears of them."""

from __future__ import annotations

from collections.abc import Callable

from robustmcp.cover.costs import units_of
from robustmcp.cover.greedy import greedy_guarantee
from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.cover.result import CoverResult
from robustmcp.model.errors import SolverError
from robustmcp.model.status import Status
from robustmcp.runtime.deadline import Deadline

Callback = Callable[[CoverResult], bool | None]


class Incumbent:
    """Every cover is checked here against the caller's own problem, whoever found it.

    Attributes
    ----------
    scaled
        The problem with its costs in `units`, which are also those of `value` and `bound`.
    """

    def __init__(self, problem: CoverProblem, deadline: Deadline, callback: Callback | None) -> None:
        self.problem, self.units = problem, units_of(problem)
        self.scaled = (
            problem
            if self.units.unit == 1
            else CoverProblem(problem.matrix, problem.demand, self.units.cost, problem.caps)
        )
        self.x: Counts | None = None
        self.value, self.bound = float("inf"), 0.0
        self.greedy: float | None = None
        self._guarantee = greedy_guarantee(problem)
        self._deadline, self._callback = deadline, callback

    @property
    def proven(self) -> bool:
        return self.x is not None and self.units.meets(self.bound, self.value)

    @property
    def is_watched(self) -> bool:
        return self._callback is not None

    def post(self, x: Counts | None = None, bound: float = 0.0, *, replace_equal: bool = False) -> None:
        """Record a cover, a bound or both, and tell the callback if either is an improvement."""
        news = bound > self.bound and not self.proven
        self.bound = max(self.bound, bound)
        if x is not None and ((value := self.scaled.price(x)) < self.value or (replace_equal and value == self.value)):
            if not self.problem.accepts(x):
                raise SolverError("A solver returned a cover that misses a demand or breaks a cap.")
            self.x, self.value, news = x.copy(), value, news or value < self.value
        if news and self._callback and self.x is not None and self._callback(self.result()):
            self._callback = None
            self._deadline.stop()

    def result(self) -> CoverResult:
        bound, seconds = _plain(self.bound * self.units.unit), self._deadline.elapsed()
        if self.x is None:
            return CoverResult(Status.UNKNOWN, None, bound, None, seconds=seconds)
        objective = _plain(self.problem.price(self.x))
        status, bound = (Status.OPTIMAL, objective) if self.proven else (Status.FEASIBLE, bound)
        greedy = None if self.greedy is None else _plain(self.greedy)
        return CoverResult(status, objective, bound, self.x.copy(), greedy, self._guarantee, seconds=seconds)


def _plain(value: float) -> float:
    return int(value) if value < 2**53 and value == int(value) else float(value)
