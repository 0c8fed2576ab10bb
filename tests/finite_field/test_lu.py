import flint
import numpy as np
import pytest
from scipy import sparse

from robustmcp.finite_field import lu
from robustmcp.finite_field.field import PrimeField
from robustmcp.runtime.deadline import Deadline


@pytest.fixture(params=[0, 6, 10**6], ids=["dense", "mixed", "sparse"])
def pivots(request, monkeypatch):
    monkeypatch.setattr(lu, "_DENSE_COST", request.param)


@pytest.mark.parametrize("seed", range(6))
def test_the_dependent_equations_are_as_many_as_the_rank_falls_short(seed, pivots):
    rng = np.random.default_rng(seed)
    field = PrimeField(rng)
    G = (rng.random((20, 14)) < 0.2) * rng.integers(1, 4, (20, 14)) @ (rng.random((14, 20)) < 0.3)
    factors = lu.factorize(field, sparse.csr_array(G), Deadline())
    assert len(factors.dependent) == 20 - flint.fmpz_mat(G.tolist()).rank()
    field.accumulate(*factors.forward, G, G)
    assert not G[factors.dependent].any()


@pytest.mark.parametrize("seed", range(6))
def test_the_factored_operator_is_a_times_the_inverse_of_e(seed, pivots):
    rng = np.random.default_rng(seed)
    field, n = PrimeField(rng), 18
    A, E = field.random(rng, 2, n, n) * (rng.random((2, n, n)) < 0.2)
    E[np.arange(n), rng.permutation(n)] = field.random(rng, n)
    factors = lu.factorize(field, sparse.csr_array(E.T), Deadline())
    operator = lu.FactoredOperator.of(field, sparse.csr_array(A), sparse.csr_array(E), factors, Deadline())
    w = field.random(rng, 1, n)
    row, dynamics, mass = (flint.nmod_mat(each.tolist(), field.p) for each in (w, A, E))
    M = dynamics * mass.inv()
    expected = row * M * M + row * M * 5 + row * 3
    assert operator.apply(field.polynomial([3, 5, 1]), w[0]).tolist() == [int(v) for v in expected.entries()]
    readings = operator.advance(w[0].copy(), sparse.eye_array(n, dtype=np.int64, format="csr"), 2)
    assert readings[1].tolist() == [int(v) for v in (row * M).entries()]
