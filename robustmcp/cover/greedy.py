"""Greedy covers."""

from __future__ import annotations

import numpy as np

from robustmcp.cover.problem import Counts, CoverProblem


def greedy_cover(problem: CoverProblem) -> Counts:
    """The paper's Algorithm 3: cover every element once, then twice, and so on."""
    x = np.zeros(problem.shape[1], dtype=np.int64)
    for layer in range(1, int(problem.demand.max(initial=0)) + 1):
        x = _fill(problem, x, np.minimum(problem.demand, layer))
    return x


def residual_greedy(problem: CoverProblem) -> Counts:
    """Take the set with the most elements still short of their demand, per unit of cost, until none is short."""
    return _fill(problem, np.zeros(problem.shape[1], dtype=np.int64), problem.demand)


def _fill(problem: CoverProblem, x: Counts, demand: Counts) -> Counts:
    while (short := problem.incidence @ x < demand).any():
        gain = (short @ problem.incidence) * (x < problem.caps)
        x[np.argmin(np.where(gain > 0, problem.cost / np.maximum(gain, 1), np.inf))] += 1
    return x


def greedy_guarantee(problem: CoverProblem) -> float:
    """A proven bound on the cost of `greedy_cover` over the optimum."""
    largest = int(np.diff(problem.by_set.indptr).max(initial=1))
    return float((1 / np.arange(1, max(largest, 1) + 1)).sum() * max(1, problem.demand.max(initial=1)))
