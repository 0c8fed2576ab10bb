import numpy as np
import pytest
from scipy import sparse

from robustmcp.cover import CoverProblem, greedy_cover, greedy_guarantee, residual_greedy, solve_cover
from robustmcp.cover.bounds import packing_bound
from tests.cover.problems import arguments, brute_optimum, is_cover, random_problem, regular_problem


def plain_layered_greedy(problem):
    incidence, x = problem.incidence.toarray(), np.zeros(len(problem.cost), int)
    for layer in range(1, problem.demand.max() + 1):
        while (short := incidence @ x < np.minimum(problem.demand, layer)).any():
            x[np.argmax((short @ incidence) * (x < problem.caps) / np.maximum(problem.cost, 1e-200))] += 1
    return x


def test_greedy_is_the_layered_algorithm():
    wide = [regular_problem(seed, 60, 500, 20, dearest, 3, 1) for seed, dearest in enumerate([1, 3, 100])]
    for problem in [*wide, *map(random_problem, range(200))]:
        assert greedy_cover(problem).tolist() == plain_layered_greedy(problem).tolist()


def test_the_guarantee_and_the_packing_bound_hold():
    for seed in range(300):
        problem = random_problem(seed, most=6)
        optimum = brute_optimum(problem)
        assert problem.cost @ greedy_cover(problem) <= greedy_guarantee(problem) * optimum + 1e-9
        assert packing_bound(problem) <= optimum + 1e-9


def test_the_guarantee_is_a_product_of_harmonic_numbers():
    problem = CoverProblem(sparse.csr_array(np.ones((3, 1))), 2, 1.0, 2)
    assert greedy_guarantee(problem) == pytest.approx((1 + 1 / 2 + 1 / 3) * (1 + 1 / 2))


def test_residual_greedy_leaves_no_needless_copy():
    for problem in map(random_problem, range(100)):
        x = residual_greedy(problem)
        assert is_cover(problem, x)
        assert not any(is_cover(problem, x - step) for step in np.eye(len(x), dtype=int))


def test_the_greedy_solver_says_optimal_only_when_it_is():
    statuses = set()
    for seed in range(200):
        problem = random_problem(seed, most=6)
        result = solve_cover(*arguments(problem), solver="greedy")
        statuses.add(result.status)
        assert result.objective == result.greedy
        assert result.lower_bound <= brute_optimum(problem) + 1e-9
    assert statuses == {"optimal", "feasible"}
