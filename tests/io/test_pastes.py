"""Matrices and models as MATLAB, Octave, python-control and scipy print them."""

import control
import numpy as np
import pytest
from scipy import signal

from robustmcp.io import read_costs, read_matrix, read_system

A = [[0, 1, 0], [-2450, -3.2, 1225], [0, 0, -50]]
B = [[0], [0], [50]]
SCALED = "0 0.0010 0\n-2.4500 -0.0032 1.2250\n0 0 -0.0500\n"
MODEL = """sys =

  A =
                 tank 1     x2
   tank 1             0      1
   x2             -2450   -3.2
   Mux(1 #            0      0

                Mux(1 #
   tank 1             0
   x2              1225
   Mux(1 #          -50

  B =
              main pump
   tank 1             0
   x2                 0
   Mux(1 #           50

  C =
       tank 1  x2  Mux(1 #
   y1       1   0        0

  D =
       main pump
   y1          0

Sample time: 20 milliseconds
Discrete-time state-space model.
"""


@pytest.mark.parametrize("heading", ["", "A =\n\n", "A = 3×3\n", "A = 3x3 double\n", "Plant\n", ">> A\nans =\n"])
@pytest.mark.parametrize(
    "factor",
    ["1.0e+03 *", "   1.0e+003 *", "1.0D+03 *", "10^3 ×", "10³ ×", "10^{3} x", "1000 *", "Common scale factor is 1000"],
)
def test_a_common_factor_is_applied(load, heading, factor):
    system = load(f"{heading}{factor}\n{SCALED}")
    assert (system.A.toarray().tolist(), system.warnings) == (A, ())


def test_a_factor_whose_exponent_was_lowered(load):
    for factor, entry in [("103 ×", 2000), ("10-3 ×", 0.002)]:
        system = load(f"A = 1×1\n{factor}\n2.0000")
        assert system.A.toarray().item() == entry and "was read as 10^" in system.warnings[0]


def test_the_factor_counts_for_every_kind_of_matrix(save):
    path = save("1.0e+03 *\n\n    0.0015\n    0.0020\n")
    assert read_matrix(path, name="B", labels="pq").toarray().tolist() == [[1.5], [2]]
    assert read_costs(path, "pq").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    [
        "A = 0 1 0\n-2450 -3.2 1225\n0 0 -50\nB = 0\n0\n50",
        "A = 0 1 0 \n-2450 -3.2 1225 \n0 0 -50 \nB = 0 \n0 \n50 \n",
        "baseMVA = 100;\n\x1b[1;32mA\x1b[0m = [0 1 0; -2450 -3.2 1225; 0 0 -50];\nB = [0; 0; 50];",
        "k = 2\nA = 0 1 0; -2450 -3.2 1225; 0 0 -50\nB = [0; 0; 50]",
        "A = 1.0e+03 *\n" + SCALED + "B = 3×1\n0\n0\n50",
        "A =\n Columns 1 and 2:\n0 1\n-2450 -3.2\n0 0\n Column 3:\n0\n1225\n-50\nB =\n0\n0\n50",
        "sys.a =\n x1 x2 x3\nx1 0 1 0\nx2 -2450 -3.2 1225\nx3 0 0 -50\nsys.b =\n u1\nx1 0\nx2 0\nx3 50\n",
    ],
)
def test_printed_variables(load, text):
    system = load(text)
    assert (system.A.toarray().tolist(), system.B.toarray().tolist(), system.warnings) == (A, B, ())


def test_a_printed_state_space_model(load):
    system = load(MODEL)
    assert (system.A.toarray().tolist(), system.B.toarray().tolist(), system.warnings) == (A, B, ())
    assert (system.names, system.input_names) == (("tank 1", "x2", "Mux(1 #"), ("main pump",))
    assert (system.discrete, system.sample_time) == (True, 0.02)


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize(("dt", "discrete", "period"), [(0, False, None), (0.1, True, 0.1), (True, True, None)])
def test_models_of_other_packages(load, show, dt, discrete, period):
    parts = np.array(A), np.array(B), np.eye(3)[:1], np.zeros((1, 1))
    named = control.ss(*parts, dt, states=["p", "q", "r"])
    for model in (named, signal.StateSpace(*parts, **({"dt": dt} if dt else {}))):
        system = load(show(model))
        assert (system.A.toarray().tolist(), system.B.toarray().tolist(), system.warnings) == (A, B, ())
        assert (system.discrete, system.sample_time) == (discrete, period)
    assert load(str(named)).names == ("p", "q", "r")


@pytest.mark.parametrize("heading", ["", "A =\n", "A =\n1.0e+05 *\n"])
@pytest.mark.parametrize("n", [2, 60])
def test_lost_digits_are_reported(load, heading, n):
    rows = [["-2.4500" if i == j else "0" for j in range(n)] for i in range(n)]
    assert load(heading + "\n".join(map(" ".join, rows))).warnings == ()
    rows[0][1] = "-0.0000"
    assert "lost all their digits" in load(heading + "\n".join(map(" ".join, rows))).warnings[0]


def test_an_edge_is_not_taken_for_a_factor(load):
    assert load("source target\n3 x\n10 x").names == ("3", "x", "10")


def test_zeros_in_a_fixed_format_are_zeros(load):
    assert load("0.0000 1.5000\n-2.0000 0.0000").warnings == ()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A = 3×3\n1 2\n3 4", "only 2×2 of its 3×3"),
        ("A =\n1 2\n3 4\n⋮", "not printed"),
        ("1.0e+03 *\n[1 2; 3 4]", "second value"),
        ("A =\n1.0e+03 *\n[1 2; 3 4]", "no whole matrix"),
        ("state,p,q\np,about 1.5,2\nq,0,3", "line 2, column 2"),
        ("p,q\0\n1.25,2.25\n3.25,4.25", "line 1 holds a NUL"),
        ("A = 1e3 * [\n1 2\n3 4\n]", "is an expression"),
        ("1.0e+308 *\n10 0\n0 1", "range"),
    ],
)
def test_faults_are_named(refusal, text, cause):
    assert cause in refusal(text)


def test_the_shared_pastes(cases):
    assert np.array_equal(read_system(cases / "pasted" / "factor.txt").A, np.diag([1.5, 2, 0.5]))
    assert read_system(cases / "pasted" / "live_script.txt").A.toarray().tolist() == A
    for name in ("first_row_inline", "python_control", "matlab_ss"):
        system = read_system(cases / "pasted" / f"{name}.txt")
        assert (system.A.toarray().tolist(), system.B.toarray().tolist(), system.warnings) == (A, B, ())
    assert "lost all their digits" in read_system(cases / "pasted" / "digits_lost.txt").warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n\x1b[31m-2.45e3\x1b[0m -3.2 1225\n0 0 -50\n",
        "0 1 0\n-2450 -3.2 1225\n0 0 -50\n\x1b[0m",
        "\x1b[1;35marray\x1b[0m([[0, 1, 0], [-2450, -3.2, 1225], [0, 0, -50]])",
    ],
)
def test_the_colours_of_a_terminal_are_dropped(load, text):
    assert load(text).A.toarray().tolist() == A


@pytest.mark.parametrize("text", [",{0},b\n{0},1,2\nb,3,4\n", "{0}\tb\nb\t{0}\n"])
def test_a_colour_code_in_a_label_is_kept(load, text):
    assert load(text.format("\x1b[31mred")).names == ("\x1b[31mred", "b")
