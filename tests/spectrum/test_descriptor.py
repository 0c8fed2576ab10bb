"""Singular E, against brute force on the exact system."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

import robustmcp as rm
from robustmcp.io import read_system
from robustmcp.model.matrix import as_matrix
from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.descriptor import deflation
from robustmcp.spectrum.descriptor.reduction import reduction_of
from robustmcp.spectrum.plant import prepare
from robustmcp.verification.check import check
from tests.spectrum.pencils import computed, weierstrass

REGIONS = {
    "all": ({}, None),
    "unstable": ({"modes": "unstable"}, lambda root: root.real < -1e-9),
    "band": ({"band": (0, 0.5)}, lambda root: abs(root.imag) > np.pi),
    "damping": ({"max_damping": 0.5}, lambda root: root.real < -0.5 * abs(root) - 1e-9),
}
TANKS = np.array([[-1, 0, 1], [0, -1, 1], [1, 1, -2]]), np.diag([1, 1, 0])


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def whole(B):
    """Dedicated inputs, whatever their gains."""
    return (B != 0).astype(int)


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize("seed", range(36))
def test_the_optimum_is_that_of_brute_force(seed, arithmetic):
    rng = np.random.default_rng(seed)
    index, failures, sensors = 1 + seed % 3, seed // 3 % 2, seed // 6 % 2
    system = weierstrass(rng, index, blocks=2)
    options, ignored = REGIONS[["all", "unstable", "band", "damping"][0 if seed < 12 else rng.integers(1, 4)]]
    truth, (A, E) = system.turned() if sensors else system, system.pair()
    place, best = rm.place_sensors if sensors else rm.place_actuators, truth.optimum(failures, ignored)
    if not best and "modes" not in options:
        with pytest.raises(rm.InputError, match="No mode"):
            place(A, failures, E=E, arithmetic=arithmetic, **options)
        return
    design = place(A, failures, E=E, arithmetic=arithmetic, no_margin=True, **options)
    assert (design.status, design.objective, design.index, design.arithmetic) == ("optimal", best, index, arithmetic)
    assert truth.survives(whole(design.C.T if sensors else design.B), failures, ignored)
    assert warned(design, "impulses are not covered") == (index > 1)


@pytest.mark.parametrize("seed", range(24))
def test_round_off_is_not_read_as_coupling_or_as_a_mode(seed):
    rng = np.random.default_rng(100 + seed)
    index, failures = 1 + seed % 3, seed % 2
    system = weierstrass(rng, index, blocks=seed // 2 % 3)
    A, E = computed(rng, *system.pair(), decades=3 * (seed >= 12))
    design = rm.place_actuators(A, failures, E=E, no_margin=True)
    assert (design.objective, design.index, design.arithmetic) == (system.optimum(failures), index, "float")
    assert system.survives(whole(design.B), failures)
    for B in np.eye(len(A), dtype=int)[:, :, None]:
        assert bool(rm.verify(A, B, E=E, no_margin=True)) == system.survives(B, 0)


@pytest.mark.parametrize("route", ["enumeration", "modal"])
@pytest.mark.parametrize("seed", range(12))
def test_each_exact_check_agrees_with_the_definition(seed, route, monkeypatch):
    monkeypatch.setattr("robustmcp.verification.gramian.is_affordable", lambda *_: route == "enumeration")
    rng = np.random.default_rng(200 + seed)
    system = weierstrass(rng, 1 + seed % 3, blocks=3)
    A, E = system.pair()
    for failures in (0, 0, 1, 1):
        B = rng.integers(1, 3, (len(A), 3)) * (rng.random((len(A), 3)) < 0.5)
        verdict = rm.verify(A, B, failures, E=E, no_margin=True)
        assert verdict.ok == system.survives(B, failures)
        assert verdict.method == (route if verdict.ok else "modal")
        assert verdict.ok or np.abs(np.linalg.eigvals(system.J) - verdict.eigenvalue).min() < 1e-6


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
def test_without_a_finite_eigenvalue_nothing_is_needed(arithmetic):
    for E in (np.zeros((3, 3)), np.eye(3, k=1)):
        design = rm.place_actuators(np.eye(3), 1, E=E, arithmetic=arithmetic)
        assert (design.status, design.objective, design.verified) == ("optimal", 0, True)


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize(
    ("A", "E"),
    [
        ([[1, 0], [0, 0]], [[1, 0], [0, 0]]),
        ([[1, 2], [2, 4]], [[1, 0], [2, 0]]),
        ([[0, 1, 0], [0, 0, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1], [0, 0, 0]]),
    ],
)
def test_a_singular_pencil_is_refused(A, E, arithmetic):
    with pytest.raises(rm.InputError, match="pencil is singular"):
        rm.place_actuators(A, E=E, arithmetic=arithmetic)


def test_a_pencil_that_is_regular_by_round_off_alone_is_refused():
    rng = np.random.default_rng(0)
    A, E = rng.standard_normal((2, 4, 3)) @ rng.standard_normal((3, 4))
    with pytest.raises(rm.InputError, match="to working precision"):
        rm.place_actuators(A, E=E)


def test_a_mass_matrix_that_is_singular_but_for_round_off_counts_as_singular():
    factor = np.random.default_rng(0).standard_normal((4, 3))
    design = rm.place_actuators(np.diag([1, 2, 3, 4]), E=factor @ factor.T)
    assert (design.objective, design.index) == (1, 1)
    assert warned(design, "counted as infinite")


def test_the_frontier_takes_a_singular_mass_matrix():
    points = rm.frontier(TANKS[0], E=TANKS[1]).points
    assert points[0].actuators == 1


def test_the_reduced_system_is_the_schur_complement():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((7, 7)) * 10 ** rng.uniform(-2, 2, (7, 1))
    differential, algebraic = [0, 2, 3, 6], [1, 4, 5]
    E = np.diag([2.5, 0, 1e-3, 40, 0, 0, 1])
    reduced = reduction_of(as_matrix(A, "A"), as_matrix(E, "E"), Deadline()).reduced()
    inputs = np.eye(7)[differential]
    inputs[:, algebraic] = -A[differential][:, algebraic] @ np.linalg.inv(A[algebraic][:, algebraic])
    assert reduced.variables.tolist() == differential
    np.testing.assert_allclose(reduced.inputs, inputs, rtol=1e-10)
    np.testing.assert_allclose(reduced.A, inputs @ A[:, differential], rtol=1e-10)
    np.testing.assert_allclose(reduced.E, E[differential][:, differential], rtol=1e-10)


def grid(machines, buses):
    """Machines on a chain of buses whose angles are algebraic, and the same with the buses eliminated."""
    rng = np.random.default_rng(0)
    ends = np.array([[*range(machines), *range(machines, machines + buses - 1)]] * 2)
    ends[1] = [*(machines + rng.permutation(buses)[:machines]), *range(machines + 1, machines + buses)]
    W = sparse.csr_array((rng.uniform(500, 900, ends.shape[1]), tuple(ends)), shape=(machines + buses,) * 2)
    stiffness = -sparse.csgraph.laplacian(W + W.T).tocsr()
    speeds = sparse.eye_array(machines)
    A = sparse.vstack(
        [
            sparse.hstack([-0.1 * speeds, stiffness[:machines]]),
            sparse.hstack([speeds, sparse.csr_array((machines, machines + buses))]),
            sparse.hstack([sparse.csr_array((buses, machines)), stiffness[machines:]]),
        ]
    )
    return A.tocsr(), sparse.diags_array(np.repeat([1.0, 0.0], [2 * machines, buses]))


def test_the_algebraic_part_stays_sparse(monkeypatch):
    monkeypatch.setattr(deflation, "MAX_DENSE", 100)
    A, E = grid(6, 9000)
    design = rm.place_actuators(A, 1, E=E, band=(0.01, 5), max_damping=0.25, no_margin=True)
    assert (design.status, design.objective, design.arithmetic, design.verified) == ("optimal", 2, "float", True)
    assert warned(design, "rests on floating")


def test_beyond_floating_point_all_modes_are_done_exactly_and_chosen_ones_are_searched(monkeypatch):
    monkeypatch.setattr(deflation, "MAX_DENSE", 5)
    A, E = grid(3, 500)
    design = rm.place_actuators(A, E=E)
    assert (design.objective, design.arithmetic, design.index, design.verified) == (1, "exact", 1, True)
    assert warned(design, "face value")
    assert warned(rm.place_actuators(A, E=E, modes="unstable"), "shift and invert")
    monkeypatch.setattr("robustmcp.spectrum.sparse.search._MOST_PER_ROW", 0)
    with pytest.raises(rm.SizeLimitError, match="Ask for all modes"):
        rm.place_actuators(A, E=E, band=(0.1, 2))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pencil_that_was_mixed_never_falls_back_to_face_value(dtype, monkeypatch):
    monkeypatch.setattr(deflation, "MAX_DENSE", 1)
    A, E = computed(np.random.default_rng(0), *TANKS)
    with pytest.raises(rm.SizeLimitError, match="Floating point cannot analyse"):
        rm.place_actuators(A.astype(dtype), E=E.astype(dtype))


def test_the_second_computation_exposes_a_wrong_eigenvector():
    A, E = computed(np.random.default_rng(0), np.array([[-1, 0, 1], [0, -1, 1], [1, 1, -2]]), np.diag([1, 1, 0]))
    E = E + 1e-17 * np.outer([0, 0, 1], [1, 2, 3])
    plant = prepare(rm.System(A, E), False, Region(), "auto", Deadline())
    junction = as_matrix([0, 0, 1], "B")
    assert check(plant, junction, 0, Deadline())[0].eigenvalue == pytest.approx(-1)
    every = np.arange(3)
    spoiled = [
        replace(space, states=every, basis=np.full((1, 3), 3**-0.5), error=np.full(3, 1e-12))
        for space in plant.spectrum.spaces
    ]
    misled = replace(plant, spectrum=replace(plant.spectrum, spaces=tuple(spoiled)))
    failure, method = check(misled, junction, 0, Deadline())
    assert (failure is not None, method) == (True, "float")


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize("place", [rm.place_actuators, rm.place_sensors])
def test_effort_is_that_of_the_reduced_system_at_index_1_and_refused_above(place, arithmetic):
    options = {"measure": "energy", "budget": 3, "arithmetic": arithmetic}
    A, E = np.array([[-2, 0, 1], [1, -3, 2], [1, 1, -2]]), np.diag([2, 5, 0])
    reduced = A[:2, :2] + np.outer(A[:2, 2], A[2, :2]) / 2
    expected = place(reduced, E=E[:2, :2], **options).effort
    assert place(A, E=E, forbid=[2], **options).effort == pytest.approx(expected)
    A[2, 2] = 0
    with pytest.raises(rm.InputError, match="only up to index 1, and this system has index 2"):
        place(A, E=E, **options)


def test_independent_parts_share_their_eigenvalues():
    A, E = (linalg.block_diag(*[matrix] * 60) for matrix in TANKS)
    for arithmetic in ("exact", "float"):
        design = rm.place_actuators(A, E=E, arithmetic=arithmetic, no_margin=True)
        assert (design.objective, design.multiplicity) == (60, 60)


@pytest.mark.parametrize("place", [rm.place_actuators, rm.place_sensors])
@pytest.mark.parametrize("failures", [0, 1])
def test_the_kundur_grid_agrees_with_its_reduced_model(data, place, failures):
    full, reduced = (read_system(data / "exported" / f"andes_kundur_full{end}.mat") for end in ("_dae", ""))
    differential = [name for name, mass in zip(full.names, full.E.values.diagonal(), strict=True) if mass]
    ours, theirs = place(full, failures, only=differential, no_margin=True), place(reduced, failures, no_margin=True)
    assert (ours.status, ours.objective, ours.multiplicity) == ("optimal", theirs.objective, theirs.multiplicity)
    B = np.eye(reduced.n)[:, [reduced.names.index(label) for label in ours.labels]]
    sensors = place is rm.place_sensors
    assert rm.verify(reduced, B.T if sensors else B, failures, sensors=sensors, no_margin=True)
