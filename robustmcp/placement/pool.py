"""The rows that a search has collected, and the placement that it ends with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from robustmcp.conditions.controllability import Controllability
from robustmcp.model.incidence import incidence_of
from robustmcp.model.rows import Row
from robustmcp.model.sites import Counts, Sites

if TYPE_CHECKING:
    from robustmcp.cover import CoverProblem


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


class RowPool:
    """Distinct rows over a fixed set of sites, in the order in which they came."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.rows: list[Row] = []
        self._demands: dict[bytes, int] = {}

    @classmethod
    def of(cls, problem: Controllability) -> RowPool:
        pool = cls(len(problem.sites))
        pool.add(problem.first_rows())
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
