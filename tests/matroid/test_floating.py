"""The floating-point tableau against exact ranks."""

import flint
import numpy as np
import pytest

from robustmcp.matroid.floating import FloatTableau, with_copies


def exact_pattern(W, tableau):
    basis, others = (flint.fmpq_mat(W[:, columns].tolist()) for columns in (tableau.basis, tableau.others))
    return np.array(basis.solve(others).tolist(), object) != 0


@pytest.mark.parametrize("seed", range(12))
def test_the_pattern_is_exact_along_a_long_walk_in_any_units(seed):
    rng = np.random.default_rng(seed)
    rank = [3, 8, 16][seed % 3]
    W = np.hstack([np.eye(rank, dtype=int), rng.integers(-1, 2, (rank, 20)) * (rng.random((rank, 20)) < 0.4)])
    mixed = np.linalg.qr(rng.standard_normal((rank, rank)))[0] @ W * 10 ** rng.uniform(-20, 20, W.shape[1])
    tableau = FloatTableau.reduced(with_copies(mixed, 1e-13 * np.abs(mixed).max(axis=0)), np.arange(W.shape[1]))
    assert tableau.rank == rank
    for _ in range(60):
        assert (tableau.pattern() == exact_pattern(W, tableau)).all()
        tableau.exchange(*rng.choice(np.argwhere(tableau.pattern())))


def test_an_ill_conditioned_basis_leaves_no_trace():
    table = np.array([[1, 1, 0], [1e-11, 1, 1]])
    tableau = FloatTableau(with_copies(table, np.full(1, 1e-12)), np.arange(2), np.arange(2, 5))
    before = tableau.pattern().copy()
    tableau.exchange(1, 0)
    tableau.exchange(1, 0)
    assert (tableau.pattern() == before).all()
