import itertools
from dataclasses import replace
from fractions import Fraction

import flint
import numpy as np
import pytest
import scipy.optimize
from scipy import sparse

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import as_matrix
from robustmcp.model.settings import Settings
from robustmcp.model.system import System
from robustmcp.study.catalogue import BOUNDS, HEURISTICS, SOLVERS
from robustmcp.study.families import Subject
from robustmcp.study.families.physical import MODELS
from robustmcp.study.families.planted import planted_matrix, random_cover
from robustmcp.study.trial import Trial
from tests import truth


def trial_of(A, E=None, seconds=300, **options):
    system = System(as_matrix(A, "A"), None if E is None else as_matrix(E, "E"))
    return Trial(Subject(system, **options), Settings(seconds, 1), 300)


def small_matrix(rng, n):
    """Sparse and with few distinct entries, so that repeated and defective eigenvalues are common."""
    A = rng.integers(-1, 3, (n, n)) * (rng.random((n, n)) < 0.35)
    return np.sign(A + A.T) if rng.random() < 0.5 else A


@pytest.mark.parametrize("seed", range(16))
def test_every_method_against_brute_force(seed):
    A, s = small_matrix(np.random.default_rng(seed), 5), seed % 3
    exact, trial = truth.Exact(A), trial_of(A)
    optimum, _ = truth.optimal_placements(A, s, exact)
    for method in (*SOLVERS, *HEURISTICS):
        outcome = trial.run(s, method)
        if method == "olshevsky" and s:
            assert (outcome.status, outcome.value) == ("skipped", None)
            continue
        assert exact.survives(np.eye(5, dtype=int)[:, outcome.states], s)
        assert outcome.value == len(outcome.states) >= optimum
        if method in SOLVERS:
            assert (outcome.status, outcome.value, outcome.lower_bound) == ("optimal", optimum, optimum)
    assert trial.run(s, "copies").value == (s + 1) * truth.optimal_placements(A, 0, exact)[0]
    for method in BOUNDS:
        assert 0 < trial.run(s, method).value <= optimum


@pytest.mark.parametrize("seed", range(30))
def test_olshevsky_follows_the_rational_kalman_rank(seed):
    rng, n = np.random.default_rng(seed), 8
    A = small_matrix(rng, n)
    E = np.eye(n, dtype=int) + np.triu(small_matrix(rng, n), 1) if seed % 3 == 0 else None
    powers = [(truth.Exact(A, E).M ** t).transpose().tolist() for t in range(n)]

    def rank(states):
        return flint.fmpq_mat([power[state] for state in states for power in powers]).rank() if states else 0

    chosen = []
    while rank(chosen) < n:
        chosen.append(max(range(n), key=lambda state: rank([*chosen, state])))
    assert trial_of(A, E).run(0, "olshevsky").states == sorted(chosen)


@pytest.mark.parametrize("seed", range(8))
def test_planted_covers_against_the_definitions(seed):
    rng, s = np.random.default_rng(seed), seed % 3
    incidence = random_cover(14, 0.2, rng)
    trial, M = trial_of(planted_matrix(incidence, rng)), incidence.toarray().astype(int)
    scarcity = [sum(Fraction(1, int(row.sum())) for row in M[M[:, j] > 0]) for j in range(14)]

    def greedy(demands):
        x = np.zeros(14, int)
        for demand in demands:
            while (short := M @ x < demand).any():
                x[max(range(14), key=lambda j: (M[short, j].sum(), scarcity[j]))] += 1
        return np.repeat(np.arange(14), x).tolist()

    assert trial.run(s, "residual-greedy").states == greedy([s + 1])
    assert trial.run(s, "layered-greedy").states == (layered := greedy(range(1, s + 2)))
    relaxed = scipy.optimize.linprog(np.ones(14), -M, np.full(14, -s - 1.0)).fun
    assert trial.run(s, "lp-bound").value == pytest.approx(relaxed, abs=1e-5)
    harmonic = sum(1 / k for k in range(1, M.sum(axis=0).max() + 1))
    assert trial.run(s, "harmonic-bound").value == pytest.approx(len(layered) / harmonic, abs=1e-5)


def test_three_actuators_beat_two_copies_of_two():
    trial = trial_of(planted_matrix(sparse.csr_array(1 - np.eye(3)), np.random.default_rng(0)))
    assert [trial.run(1, method).value for method in ("auto", "copies")] == [3, 4]


def test_the_structural_bound_misses_equal_weights():
    trial = trial_of([[-1, 0, 0], [1, -2, 0], [1, 0, -2]])
    assert [trial.run(s, method).value for s in (0, 1) for method in ("structural-bound", "auto")] == [1, 2, 2, 4]


RING = np.roll(np.eye(4), 1, axis=0) + np.roll(np.eye(4), -1, axis=0)


@pytest.mark.parametrize("s", [0, 1])
@pytest.mark.parametrize("model", [*MODELS, "ring"])
def test_authority_against_brute_force(model, s):
    A = RING if model == "ring" else MODELS[model](4, 0.3, np.random.default_rng(1)).toarray()
    trial, spaces = trial_of(A, arithmetic="auto", share=0.8), truth.eigenspaces(A)
    level = 0.8 * truth.authority(spaces, np.eye(4), 0)
    assert trial.facts.min_authority == pytest.approx(level)
    optimum, _ = truth.optimal_placements(
        A, s, accept=lambda x: truth.authority(spaces, truth.dedicated(np.eye(4), x), s) >= level
    )
    assert trial.run(s, "auto").value == optimum
    for method in ("layered-greedy", "residual-greedy", "copies"):
        assert truth.authority(spaces, np.eye(4)[:, trial.run(s, method).states], s) >= level
    assert all(trial.run(s, method).value <= optimum for method in BOUNDS)


def test_too_much_authority_is_infeasible():
    assert trial_of([[0, 1], [1, 0]], min_authority=0.9).run(0, "auto").status == "infeasible"


def test_methods_that_do_not_apply_are_skipped():
    assert trial_of([[1, 1], [0, 2]], arithmetic="float").run(0, "olshevsky").status == "skipped"
    assert trial_of(np.diag([1, 2]), [[1, 1], [0, 1]]).run(0, "structural-bound").status == "skipped"


def test_without_time_nothing_is_claimed():
    trial = trial_of(planted_matrix(sparse.csr_array(1 - np.eye(3)), np.random.default_rng(0)), seconds=0)
    solved = trial.run(1, "auto")
    assert solved.status == "feasible" and solved.lower_bound <= 3 <= solved.value
    assert [trial.run(0, method).status for method in ("residual-greedy", "olshevsky", "lp-bound")] == ["unknown"] * 3


def test_the_order_of_the_methods_does_not_matter():
    A = np.kron(np.eye(3, dtype=int), RING.astype(int)) + np.kron(1 - np.eye(3, dtype=int), np.eye(4, dtype=int))
    cells = list(itertools.product((0, 1), ("auto", *HEURISTICS, *BOUNDS)))
    one, other = trial_of(A), trial_of(A)
    forward = [replace(one.run(*cell), seconds=0) for cell in cells]
    assert [replace(other.run(*cell), seconds=0) for cell in cells[::-1]] == forward[::-1]


def test_an_invalid_placement_is_never_reported():
    def with_a_mode_forgotten(arithmetic):
        trial = trial_of(np.diag([1, 2, 3]), arithmetic=arithmetic)
        needs = trial._analysis.requirements
        wrong = replace(needs, rows=needs.rows[:2], row_modes=needs.row_modes[:2])
        trial._analysis = replace(trial._analysis, per_plant=(wrong,))
        return trial

    assert with_a_mode_forgotten("exact").run(0, "residual-greedy").states == [0, 1, 2]
    with pytest.raises(InputError, match="failed verification"):
        with_a_mode_forgotten("float").run(0, "residual-greedy")
