"""Why a design is as it is."""

from __future__ import annotations

import numpy as np

from robustmcp.conditions.combined import Conditions
from robustmcp.model.incidence import Indices, members
from robustmcp.model.results import Reason
from robustmcp.model.sites import Counts
from robustmcp.pipeline.analysis import Analysis
from robustmcp.placement.controllable.repair import prune
from robustmcp.runtime.deadline import Deadline, until_stopped
from robustmcp.spectrum.modes import Mode

_MOST_REASONS = 20
_NARROW = 6
"""A mode that more sites reach explains little."""


def reasons(conditions: Conditions, x: Counts, deadline: Deadline) -> list[Reason]:
    """The forced sites by mode, the repeated eigenvalues, and the narrow rows that x only just meets."""
    problem, requirements = conditions.problem, conditions.requirements
    demand, allowed = problem.failures + 1, problem.sites.upper > 0
    rows, found = requirements.rows, list[Reason]()
    widths = rows @ allowed.astype(np.int64)

    def add(mode: Mode, sites: Indices, actuators: int, forced: bool) -> None:
        sites = np.unique(sites[allowed[sites]])
        if len(found) < _MOST_REASONS and not any(
            r.states == sites.tolist() and r.actuators >= actuators for r in found
        ):
            deadline.check()
            labels = [problem.labels[i] for i in sites]
            found.append(Reason(mode.eigenvalue, sites.tolist(), labels, actuators, forced, mode.plant))

    with until_stopped(deadline):
        single_modes = np.where(widths == 1, requirements.row_modes, -1)
        numbers, counts = np.unique(single_modes[widths == 1], return_counts=True)
        for number in numbers[np.argsort(-counts, kind="stable")[:_MOST_REASONS]]:
            add(requirements.modes[number], rows[np.flatnonzero(single_modes == number)].indices, demand, True)
        for mode, space, matroid in requirements.repeated[:3]:
            if matroid.tableaus or np.diff(matroid.rows.indptr).max() > 1:
                add(mode, matroid.elements, space.rank + problem.failures, False)
        tight = np.flatnonzero((widths > 1) & (widths <= _NARROW) & (widths < allowed.sum()) & (rows @ x == demand))
        for row in tight[np.argsort(widths[tight], kind="stable")[: 2 * _MOST_REASONS]]:
            add(requirements.modes[requirements.row_modes[row]], members(rows, row), demand, False)
    return found


def binding_plant(analysis: Analysis, x: Counts, weakest: int | None, deadline: Deadline) -> int:
    """The plant that would keep the most of x for its own controllability; among equals, the `weakest`."""
    problem, prices = analysis.problem, []
    order = np.argsort(-problem.sites.cost, kind="stable")
    for requirements in analysis.per_plant:
        prices.append(problem.sites.price(prune(Conditions(problem, requirements).controllability, x, order, deadline)))
    return weakest if weakest is not None and prices[weakest] == max(prices) else int(np.argmax(prices))
