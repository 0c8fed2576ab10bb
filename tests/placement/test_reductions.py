"""The search on matroids that are rich in series classes, against one MILP over all their cocircuits."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from robustmcp.conditions.controllability import Controllability
from robustmcp.matroid.tableau import ExactTableau, Matroid
from robustmcp.model.incidence import incidence_of
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Sites
from robustmcp.placement.controllable.greedy import greedy_placement
from robustmcp.placement.controllable.solve import cheapest_placement
from robustmcp.runtime.deadline import Deadline
from tests.matroid.samples import rank, sparse_integers, tableau

SIZE = 11


def with_twins(rng, height, width):
    """[I D] with repeated rows in D, whose basis elements are then in series; on random sites."""
    D = sparse_integers(rng, height, width)[rng.integers(height, size=height)]
    D[~D.any(axis=1), 0] = 1
    return np.hstack([np.eye(height, dtype=int), D, np.zeros((height, SIZE - height - width), int)])[
        :, rng.permutation(SIZE)
    ]


def cocircuits(W):
    found = set()
    for chosen in itertools.combinations(np.flatnonzero(W.any(axis=0)), len(W) - 1):
        if rank(W[:, chosen]) == len(W) - 1 and not any(not row[list(chosen)].any() for row in map(np.array, found)):
            found.add(tuple(rank(W[:, [*chosen, j]]) == len(W) for j in range(SIZE)))
    return list(found)


def solved(problem, solver="auto"):
    weights = np.ones(problem.rows.shape[0], int), np.ones(len(problem.tableaus), int)
    greedy = greedy_placement(problem, *weights, Deadline())
    return greedy, cheapest_placement(problem, greedy.x, solver, Settings(threads=1), Deadline())


def instance(seed, failures, build=tableau):
    """A problem, and every row that a valid placement must meet."""
    rng = np.random.default_rng(seed)
    spaces = [with_twins(rng, rng.integers(4, 7), rng.integers(2, 6))] + [with_twins(rng, 2, 2)] * (seed % 4 == 0)
    supports = incidence_of([rng.permutation(SIZE)[: rng.integers(2, 4)] for _ in range(rng.integers(3))], SIZE)
    rows = np.array([*supports.toarray(), *(row for W in spaces for row in cocircuits(W))], int)
    cost = np.where(rng.random(SIZE) < rng.choice([0, 0.3]), rng.integers(0, 4, SIZE), 2).astype(float)
    lower, upper = np.zeros(SIZE, np.int64), np.full(SIZE, failures + 1)
    for site in rng.permutation(SIZE)[: rng.integers(5)]:
        lower[site], upper[site] = np.sort(rng.integers(failures + 2, size=2))
        if (rows @ upper <= failures).any():
            upper[site] = failures + 1
    lower.flags.writeable = upper.flags.writeable = cost.flags.writeable = False
    matroid = Matroid.of([build(W) for W in spaces], SIZE, supports)
    return Controllability(matroid.rows, matroid.tableaus, failures, Sites(cost, lower, upper)), rows


def is_valid(x, problem, rows):
    return (rows @ x > problem.failures).all() and (problem.sites.lower <= x).all() and (x <= problem.sites.upper).all()


@pytest.mark.parametrize("seed", range(90))
def test_the_optimum_survives_presolve(seed):
    problem, rows = instance(seed, failures=(2, 2, 1, 2, 0, 2, 3)[seed % 7])
    sites = problem.sites
    demands, limits = LinearConstraint(rows, lb=problem.failures + 1), Bounds(sites.lower, sites.upper)
    optimum = milp(sites.cost, constraints=demands, integrality=np.ones(SIZE), bounds=limits).fun
    greedy, found = solved(problem)
    assert is_valid(found.x, problem, rows)
    assert sites.price(found.x) == found.bound == pytest.approx(optimum)
    assert is_valid(greedy.x, problem, rows)
    assert sites.price(greedy.x) <= greedy.guarantee * optimum + 1e-9


class Forgetful(ExactTableau):
    """Floating point at its worst: after each exchange, another fifth of the entries pass for zero."""

    exact = False

    def __init__(self, given, hidden=None):
        super().__init__(given.field, given.table, given.basis, given.others)
        self.hidden = np.zeros(self.table.shape, bool) if hidden is None else hidden

    def pattern(self, rows=slice(None), columns=slice(None)):
        return super().pattern(rows, columns) & ~self.hidden[rows, columns]

    def take(self, rows, columns):
        return Forgetful(super().take(rows, columns), self.hidden[np.ix_(rows, columns)])

    def _update(self, row, column):
        super()._update(row, column)
        self.hidden = np.random.default_rng(self.elements).random(self.table.shape) < 0.2


@pytest.mark.parametrize("seed", [*range(45), 134, 215, 527])
def test_a_tableau_that_judges_its_zeros_anew_costs_only_actuators(seed):
    problem, rows = instance(seed, seed % 3, lambda W: Forgetful(tableau(W)))
    greedy, found = solved(problem, "highs" if seed % 20 == 0 else "auto")
    assert is_valid(greedy.x, problem, rows)
    assert is_valid(found.x, problem, rows)
    assert found.bound <= problem.sites.price(found.x) <= problem.sites.price(greedy.x)
