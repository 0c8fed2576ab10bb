"""The precision that a matrix takes from its input."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import as_matrix, summed_entries

THIRDS = np.array([[2, 1 / 3, 1 / 7], [3, 2, 3 / 7], [7, 7 / 3, 0]])
NARROW = THIRDS.astype(np.float32)


def printed(matrix, form):
    return np.array([[float(form % value) for value in row] for row in matrix])


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        ([[1, 2], [0, 2**70]], "exact"),
        (np.zeros((2, 2)), "exact"),
        ([[Fraction(1, 2), Fraction(1, 3)], [2.0, 0]], "exact"),
        (np.array([[1, 123456], [0, 3]], np.float32), "exact"),
        ([[0.5, Fraction(1, 3)], [0.1, 0]], "decimal"),
        (np.array([[0.1, 2.5], [0, 3]], np.float32), "decimal"),
        (printed(THIRDS, "%.4f"), "decimal"),
        (printed(THIRDS, "%.8g"), "decimal"),
        ([[1 / 1024, 3 / 2048], [0, 1]], "decimal"),
        (NARROW, "single"),
        (sparse.csr_array(NARROW), "single"),
        (NARROW.astype(float), "single"),
        (NARROW.astype(str).astype(float), "single"),
        (printed(NARROW, "%.9g"), "single"),
        (np.array([[-2 / 3, 1]], np.float32), "single"),
        (THIRDS, "double"),
        ([[0.1 * 3, 1e-300]], "double"),
    ],
)
def test_the_kind_of_precision(data, kind):
    matrix = as_matrix(data, "A")
    assert matrix.precision.kind == matrix.T.precision.kind == kind


@pytest.mark.parametrize("form", ["%.4g", "%.7g", "%.4f", "%.5e"])
def test_the_uncertainty_covers_the_printing_and_little_more(form):
    rng = np.random.default_rng(0)
    source = rng.uniform(1, 10, (30, 30)) * 10.0 ** rng.integers(-3, 5, (30, 30))
    matrix = as_matrix(printed(source, form), "A")
    ratios = np.abs(matrix.toarray() - source) / matrix.uncertainty.toarray()
    assert 0.99 < ratios.max() <= 1 + 1e-6
    assert 0.4 < np.median(ratios) < 0.6


def test_integers_among_typed_decimals_are_exact():
    assert as_matrix([[2, 0.25], [0, 0.5]], "A").uncertainty.toarray().tolist() == [[0, 0.005], [0, 0.005]]


def test_a_sum_keeps_the_precision_of_its_terms():
    terms = np.array([0.33333334, 0.14285715, 12.333333])
    assert summed_entries((1, 1), np.zeros(3, int), np.zeros(3, int), terms).precision.kind == "single"


def test_sympy_constants_are_numbers():
    sympy = pytest.importorskip("sympy")
    matrix = as_matrix(sympy.Matrix([[0.0, sympy.sqrt(2)], [sympy.pi, sympy.Rational(1, 3)]]), "A")
    assert matrix.toarray().tolist() == [[0, np.sqrt(2)], [np.pi, 1 / 3]]
    assert (matrix.values.nnz, matrix.rationals, matrix.precision.kind) == (3, {(1, 1): Fraction(1, 3)}, "double")
    for entry, cause in [(sympy.Symbol("k"), "symbols"), (sympy.I, "complex"), (sympy.oo, "finite")]:
        with pytest.raises(InputError, match=rf"A\[0, 1\].*{cause}"):
            as_matrix(sympy.Matrix([[1, entry]]), "A")


def test_a_missing_entry_is_named():
    pd = pytest.importorskip("pandas")
    with pytest.raises(InputError, match=r"A\[1, 0\] is <NA>: .*fill"):
        as_matrix(pd.DataFrame([[1, 2], [pd.NA, 3]], dtype="Int64"), "A")
