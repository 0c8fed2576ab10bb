from fractions import Fraction

import control
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

from robustmcp import InputError, System
from robustmcp.interop import as_systems, keys_of

A = np.arange(1, 10).reshape(3, 3) ** 2
B, C = np.arange(6).reshape(3, 2), np.arange(6).reshape(2, 3)


def matrices(systems, name="A"):
    return [getattr(system, name).toarray().tolist() for system in systems]


@pytest.mark.parametrize(
    "source",
    [
        [A, 2 * A],
        (A.tolist(), sparse.csr_array(2 * A)),
        np.stack([A, 2 * A]),
        np.stack([A, 2 * A], axis=2),
        [System(A), (2 * A, B, C, 0)],
        [pd.DataFrame(A), pd.DataFrame(2 * A).iloc[[2, 0, 1], [1, 0, 2]]],
        [A, pd.DataFrame(2 * A).iloc[[2, 0, 1]]],
        np.array([System(A), System(2 * A)]),
    ],
)
def test_every_form_of_two_plants(source):
    assert matrices(as_systems(source)) == [A.tolist(), (2 * A).tolist()]


@pytest.mark.parametrize(
    "source", [A, A.tolist(), list(A), (A, B, C, 0), [A, B, C, np.zeros((2, 2))], (A, A, A, 0 * A)]
)
def test_every_form_of_one_plant(source):
    assert matrices(as_systems(source)) == [A.tolist()]


def test_a_list_of_four_matrices_is_four_plants_and_a_cube_says_how_it_was_read():
    assert len(as_systems([A, A, A, A])) == 4
    cube = as_systems(np.stack([A, 2 * A, 3 * A]))
    assert matrices(cube)[1] == (2 * A).tolist() and "last axis" in cube[0].warnings[0]


def test_states_inputs_and_outputs_take_the_order_of_the_first_plant():
    exact, p = A.astype(object), [2, 0, 1]
    exact[0, 1] = Fraction(1, 3)
    first = System(exact, A + 1, B, C, tuple("abc"), input_names=("u", "v"), output_names=("y", "z"))
    shuffled = exact[np.ix_(p, p)], (A + 1)[np.ix_(p, p)], B[p, ::-1], C[::-1, p]
    second = System(*shuffled, tuple("cab"), input_names=("v", "u"), output_names=("z", "y"))
    systems = as_systems([first, second])
    for name in "AEBC":
        assert matrices(systems, name) == matrices([first, first], name)
    assert systems[1].A.rationals == {(0, 1): Fraction(1, 3)}
    assert (systems[1].names, systems[1].input_names, systems[1].output_names) == (tuple("abc"), ("u", "v"), ("y", "z"))


def test_E_is_one_for_all_or_one_for_each():
    graphs = [nx.DiGraph([("a", "b")]), nx.DiGraph([("b", "a")])]
    assert keys_of(graphs) == ["a", "b"]
    E = np.diag([1, 2])
    assert matrices(as_systems(graphs, E), "E") == [E.tolist()] * 2
    assert matrices(as_systems(graphs, [E, E]), "E") == [E.tolist(), [[2, 0], [0, 1]]]


def test_own_inputs_that_do_not_match_are_left_out():
    systems = as_systems([control.ss(A, B, C, 0, inputs=["u", "v"]), control.ss(A, B, C, 0, inputs=["u", "w"])])
    assert [system.B for system in systems] == [None, None] and systems[1].C is not None
    assert "Plant 2 has the input 'w'" in systems[0].warnings[0]


def test_plants_that_say_nothing_of_time_follow_the_others():
    systems = as_systems([A, control.ss(A, B, C, 0, None), control.ss(A, B, C, 0, True), control.ss(A, B, C, 0, 0.1)])
    assert {(system.discrete, system.sample_time) for system in systems} == {(True, 0.1)}


@pytest.mark.parametrize(
    ("source", "E", "cause"),
    [
        ((A, A, A, A), None, "or four plants"),
        ([A, np.eye(2)], None, "Plant 2 has 2 states"),
        ([A, B], None, "Plant 2: A is not square"),
        (["a.mat", "b.mat"], None, "read_system"),
        (np.ones((2, 3, 4)), None, "no stack of square matrices"),
        ([A, A], [A, A, A], "holds 3 matrices"),
        ([System(A, names=tuple("abc")), System(A, names=tuple("abd"))], None, "Plant 2 has the state 'd'"),
        ([System(A, names=tuple("abc")), A, System(A, names=tuple("cab"))], None, "Plant 2 does not label"),
        ([control.ss(A, B, C, 0), control.ss(A, B, C, 0, True)], None, "Plant 2 is in discrete time"),
        ([control.ss(A, B, C, 0, 0.1), control.ss(A, B, C, 0, 0.2)], None, "Plant 2 .* steps of 0.2 s"),
    ],
)
def test_what_cannot_be_matched_is_refused(source, E, cause):
    with pytest.raises(InputError, match=cause):
        as_systems(source, E)


def test_a_list_of_scipy_models_with_several_inputs():
    plants = [signal.StateSpace(k * np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2))) for k in (1, 2)]
    assert [system.A.toarray()[0, 0] for system in as_systems(plants)] == [1, 2]
    with pytest.raises(InputError, match="Plant 1: A transfer function"):
        as_systems([signal.TransferFunction([[1, 1], [1, 2]], [1, 2, 3])] * 2)
