"""The reductions against brute force and a plain MILP."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components as scipy_components

from robustmcp.cover import CoverProblem, residual_greedy
from robustmcp.cover import presolve as module
from robustmcp.cover.presolve import connected_components, presolve
from robustmcp.runtime.deadline import Deadline
from tests.cover.problems import brute_optimum, geometric_problem, highs_optimum, is_cover, random_problem


def assert_keeps(problem, optimum_of, start):
    reduction, x = presolve(problem, start, Deadline())
    smaller = reduction.problem
    assert is_cover(problem, reduction.restore(x))
    assert problem.cost @ reduction.restore(x) <= problem.cost @ start + 1e-9
    assert smaller.demand.all() and smaller.caps.all() and smaller.cost.all() and (smaller.element_sizes > 1).all()
    parts = connected_components(smaller) if len(x) else []
    optimum = problem.cost @ reduction.base + sum(optimum_of(part) for _, part in parts)
    assert optimum == pytest.approx(optimum_of(problem))


def test_presolve_keeps_the_optimum_and_the_cover():
    for seed in range(1500):
        problem = random_problem(seed, most=6)
        start = np.random.default_rng(seed).integers(0, 2, problem.shape[1])
        assert_keeps(problem, brute_optimum, residual_greedy(problem, start) if seed % 3 else problem.caps)


@pytest.mark.parametrize(("work", "allowance"), [(10**9, 10**9), (1, 10**9), (500, 10_000)])
def test_long_chains_of_reductions_also_when_paused_or_cut_short(monkeypatch, work, allowance):
    monkeypatch.setattr(module, "_WORK_PER_CALL", work)
    monkeypatch.setattr(module, "_DOMINANCE_WORK", allowance)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        nodes = 700 if seed == 0 else 80  # large enough to do without the matrix of bits
        demand, cost = rng.integers(1, 2 + seed % 3, nodes), rng.integers(1, 2 + seed % 2, nodes)
        problem = geometric_problem(seed, nodes, 3 + seed % 3, demand, 1 + seed % 4 // 3, cost)
        assert_keeps(problem, highs_optimum, residual_greedy(problem))


def test_a_path_at_demand_two_needs_no_search():
    """Sets with caps dominate only in part, and the rules for that do the whole job here."""
    problem = CoverProblem(sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(50, 50)), 2, 1.0, 1)
    reduction, _ = presolve(problem, problem.caps, Deadline())
    assert reduction.problem.shape == (0, 0) and reduction.base.sum() == highs_optimum(problem)


def test_the_components_are_those_of_scipy():
    problem = geometric_problem(0, 300, 3)
    _, labels = scipy_components(problem.incidence.T @ problem.incidence)
    parts = list(connected_components(problem))
    assert sorted(sets.tolist() for sets, _ in parts) == sorted(
        np.flatnonzero(labels == k).tolist() for k in set(labels)
    )
    assert all((part.incidence != problem.incidence[sets][:, sets]).nnz == 0 for sets, part in parts)
