"""Lower bounds that need no search."""

from __future__ import annotations

import numpy as np

from robustmcp.cover.kernels import packed_worth
from robustmcp.cover.problem import CoverProblem


def packing_bound(problem: CoverProblem) -> float:
    """Elements that share no set are paid for separately, each at least at the price of its cheapest set."""
    (starts, members), sizes = problem.matrix.by_element(), problem.element_sizes
    rows = sizes.nonzero()[0]
    if len(rows) == 0:
        return 0.0
    worth = np.zeros(len(sizes))
    worth[rows] = np.minimum.reduceat(problem.cost[members], starts[rows]) * problem.demand[rows]
    order = rows[(-worth[rows] / sizes[rows]).argsort(kind="stable")]
    return float(max(packed_worth(problem.matrix, order, worth), worth.max()))
