"""The cheapest placement whose guaranteed authority reaches a floor."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.authority.measure import Gauge, Grip
from robustmcp.model.sites import Counts, Sites, meets
from robustmcp.model.status import Status
from robustmcp.placement.pool import Placement, RowPool
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline, until_stopped
from robustmcp.spectrum.floating.modes import mode_of
from robustmcp.spectrum.spaces import Eigenspace

TOLERANCE = 1e-12
"""A floor is lowered by this share, so that a site whose authority is exactly the floor counts despite round-off."""


@dataclass(frozen=True, eq=False)
class Floor:
    gauge: Gauge
    level: float

    def imposed_on(self, task: Task) -> Task:
        """The task with a row for each simple mode: the sites that have enough authority over it."""
        rows = sparse.csr_array(self.gauge.table >= self.level).astype(np.int32)
        modes = [mode_of(space) for space in self.gauge.spectrum.simple]
        return replace(task, requirements=task.requirements.with_rows(modes, rows))

    def shortfalls(self, x: Counts, deadline: Deadline) -> list[tuple[Eigenspace, Grip]]:
        """The repeated eigenvalues whose margin is too low, which no row can express."""
        grips = ((space, self.gauge.grip(space, x, deadline)) for space in self.gauge.spectrum.repeated)
        return [(space, grip) for space, grip in grips if grip.margins[0] < self.level]

    def cut_off(self, model: Any, x: Counts, deadline: Deadline) -> bool:
        """Add rows to a model with copies that rule out x, if its margins are too low. Returns whether they were."""
        from robustmcp.formulations.authority import require_more, require_share

        shortfalls = self.shortfalls(x, deadline)
        for space, grip in shortfalls:
            sites = space.states.tolist()
            for shares in grip.shares[grip.margins < self.level][:, sites] / max(self.level**2, 1e-200):
                require_share(model, dict(zip(sites, shares.tolist(), strict=True)), Counter(grip.lost.tolist()))
            require_more(model, {site: int(x[site]) for site in sites})
        return bool(shortfalls)

    def topped_up(self, task: Task, x: Counts, deadline: Deadline) -> Counts:
        """Add actuators to a placement that meets the rows until it has the margins too, then drop spare ones."""
        sites, x = task.sites, x.copy()
        while shortfalls := self.shortfalls(x, deadline):
            gains = sum(np.minimum(grip.shares[0], max(self.level**2, 1e-200)) for _, grip in shortfalls) / (
                sites.cost + 1e-290
            )
            x[np.argmax(np.where(x < sites.upper, gains, -1))] += 1
        for site in np.argsort(-sites.cost, kind="stable"):
            while x[site] > sites.lower[site] and not deadline.expired():
                x[site] -= 1
                if not task.problem.accepts(x, Deadline()) or self.shortfalls(x, Deadline()):
                    x[site] += 1
                    break
        return x


def with_margins(
    task: Task,
    floor: Floor,
    relaxed: Placement,
    deadline: Deadline,
    enough: Callable[[float, float], bool] = lambda price, bound: False,
    rounds: float = math.inf,
) -> Placement:
    """Go on from the cheapest placement for the rows alone to one that keeps the repeated eigenvalues' margins too.

    The sites' upper limits must reach the floor. It stops early after `rounds` solves, or when `enough` says so.
    """
    sites, bound, best = task.sites, relaxed.bound, task.sites.upper
    assert relaxed.x is not None
    with until_stopped(deadline):
        x = relaxed.x
        if not floor.shortfalls(x, deadline):
            return relaxed
        best = floor.topped_up(task, x, deadline)
        model = None
        for done in itertools.count():
            price = sites.price(best)
            if task.solver == "greedy" or meets(bound, price) or enough(price, bound) or done >= rounds:
                break
            from robustmcp.backends import solve_model
            from robustmcp.formulations.merge import require_actuators

            model = model or _model(task)
            for row, demand in task.problem.broken_rows(x, deadline):
                require_actuators(model, row.tolist(), demand)
            floor.cut_off(model, x, deadline)
            outcome = solve_model(model, task.backend, task.settings, deadline)
            bound = max(bound, outcome.bound if outcome.status is Status.OPTIMAL else sites.round_up(outcome.bound))
            if outcome.objective is None:
                break
            x = placement_in(model, sites)
            if task.problem.accepts(x, deadline):
                best = min(best, floor.topped_up(task, x, deadline), key=sites.price)
    return Placement(best, min(bound, sites.price(best)), relaxed.proof)


def _model(task: Task) -> Any:
    from robustmcp.formulations.authority import add_copies
    from robustmcp.formulations.merge import placement_model, require_actuators

    model = placement_model(task.sites.cost.tolist(), task.sites.lower.tolist(), task.sites.upper.tolist())
    add_copies(model)
    for row, demand in RowPool.of(task.problem).rows:
        require_actuators(model, row.tolist(), demand)
    return model


def placement_in(model: Any, sites: Sites) -> Counts:
    x = np.zeros(len(sites), np.int64)
    for site, variable in model.x.items():
        x[site] = round(variable.value or 0)
    return x
