"""Each kernel against Python's integers and FLINT."""

import flint
import numpy as np
import pytest
from scipy import sparse

from robustmcp.finite_field.field import PrimeField
from robustmcp.finite_field.krylov import Operator
from robustmcp.model.matrix import as_matrix
from robustmcp.runtime.deadline import Deadline


@pytest.fixture
def field():
    return PrimeField(np.random.default_rng(5))


def residues(field, rng, *shape):
    """Mostly random, with zeros and the extremes that test carries."""
    special = rng.choice([0, 0, 1, field.p - 1, field.p - 2], shape)
    return np.where(rng.random(shape) < 0.4, special, field.random(rng, *shape))


def extension(field, rng, degree):
    while len((f := field.polynomial([*field.random(rng, degree), 1])).factor()[1]) > 1:
        pass
    return field.adjoin(f)[0]


def test_horner_evaluates_a_polynomial_and_reads_probes(field):
    rng = np.random.default_rng(0)
    A, w, probes, terms = (residues(field, rng, *shape) for shape in ((7, 7), (7,), (2, 7), (4,)))
    operator = Operator(field, sparse.csr_array(A.T), np.arange(7), Deadline())
    powers = [w.astype(object)]
    for _ in range(4):
        powers.append(powers[-1] @ A.astype(object) % field.p)
    expected = sum(int(c) * power for c, power in zip([*terms, 1], powers, strict=True)) % field.p
    assert operator.apply(field.polynomial([*terms, 1]), w).tolist() == expected.tolist()
    readings = operator.advance(w.copy(), sparse.csr_array(probes), 5)
    assert readings.tolist() == (np.array(powers) @ probes.T.astype(object) % field.p).tolist()


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_accumulate_and_exchange(field, degree):
    rng = np.random.default_rng(degree)
    own = extension(field, rng, degree)
    table = own.from_coefficients(residues(field, rng, degree, 20)).reshape(4, 5).copy()
    factors = own.from_coefficients(field.random(rng, degree, 3))
    expected = [own.elements(row) for row in table]
    for target, source, factor in zip([1, 2, 1], [0, 1, 3], own.elements(factors), strict=True):
        expected[target] = [a + factor * b for a, b in zip(expected[target], expected[source], strict=True)]
    own.accumulate([1, 2, 1], [0, 1, 3], factors, table, table)
    assert [own.elements(row) for row in table] == expected

    def swapped(i, j):
        if i == 1:
            return (1 if j == 2 else expected[1][j]) / expected[1][2]
        return (0 if j == 2 else expected[i][j]) - expected[i][2] * swapped(1, j)

    own.exchange(table, 1, 2)
    assert [own.elements(row) for row in table] == [[swapped(i, j) for j in range(5)] for i in range(4)]


def test_residues_are_those_of_the_shortest_decimals():
    field = PrimeField(np.random.default_rng(1))
    entries = [0.1, -2.5e-7, 1e22, 3, 10**30 + 1, 5e-324]
    exact = [(1, 10), (-1, 4 * 10**6), (10**22, 1), (3, 1), (10**30 + 1, 1), (5, 10**324)]
    expected = [int(flint.nmod(a, field.p) / b) for a, b in exact]
    assert field.residues(as_matrix([entries], "A")).data.tolist() == expected
