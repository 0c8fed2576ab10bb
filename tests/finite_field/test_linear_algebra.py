import itertools

import flint
import numpy as np
import pytest
import scipy.linalg

from robustmcp.finite_field.field import PrimeField
from robustmcp.matroid.cocircuits import codependent_sets, series_classes
from robustmcp.matroid.floating import FloatTableau
from robustmcp.matroid.intersection import span_both
from robustmcp.matroid.tableau import ExactTableau
from robustmcp.model.matrix import as_matrix
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.exact import nullspace
from robustmcp.spectrum.exact.eigenspaces import eigenspaces
from robustmcp.spectrum.exact.pencil import Pencil
from tests.samples import canonical_form, unimodular

FIELD = PrimeField(np.random.default_rng(0))


def rank(matrix):
    return np.linalg.matrix_rank(matrix) if matrix.size else 0


def sparse_integers(rng, *shape):
    return rng.choice([-1, 1, 2], shape) * (rng.random(shape) < rng.uniform(0.3, 0.8))


def tableau(W, kind="exact"):
    elements = np.flatnonzero(W.any(axis=0))
    if kind == "float":
        return FloatTableau.of(W[:, elements] * 1e12, elements)
    return ExactTableau.of(FIELD, W[:, elements] % FIELD.p, elements, Deadline())


@pytest.mark.parametrize("dense_cost", [600, 1])
@pytest.mark.parametrize("seed", range(20))
def test_null_space(seed, dense_cost, monkeypatch):
    monkeypatch.setattr(nullspace, "_DENSE_COST", dense_cost)
    rng = np.random.default_rng(seed)
    M = sparse_integers(rng, 9, 14) * (rng.random((9, 14)) < 0.5)
    M[0] = M[1] - M[2]
    equations = [{j: FIELD.element(int(v)) for j, v in enumerate(row) if v} for row in M]
    span = nullspace.null_space(FIELD, equations, list(range(14)), 14, Deadline())
    W = np.zeros((span.rank, 14), object)
    W[span.rows, span.columns] = span.values.tolist()
    assert span.rank == 14 - rank(M) == flint.nmod_mat(W.tolist(), FIELD.p).rank()
    assert not (M.astype(object) @ W.T % FIELD.p).any()


@pytest.mark.parametrize("kind", ["exact", "float"])
@pytest.mark.parametrize("seed", range(40))
def test_codependent_sets_are_found_exactly_when_there_are_any(seed, kind):
    rng = np.random.default_rng(seed)
    W, weights = sparse_integers(rng, rng.integers(2, 6), 9), rng.choice([1, 1, 1, 2, 0], 9)
    present = np.flatnonzero(weights)

    def is_fatal(lost):
        return rank(W[:, np.setdiff1d(present, lost)]) < rank(W)

    subsets = itertools.chain.from_iterable(itertools.combinations(present, size) for size in range(len(present) + 1))
    lightest = min(weights[list(lost)].sum() for lost in subsets if is_fatal(lost))
    assert not list(codependent_sets(tableau(W, kind), weights, lightest - 1, Deadline()))
    for limit in (lightest, lightest + 1):
        found = list(codependent_sets(tableau(W, kind), weights, limit, Deadline()))
        assert found
        assert all(is_fatal(lost) and weights[lost].sum() <= limit for lost in found)


@pytest.mark.parametrize("seed", range(20))
def test_series_classes(seed):
    W = sparse_integers(np.random.default_rng(seed), 6, 8)
    for component in tableau(W).components():
        pairs = {p for c in series_classes(component, Deadline()) for p in itertools.combinations(sorted(c), 2)}
        every = itertools.combinations(sorted(component.elements), 2) if len(component.others) else ()
        assert pairs == {pair for pair in every if rank(np.delete(W, pair, axis=1)) < rank(W)}


@pytest.mark.parametrize("seed", range(30))
def test_intersection_spans_both_with_the_fewest_sites_and_proves_it(seed):
    rng = np.random.default_rng(seed)
    both = [sparse_integers(rng, 4, 9) * (rng.random((4, 9)) < 0.6) for _ in range(2)]
    chosen, rows = span_both(*map(tableau, both), 9, Deadline())
    subsets = itertools.chain.from_iterable(itertools.combinations(range(9), size) for size in range(10))
    valid = [set(s) for s in subsets if all(rank(W[:, s]) == rank(W) for W in both)]
    assert set(np.flatnonzero(chosen)) in valid
    assert chosen.sum() == len(valid[0]) == sum(demand for _, demand in rows)
    assert all(len(s & set(sites)) >= demand for s in valid for sites, demand in rows)


@pytest.mark.parametrize("seed", range(20))
def test_invariants_and_eigenspace_dimensions(seed):
    rng = np.random.default_rng(seed)
    J = canonical_form(rng, 10)
    V, inverse = unimodular(rng, 10, 20)
    pencil = Pencil(as_matrix(inverse @ J @ V, "A"), None, rng, Deadline())
    assert pencil.invariants.minimal.degree() == flint.fmpz_mat(J.tolist()).minpoly().degree()
    found = [1] * pencil.invariants.simple.degree()
    for factor, span in eigenspaces(pencil, pencil.invariants.repeated):
        found += [span.rank] * factor.degree()
    distinct = np.unique(np.linalg.eigvals(J).round(9))
    expected = [10 - np.linalg.matrix_rank(J - value * np.eye(10), tol=1e-7) for value in distinct]
    assert sorted(found) == sorted(expected)


def test_sampled_and_eliminated_eigenspaces_agree(monkeypatch):
    path = np.eye(9, k=1, dtype=int) + np.eye(9, k=-1, dtype=int)
    A = as_matrix(
        scipy.linalg.block_diag(np.kron(path, np.eye(9, dtype=int)) + np.kron(np.eye(9, dtype=int), path)), "A"
    )

    def outline():
        pencil = Pencil(A, None, np.random.default_rng(2), Deadline())
        matroids = [span.matroid(Deadline()) for _, span in eigenspaces(pencil, pencil.invariants.repeated)]
        blocks = [[b.with_heaviest_basis(np.arange(81), Deadline()) for b in matroid.tableaus] for matroid in matroids]
        return [sorted(sorted(b.cocircuit(row)) for b in own for row in range(b.rank)) for own in blocks]

    sampled = outline()
    monkeypatch.setattr("robustmcp.spectrum.exact.eigenspaces._MOST_SAMPLES", 0)
    assert outline() == sampled
    assert any(sampled)
