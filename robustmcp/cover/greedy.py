"""Greedy covers."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels import greedy as kernels
from robustmcp.cover.kernels.runtime import fastest
from robustmcp.cover.problem import Counts, CoverProblem

_STEPS = 2000


def greedy_cover(problem: CoverProblem, pause: Callable[[], None] | None = None) -> Counts:
    """The paper's Algorithm 3: cover every element once, then twice, and so on up to its demand.

    Each step takes the set below its cap with the most elements of the present layer per unit of cost, the first among
    equals. The problem must have a cover. `pause` is called now and then, and may raise to give up.
    """
    m, n = problem.shape
    x, short = np.zeros(n, dtype=np.int64), np.zeros(m, dtype=np.int64)
    state = kernels.new_filling(problem.rows, problem.columns, problem.cost, problem.caps, x, short)
    for layer in range(int(problem.demand.max(initial=0))):
        short += problem.demand > layer
        _fill(state, pause)
    return x


def residual_greedy(
    problem: CoverProblem, start: Counts | None = None, prices: NDArray[np.float64] | None = None
) -> Counts:
    """Complete `start` by taking the set with the most short elements per unit of cost, then drop what is not needed.

    `prices` replace the costs in choosing sets. The problem must have a cover.
    """
    x = (
        np.zeros(problem.shape[1], dtype=np.int64)
        if start is None
        else np.clip(start, 0, problem.caps).astype(np.int64)
    )
    short = problem.demand - problem.incidence @ x
    cost = problem.cost if prices is None else prices
    _fill(kernels.new_filling(problem.rows, problem.columns, cost, problem.caps, x, short), None)
    return trimmed(problem, x)


def _fill(state: kernels.Filling, pause: Callable[[], None] | None) -> None:
    elements = (state.short > 0).nonzero()[0]
    if len(elements) == 0 or len(state.x) == 0:
        return
    fastest(kernels.ask)(state, elements)
    done = False
    while not done:
        if pause:
            pause()
        done = fastest(kernels.fill)(state, _STEPS)


def trimmed(problem: CoverProblem, x: Counts) -> Counts:
    """The cover `x` without the copies that it does not need; the dearest go first."""
    x, used = x.copy(), x.nonzero()[0]
    order = used[np.argsort(-problem.cost[used], kind="stable")]
    fastest(kernels.trim)(problem.columns, order, x, problem.incidence @ x - problem.demand)
    return x


def greedy_guarantee(problem: CoverProblem) -> float:
    """A proven bound on the cost of `greedy_cover` over the optimum: H(largest set) × H(demand) for one demand.

    H is the harmonic number. Let x be the cover before layer k, x* an optimum, and d the least demand from k up.
    Each element of the layer is covered exactly k - 1 times, so max(x* - x, 0) / (d - k + 1) covers the layer
    fractionally, with sets that are below their caps. Greedy costs at most H(largest set) times any fractional cover.
    Summing 1 / (d - k + 1) over the layers gives H(gap) for each gap between successive distinct demands.
    """
    demands = sorted({0, *problem.demand.tolist()})
    layers = sum(_harmonic(high - low) for low, high in pairwise(demands))
    return max(1.0, _harmonic(int(problem.set_sizes.max(initial=0))) * layers)


def _harmonic(count: int) -> float:
    return float((1 / np.arange(1, count + 1)).sum())
