"""The paper's examples, and the four points on which it is wrong."""

import itertools

import numpy as np
import pytest

import robustmcp as rm
from tests import truth
from tests.samples import FIVE, PRINTED_THREE, TRIANGLE


@pytest.mark.parametrize("solver", ["auto", "highs", "cpsat", "greedy"])
@pytest.mark.parametrize("s", [0, 1, 2])
def test_five_states(s, solver):
    design = rm.place_actuators(FIVE, s, solver=solver)
    assert (design.objective, design.greedy) == (3 * (s + 1), 3 * (s + 1))
    assert design.states.count(1) == design.states.count(3) == s + 1


def test_five_states_with_one_input_have_a_margin_of_one_over_root_three():
    design = rm.place_actuators(FIVE, inputs="fewest")
    assert design.inputs == 1
    assert (design.margin, design.margin_bound) == pytest.approx((3**-0.5, 3**-0.5))


def test_five_states_structurally():
    assert rm.place_actuators(FIVE, structural=True).labels == ["x2", "x4"]


@pytest.mark.parametrize("arithmetic", ["auto", "exact"])
@pytest.mark.parametrize("seed", range(5))
def test_noise_lowers_the_count_and_makes_the_design_useless(seed, arithmetic):
    noisy = FIVE + (FIVE != 0) * np.random.default_rng(seed).uniform(-1e-10, 1e-10, (5, 5))
    design = rm.place_actuators(noisy, arithmetic=arithmetic)
    assert design.labels == ["x2", "x4"]
    assert design.margin < 1e-9
    assert any("useless" in warning for warning in design.warnings)


def test_inputs_with_disjoint_supports_may_not_always_be_merged():
    eye = np.eye(3)
    assert rm.verify(TRIANGLE, eye, 1).ok
    for i, j, k in itertools.permutations(range(3)):
        assert not rm.verify(TRIANGLE, np.column_stack([eye[i] + 0.7 * eye[j], eye[k]]), 1).ok
    fewest, two = (rm.place_actuators(TRIANGLE, 1, inputs=inputs) for inputs in ("fewest", 2))
    assert (fewest.objective, fewest.inputs, two.objective, two.inputs) == (3, 3, 4, 2)


def test_values_do_not_depend_on_the_sign_of_an_eigenvector():
    # No b is positive on all of (1, 0), (0, 1) and (−1, −1), and complex couplings have no sign at all.
    V = np.array([[1, 0, 0], [0, 1, 0], [-1, -1, 1]])
    real = np.linalg.solve(V, np.diag([1, 2, 3]) @ V)
    rotations = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 2], [0, 0, -2, 0]])
    for A, best in ((real, 1), (rotations, 2**-0.5)):
        design = rm.place_actuators(A, inputs="fewest")
        assert truth.margin(truth.eigenspaces(A), design.B, 0) == pytest.approx(best)


def test_the_three_state_example_lists_right_eigenvectors():
    assert [rm.place_actuators(PRINTED_THREE, s).objective for s in range(3)] == [1, 2, 3]
    assert [rm.place_actuators(TRIANGLE, s).objective for s in range(3)] == [2, 3, 5]
    assert [rm.place_sensors(PRINTED_THREE, s).objective for s in range(3)] == [2, 3, 5]


def test_greedy_has_to_read_the_whole_incidence_matrix():
    # Any one of these n(n − 1)/2 entries changes its answer, so it cannot take O(sn) steps.
    n = 5
    assert rm.place_actuators(np.diag(np.arange(n)), solver="greedy").objective == n
    for i, j in itertools.combinations(range(n), 2):
        A = np.diag(np.arange(n))
        A[i, j] = 1
        assert rm.place_actuators(A, solver="greedy").objective == n - 1
