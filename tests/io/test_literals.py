from fractions import Fraction

import numpy as np
import pytest

A = [[1.5, -2], [0, 300]]


@pytest.mark.parametrize(
    "text",
    [
        "[1.5 -2; 0 300]",
        "% plant\nA = [ 1.5, -2 % first\n  0 ...\n 300 ];\nB = [1; 0];",
        "clear; clc\nk = 3;\nA = ...\n[1.5 0; -2 3e2]';\nsys = ss(A, B, C, 0);\ndisp('50% [done')",
        "%{\nA = [1];\n%}\nfunction A = plant\nA = [3/2 -2; 0 300];\nend",
        "k = 2, A = [1.5 -2; 0 300], B = [1; 0]",
        "sys.A = [1.5 -2\n0 300]",
        ">> A\n\nA =\n\n    1.5000   -2.0000\n         0  300.0000\n",
        "A =\n\n   1.0e+02 *\n\n  Column 1\n\n    0.0150\n         0\n\n  Column 2\n\n   -0.0200\n    3.0000\n",
        "A =\n[[1.5 -2]\n [0 300]]",
        "import numpy as np\nA = np.array([[1.5, -2],  # first\n  [0, 300],\n], dtype=float)",
        ">>> A\narray([[  1.5,  -2. ],\n       [  0. , 300. ]], dtype=float32)",
        "[[np.float64(1.5), np.float64(-2.0)], [Fraction(0, 1), 300]]",
        "{{3/2, -2}, {0, 3*^2}}",
        '{"A": [["3/2", -2], [false, 300]], "note": "x"}',
        '{"model": {"A": {"shape": [2, 2], "rows": [0, 0, 1], "cols": [0, 1, 1], "values": [1.5, -2, 300]}}}',
        '[{"p": 1.5, "q": -2}, {"q": 300, "p": 0}]',
    ],
)
def test_pasted_matrices_and_json(load, text):
    assert load(text).A.toarray().tolist() == A


@pytest.mark.parametrize("show", [str, repr])
def test_numpy_rows_that_wrap(load, show):
    values = np.random.default_rng(0).integers(-9000, 9000, (20, 20)) / 8
    assert np.array_equal(load(show(values)).A.toarray(), values)


@pytest.mark.parametrize(
    "text",
    [
        "A = [1/3 0; 0 1]; E = [2 0; 0 1]; B = [1; 0]; C = [0 1]; Ts = 0.1; StateName = {'p', 'q'};",
        '{"A": [["1/3", 0], [0, 1]], "E": [[2, 0], [0, 1]], "B": [1, 0], "C": [0, 1], "dt": 1, "states": ["p", "q"]}',
    ],
)
def test_what_stands_beside_the_matrix(load, text):
    system = load(text)
    assert system.A.rationals == {(0, 0): Fraction(1, 3)}
    assert [M.toarray().tolist() for M in (system.E, system.B, system.C)] == [[[2, 0], [0, 1]], [[1], [0]], [[0, 1]]]
    assert (system.discrete, system.names) == (True, ("p", "q"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A = [1 2; 3 k];", "'k' is not a number"),
        ("A = [1 - 2; 3 4 5];", "'-' is not a number"),
        ("A = [1 2\n3];", "line 2: row 2 has 1"),
        ("A = [1 2; 3 4] * 2;", "expression"),
        ("A = [1 2; 3 4] * [1 0; 0 1];", "line 1"),
        ("A = [[1 2; 3 4] [5; 6]; 7 8 9];", "line 1"),
        ("A = [[1; 2] [3; 4]];", "line 1"),
        ("A = [1 2; 3 4];\nA(1, 2) = 0;", "changed on line 2"),
        ("A = [1 2; 3 4];\nA = A - eye(2);", "second value"),
        ("A = [1 2; 3 4];\nE = diag([1 2]);", "E cannot be read"),
        ("A = [1 2; 3 4", "never closed"),
        ("[[1, 2], [__import__('os'), 4]]", "not a number"),
        (str(np.zeros((40, 40))), "not printed"),
        ("P = [1 2; 3 4]; Q = [1 0; 0 1];", "P (2×2) and Q (2×2)"),
        ("A = " + "[" * 100 + "1" + "]" * 100, "nesting"),
        ('{"A": [[1, NaN], [3, 4]]}', "row 1, column 2"),
        ('{"A": [[1, 1e-999], [3, 4]]}', "range"),
        ('{"A": [[1, 2], [3]]}', "row 2"),
        ('{"A": [[1]], "A": [[2]]}', "twice"),
        ('{"A": [[1]],\n}', "line 2"),
        pytest.param('{"A": ' + "[" * 100_000, "nesting", id="deep JSON"),
    ],
)
def test_faults_are_named(refusal, text, cause):
    assert cause in refusal(text)
