import io
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_what_scipy_writes(load, symmetry, dense):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(6, 6)) * (rng.random((6, 6)) < 0.5)
    values = {"general": values, "skew-symmetric": values - values.T}.get(symmetry, values + values.T)
    stored = values.astype(complex) if symmetry == "hermitian" else values
    stream = io.BytesIO()
    mmwrite(stream, stored if dense else sparse.coo_array(stored), symmetry=symmetry)
    assert np.array_equal(load(stream.getvalue()).A.toarray(), values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BANNER + "% 2 2 2\n2 2 1\n1 2 5\n", [[0, 5], [0, 1]]),
        (BANNER + "% 9 9 9\n2 2 1\n1 2 5\n", [[0, 5], [0, 0]]),
        (BANNER + "2 2 2\n1 2 0.1\n% note\n\n1 2 2D-1\n", [[0, 0.3], [0, 0]]),
        (BANNER + "2 2 0\n", [[0, 0], [0, 0]]),
        ("%MatrixMarket MATRIX coordinate pattern symmetric\n%2 2 2\n2 1\n2 2", [[0, 1], [1, 1]]),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 3\n2 1 3", [[0, 3], [3, 0]]),
        ("%%MatrixMarket matrix array real general\n2 2\n1 2\n3 4", [[1, 3], [2, 4]]),
    ],
)
def test_liberties(load, text, expected):
    assert load(text).A.toarray().tolist() == expected


def test_large_integers_and_sizes(load):
    matrix = load(BANNER + "5000000 5000000 1\n7 5000000 9007199254740993\n").A
    assert (matrix.shape[0], matrix.rationals) == (5_000_000, {(6, 4_999_999): Fraction(2**53 + 1)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BANNER + "2 2 2\n1 1 1\n", "declares 2 entries but holds 1"),
        (BANNER + "2 2 99999999999999\n1 1 1\n", "cut short"),
        (BANNER + "2 2 1\n\n0 1 1\n", "line 4: the index 0"),
        (BANNER + "2 2 1\n1 1\n", "line 3"),
        (BANNER + "2 2 1\n1 1 inf\n", "line 3"),
        (BANNER + "2 3 1\n1 1 1\n", "not square"),
        (BANNER + "2000000000 2000000000 1\n1 1 1\n", "size limit"),
        ("%%MatrixMarket matrix array real symmetric\n100000 100000\n1\n", "size limit"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 2\n", "line 3: the entry is complex"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 3\n2 1 4", "both sides"),
    ],
)
def test_faults_are_named(refusal, text, cause):
    assert cause in refusal(text)
