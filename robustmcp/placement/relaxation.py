"""The integer program over the rows that all conditions have given so far."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from robustmcp.model.problem import Problem
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts, Sites
from robustmcp.model.status import Status
from robustmcp.placement.pool import CoverRelaxation, RowPool
from robustmcp.runtime.deadline import Deadline


class IntegerRelaxation:
    """A set multi-cover while every row is plain, and a Pyomo model from the first weighted row on."""

    def __init__(self, problem: Problem, rows: Iterable[Row], bound: float) -> None:
        self.problem, self.bound = problem, bound
        self.pool, self.weighted = RowPool(len(problem.sites)), list[WeightedRow]()
        self.pool.add(rows)
        self.start: Counts | None = None
        """A valid placement, from which the cover engine starts."""
        self._model: Any = None
        self._sent = 0, 0

    def add(self, rows: Iterable[Row | WeightedRow]) -> int:
        rows = list(rows)
        weighted = [row for row in rows if isinstance(row, WeightedRow)]
        self.weighted += weighted
        return len(weighted) + self.pool.add(row for row in rows if not isinstance(row, WeightedRow))

    def solve(self, deadline: Deadline) -> tuple[Counts | None, float]:
        x, bound = self._solve_model(deadline) if self.weighted else self._solve_cover(deadline)
        self.bound = max(self.bound, bound)
        return x, self.bound

    def _solve_cover(self, deadline: Deadline) -> tuple[Counts | None, float]:
        cover = CoverRelaxation(self.pool, self.problem.sites, self.problem.solver, self.problem.settings)
        cover.start, cover.bound = self.start, self.bound
        return cover.solve(deadline)

    def _solve_model(self, deadline: Deadline) -> tuple[Counts | None, float]:
        from robustmcp.backends import solve_model
        from robustmcp.formulations.merge import placement_model
        from robustmcp.formulations.weighted import require

        problem, sites = self.problem, self.problem.sites
        if self._model is None:
            self._model = placement_model(sites.cost.tolist(), sites.lower.tolist(), sites.upper.tolist())
        new: list[Row | WeightedRow] = [*self.pool.rows[self._sent[0] :], *self.weighted[self._sent[1] :]]
        for row in new:
            require(self._model, row)
        self._sent = len(self.pool.rows), len(self.weighted)
        outcome = solve_model(self._model, problem.backend, problem.settings, deadline)
        if outcome.status is Status.INFEASIBLE:
            return None, math.inf
        bound = outcome.bound if outcome.status is Status.OPTIMAL else sites.round_up(outcome.bound)
        return None if outcome.objective is None else placement_in(self._model, sites), bound


def placement_in(model: Any, sites: Sites) -> Counts:
    x = np.zeros(len(sites), np.int64)
    for site, variable in model.x.items():
        x[site] = round(variable.value or 0)
    return x
