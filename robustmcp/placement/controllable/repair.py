"""Turning any point into a valid placement with no spare actuator."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustmcp.conditions.controllability import Controllability
from robustmcp.matroid.cocircuits import fragile_sets
from robustmcp.matroid.flats import Point
from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, incidence_of, members
from robustmcp.model.sites import Counts
from robustmcp.placement.controllable.greedy import cover_once
from robustmcp.runtime.deadline import Deadline, OutOfTime


def repair(problem: Controllability, point: Point, taste: Point, deadline: Deadline) -> Counts:
    """Round a point, add actuators until it is valid, and drop the spare ones. `taste`, in [0, 1), settles ties."""
    sites = problem.sites
    x = np.clip(np.floor(point + 0.45).astype(np.int64), sites.lower, sites.upper)
    liking = point + 0.05 * taste
    for block in problem.blocks:
        block.prefer(np.where(sites.upper > 0, np.where(x > 0, 3 + x, liking), -1), deadline)
        x[block.basis] = np.maximum(x[block.basis], 1)
    discounted = replace(sites, cost=sites.cost / (1 + np.maximum(liking - x, 0.05 * taste)))
    while broken := [row for row, _ in problem.broken_rows(x, deadline)]:
        cover_once(incidence_of(broken, len(x)), np.ones(len(broken), np.int64), discounted, x, deadline)
    return prune(problem, x, np.argsort((liking - x) / (1e-290 + sites.cost) - sites.cost, kind="stable"), deadline)


def prune(problem: Controllability, x: Counts, order: Indices, deadline: Deadline) -> Counts:
    """Drop actuators from a valid placement, site by site in the given order, for as long as it stays valid."""
    x = x.copy()
    slack = problem.rows @ x - problem.failures - 1
    try:
        guards = [_Guard(block, x, problem.failures, deadline) for block in problem.blocks]
        for site in order[x[order] > problem.sites.lower[order]].tolist():
            rows = members(problem.rows_by_site, site)
            own = [guards[number] for number in members(problem.blocks_by_site, site)] if guards else []
            while x[site] > problem.sites.lower[site] and slack[rows].all() and all(g.allows(site) for g in own):
                x[site] -= 1
                slack[rows] -= 1
                for guard in own:
                    guard.dropped(site)
    except OutOfTime:
        pass
    return x


class _Guard:
    """One block under a placement that only shrinks, with the actuators in each fundamental cocircuit counted."""

    def __init__(self, block: Tableau, x: Counts, failures: int, deadline: Deadline) -> None:
        block.prefer(x, deadline)
        self._block = block.take(np.arange(block.rank), np.flatnonzero(x[block.others]))
        self._x, self._failures, self._deadline = x, failures, deadline
        self._counts = x[block.basis] + self._block.weigh(x)

    def allows(self, site: int) -> bool:
        """Whether the block can do with one actuator fewer at a site."""
        block, x = self._block, self._x
        inside, place = block.locate(site)
        if (self._counts[place if inside else block.pattern(columns=place)] <= self._failures + 1).any():
            return False
        self._deadline.check()
        if inside and x[site] == 1:
            columns = np.flatnonzero(block.pattern(place) & (x[block.others] > 0))
            column = columns[np.argmax(x[block.others[columns]])]
            block.exchange(place, column)
            rows = block.changed_rows(column)
            self._counts[rows] = x[block.basis[rows]] + block.weigh(x, rows)
            if (self._counts - block.pattern(columns=column) <= self._failures).any():
                return False
        if self._failures < 2:
            return True
        # The placement is valid, so a cocircuit that falls short holds this site, and little else.
        others = x.copy()
        others[site] = 0
        return next(fragile_sets(block.copy(), others, self._failures + 1 - x[site], self._deadline), None) is None

    def dropped(self, site: int) -> None:
        inside, place = self._block.locate(site)
        self._counts[place if inside else self._block.pattern(columns=place)] -= 1
