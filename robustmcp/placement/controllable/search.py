"""Cutting planes for one part: flats at the LP root, then integer solves, each repaired into a valid placement."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from robustmcp.conditions.controllability import Controllability
from robustmcp.matroid.flats import Point, broken_flats, deep_flats, series_rows
from robustmcp.matroid.intersection import span_both
from robustmcp.model.rows import Row
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Counts, meets
from robustmcp.model.status import Status
from robustmcp.placement.controllable.repair import prune, repair
from robustmcp.placement.pool import RowPool
from robustmcp.runtime.deadline import Deadline

if TYPE_CHECKING:
    from robustmcp.backends.highs import HighsSession

_PATIENCE = 12
"""The rounds without a better LP bound after which the integer solver takes over."""
_SHAKEN = 4


class PartSearch:
    """The best placement and bound of one part. Steps are limited by work, not time, so a finished search repeats."""

    def __init__(
        self, problem: Controllability, start: Counts, solver: str, settings: Settings, report: Callable[[], None]
    ) -> None:
        self.problem, self.solver, self.settings, self._report = problem, solver, settings, report
        self.x, self.price = start, problem.sites.price(start)
        self.bound = problem.plain_bound()
        self.pool = RowPool.of(problem)
        self._rng = np.random.default_rng(settings.seed)
        self._centre = start.astype(float)
        self._sent = 0

    @property
    def finished(self) -> bool:
        return meets(self.bound, self.price)

    def begin(self, deadline: Deadline) -> None:
        """What can be done without a solver."""
        problem, sites = self.problem, self.problem.sites
        if not self.finished and problem.failures and problem.blocks:
            series = [row for block in problem.blocks for row in series_rows(block, problem.failures, deadline)]
            self.pool.add(series)
            self._raise_bound(problem.plain_bound(series))
        if not self.finished:
            self._offer(prune(problem, self.x, np.argsort(-sites.cost, kind="stable"), deadline))
        if not self.finished and problem.failures == 0 and len(problem.blocks) > 1:
            first, second = sorted(problem.blocks, key=lambda block: -block.rank)[:2]
            chosen, rows = span_both(first, second, len(sites), deadline)
            self.pool.add(rows)
            self._raise_bound(problem.plain_bound(rows))
            self._repair(chosen.astype(float), deadline)

    def cut(self, deadline: Deadline) -> None:
        """Add flats until the LP bound stops rising, and look for placements along the way."""
        sites, stalled, best = self.problem.sites, 0, -1.0
        for turn in itertools.count(1):
            if self.finished or not self.problem.blocks or stalled >= _PATIENCE:
                return
            self._session.add_rows(*self.pool.arrays(self._sent))
            self._sent = len(self.pool.rows)
            solution = self._session.solve(deadline)
            if solution.status is not Status.OPTIMAL or solution.x is None:
                return
            self._raise_bound(sites.round_up(solution.bound))
            stalled = 0 if solution.bound > best + 0.01 * sites.cost.mean() else stalled + 1
            best = best if stalled else solution.bound
            if self.finished:
                return
            added = self.pool.add(self._flats(solution.x, deadline))
            for block in self.problem.blocks if stalled > 1 or not added else ():
                added += self.pool.add(deep_flats(block, solution.x, self.problem.failures, 6 + stalled, deadline))
            if not added or turn % 3 == 0:
                self._repair(solution.x, deadline)
                self._shake(stalled, deadline)
            if not added:
                return

    def branch(self, deadline: Deadline) -> None:
        """Solve the cover of the rows so far, and add rows that its solution breaks."""
        from robustmcp.cover import solve_problem

        sites = self.problem.sites
        fixed = sites.price(sites.lower)
        result = solve_problem(
            self.pool.cover(sites),
            self.solver,
            self.settings,
            deadline,
            warm_start=self.x - sites.lower,
            lower_bound=max(0.0, self.bound - fixed) if self.solver == "auto" else 0.0,
        )
        self._raise_bound(fixed + result.lower_bound)
        if result.x is None:
            return
        x = sites.lower + result.x
        # A solution that came with the end of time is still worth the moment that checking it takes.
        broken = list(self.problem.broken_rows(x, Deadline(0.2) if deadline.expired() else deadline))
        if not broken:
            self._offer(x)
        elif not self.finished:
            self.pool.add(broken)
            self.pool.add(self._flats(x.astype(float), deadline))
            self._repair(x.astype(float), deadline)
            self._shake(10, deadline)

    @cached_property
    def _session(self) -> HighsSession:
        from robustmcp.backends.highs import HighsSession

        sites = self.problem.sites
        return HighsSession(sites.cost, sites.upper, self.settings, sites.lower)

    def _offer(self, x: Counts) -> None:
        if (price := self.problem.sites.price(x)) <= self.price:
            self.x, self.price = x, price
            self._report()

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._report()

    def _flats(self, x: Point, deadline: Deadline) -> Iterator[Row]:
        # Ties go the way of the recent solutions, whose average is nearer to the valid ones than any of them.
        self._centre += 0.3 * (x - self._centre)
        for block in self.problem.blocks:
            yield from broken_flats(block, x, x + 1e-3 * self._centre, self.problem.failures, deadline)

    def _repair(self, x: Point, deadline: Deadline) -> None:
        self._offer(repair(self.problem, x, self._rng.random(len(x)), deadline))

    def _shake(self, times: int, deadline: Deadline) -> None:
        """Add a few actuators at random and drop the old ones first, which wanders among the best placements."""
        for _ in range(times):
            if self.finished:
                return
            x, keys = self.x.copy(), self._rng.random(len(self.x))
            added = self._rng.permutation(np.flatnonzero(x < self.problem.sites.upper))[:_SHAKEN]
            x[added] += 1
            keys[added] += 1
            self._offer(prune(self.problem, x, np.argsort(keys), deadline))
