"""The rows that a search has collected, the relaxations over them, and the placement that it ends with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.conditions.controllability import Controllability
from robustmcp.model.incidence import incidence_of
from robustmcp.model.rows import Row
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Counts, Sites
from robustmcp.model.status import Status
from robustmcp.runtime.deadline import Deadline

if TYPE_CHECKING:
    from robustmcp.backends.highs import HighsSession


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


class LinearRelaxation:
    """The LP over a pool's rows, kept warm from one solve to the next."""

    def __init__(self, pool: RowPool, sites: Sites, settings: Settings) -> None:
        self.pool, self.sites, self.settings = pool, sites, settings
        self._sent = 0

    @cached_property
    def _session(self) -> HighsSession:
        from robustmcp.backends.highs import HighsSession

        return HighsSession(self.sites.cost, self.sites.upper, self.settings, self.sites.lower)

    def add(self, rows: Iterable[Row]) -> int:
        return self.pool.add(rows)

    def solve(self, deadline: Deadline) -> tuple[NDArray[np.float64] | None, float]:
        self._session.add_rows(*self.pool.arrays(self._sent))
        self._sent = len(self.pool.rows)
        solution = self._session.solve(deadline)
        return solution.x if solution.status is Status.OPTIMAL else None, solution.bound


class CoverRelaxation:
    """The set multi-cover of a pool's rows.

    Attributes
    ----------
    start
        A valid placement, from which the next solve starts.
    bound
        The best lower bound so far. A solve ends when it meets it.
    """

    def __init__(self, pool: RowPool, sites: Sites, solver: str, settings: Settings) -> None:
        self.pool, self.sites, self.solver, self.settings = pool, sites, solver, settings
        self.start: Counts | None = None
        self.bound = 0.0

    def add(self, rows: Iterable[Row]) -> int:
        return self.pool.add(rows)

    def solve(self, deadline: Deadline) -> tuple[Counts | None, float]:
        from robustmcp.cover import CoverProblem, solve_problem

        # The cover is for the actuators beyond the lower limits.
        (matrix, demand), sites, fixed = self.pool.arrays(), self.sites, self.sites.price(self.sites.lower)
        result = solve_problem(
            CoverProblem(matrix, np.maximum(demand - matrix @ sites.lower, 0), sites.cost, sites.upper - sites.lower),
            self.solver,
            self.settings,
            deadline,
            warm_start=None if self.start is None else self.start - sites.lower,
            lower_bound=max(0.0, self.bound - fixed) if self.solver == "auto" else 0.0,
        )
        self.bound = max(self.bound, fixed + result.lower_bound)
        return None if result.x is None else sites.lower + result.x, self.bound
