"""Computed matrices get the answer of the system that they were made from."""

import numpy as np
import pytest
import scipy.linalg

import robustmcp as rm
from benchmarks.computed import sources
from benchmarks.computed.families import CANNOT_TELL, FAMILIES, case, in_units, through_mass
from benchmarks.computed.judge import judged
from robustmcp.model.region import Region
from robustmcp.model.system import System
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum import plant as plants
from robustmcp.verification import check as checking
from tests import truth

TRIANGLE = np.ones((3, 3)) - 3 * np.eye(3)


def as_text(A):
    return A.astype(str).astype(float)


def hexarotor():
    """Four double integrators, and the thrust, roll, pitch and yaw of six rotors."""
    angles = np.arange(6) * np.pi / 3
    B = np.vstack([np.zeros((4, 6)), np.ones(6), np.sin(angles), np.cos(angles), (-1) ** np.arange(6)])
    return np.eye(8, k=4), B


@pytest.mark.parametrize("stored", [np.asarray, as_text, lambda A: A.astype(float)])
def test_float32_keeps_a_zero_eigenvalue_and_a_double_one(stored):
    consensus = stored((TRIANGLE / 3).astype(np.float32))
    assert rm.place_actuators(consensus, modes="unstable").objective == 1
    assert rm.place_actuators(consensus, modes="unstable", arithmetic="float").objective == 1
    sampled = scipy.linalg.expm((TRIANGLE / 10).astype(np.float32))
    sampled[1, 0] = np.nextafter(sampled[1, 0], np.float32(0))
    assert rm.place_actuators(stored(sampled)).objective == 2
    assert not rm.verify(stored(sampled), [1, 0, 0]).ok


def test_four_decimals_keep_their_count_and_are_called_fragile():
    A = np.round([[2, 1 / 3, 1 / 7], [3, 2, 3 / 7], [7, 7 / 3, 2]], 4)
    design = rm.place_actuators(A)
    assert (design.objective, design.arithmetic, design.fragile) == (1, "exact", True)
    assert rm.place_actuators(A, tolerance=1e-3).objective == 2


def test_finite_differences_give_the_optimum_or_a_warning():
    point = np.array([0.3, -1.7, 2.9])
    A = np.transpose([(TRIANGLE @ (point + step) - TRIANGLE @ (point - step)) / 2e-6 for step in 1e-6 * np.eye(3)])
    design = rm.place_actuators(A)
    assert design.objective == 2 or design.fragile


@pytest.mark.parametrize("seed", range(5))
def test_what_a_solve_leaves_of_a_zero_is_no_coupling(seed):
    A = through_mass(-2 * np.eye(3, k=2), np.random.default_rng(seed), 1)
    assert rm.place_actuators(A).labels == ["x2", "x3"]


def test_units_do_not_decide():
    ring = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0) - 2 * np.eye(4)
    units = np.array([1e3, 1e-8, 180 / np.pi, 1e3])
    assert rm.place_actuators(ring * units[:, None] / units).objective == 2


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
def test_entries_24_decades_apart_all_count(arithmetic):
    A = [[-10, 1e14, 0.16], [0, 0, 0], [6e-11, 0, 0]]
    assert rm.place_actuators(A, arithmetic=arithmetic).objective == 1
    assert rm.verify(A, np.eye(3), arithmetic=arithmetic).ok


@pytest.mark.parametrize("seed", range(12))
def test_stiff_grids_in_mixed_units_get_their_optimum(seed):
    rng = np.random.default_rng(seed)
    source = sources.stiff_grid(rng)
    A, optimum = in_units(source, rng, 8), rm.place_actuators(source, 1, no_margin=True).objective
    design = rm.place_actuators(A, 1, no_margin=True, inputs="fewest" if seed % 3 else "dedicated")
    assert (design.status, design.objective, design.arithmetic) == ("optimal", optimum, "float")
    assert rm.verify(A, np.eye(len(A)), no_margin=True).ok


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_round_off_in_the_inputs_counts(dtype):
    A, B = hexarotor()
    B = B.astype(dtype)
    assert rm.verify(A, B, 1).ok
    lost = rm.verify(A, B, 2).failing_inputs
    assert lost[1] - lost[0] == 3
    assert not rm.verify(A.T, B.T, 2, sensors=True).ok
    assert rm.place_actuators(A, 1, candidates=B, max_copies=1).objective == 6


def test_exact_arithmetic_takes_the_inputs_as_typed():
    assert rm.verify(*hexarotor(), 2, arithmetic="exact").ok


@pytest.mark.parametrize("seed", range(24))
def test_computed_mass_matrices_and_candidates_get_the_optimum_of_their_source(seed):
    rng = np.random.default_rng(seed)
    source, s, dtype = sources.small(rng), seed % 2, np.float32 if seed % 4 == 3 else np.float64
    n = len(source)
    G = np.hstack([rng.integers(-1, 2, (n, n)), np.eye(n, dtype=int)])
    cost = np.repeat([1, 3], n)
    M = np.linalg.qr(rng.standard_normal((n, n)))[0] * rng.uniform(1, 3, n) * 10 ** rng.uniform(-9, 9)
    A, E, candidates = ((M @ each).astype(dtype) for each in (source, np.eye(n), G))
    design = rm.place_actuators(A, s, E=E, candidates=candidates, cost=cost, no_margin=True)
    assert truth.Exact(source).survives(G[:, design.states], s)
    assert design.objective == rm.place_actuators(source, s, candidates=G, cost=cost, no_margin=True).objective


@pytest.mark.parametrize("family", FAMILIES)
def test_a_sample_of_the_benchmark(family):
    outcomes = [judged(case(family, number, seed=7), no_margin=True) for number in range(12)]
    assert all(o.sound or (o.fragile and family in CANNOT_TELL) for o in outcomes)
    assert not any(o.excess > 0 for o in outcomes)


def test_ball_arithmetic_tells_the_eigenvalues_of_an_exact_matrix_apart():
    A = TRIANGLE * 10**15 + np.diag([0, 1, 3])
    design = rm.place_actuators(A, arithmetic="float", no_margin=True)
    assert (design.objective, design.arithmetic, design.doubtful) == (1, "float", False)
    computed = rm.place_actuators(A / 7e15, no_margin=True)
    assert (computed.objective, computed.doubtful) == (2, True)


def test_doubt_that_costs_nothing_is_not_reported():
    A = through_mass(np.diag([1.0, 2.0, 3.0]) + np.eye(3, k=1), np.random.default_rng(0), 1)
    design = rm.place_actuators(A)
    assert (design.labels, design.doubtful) == (["x3"], False)


@pytest.mark.parametrize("seed", range(12))
def test_sparse_networks_with_a_defective_zero_eigenvalue_get_their_optimum(seed):
    rng = np.random.default_rng(seed)
    source = (rng.random((22, 22)) < 0.09) * (1 - np.eye(22, dtype=int))
    source = source + source.T * (seed % 2)
    A = [through_mass(source / 3, rng, 2), (source / 3).astype(np.float32), in_units(source, rng, 10)][seed % 3]
    optimum = rm.place_actuators(source, 1, no_margin=True).objective
    design = rm.place_actuators(A, 1, no_margin=True)
    assert design.objective == optimum
    assert truth.Exact(source).controls([tuple(column) for column in design.B.T.tolist()])


def test_a_long_convective_chain_needs_one_actuator():
    A = np.pi * (1.5 * np.eye(120, k=1) + 0.5 * np.eye(120, k=-1) - 2 * np.eye(120))
    design = rm.place_actuators(A, no_margin=True)
    assert (design.objective, design.multiplicity, design.arithmetic) == (1, 1, "float")


def test_modes_outside_the_region_do_not_spoil_those_within():
    fast = -50 * np.eye(30) + 20 * np.eye(30, k=1)
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((32, 32)))[0]
    design = rm.place_actuators(Q @ scipy.linalg.block_diag([[0, 60], [-60, -1]], fast) @ Q.T, 1, band=(8, 12))
    assert (design.status, design.objective, len(design.chosen_modes)) == ("optimal", 2, 1)


def test_neither_time_nor_a_failed_check_makes_a_computed_matrix_exact():
    system = System(TRIANGLE * np.pi)
    plant = plants.prepare(system, False, Region(), "auto", Deadline()).reconsidered("a test", Deadline())
    assert (plant.arithmetic, [space.rank for space in plant.spectrum.spaces]) == ("float", [1, 2])
    with pytest.raises(OutOfTime):
        plants.prepare(system, False, Region(), "auto", Deadline(0))


def test_a_check_that_runs_out_of_time_keeps_what_floating_point_showed(monkeypatch):
    def late(*arguments):
        raise OutOfTime

    monkeypatch.setattr(checking, "_exactly", late)
    verdict = rm.verify(TRIANGLE * np.pi, np.eye(3))
    assert (verdict.ok, verdict.method, checking.FLOAT_ONLY in verdict.warnings) == (True, "float", True)


@pytest.mark.parametrize(
    ("name", "failures", "options", "optimum"),
    [
        ("grid14", 1, {"arithmetic": "float"}, 7),
        ("grid20", 1, {}, 8),
        ("consensus_single", 0, {"modes": "unstable"}, 1),
        ("sampled_single", 0, {}, 2),
        ("roundoff", 0, {}, 2),
        ("ring_units", 0, {}, 2),
        ("stiff12", 0, {}, 2),
        ("stiff3", 0, {"arithmetic": "float"}, 1),
        ("lags20", 1, {}, 6),
    ],
)
def test_sample_files(cases, name, failures, options, optimum):
    system = rm.read_system(cases / "computed" / f"{name}.csv")
    design = rm.place_actuators(system, failures, no_margin=True, **options)
    assert (design.status, design.objective) == ("optimal", optimum)
