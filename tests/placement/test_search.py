"""Presolve, flats and repair on networks too large for brute force, against a plain cutting-plane loop."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import robustmcp as rm
from tests import truth


def plain_optimum(A, s, cost, lower, upper):
    """Solve, look for a loss that leaves an eigenvector unseen, add its support as a row, and repeat."""
    n, spaces = len(A), truth.eigenspaces(A)
    rows, ranks = [np.abs(W).max(axis=0) > 1e-8 for _, W in spaces], [len(W) + s for _, W in spaces]
    while True:
        demands = LinearConstraint(np.array(rows, float), lb=ranks + [s + 1] * (len(rows) - len(ranks)))
        result = milp(
            cost, constraints=demands, integrality=np.ones(n), bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
        )
        if result.x is None:
            return None
        actuators, found = np.repeat(np.arange(n), np.rint(result.x).astype(int)), set()
        for _, W in spaces:
            for kept in itertools.combinations(actuators, max(0, len(actuators) - s)):
                left, sigmas, _ = np.linalg.svd(np.hstack([W[:, kept], np.zeros((len(W), len(W)))]))
                found |= {tuple(np.abs(z.conj() @ W) > 1e-8) for z in left.T[sigmas < 1e-8]}
        if not found:
            return result.fun
        rows += found


@pytest.mark.parametrize("seed", range(60))
def test_against_a_plain_cutting_plane_loop(seed):
    rng, s, n = np.random.default_rng(seed), seed % 3, 12
    if seed % 2:
        graph = nx.random_labeled_tree(n, seed=seed)
    else:
        graph = nx.bipartite.random_graph(4, n - 4, 0.45, seed=seed, directed=seed % 4 == 0)
    A = nx.to_numpy_array(graph, dtype=int)
    cost = rng.integers(1, 4, n) if seed % 5 < 2 else np.ones(n)
    lower, upper, options = np.zeros(n), np.full(n, s + 1), {}
    if seed % 7 < 3:
        first, second = rng.permutation(n)[:2].tolist()
        lower[first], upper[second] = 1 + (s > 0 and seed % 7 == 0), 0
        options = {"require": [first] * int(lower[first]), "forbid": [second]}
    optimum = plain_optimum(A, s, cost, lower, upper)
    design = rm.place_actuators(A, s, cost=cost, no_margin=True, **options)
    assert design.status == ("infeasible" if optimum is None else "optimal")
    assert design.objective == pytest.approx(optimum)


def test_one_seed_gives_one_answer():
    graph = nx.barabasi_albert_graph(60, 2, seed=4)
    first, second = (rm.place_actuators(graph, 1, inputs="fewest", no_margin=True, seed=3) for _ in range(2))
    assert np.array_equal(first.B, second.B)


def test_with_no_time_a_verified_design_still_comes_back(monkeypatch):
    monkeypatch.setattr("robustmcp.runtime.schedule._GRACE", 60.0)
    graph = nx.karate_club_graph()
    design = rm.place_actuators(graph, 1, unweighted=True, time_limit=0)
    assert (design.status, design.verified) == ("feasible", True)
    assert 0 < design.lower_bound <= 12 < design.objective
    assert truth.Exact(nx.to_numpy_array(graph, weight=None)).survives(design.B, 1)


def test_ctrl_c_hands_over_the_best_verified_design():
    def interrupt(progress):
        if progress.stage == "cover" and progress.bound is not None:
            raise KeyboardInterrupt

    with pytest.raises(rm.Interrupted) as caught:
        rm.place_actuators(nx.karate_club_graph(), 2, unweighted=True, progress=interrupt)
    design = caught.value.result
    assert (design.status, design.verified) == ("feasible", True)
    assert design.lower_bound < design.objective


def regulatory_network(rng, n, hubs):
    """A few hubs, with a cycle among them, drive many leaves. Most leaves have one or two drivers, and so twins."""
    A = np.zeros((n, n), int)
    for node in range(n):
        A[node, rng.integers(hubs, size=rng.choice([1, 1, 2, 2, 3]))] = 1
    return A


@pytest.mark.parametrize("seed", range(8))
def test_networks_of_hubs_and_leaves_in_either_storage(seed, monkeypatch):
    n, s = 12, (2, 2, 1, 0)[seed % 4]
    A = regulatory_network(np.random.default_rng(seed), n, 5)
    A = A | A.T if seed == 5 else A
    optimum = round(plain_optimum(A, s, np.ones(n), 0, s + 1))
    for dense in (True, False):
        for module in ("span", "sparse"):
            monkeypatch.setattr(f"robustmcp.matroid.{module}.suits_dense", lambda *_, dense=dense: dense)
        design = rm.place_actuators(A, s, inputs="fewest" if s == 1 else "dedicated", no_margin=True)
        assert (design.status, design.objective) == ("optimal", optimum)
