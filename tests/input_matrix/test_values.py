import itertools

import numpy as np
import pytest

import robustmcp as rm
from tests import truth
from tests.samples import planted, small_system


def best_of_random(spaces, pattern, s, least=-1, prices=None, budget=np.inf):
    B = np.random.default_rng(0).uniform(least, 1, (1000, *pattern.shape)) * pattern
    if prices is not None:
        B *= np.minimum(1, budget / (prices @ np.abs(B)).sum(axis=1))[:, None, None]
    kept = list(itertools.combinations(range(pattern.shape[1]), pattern.shape[1] - s))
    sigmas = [np.linalg.svd((W @ B)[:, :, columns], compute_uv=False)[:, -1] for _, W in spaces for columns in kept]
    return np.min(sigmas, axis=0).max()


@pytest.mark.parametrize("seed", range(36))
def test_the_margin_beats_a_thousand_random_matrices(seed):
    s = seed % 3
    if seed < 20:
        A = small_system(seed, 6)
        spaces = truth.eigenspaces(A)
    else:
        A = planted(np.random.default_rng(seed), 14, 0.15)[0]
        spaces = [(None, vector[None]) for vector in np.linalg.eig(A.T).eigenvectors.T]
    design = rm.place_actuators(A, s, inputs="fewest")
    assert np.abs(design.B).max() <= 1
    assert np.count_nonzero(design.B) == design.objective
    assert design.margin == pytest.approx(truth.margin(spaces, design.B, s))
    assert best_of_random(spaces, design.B != 0, s) <= design.margin * (1 + 1e-9)
    assert truth.margin(spaces, design.B, s) <= design.margin_bound * (1 + 1e-9)
    assert design.margin_bound <= np.sqrt(design.objective) * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_real_modes_and_one_input_get_the_global_optimum(seed):
    rng = np.random.default_rng(seed)
    V = np.tril(rng.integers(-3, 4, (8, 8)), -1) + np.eye(8)
    V[1, 0], V[2:, 0] = 0, 3 * rng.choice([-1, 1], 6)
    A = np.rint(np.linalg.solve(V, np.diag(np.arange(8)) @ V))
    design = rm.place_actuators(A, inputs="fewest")
    vectors = (V / np.linalg.norm(V, axis=1, keepdims=True))[:, design.states]
    steps = np.linspace(-1, 1, 20001)
    edges = np.hstack([[np.ones_like(steps), steps], [steps, np.ones_like(steps)]])
    assert design.states == [0, 1]
    assert design.margin == pytest.approx(np.abs(vectors @ edges).min(axis=0).max(), abs=1e-4)
    assert design.margin_bound == pytest.approx(design.margin, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_nonnegative_entries_and_a_gain_budget(seed):
    A, s, cost = small_system(seed, 5), seed % 2, np.random.default_rng(seed).integers(1, 4, 5)
    cost, nonnegative, budget = cost[: len(A)], seed % 3 > 0, 1.5 if seed % 3 < 2 else None
    inputs = "fewest" if seed % 4 else "dedicated"
    design = rm.place_actuators(A, s, inputs=inputs, cost=cost, nonnegative=nonnegative, gain_budget=budget)
    spaces, B = truth.eigenspaces(A), design.B
    assert (design.status, np.count_nonzero(B), truth.Exact(A).survives(B, s)) == ("optimal", len(design.states), True)
    assert B.min() >= (0 if nonnegative else -1)
    assert (cost @ np.abs(B)).sum() <= (budget or np.inf)
    rival = best_of_random(spaces, B != 0, s, 0 if nonnegative else -1, cost, budget or np.inf)
    assert rival <= truth.margin(spaces, B, s) * (1 + 1e-6) <= design.margin_bound * (1 + 2e-6)


def test_a_gain_budget_goes_where_the_authority_is_least():
    """The two modes see 1·b₁ and 1·b₂, so with costs 1 and 3 the best is b₁ = b₂ = 2/(1 + 3)."""
    design = rm.place_actuators(np.diag([1, 2]), cost=[1, 3], gain_budget=2)
    assert np.abs(design.B) == pytest.approx(np.eye(2) / 2)
