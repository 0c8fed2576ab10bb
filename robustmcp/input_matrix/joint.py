"""The integer program that places actuators and assigns them to inputs at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustmcp.conditions.combined import Conditions
from robustmcp.input_matrix.pattern import Pattern, broken_rows
from robustmcp.model.incidence import members
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Sites, meets
from robustmcp.model.status import Status
from robustmcp.placement.loop import cutting_planes
from robustmcp.placement.pool import RowPool
from robustmcp.runtime.deadline import Deadline, until_stopped

_MOST_VARIABLES = 150_000
"""No model is built with more pairs of a site and an input: Pyomo would take longer than a solve may."""
_FIRST_ROWS = 40
"""The narrowest modes that start in the model. Each brings a variable for every input, so the rest come lazily."""


@dataclass(frozen=True, eq=False)
class Merged:
    """A robust pattern, or None; and a lower bound on what was minimized, which is infinite if there is no pattern."""

    pattern: Pattern | None
    bound: float


@dataclass(frozen=True, eq=False)
class _InputRow:
    """A row that counts the different inputs on its sites, and not the actuators."""

    row: Row


class JointModel:
    """Patterns on `sites` with at most `inputs` inputs. One of `fewest` and `cheapest` may be called, once."""

    def __init__(self, conditions: Conditions, sites: Sites, inputs: int) -> None:
        self._conditions, self._sites, self._inputs = conditions, sites, inputs
        self._rng = np.random.default_rng(conditions.problem.settings.seed)
        self._input_rows = RowPool(len(sites))
        self._model: Any = None

    def fewest(self, budget: float | None, least: int, deadline: Deadline) -> Merged:
        """The fewest inputs at a price within the budget. At least `least` are known to be needed."""
        from robustmcp.formulations.merge import minimize_inputs

        if not self._build(deadline):
            return Merged(None, 0.0)
        minimize_inputs(self._model, budget, least)
        found = self._search(deadline)
        if found.pattern is not None and budget is not None and not meets(budget, self._sites.price(found.pattern.x)):
            return Merged(None, found.bound)  # it was within the budget only by the solver's tolerance
        return found

    def cheapest(self, known: float, deadline: Deadline) -> Merged:
        """The least price, which is at least `known`."""
        if not self._build(deadline):
            return Merged(None, 0.0)
        if self._sites.whole_costs:
            self._model.rows.add(self._model.price.expr >= math.floor(known))
        return self._search(deadline)

    def solve(self, deadline: Deadline) -> tuple[Pattern | None, float]:
        from robustmcp.backends import solve_model

        problem = self._conditions.problem
        outcome = solve_model(self._model, problem.backend, problem.settings, deadline)
        if outcome.status is Status.INFEASIBLE:
            return None, math.inf
        bound = outcome.bound if outcome.status is Status.OPTIMAL else outcome.bound - 1e-6
        if outcome.objective is None:
            return None, bound
        chosen = np.array([key for key, acts in self._model.acts.items() if round(acts.value or 0)], np.intp)
        return Pattern.of(len(self._sites), *chosen.reshape(-1, 2).T), bound

    def add(self, rows: Iterable[_InputRow | Row | WeightedRow]) -> int:
        from robustmcp.formulations.merge import require_inputs
        from robustmcp.formulations.weighted import require

        new = 0
        for row in rows:
            if not isinstance(row, _InputRow):
                require(self._model, row)
                new += 1
            elif self._input_rows.add([row.row]):  # only round-off can bring one back
                require_inputs(self._model, row.row[0].tolist(), row.row[1])
                new += 1
        return new

    def _build(self, deadline: Deadline) -> bool:
        from robustmcp.formulations.merge import add_inputs, placement_model

        sites, requirements, failures = self._sites, self._conditions.requirements, self._conditions.problem.failures
        if np.count_nonzero(sites.upper) * self._inputs > _MOST_VARIABLES:
            return False
        self._model = placement_model(sites.cost.tolist(), sites.lower.tolist(), sites.upper.tolist())
        add_inputs(self._model, self._inputs)
        narrowest = np.argsort(requirements.rows @ sites.upper, kind="stable")[:_FIRST_ROWS]
        rows: list[Any] = list(self._conditions.first_rows()) if (sites.lower < sites.upper).any() else []
        rows += [_InputRow((members(requirements.rows, row), failures + 1)) for row in narrowest]
        rows += [_InputRow((matroid.elements, space.rank + failures)) for _, space, matroid in requirements.repeated]
        for row in rows:
            deadline.check()
            self.add([row])
        return True

    def _broken_rows(self, pattern: Pattern, deadline: Deadline) -> Iterator[_InputRow | Row | WeightedRow]:
        conditions = self._conditions
        rows = broken_rows(conditions.requirements, pattern, conditions.problem.failures, self._rng, deadline)
        yield from map(_InputRow, rows)
        if (self._sites.lower < self._sites.upper).any():
            yield from conditions.broken_rows(pattern.x, deadline)

    def _search(self, deadline: Deadline) -> Merged:
        bound = 0.0
        with until_stopped(deadline):
            for found in cutting_planes(self, self._broken_rows, deadline):
                bound = max(bound, found.bound)
                if found.valid:
                    return Merged(found.solution, bound)
        return Merged(None, bound)
