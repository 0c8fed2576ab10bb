"""Effort by a named solver: a Pyomo master problem that gains tangent rows until it has no better placement."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from robustmcp.conditions.effort import MaximumEffort
from robustmcp.effort.greedy import filled_in_haste
from robustmcp.effort.placements import Rated, moved, spare
from robustmcp.effort.pool import Cut
from robustmcp.effort.search import LeastPrice, Search
from robustmcp.model.problem import Problem
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts, Sites
from robustmcp.model.status import Status
from robustmcp.placement.loop import cutting_planes
from robustmcp.placement.relaxation import placement_in
from robustmcp.runtime.deadline import Deadline, until_stopped

_NEARBY = 5000
"""Placements near each solution that are looked at with it. A solve costs far more than their rows do."""


def solve_by_master(search: Search, problem: Problem, deadline: Deadline) -> None:
    """Ask the solver for a better placement than the best, until the rows leave none."""
    with until_stopped(deadline):
        search.polish(deadline)
        search.relax(deadline.within(deadline.remaining() / 8))
        if search.finished:
            return
        master = _Master(search, problem)
        for found in cutting_planes(master, master.broken_rows, deadline):
            if found.bound > master.budget:
                search.close()
            elif isinstance(search, LeastPrice):
                search.raise_bound(found.bound)
            if search.finished:
                return


class _Master:
    """The rows so far. Under a budget the target falls with each better placement, and earlier rows stay valid."""

    def __init__(self, search: Search, problem: Problem) -> None:
        from robustmcp.formulations.effort import master_model

        self._search, self._problem, sites = search, problem, search.placements.sites
        left = max(spare(sites, self.budget, sites.lower), 0.0)
        room = np.minimum(sites.upper - sites.lower, left // np.maximum(sites.cost, 1e-100)).astype(np.int64)
        self._placements = replace(search.placements, sites=Sites(sites.cost, sites.lower, sites.lower + room))
        self._model = master_model(self._placements.sites, None if isinstance(search, LeastPrice) else self.budget)
        self._weights, self._lost = np.zeros((0, len(sites))), np.zeros((0, len(sites)), np.int64)
        self._seen: set[bytes] = set()
        self.add(self._noted(search.placements.first_rows))

    @property
    def budget(self) -> float:
        return self._search.question(self._search.objective)[0]

    def add(self, rows: Iterable[Row | WeightedRow]) -> int:
        from robustmcp.formulations.weighted import require

        rows = list(rows)
        for row in rows if len(self._model.sites) else ():
            require(self._model, row)
        return len(rows)

    def solve(self, deadline: Deadline) -> tuple[Counts | None, float]:
        from robustmcp.backends import solve_model

        sites = self._placements.sites
        if not sites.upper.any():  # then the model has no variable, and without actuators no effort is finite
            return None, math.inf
        outcome = solve_model(self._model, self._problem.backend, self._problem.settings, deadline)
        if outcome.status is Status.INFEASIBLE:
            return None, math.inf
        bound = outcome.bound if outcome.status is Status.OPTIMAL else sites.round_up(outcome.bound)
        return None if outcome.objective is None else placement_in(self._model, sites), bound

    def broken_rows(self, x: Counts, deadline: Deadline) -> list[Row | WeightedRow]:
        """The rows that x breaks, and those of the placements near it that no row rules out yet."""
        rows = self._judged(x, deadline)
        if spare(self._placements.sites, self.budget, x) >= 0:
            for near in itertools.islice(self._nearby(filled_in_haste(self._placements, x, self.budget)), _NEARBY):
                deadline.check()
                if (np.einsum("ij,ij->i", self._weights, np.maximum(near - self._lost, 0)) >= 1 - 1e-9).all():
                    rows += self._judged(near, deadline)
        return rows

    def _judged(self, x: Counts, deadline: Deadline) -> list[Row | WeightedRow]:
        search = self._search
        worst = self._placements.evaluator.worst(x, deadline, search.question(search.objective)[1])
        if search.offer(Rated(x, worst), deadline):
            search.polish(deadline)
        effort = MaximumEffort(self._placements, search.question(search.objective)[1])
        return self._noted([*effort.broken_rows(x, deadline)] or [*self._placements.broken_rows(x, deadline)])

    def _noted(self, rows: Iterable[Row | WeightedRow]) -> list[Row | WeightedRow]:
        rows = list(rows)
        cuts = [Cut.of(row, self._weights.shape[1]) for row in rows]
        self._weights = np.vstack([self._weights, *(cut.weights / cut.need(1.0) for cut in cuts)])
        self._lost = np.vstack(
            [self._lost, *(0 * self._placements.sites.lower if cut.skipped is None else cut.skipped for cut in cuts)]
        )
        return rows

    def _nearby(self, x: Counts) -> Iterator[Counts]:
        """Placements within the budget that have not been seen, by the number of moves that lead to them from x."""
        sites, queue = self._placements.sites, deque([x])
        yield x
        while queue:
            x = queue.popleft()
            for source in np.flatnonzero(x > sites.lower).tolist():
                rest = moved(x, source, -1)
                for site in self._placements.affordable(rest, self.budget).tolist():
                    if (near := moved(rest, site, 1)).tobytes() not in self._seen:
                        self._seen.add(near.tobytes())
                        queue.append(near)
                        yield near
