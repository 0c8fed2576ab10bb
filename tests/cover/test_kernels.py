"""Each kernel against plain numpy or HiGHS, and the compiled kernels against the interpreted ones."""

import numpy as np
import pytest
from scipy import sparse

from robustmcp.cover import CoverProblem, solve_cover
from robustmcp.cover.kernels import bitsets, local, simplex, vectors
from robustmcp.cover.kernels.marks import LOOPS
from robustmcp.cover.kernels.runtime import fastest
from robustmcp.cover.kernels.shelf import new_shelf, restore, save
from robustmcp.cover.relaxation import Relaxation
from tests.cover.problems import arguments, brute_optimum, highs_optimum, is_cover, random_problem, regular_problem

FOREVER = 2**62


def solved_lp(problem):
    lp = Relaxation(problem, False, 1.0, np.random.default_rng(0)).lp
    assert simplex.optimise(lp, np.inf, 10_000, FOREVER) == simplex.SOLVED
    return lp


def vector_arguments(rng):
    a, b, c, d = rng.normal(size=(4, 9))
    return {
        vectors.checkpoint: (),
        vectors.copy: (a, b, 5),
        vectors.clear: (a,),
        vectors.add_multiple: (a, 0.3, b, 7),
        vectors.add_at: (a, np.array([7, 0, 3], np.uint32), 0.3),
        vectors.eliminate: (a, 0.3, b, c),
        vectors.breaches: (a, b, c, c + 1, d),
        vectors.yields: (a[:6], -1.0, b, np.sign(c), d, 1e-9),
        vectors.best_ratio: (a.round(), np.abs(b).round() + 1),
        vectors.largest: (a.round(),),
    }


@pytest.mark.parametrize("function", [f for f in LOOPS if f.__module__ == vectors.__name__], ids=lambda f: f.__name__)
def test_a_loop_gives_the_bits_of_its_numpy_form(function):
    for seed in range(20):
        ours, theirs = (vector_arguments(np.random.default_rng(seed))[function] for _ in range(2))
        assert function(*ours) == LOOPS[function](*theirs)
        assert all(np.array_equal(left, right) for left, right in zip(ours, theirs, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_the_simplex_method_solves_the_lp(seed):
    problem = regular_problem(seed, 30, 25, 5, 1 + 9 * (seed % 2), 1 + seed % 3, 1 + seed % 2)
    lp, optimum = solved_lp(problem), highs_optimum(problem, integer=False)
    assert optimum * (1 - 1e-8) <= simplex.safe_bound(lp, np.zeros(25)) <= optimum * (1 + 1e-12)
    assert (problem.incidence @ simplex.point(lp) >= problem.demand - 1e-6).all()


def test_the_table_and_the_weights_are_those_of_the_basis_inverse():
    problem = regular_problem(0, 30, 25, 5, 9, 3, 1)
    lp = solved_lp(problem)
    k = lp.counters[simplex.TIGHT]
    inverse = np.linalg.inv(np.hstack([problem.incidence.toarray(), -np.eye(30)])[:, lp.head])
    assert lp.table[:k, :30] == pytest.approx(inverse[:, lp.tight[:k]].T)
    assert lp.weight[:30] == pytest.approx((inverse**2).sum(axis=1))


def test_new_bounds_are_solved_warm_and_undone_by_a_restore():
    problem = regular_problem(1, 30, 25, 5, 9, 2)
    lp = solved_lp(problem)
    shelf, before = new_shelf(lp, 1), simplex.point(lp)
    save(lp, shelf, 0)
    caps = problem.caps.copy()
    for j in np.argsort(-before)[:3]:
        caps[j] = 0
        simplex.set_bounds(lp, j, 0.0, 0.0)
    assert simplex.optimise(lp, np.inf, 10_000, FOREVER) == simplex.SOLVED
    narrowed = CoverProblem(problem.incidence, problem.demand, problem.cost, caps)
    assert lp.objective[0] == pytest.approx(highs_optimum(narrowed, integer=False))
    restore(lp, shelf, 0)
    assert (simplex.point(lp) == before).all()


def test_the_bound_is_safe_whatever_the_multipliers():
    problem = regular_problem(2, 20, 12, 3, 9)
    optimum, rng = brute_optimum(problem), np.random.default_rng(0)
    for noise in (1e-9, 1e-2, 1.0, 1e15, np.nan):
        lp = solved_lp(problem)
        lp.reduced[:] += noise * rng.normal(size=len(lp.reduced))
        assert simplex.safe_bound(lp, np.zeros(12)) <= optimum


def test_a_spoilt_table_costs_time_but_not_the_optimum(interpret, monkeypatch):
    interpret()
    pivot, rng = simplex.pivot, np.random.default_rng(0)

    def noisy_pivot(lp, *choice):
        lp.table[: lp.counters[simplex.TIGHT]] *= 1 + 0.01 * rng.normal()
        return pivot(lp, *choice)

    monkeypatch.setattr(simplex, "pivot", noisy_pivot)
    for seed in range(6):
        problem = regular_problem(seed, 24, 12, 3, 9)
        result = solve_cover(*arguments(problem))
        assert (result.status, result.objective) == ("optimal", brute_optimum(problem))


def test_the_local_search_keeps_its_scores_and_finds_a_cover():
    problem = regular_problem(3, 20, 12, 4, 5, 2, 1)
    walk = local.new_walk(*arguments(problem), problem.caps, True, 0)
    local.wander(walk, 0.0, 100_000)
    incidence = problem.incidence.toarray()
    surplus = incidence @ walk.x - problem.demand
    assert (walk.surplus == surplus).all()
    assert (walk.gain == (walk.weight * (surplus < 0)) @ incidence).all()
    assert (walk.loss == (walk.weight * (surplus <= 0)) @ incidence).all()
    assert is_cover(problem, walk.best)
    assert problem.cost @ walk.best == brute_optimum(problem)


def bitset_optimum(problem, budget):
    stack = bitsets.new_stack(problem.incidence.toarray(), problem.demand, problem.caps, budget)
    fastest(bitsets.descend)(stack, 2**60)
    assert stack.counters[bitsets.DONE]
    if not stack.counters[bitsets.FOUND]:
        return None
    assert is_cover(problem, stack.best)
    return stack.best.sum()


def test_the_bitset_search_finds_the_fewest_copies_and_rules_out_fewer(compiled):
    shapes = [random_problem(seed, most=14) for seed in range(400)]
    shapes += [regular_problem(seed, 40, 16, 2 + seed % 3, 1, 1 + seed % 2, 1 + seed % 4 // 3) for seed in range(60)]
    shapes += [regular_problem(seed, 70, 70, 40, 1, 1 + seed % 2) for seed in range(4)]  # more than one word
    for shape in shapes:
        problem = CoverProblem(shape.incidence, np.maximum(shape.demand, 1), 1.0, np.maximum(shape.caps, 1))
        optimum = round(highs_optimum(problem))
        found = [bitset_optimum(problem, budget) for budget in (problem.caps.sum(), optimum, optimum - 1)]
        assert found == [optimum, optimum, None]


def test_cliques_across_words(compiled):
    """A cover of disjoint triangles takes two sets of each, and only the clique bound proves that in time."""
    pairs = [(k + 40 * a, k + 40 * b) for k in range(40) for a, b in ((0, 1), (1, 2), (0, 2))]
    problem = CoverProblem(sparse.csr_array(np.eye(120)[pairs].sum(axis=1)), 1, 1.0, 1)
    assert [bitset_optimum(problem, budget) for budget in (80, 79)] == [80, None]


def test_compiled_and_interpreted_solves_take_the_same_steps(compiled, interpret):
    problems = [regular_problem(seed, 45, 30, 4, dearest, 2) for seed, dearest in enumerate([1, 1, 3, 3, 40])]

    def history():
        steps = []
        for problem in problems:
            solve_cover(*arguments(problem), callback=lambda now: steps.append((now.lower_bound, now.x.tolist())))
        return steps

    fast = history()
    interpret()
    assert history() == fast
