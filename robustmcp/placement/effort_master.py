"""Effort by a named solver: a Pyomo master problem that gains tangent rows until it has no better placement."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from robustmcp.conditions.combined import Conditions
from robustmcp.conditions.effort import MaximumEffort
from robustmcp.effort.placements import moved, spare
from robustmcp.effort.search import LeastPrice, Search
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts, Sites
from robustmcp.placement.loop import cutting_planes
from robustmcp.placement.relaxation import IntegerRelaxation
from robustmcp.runtime.deadline import Deadline, until_stopped

_NEIGHBOURS = 30
"""Placements near each solution that are cut off with it. A solve costs far more than their rows do."""


def solve_by_master(search: Search, conditions: Conditions, deadline: Deadline) -> None:
    """Ask for the cheapest placement that is better than the best, until that is beyond the budget.

    Under a budget the target falls with each better placement, and the rows of earlier targets stay valid.
    """
    placements, sites = search.placements, search.placements.sites
    with until_stopped(deadline):
        search.polish(deadline)
        search.relax(deadline.within(deadline.remaining() / 8))
        left = max(spare(sites, search.question(search.objective)[0], sites.lower), 0.0)
        room = np.minimum(sites.upper - sites.lower, left // np.maximum(sites.cost, 1e-100)).astype(np.int64)
        limited = Sites(sites.cost, sites.lower, sites.lower + room)
        master = IntegerRelaxation(replace(conditions.problem, sites=limited), placements.first_rows, 0.0)

        def broken_rows(x: Counts, deadline: Deadline) -> list[Row | WeightedRow]:
            if search.offer(placements.rated(x, deadline), deadline):
                search.polish(deadline)
            effort = MaximumEffort(replace(placements, sites=limited), search.question(search.objective)[1])
            rows = [*placements.broken_rows(x, deadline), *effort.broken_rows(x, deadline)]
            moves = itertools.product(*(np.flatnonzero(can).tolist() for can in (x < limited.upper, x > limited.lower)))
            nearby = (moved(moved(x, source, -1), site, 1) for site, source in moves if site != source)
            known = [*master.weighted, *(row for row in rows if isinstance(row, WeightedRow))]
            allowed = (near for near in nearby if all(row.shortfall(near) <= 0 for row in reversed(known)))
            for near in itertools.islice(allowed, _NEIGHBOURS if rows else 0):
                last = list(effort.broken_rows(near, deadline))[-2:-1]
                known += last
                rows += last
            return rows

        if not room.any():
            search.close()
        for found in cutting_planes(master, broken_rows, deadline) if not search.finished else ():
            if found.bound > search.question(search.objective)[0] * (1 + 1e-13):
                search.close()
            elif isinstance(search, LeastPrice):
                search.raise_bound(found.bound)
            if search.finished:
                return
