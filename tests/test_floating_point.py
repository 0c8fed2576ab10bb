"""Matrices that carry round-off."""

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import Bounds, LinearConstraint, milp

import robustmcp as rm
from tests import truth
from tests.samples import FIVE, canonical_form, planted, small_system, unimodular


def cover_optimum(support, s):
    n = support.shape[1]
    rows = LinearConstraint(support.astype(float), lb=s + 1)
    return round(milp(np.ones(n), constraints=rows, integrality=np.ones(n), bounds=Bounds(0, s + 1)).fun)


def rescaled(A, rng, decades):
    units = 10 ** rng.uniform(-decades, decades, len(A))
    return A * units[:, None] / units


@pytest.mark.parametrize("seed", range(40))
def test_planted_supports_give_the_planted_optimum(seed):
    rng = np.random.default_rng(seed)
    n, s = [6, 10, 16, 30, 60][seed % 5], seed % 3
    A, support = planted(rng, n, rng.uniform(1, 3) / n)
    optimum, order = cover_optimum(support, s), rng.permutation(n)
    cleaned = np.where(np.abs(A) < 1e-11, 0, A)
    for variant in (A, A[order][:, order], 1e-7 * A, 1e9 * A, rescaled(cleaned, rng, 2)):
        design = rm.place_actuators(variant, s, no_margin=True)
        assert (design.status, design.objective, design.arithmetic) == ("optimal", optimum, "float")
    assert (support @ np.bincount(design.states, minlength=n) > s).all()


@pytest.mark.parametrize("seed", range(40))
def test_repeated_and_defective_eigenvalues_survive_round_off(seed):
    rng = np.random.default_rng(seed)
    n, s = [5, 8, 12][seed % 3], seed % 2
    J, V = canonical_form(rng, n), unimodular(rng, n, n)[0]
    exact = rm.place_actuators(np.rint(np.linalg.solve(V, J @ V)), s, no_margin=True)
    W = V * rng.uniform(0.5, 2, n)
    design = rm.place_actuators(np.linalg.solve(W, (J * np.sqrt(2) + np.eye(n) / 3) @ W), s, no_margin=True)
    assert (design.objective, design.multiplicity, design.arithmetic) == (exact.objective, exact.multiplicity, "float")


@pytest.mark.parametrize("seed", range(60))
def test_no_rescaling_gives_an_uncontrollable_design(seed):
    rng = np.random.default_rng(seed)
    base = planted(rng, 6)[0] if seed % 2 else small_system(seed // 2, 6)
    A, s = rescaled(base, rng, [4, 8, 30, 100][seed % 4]), seed % 3 % 2
    design = rm.place_actuators(A, s, inputs="fewest" if seed % 5 == 0 else "dedicated")
    assert truth.Exact(A).survives(design.B, s)


def test_an_entry_at_round_off_level_is_zero_with_a_warning():
    A = [[1, 1e-17], [0, 2]]
    design = rm.place_actuators(A, arithmetic="float")
    assert design.objective == 2
    assert "round-off level" in design.warnings[0]
    assert rm.place_actuators(A, arithmetic="exact").objective == 1


def test_couplings_far_below_round_off_count_where_the_entries_imply_them():
    A = np.diag(np.arange(10) * 1e3) + np.pi * (np.eye(10, k=1) + np.eye(10, k=-1)) / 100
    design = rm.place_actuators(A)
    assert (design.objective, design.arithmetic, design.doubtful) == (1, "float", False)


def test_doubt_names_the_modes():
    design = rm.place_actuators(scipy.linalg.expm(np.ones((3, 3)) - 3 * np.eye(3)))
    assert (design.objective, design.doubtful) == (2, True)
    assert any("0.0497871" in warning for warning in design.warnings)


def test_an_ill_conditioned_eigenproblem_stays_in_floating_point():
    n = 24
    source = np.diag(np.append(np.arange(n - 1), 0) * 0.01) + np.diag(np.arange(n - 1) < n - 2, k=1)
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0]
    design = rm.place_actuators(Q @ source @ Q.T, no_margin=True)
    assert (design.arithmetic, design.doubtful) == ("float", True)
    assert design.objective >= 2  # the digits alone have no repeated eigenvalue


def test_auto_is_exact_for_short_decimals_only():
    assert rm.place_actuators(FIVE / 8).arithmetic == "exact"
    assert rm.place_actuators(FIVE / 10).arithmetic == "exact"
    assert rm.place_actuators(FIVE * 0.1).arithmetic == "float"
    assert rm.place_actuators(FIVE * 0.1).objective == 3


def test_a_coupling_of_round_off_alone_fails_verification():
    A, support = planted(np.random.default_rng(3), 8, 0.4)
    mode = np.argmin(support.sum(axis=1))
    verdict = rm.verify(A, np.eye(8)[:, ~support[mode]])
    assert (verdict.ok, verdict.arithmetic, verdict.failing_inputs) == (False, "float", [])


def test_eigenvalues_that_only_exact_arithmetic_tells_apart():
    wilkinson = np.diag(np.abs(np.arange(-10, 11))) + np.eye(21, k=1) + np.eye(21, k=-1)
    design = rm.place_actuators(wilkinson, 1)
    assert (design.objective, design.multiplicity, design.margin) == (2, 1, None)
    assert "useless" in design.warnings[0]


def test_a_small_eigenvalue_beside_a_defective_one_is_resolved():
    J = np.diag([0, 0, 0, 0.05, 1e5]) + np.diag([1e4, 1e4, 0, 0], k=1)
    V = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [1, 0, 1, 1, 0], [0, 1, 0, 1, 1]])
    A = (np.rint(np.linalg.inv(V)) @ J @ V).round(2)
    design = rm.place_actuators(A)
    unit = V[2:] / np.linalg.norm(V[2:], axis=1, keepdims=True)
    assert design.margin == pytest.approx(np.linalg.norm(unit @ design.B, axis=1).min(), rel=1e-3)
