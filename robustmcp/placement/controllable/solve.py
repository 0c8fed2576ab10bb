"""A cheapest placement: presolve, then search each independent part."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from robustmcp.conditions.controllability import Controllability
from robustmcp.model.incidence import Indices
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Counts
from robustmcp.placement.controllable.presolve import independent_parts, presolve
from robustmcp.placement.controllable.repair import repair
from robustmcp.placement.controllable.search import PartSearch
from robustmcp.placement.pool import Placement, RowPool
from robustmcp.runtime.deadline import Deadline, until_stopped


def cheapest_placement(
    problem: Controllability,
    start: Counts,
    solver: str,
    settings: Settings,
    deadline: Deadline,
    report: Callable[[float, float], None] | None = None,
) -> Placement:
    """Improve on a valid `start` until it is proven or time is up. `report` hears of each new price and bound.

    A named solver gets the whole problem, without presolve. ``greedy`` keeps `start` and gives a plain bound.
    """
    searches: list[tuple[Indices, PartSearch]] = []
    sites, complete = problem.sites, False
    outside = 0.0

    def totals() -> tuple[float, float]:
        return outside + sum(s.price for _, s in searches), outside + sum(s.bound for _, s in searches)

    def changed() -> None:
        if report is not None and complete:
            report(*totals())

    with until_stopped(deadline):
        if solver in ("highs", "cpsat"):
            parts = [(np.arange(len(sites)), problem)]
        else:
            reduced = presolve(problem, deadline)
            sites, parts = reduced.sites, sorted(independent_parts(reduced), key=lambda part: len(part[0]))
        for own, part in parts:
            x = np.clip(start[own], part.sites.lower, part.sites.upper)
            if not part.accepts(x, deadline):
                x = repair(part, x.astype(float), np.zeros(len(x)), deadline)
            searches.append((own, PartSearch(part, x, solver, settings, changed)))
        outside = sites.price(_assembled(sites.lower, [(own, 0) for own, _ in searches]))
        complete = True
        changed()
        if solver != "greedy":
            _search([search for _, search in searches], solver, deadline)
    if not complete:
        return Placement(start, problem.plain_bound(), (RowPool.of(problem).rows, problem.sites))
    x = _assembled(sites.lower, [(own, search.x) for own, search in searches])
    if solver == "greedy" or sites.price(start) < sites.price(x):
        x = start
    rows = [(own[row], demand) for own, search in searches for row, demand in search.pool.rows]
    return Placement(x, min(totals()[1], sites.price(x)), (rows, sites))


def _assembled(base: Counts, parts: list[tuple[Indices, Counts | int]]) -> Counts:
    x = base.copy()
    for own, values in parts:
        x[own] = values
    return x


def _search(searches: list[PartSearch], solver: str, deadline: Deadline) -> None:
    for search in searches:
        search.begin(deadline)
    while searches:
        for search in searches:
            search.cut(deadline)
        for search in searches:
            if not search.finished or solver != "auto":
                deadline.check()
                search.branch(deadline)
        searches = [search for search in searches if search.problem.blocks and not search.finished]
