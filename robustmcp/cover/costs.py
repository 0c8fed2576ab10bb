"""The unit in which the search counts cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.problem import CoverProblem

REAL_GAP = 1e-9
"""With costs that are not whole, a cover counts as better only if it saves this fraction."""


@dataclass(frozen=True, eq=False)
class Units:
    """The costs are ``unit * cost``. If `whole`, `cost` holds whole numbers, so a better cover saves at least 1."""

    cost: NDArray[np.float64]
    unit: float
    whole: bool

    def lift(self, bound: float) -> float:
        """A bound in the caller's costs as one in these units."""
        return _rounded_up(bound / self.unit, 1e-12, self.whole)

    def meets(self, bound: float, value: float) -> bool:
        """Whether `bound` proves that no cover is better than one of cost `value`, both in these units."""
        return bound > value - 1 if self.whole else bound >= value * (1 - REAL_GAP)


def cutoff_for(best: float, whole: bool) -> float:
    """The most that a cover can cost and still count as better than `best`."""
    return best - 1.0 if whole else best * (1.0 - REAL_GAP)


def solver_bound(bound: float, whole: bool) -> float:
    """What can be relied on in the bound of a solver that has not finished."""
    return _rounded_up(bound if whole else bound * (1 - 1e-6), 1e-6, whole)


def _rounded_up(bound: float, doubt: float, whole: bool) -> float:
    """`bound` may be too high by the fraction `doubt`, but by less than a half."""
    if not 0 < bound < math.inf:
        return 0.0
    return float(math.ceil(bound - min(doubt * bound, 0.5))) if whole else bound


def units_of(problem: CoverProblem) -> Units:
    """Whole numbers if the costs are all multiples of one amount, as prices and equal costs are."""
    cost, paid = problem.cost, problem.cost[problem.cost > 0]
    if len(paid) == 0:
        return Units(cost, 1.0, True)
    cheapest, dearest = float(paid.min()), float(paid.max())
    for unit in (1.0, cheapest, 1e-2, 1e-4, 1e-6):
        counts = np.rint(cost / unit)
        # Only the round-off of a decimal or a product is forgiven, and with unit 1 there is none.
        forgiven = 0.0 if unit == 1.0 or dearest > 1e9 * unit else 1e-15
        if dearest < 2**53 * unit and (np.abs(counts * unit - cost) <= forgiven * cost).all():
            common = int(np.gcd.reduce(counts.astype(np.int64)))
            if (counts * np.maximum(problem.caps, 1)).sum() < 2**53 * common:
                return Units(counts / common, unit * common, True)
    unit = 2.0 ** math.floor(math.log2(cheapest))
    return Units(cost / unit, unit, False)
