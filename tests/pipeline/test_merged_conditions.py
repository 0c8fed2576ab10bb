"""Radius and effort depend on the values in B, so they must hold for a merged B and not only for its placement."""

import numpy as np
import pytest
import scipy.linalg

import robustmcp as rm


def energy(A, B):
    return np.trace(np.linalg.inv(scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T))) / len(A)


def test_inputs_are_split_until_the_tolerance_holds():
    """One input tells two eigenvalues apart only by their gap of 0.01, and two inputs reach both states."""
    A = np.diag([1, 1.01])
    assert rm.place_actuators(A, inputs="fewest").inputs == 1
    assert rm.place_actuators(A, inputs="fewest", tolerance=0.1).inputs == 2
    assert rm.place_actuators(A, inputs=1, tolerance=0.1).B is None


@pytest.mark.parametrize("inputs", ["fewest", 2])
def test_a_merged_B_keeps_the_maximum_effort(inputs):
    A = np.diag([-1.0, -2, -3, -4]) + np.eye(4, k=1) + np.eye(4, k=-1) / 2
    design = rm.place_actuators(A, measure="energy", max_effort=60, inputs=inputs)
    assert design.inputs < len(design.states)
    assert design.effort == pytest.approx(energy(A, design.B))
    assert design.effort <= 60
    assert design.lower_bound <= design.objective
