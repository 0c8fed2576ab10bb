"""The placement problem, and the rows that stand for it in a linear model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.algebra.cocircuits import fragile_sets
from robustmcp.algebra.tableau import Tableau
from robustmcp.deadline import Deadline
from robustmcp.incidence import Indices, incidence_of, members

if TYPE_CHECKING:
    from robustmcp.cover import CoverProblem

Counts = NDArray[np.int64]
Row = tuple[Indices, int]
"""Some sites, and how many actuators they must hold together."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Where actuators may go: the price of one at each site, and the least and the most that a site may hold."""

    cost: NDArray[np.float64]
    lower: Counts
    upper: Counts

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, kept: Indices) -> Sites:
        return Sites(self.cost[kept], self.lower[kept], self.upper[kept])

    def price(self, x: Counts) -> float:
        used = np.flatnonzero(x)
        return math.fsum((self.cost[used] * x[used]).tolist())

    @property
    def whole_costs(self) -> bool:
        return self._step >= 1 and self._step.is_integer()

    def round_up(self, bound: float) -> float:
        """A bound from floating-point linear programming, raised to the next price that a placement can have."""
        if not self._step or not math.isfinite(bound):
            return bound
        return self._step * math.ceil(bound / self._step * (1 - 1e-9) - 1e-6)

    @cached_property
    def _step(self) -> float:
        """A number that divides all costs; 0 if there is no plain one."""
        for scale in (1, 10, 100, 1000):
            scaled = self.cost * scale
            if scaled.max(initial=0) < 1e9 and (np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled).all():
                return float(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / scale
        return 0.0


def meets(bound: float, price: float) -> bool:
    """Whether a lower bound proves a price, but for the rounding of their sums."""
    return bound >= price * (1 - 1e-12)


@dataclass(frozen=True, eq=False)
class Placement:
    """The best placement found.

    Attributes
    ----------
    x
        The actuators at each site; None if no valid placement is known.
    bound
        No valid placement costs less. Infinite if there is none.
    proof
        The rows and limits from which the bound follows.
    """

    x: Counts | None
    bound: float
    proof: tuple[list[Row], Sites] | None = None


@dataclass(frozen=True, eq=False)
class PlacementProblem:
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


class RowPool:
    """Distinct rows over a fixed set of sites, in the order in which they came."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.rows: list[Row] = []
        self._demands: dict[bytes, int] = {}

    @classmethod
    def of(cls, problem: PlacementProblem) -> RowPool:
        """The problem's own rows, and for each block its fundamental cocircuits and the row of its whole rank."""
        pool, demand = cls(len(problem.sites)), problem.failures + 1
        pool.add((members(problem.rows, row), demand) for row in range(problem.rows.shape[0]))
        for block in problem.blocks:
            pool.add([(block.elements, block.rank + problem.failures)])
            short = np.flatnonzero(block.pattern().sum(axis=1) < 50)
            pool.add((block.cocircuit(row), demand) for row in short)
        return pool

    def add(self, rows: Iterable[Row]) -> int:
        """Returns how many of the rows were new."""
        before = len(self.rows)
        for sites, demand in rows:
            ordered = np.sort(sites).astype(np.intp, copy=False)
            if self._demands.get(key := ordered.tobytes(), 0) < demand:
                self._demands[key] = demand
                self.rows.append((ordered, demand))
        return len(self.rows) - before

    def arrays(self, first: int = 0) -> tuple[sparse.csr_array, Counts]:
        rows = self.rows[first:]
        return incidence_of([sites for sites, _ in rows], self.size), np.array([d for _, d in rows], dtype=np.int64)

    def cover(self, sites: Sites) -> CoverProblem:
        """The cover problem for the actuators beyond the sites' lower limits."""
        from robustmcp.cover import CoverProblem

        matrix, demand = self.arrays()
        return CoverProblem(matrix, np.maximum(demand - matrix @ sites.lower, 0), sites.cost, sites.upper - sites.lower)
