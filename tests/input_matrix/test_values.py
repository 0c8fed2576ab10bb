import itertools

import numpy as np
import pytest

import robustmcp as rm
from tests import truth
from tests.samples import planted, small_system


def best_of_random(spaces, pattern, s, count=1000):
    B = np.random.default_rng(0).uniform(-1, 1, (count, *pattern.shape)) * pattern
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
    assert design.margin <= design.margin_bound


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
