"""Lower bounds that need no search."""

from __future__ import annotations

import numpy as np

from robustmcp.cover.problem import CoverProblem

_MOST_ELEMENTS = 100_000
"""The loop below is interpreted, and the last elements add the least."""


def packing_bound(problem: CoverProblem) -> float:
    """Elements that share no set are paid for separately, each at least at the price of its cheapest set."""
    starts, members = problem.incidence.indptr, problem.incidence.indices
    rows = (problem.element_sizes > 0).nonzero()[0]
    if len(rows) == 0:
        return 0.0
    worth = np.minimum.reduceat(problem.cost[members], starts[rows]) * problem.demand[rows]
    free, total = np.ones(problem.shape[1], dtype=bool), 0.0
    for k in np.argsort(-worth / problem.element_sizes[rows], kind="stable")[:_MOST_ELEMENTS].tolist():
        sets = members[starts[rows[k]] : starts[rows[k] + 1]]
        if free[sets[0]] and free[sets].all():
            free[sets] = False
            total += worth[k]
    return float(max(total, worth.max()))
