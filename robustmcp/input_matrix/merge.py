"""The fewest inputs for an optimal placement, and the cheapest placement for a number of inputs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robustmcp.authority.floor import Floor, placement_in
from robustmcp.input_matrix.colouring import colourings
from robustmcp.input_matrix.pattern import Pattern, broken_rows
from robustmcp.model.incidence import members
from robustmcp.model.sites import Counts, Sites, meets
from robustmcp.model.status import Status
from robustmcp.placement.pool import RowPool
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline, until_stopped

_MOST_VARIABLES = 150_000
"""No joint model is built with more pairs of a site and an input."""
_FIRST_ROWS = 40


@dataclass(frozen=True, eq=False)
class Merged:
    """A robust pattern, or None; and a lower bound on what was minimized, which is infinite if there is no pattern."""

    pattern: Pattern | None
    bound: float


def least_inputs(task: Task) -> int:
    """k + s, for the largest geometric multiplicity k."""
    return task.requirements.multiplicity + task.failures if task.requirements.modes else 0


def fewest_inputs(task: Task, floor: Floor | None, x: Counts, deadline: Deadline, enough: int = 0) -> Merged:
    """The fewest inputs of any placement at the price of x, or the first pattern with at most `enough`."""
    least = least_inputs(task)
    best, bound = Pattern.dedicated(x), float(least)
    if best.count <= enough:
        return Merged(best, bound)
    with until_stopped(deadline):
        for pattern in colourings(task.requirements, x, task.failures, task.settings.seed, deadline):
            best = min(best, pattern, key=lambda each: each.count)
            if best.count <= max(least, enough):
                break
        fixed = Sites(task.sites.cost, x, x)
        if task.solver in ("highs", "cpsat") and best.count:
            best = _Joint(task, None, fixed, best.count).fewest(None, least, deadline).pattern or best
        elif best.count > max(least, enough):
            best = _Joint(task, None, fixed, best.count - 1).fewest(None, least, deadline).pattern or best
        if best.count > max(least, enough) and task.solver != "greedy":
            other = _Joint(task, floor, task.sites, best.count - 1).fewest(task.sites.price(x), least, deadline)
            bound = max(bound, min(other.bound, best.count))
            best = other.pattern or best
    return Merged(best, bound)


def sparsest_with_inputs(
    task: Task, floor: Floor | None, x: Counts, known: float, inputs: int, caps: Counts, deadline: Deadline
) -> Merged:
    """The cheapest pattern with at most `inputs` inputs, given a dedicated placement and a bound on its price.

    A site may then need more than s + 1 actuators, so `caps` takes the place of the task's upper limits.
    """
    sites = replace(task.sites, upper=np.minimum(caps, inputs))
    if inputs < least_inputs(task) or (sites.lower > sites.upper).any():
        return Merged(None, math.inf)
    merged = fewest_inputs(task, floor, x, deadline.within(deadline.remaining() / 3), inputs).pattern
    assert merged is not None
    best: Pattern | None = _folded(merged, inputs)
    assert best is not None
    if (best.x > sites.upper).any():
        best = None
    elif meets(known, sites.price(best.x)) or task.solver == "greedy":
        return Merged(best, known)
    with until_stopped(deadline):
        found = _Joint(task, floor, sites, inputs).cheapest(known, deadline)
        known = max(known, found.bound)
        best = min(filter(None, (found.pattern, best)), key=lambda p: sites.price(p.x), default=None)
    return Merged(best, known)


def _folded(pattern: Pattern, inputs: int) -> Pattern:
    """Keep the fullest inputs, and put each site that another held into all of them, which is as robust."""
    if pattern.count <= inputs:
        return pattern
    numbers = np.argsort(np.argsort(-np.bincount(pattern.inputs), kind="stable"))[pattern.inputs]
    spread = np.unique(pattern.sites[numbers >= inputs])
    kept = ~np.isin(pattern.sites, spread)
    sites = np.append(pattern.sites[kept], np.repeat(spread, inputs))
    return Pattern.of(pattern.size, sites, np.append(numbers[kept], np.tile(np.arange(inputs), len(spread))))


class _Joint:
    """The joint model, to which rows are added until its solution is robust."""

    def __init__(self, task: Task, floor: Floor | None, sites: Sites, inputs: int) -> None:
        self.task, self.sites, self.inputs = task, sites, inputs
        self.floor = floor if floor is not None and floor.gauge.spectrum.repeated else None
        self.rng = np.random.default_rng(task.settings.seed)

    def fewest(self, budget: float | None, least: int, deadline: Deadline) -> Merged:
        from robustmcp.formulations.merge import minimize_inputs

        if (model := self._model(deadline)) is None:
            return Merged(None, 0.0)
        minimize_inputs(model, budget, least)
        found = self._solve(model, deadline)
        if found.pattern is not None and budget is not None and not meets(budget, self.sites.price(found.pattern.x)):
            return Merged(None, found.bound)  # it was within the budget only by the solver's tolerance
        return found

    def cheapest(self, known: float, deadline: Deadline) -> Merged:
        if (model := self._model(deadline)) is None:
            return Merged(None, 0.0)
        if self.sites.whole_costs:
            model.rows.add(model.price.expr >= math.floor(known))
        return self._solve(model, deadline)

    def _model(self, deadline: Deadline) -> Any:
        from robustmcp.formulations.authority import add_copies
        from robustmcp.formulations.merge import add_inputs, placement_model, require_actuators

        sites, requirements, failures = self.sites, self.task.requirements, self.task.failures
        if np.count_nonzero(sites.upper) * self.inputs > _MOST_VARIABLES:
            return None
        model = placement_model(sites.cost.tolist(), sites.lower.tolist(), sites.upper.tolist())
        add_inputs(model, self.inputs)
        if self.floor is not None:
            add_copies(model)
        for row, demand in RowPool.of(self.task.problem).rows if (sites.lower < sites.upper).any() else ():
            deadline.check()
            require_actuators(model, row.tolist(), demand)
        self.pool = RowPool(len(sites))
        for row in np.argsort(requirements.rows @ sites.upper, kind="stable")[:_FIRST_ROWS]:
            self.pool.add([(members(requirements.rows, row), failures + 1)])
        for _, space, matroid in requirements.repeated:
            self.pool.add([(matroid.elements, space.rank + failures)])
        return model

    def _solve(self, model: Any, deadline: Deadline) -> Merged:
        from robustmcp.backends import solve_model
        from robustmcp.formulations.merge import require_actuators, require_inputs

        task, bound, sent = self.task, 0.0, 0
        with until_stopped(deadline):
            while True:
                for row, demand in self.pool.rows[sent:]:
                    deadline.check()
                    require_inputs(model, row.tolist(), demand)
                sent = len(self.pool.rows)
                outcome = solve_model(model, task.backend, task.settings, deadline)
                if outcome.status is Status.INFEASIBLE:
                    return Merged(None, math.inf)
                bound = max(bound, outcome.bound if outcome.status is Status.OPTIMAL else outcome.bound - 1e-6)
                if outcome.objective is None:
                    break
                chosen = np.array([key for key, acts in model.acts.items() if round(acts.value or 0)], np.intp)
                pattern = Pattern.of(len(self.sites), *chosen.reshape(-1, 2).T)
                moment = Deadline(0.3) if deadline.expired() else deadline
                broken = list(broken_rows(task.requirements, pattern, task.failures, self.rng, moment))
                x = placement_in(model, self.sites)
                if not broken and not (self.floor and self.floor.cut_off(model, x, moment)):
                    return Merged(pattern, bound)
                for row, demand in task.problem.broken_rows(x, deadline):
                    require_actuators(model, row.tolist(), demand)
                if broken and not self.pool.add(broken):
                    break  # only round-off can bring a row back
        return Merged(None, bound)
