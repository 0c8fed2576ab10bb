"""The bitset search on a part of a problem whose sets all cost the same."""

from __future__ import annotations

import math
from functools import partial

from robustmcp.cover.kernels import bitsets
from robustmcp.cover.kernels.bitsets import BUDGET, DEPTH, DONE, FOUND
from robustmcp.cover.kernels.runtime import fastest
from robustmcp.cover.lanes import Task
from robustmcp.cover.presolve import Reduction
from robustmcp.cover.problem import Counts, CoverProblem

_LARGEST_DEMAND = 8
_MOST_SETS = 1000
_MOST_CELLS = 2_000_000


def is_countable(problem: CoverProblem) -> bool:
    m, n = problem.shape
    small = n <= _MOST_SETS and m * n <= _MOST_CELLS and problem.demand.max() <= _LARGEST_DEMAND
    return bool(small and problem.cost.min() == problem.cost.max())


class Census:
    """Searches `core` for covers that cost `cutoff` or less. Costs and covers are those of the whole problem."""

    def __init__(self, core: Reduction, offset: float, cutoff: float) -> None:
        problem = core.problem
        self._core, self._offset = core, offset
        self._stack = bitsets.new_stack(problem.incidence.toarray(), problem.demand, problem.caps, self._copies(cutoff))

    def _copies(self, cutoff: float) -> int:
        return math.floor((cutoff - self._offset) / self._core.problem.cost[0])

    @property
    def finished(self) -> bool:
        return bool(self._stack.counters[DONE])

    @property
    def open_share(self) -> float:
        return float(self._stack.share[: self._stack.counters[DEPTH] + 1].sum())

    def task(self, cutoff: float, work: int) -> Task:
        self._stack.counters[BUDGET] = min(self._stack.counters[BUDGET], self._copies(cutoff))
        return partial(fastest(bitsets.descend), self._stack, work)

    def collect(self) -> list[Counts]:
        """The best cover of the last task, if it found one."""
        found, self._stack.counters[FOUND] = self._stack.counters[FOUND], 0
        return [self._core.restore(self._stack.best)] if found else []
