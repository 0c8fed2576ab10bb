"""A local search on a chosen part of a problem."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from robustmcp.cover.greedy import residual_greedy
from robustmcp.cover.kernels import local
from robustmcp.cover.kernels.runtime import fastest
from robustmcp.cover.kernels.tree import BEST
from robustmcp.cover.lanes import Task
from robustmcp.cover.presolve import Reduction
from robustmcp.cover.problem import Counts


class Walker:
    """Searches `core`, which must have a cover, from near `x`. Costs and covers are those of the whole problem."""

    def __init__(self, core: Reduction, offset: float, x: Counts, whole: bool, rng: np.random.Generator) -> None:
        problem = core.problem
        self._core, self._offset = core, offset
        arrays = problem.incidence, problem.demand, problem.cost, problem.caps
        self._walk = local.new_walk(*arrays, residual_greedy(problem, core.project(x)), whole, int(rng.integers(2**31)))

    def task(self, cutoff: float, bound: float, work: int) -> Task:
        """Look for a cover that costs `cutoff` or less, knowing that none costs less than `bound`."""
        self._walk.goal[:] = math.inf, cutoff - self._offset
        return partial(fastest(local.wander), self._walk, bound - self._offset, work)

    def collect(self) -> list[Counts]:
        """The best cover of the last task, if it found one."""
        found, self._walk.goal[BEST] = self._walk.goal[BEST] < math.inf, math.inf
        return [self._core.restore(self._walk.best)] if found else []
