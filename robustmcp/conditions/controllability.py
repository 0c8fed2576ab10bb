"""Controllability after any s failures, by the PBH test."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from robustmcp.matroid.cocircuits import fragile_sets
from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, incidence_of, members
from robustmcp.model.rows import Row
from robustmcp.model.sites import Counts, Sites
from robustmcp.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Controllability:
    """Place actuators so that, after any `failures` of them, each row keeps one and each block is spanned.

    The blocks are working copies: their bases move as they are used, and the matroids stay the same.
    """

    rows: sparse.csr_array
    blocks: tuple[Tableau, ...]
    failures: int
    sites: Sites

    @cached_property
    def rows_by_site(self) -> sparse.csr_array:
        return sparse.csr_array(self.rows.T)

    @cached_property
    def blocks_by_site(self) -> sparse.csr_array:
        return sparse.csr_array(incidence_of([block.elements for block in self.blocks], len(self.sites)).T)

    def first_rows(self) -> Iterator[Row]:
        """The rows of the simple modes, and for each block the row of its whole rank and its short cocircuits."""
        demand = self.failures + 1
        yield from ((members(self.rows, row), demand) for row in range(self.rows.shape[0]))
        for block in self.blocks:
            yield block.elements, block.rank + self.failures
            yield from ((block.cocircuit(row), demand) for row in np.flatnonzero(block.pattern().sum(axis=1) < 50))

    def broken_rows(self, x: Counts, deadline: Deadline) -> Iterator[Row]:
        """Valid rows that x breaks: at least one unless x is a valid placement."""
        for row in np.flatnonzero(self.rows @ x <= self.failures):
            yield members(self.rows, row), self.failures + 1
        for block in self.blocks:
            for cocircuit in light_cocircuits(block, x, self.failures, deadline):
                yield cocircuit, self.failures + 1

    def plain_bound(self, first: Iterable[Row] = ()) -> float:
        """The price of the lower limits, and of what disjoint rows still lack, taking the given ones first."""
        cost, lower = self.sites.cost, self.sites.lower
        blocks, rows = sorted(self.blocks, key=lambda b: -b.rank), np.argsort(np.diff(self.rows.indptr), kind="stable")
        needs = [*first, *((block.elements, block.rank + self.failures) for block in blocks)]
        needs += [(members(self.rows, row), self.failures + 1) for row in rows]
        bound, taken = self.sites.price(lower), np.zeros(len(cost), bool)
        for sites, demand in needs:
            if not taken[sites].any() and (lack := demand - int(lower[sites].sum())) > 0:
                taken[sites] = True
                bound += lack * float(cost[sites].min())
        return bound

    def accepts(self, x: Counts, deadline: Deadline) -> bool:
        return next(self.broken_rows(x, deadline), None) is None


def light_cocircuits(block: Tableau, x: Counts, limit: int, deadline: Deadline) -> Iterator[Indices]:
    """Cocircuits that hold at most `limit` actuators: at least one, if there are any."""
    fragile = list(fragile_sets(block, x, limit, deadline))
    if not fragile:
        return
    rows = np.flatnonzero(x[block.basis] + block.weigh(x) <= limit)
    if len(rows):
        yield from [block.cocircuit(row) for row in rows]
        return
    everything = np.arange(len(block.others))
    for lost in fragile:
        # The cocircuit is a combination of the lost sites' rows. A basis of those that avoids the lost sites where it
        # can has a row that holds nothing else.
        deadline.check()
        left = x.copy()
        left[lost] = 0
        minor = block.take(np.flatnonzero(left[block.basis] == 0), everything).prefer(left, deadline)
        yield from [minor.cocircuit(row) for row in np.flatnonzero(left[minor.basis] == 0)]
