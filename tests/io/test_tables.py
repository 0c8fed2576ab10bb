import io
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

A = [[1.5, -2, 0], [0, 0.25, 4], [3, 0, -1]]
NAMES = ("p", "q", "r")


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,0\n0,0.25,4\n3,0,-1",
        "1.5, -2, 0,\n0, 0.25, 4,\n3, 0, -1,\n",
        "1.5,\t-2,\t0\n0,\t0.25,\t4\n3,\t0,\t-1",
        "1,5;-2;0\n0;0,25;4\n3;0;-1",
        "1,5 -2 0\n0 0,25 4\n3 0 -1",
        "1,5\t-2\t0\t\n0\t0,25\t4\t\n3\t0\t-1\t\n",
        '"1,5",-2,0\n0,"0,25",4\n3,0,-1',
        "1.5\t\t-2\t0\n0\t0.25\t4\n3\t0\t\t\t-1",
        "1.5\t-2 0\n0 0.25\t4\n3\t0\t-1",
        "sep=:\n1.5:-2:0\n0:0.25:4\n3:0:-1",
        "| 1.5 | -2 | 0 |\n| 0 | .25 | 4 |\n| 3 | 0 | -1 |",
        "1.5 -2 0;\n0 0.25 4;\n3 0 -1;",
        "1.5 -2 0; 0 0.25 4; 3 0 -1",
        "1.5D0 -.2d+01 0\n0 2.5D-01 +4.\n3 0 -1",
        " 0.150D+01-0.200D+01 0.000D+00\n 0.000D+00 0.250D+00 0.400D+01\n 0.300D+01 0.000D+00-0.100D+01",
        "A = \\begin{bmatrix} 1.5 & -2 & 0 \\\\\n 0 & 0.25 & 4 \\\\ 3 & 0 & -1 \\end{bmatrix}",
        "3/2 −2 0\n0 1/4 ４\n3 0 –1",
        "(1.5+0j) -2 0\n0 0.25 4\n3 FALSE -1",
        "# a\n% b\n// c\n1.5 -2 0 # first row\n0 0.25 4 % 2nd\n3 0 -1",
        "     [,1]  [,2] [,3]\n[1,]  1.5 -2.00    0\n[2,]  0.0  0.25    4\n[3,]  3.0  0.00   -1",
    ],
)
def test_spellings_of_one_matrix(load, text):
    system = load(text)
    assert (system.A.toarray().tolist(), system.names, system.warnings) == (A, None, ())


@pytest.mark.parametrize(
    "text",
    [
        "Plant matrix, rev. 2\nexported 2024\n\n1.5,-2,0\n\n0,0.25,4\n,,\n3,0,-1\nSource: model 7\n",
        "Table 1\n1.5 -2 0\n0 0.25 4\n3 0 -1",
        "Matrix A (rev 2) of the plant\n1.5 -2 0\n0 0.25 4\n3 0 -1",
        "Year,2024,,\n,,,\n,1.5,-2,0\n,0,0.25,4\n,3,0,-1\n",
        "3 3\n1.5 -2 0\n0 0.25 4\n3 0 -1",
        "3\n1.5 -2 0\n0 0.25 4\n3 0 -1",
        "3×3 Matrix{Float64}:\n 1.5  -2.0   0.0\n 0.0   0.25  4.0\n 3.0   0.0  -1.0",
        "times 1000\n1.5,-2,0\n0,0.25,4\n3,0,-1",
        "1.5 -2 0\n0 0.25 4\n3 0 -1\nx1e3",
        "A = 10^3 \\begin{bmatrix} 1.5 & -2 & 0 \\\\\n 0 & 0.25 & 4 \\\\ 3 & 0 & -1 \\end{bmatrix}",
        "\\begin{bmatrix} 1.5 & -2 & 0 \\\\\n 0 & 0.25 & 4 \\\\ 3 & 0 & -1 \\end{bmatrix} \\times 10^{3}",
        "all times 1000\nA = [1.5 -2 0; 0 0.25 4; 3 0 -1]",
    ],
)
def test_a_title_with_a_number_is_not_dropped_silently(load, text):
    system = load(text)
    assert (system.A.toarray().tolist(), system.names) == (A, None)
    assert "was skipped as a title" in system.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "p,q,r\n1.5,-2,0\n0,0.25,4\n3,0,-1",
        "p,q,r\n[1/s],[-],[%]\n1.5,-2,0\n0,0.25,4\n3,0,-1",
        "p,1.5,-2,0\nq,0,0.25,4\nr,3,0,-1",
        "Title\nstate,p,q,r\n,[m],[m/s],[K]\np,1.5,-2,0\nq,0,0.25,4\nr,3,0,-1",
        '"p" "q" "r"\n"1" 1.5 -2 0\n"2" 0 0.25 4\n"3" 3 0 -1',
        '"","V1","V2","V3"\n"p",1.5,-2,0\n"q",0,0.25,4\n"r",3,0,-1',
        ",r,p,q\np,0,1.5,-2\nq,4,0,0.25\nr,-1,3,0",
        "r,q,p,state\n0,-2,1.5,p\n4,0.25,0,q\n-1,0,3,r",
        "state,p,q,r,note\np,1.5,-2,0,ok\nq,0,0.25,4,ok\nr,3,0,-1,ok\nTotal,4.5,-1.75,3,",
        "| | p | q | r |\n|---|---|---|---|\n| p | 1.5 | -2 | 0 |\n| q | 0 | .25 | 4 |\n| r | 3 | 0 | -1 |",
    ],
)
def test_labels(load, text):
    system = load(text)
    assert (system.A.toarray().tolist(), system.names) == (A, NAMES)


@pytest.mark.parametrize("labels", [None, ["p", "q", "r"], [10, 7, 30], ["source", "target", "weight"]])
@pytest.mark.parametrize("values", [A, [[0, 1, 0], [0, 0, 1], [1, 0, 0]], [[0, 1, 1], [1, 0, 1], [1, 1, 0]]])
def test_what_pandas_writes(load, labels, values):
    frame = pd.DataFrame(values, labels, labels)
    texts = [frame.to_csv(), frame.to_csv(sep=";", decimal=","), frame.to_csv(sep="\t"), frame.to_string()]
    texts += [frame.to_csv(index_label="id"), frame.to_json(), frame.to_json(orient="split")]
    texts += [frame.to_csv(index=False), frame.to_csv(header=False)] if labels in (None, ["p", "q", "r"]) else []
    for text in texts:
        system = load(text)
        assert (system.A.toarray().tolist(), system.names) == (values, tuple(map(str, frame.index))), text


@pytest.mark.parametrize("n", [1, 2, 3, 4, 70])
@pytest.mark.parametrize("delimiter", [",", " ", "\t", ";", ", "])
def test_floats_come_back_exactly(load, n, delimiter):
    rng = np.random.default_rng(n)
    values = rng.normal(size=(n, n)) * 10.0 ** rng.integers(-300, 300 if n < 70 else 9, (n, n))
    text = io.StringIO()
    np.savetxt(text, values, delimiter=delimiter, header="made by numpy")
    assert np.array_equal(load(text.getvalue()).A.toarray(), values)


@pytest.mark.parametrize("n", [2, 60])
def test_fractions_and_large_integers_are_exact(load, n):
    for cell, value in [("1/3", Fraction(1, 3)), ("-9007199254740993", -(2**53) - 1), ("0.1", None)]:
        text = ",".join([cell] + ["-1"] * (n - 1)) + "\n" + (",".join("1" * n) + "\n") * (n - 1)
        assert load(text).A.rationals.get((0, 0)) == value


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("1,,3\n4,5,6\n7,8,-9", [[1, 0, 3], [4, 5, 6], [7, 8, -9]], "line 1, column 2"),
        ("1,,2\n,,\n,,3", [[1, 0, 2], [0, 0, 0], [0, 0, 3]], "empty cell"),
        (",a,b,c\na,,1,\nb,,,2\nc,,,", [[0, 1, 0], [0, 0, 2], [0, 0, 0]], "empty cell"),
        (",a,b,c\na,,,\nb,1,,\nc,,2,", [[0, 0, 0], [1, 0, 0], [0, 2, 0]], "empty cell"),
        ("1,500;2\n3;4", [[1.5, 2], [3, 4]], "decimal comma"),
        ("1,500\t2.5\n3\t4", [[1500, 2.5], [3, 4]], "thousands separator"),
        ("1.500;2,5\n1.234,5;4", [[1500, 2.5], [1234.5, 4]], "thousands separator"),
        ("1,x,3\n4,y,-6", [[1, 3], [4, -6]], "Column 2 holds text"),
        ("1 2\n2 3", [[1, 2], [2, 3]], '`format="edges"`'),
        (",a,b\nc,1,2\nd,3,4", [[1, 2], [3, 4]], "by their position"),
        ("a,a\n1,2\n3,4", [[1, 2], [3, 4]], "a#2"),
    ],
)
def test_assumptions_are_stated(load, text, expected, warning):
    system = load(text)
    assert system.A.toarray().tolist() == expected
    assert warning in " ".join(system.warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n6,7,8", "line 2 has 2"),
        ("1,2\n3,4,5\n6,7", "line 2 has 3"),
        ("1,2\n3", "line 2 has 1"),
        ("1,2\nNaN,4", "line 2, column 1: 'NaN' is not a finite"),
        ("#DIV/0!,2\n3,4", "line 1, column 1"),
        ("1,2\n3,2+3i", "line 2, column 2: '2+3i' is complex"),
        ("1,2,3\n4,x,6\n7,8,9", "line 2, column 2: 'x' is not a number"),
        ("1,k,0\n2,k,1\n3,m,0", "line 1, column 2: 'k' is not a number"),
        ("1,2\nfoo,4", "line 2, column 1: 'foo' is not a number"),
        ("1,abc\n3,4", "line 1, column 2: 'abc' is not a number"),
        ("1,2\nabc,def\n3,4", "line 2"),
        ("1,1_0\n3,4", "not a number"),
        ("1,1/0\n3,4", "divides by zero"),
        ("1,1e-400\n3,4", "range of floating point"),
        ("1,1e999999999\n3,4", "limit of 4 digits"),
        pytest.param("1," + "9" * 5000 + "\n3,4", "limit of 1000", id="long number"),
        pytest.param(("0," * 59 + "1e-400\n") * 60, "line 1, column 60", id="underflow in a large table"),
        ("1,2,3\n4,5,6", "not square: it is 2×3"),
        ("1,2\n3,4\n5,6", '`format="edges"`'),
        ("1,2,3\n4,5,6\n7,8,9\n10,11,12", "not square"),
        ("1,500\t2.500\n3\t4", "thousands separator"),
        ('a,b\n1,"2\n3,4', "line 2: a quote"),
        ("this is not a matrix", "no numbers"),
        ("a,b\nc,d", "no numbers"),
        (" \n", "empty"),
    ],
)
def test_faults_are_named(refusal, text, cause):
    assert cause in refusal(text)


def test_states_may_be_called_like_the_ends_of_an_edge(load):
    assert load("start,middle,end\n1.5,-2,0\n0,0.25,4\n3,0,-1").A.toarray().tolist() == A


def test_network_flags_apply_to_a_matrix(load):
    system = load("0,0.1,0.2\n0,0,0\n0,5,7", dynamics="laplacian")
    assert system.A.toarray().tolist() == [[-0.3, 0.1, 0.2], [0, 0, 0], [0, 5, -5]]
    assert system.network
