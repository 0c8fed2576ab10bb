"""The most authority that a budget buys."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from robustmcp.authority.floor import Floor, with_margins
from robustmcp.authority.measure import Floats, Gauge
from robustmcp.authority.polish import polish
from robustmcp.model.sites import Counts, meets
from robustmcp.placement.controllable.solve import cheapest_placement
from robustmcp.placement.pool import Placement
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline, until_stopped

STEP = 1e-7
"""Authorities that differ by less than this share count as equal."""


@dataclass(eq=False)
class AuthoritySearch:
    """Ask for a little more than the best placement has, until the cheapest answer is beyond the budget.

    What one budget's search learns serves the others: `found` holds each placement with its price and authority, and
    `proofs` each level with a lower bound on its price.
    """

    task: Task
    gauge: Gauge
    found: list[tuple[float, float, Counts]] = field(default_factory=list)
    proofs: list[tuple[float, float]] = field(default_factory=list)

    def offer(self, x: Counts, deadline: Deadline) -> Counts:
        """Record a valid placement, polished."""
        polished = polish(self.gauge, x, self.task.sites, deadline)
        moment = Deadline(1.0) if deadline.expired() else deadline
        if polished is not x and self.task.problem.accepts(polished, moment):
            x = polished
        self._record(x, moment)
        return x

    def best(self, budget: float) -> tuple[float, Counts]:
        """The authority and the placement that are the best so far. One within the budget must have been offered."""
        _, level, x = max((each for each in self.found if meets(budget, each[0])), key=lambda each: each[1])
        return level, x

    def is_proven(self, budget: float) -> bool:
        wanted = _above(self.best(budget)[0])
        return any(level <= wanted * (1 + STEP) and not meets(budget, bound) for level, bound in self.proofs)

    def improve(self, budget: float, deadline: Deadline, rounds: float = math.inf) -> None:
        """Until the best within the budget is proven, time is up, or a level needs more than `rounds` solves."""
        with until_stopped(deadline):
            self._try_all_rounders(budget, deadline)
            while not self.is_proven(budget):
                deadline.check()
                level = _above(self.best(budget)[0])
                placement = self._cheapest(level, budget, deadline, rounds)
                self.proofs.append((level, placement.bound))
                if placement.x is None:
                    return
                if not meets(budget, self.task.sites.price(placement.x)):
                    self._record(placement.x, deadline)
                    return
                self.offer(placement.x, deadline)

    def _try_all_rounders(self, budget: float, deadline: Deadline) -> None:
        """Offer the s + 1 actuators whose own weakest simple mode is strongest, which is the answer for most plants."""
        sites = self.task.sites
        order = np.argsort(-self._reach, kind="stable")[: 1000 + self.task.failures]
        x = np.bincount(np.repeat(order, sites.upper[order])[: self.task.failures + 1], minlength=len(sites))
        if meets(budget, sites.price(x)) and (x >= sites.lower).all() and self.task.problem.accepts(x, deadline):
            self._record(x, deadline)

    def _record(self, x: Counts, deadline: Deadline) -> None:
        self.found.append((self.task.sites.price(x), self.gauge.weakest(x, deadline), x))

    @cached_property
    def _reach(self) -> Floats:
        """For each site, its least authority over a simple mode."""
        return self.gauge.table.min(axis=0, initial=np.inf)

    def _cheapest(self, level: float, budget: float, deadline: Deadline, rounds: float) -> Placement:
        sites, failures = self.task.sites, self.task.failures
        # With s + 1 actuators in all, each one has to reach every mode.
        if sites.upper[self._reach >= level].sum() <= failures and not meets(budget, (failures + 2) * sites.cost.min()):
            return Placement(None, (failures + 2) * sites.cost.min())
        if self.gauge.weakest(sites.upper, deadline) < level:
            return Placement(None, math.inf)
        floor = Floor(self.gauge, level)
        task = floor.imposed_on(self.task)
        placement = cheapest_placement(task.problem, task.greedy(deadline).x, task.solver, task.settings, deadline)

        def decided(price: float, bound: float) -> bool:
            return meets(budget, price) or not meets(budget, bound)

        return with_margins(task, floor, placement, deadline, decided, rounds)


def _above(level: float) -> float:
    return max(level * (1 + STEP), 1e-100)
