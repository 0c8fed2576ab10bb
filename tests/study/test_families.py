import itertools
from collections import Counter

import flint
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import spelled
from robustmcp.study import run_study
from robustmcp.study.families.networks import GRAPHS, network
from robustmcp.study.families.physical import MODELS
from robustmcp.study.families.planted import eigenvector_supports, planted_matrix
from tests.study.running import table
from tests.truth import optimal_placements

SHAPES = {"erdos-renyi": {"degree": 3.0}, "scale-free": {"links": 2}, "small-world": {"reach": 2, "rewiring": 0.2}}


def drawn(family, size=30, seed=0, dynamics="adjacency", directed=False):
    return network(family, size, np.random.default_rng(seed), dynamics, directed, **SHAPES.get(family, {})).toarray()


@pytest.mark.parametrize("family", GRAPHS)
def test_the_four_forms_of_a_network_share_its_edges(family):
    W, directed = drawn(family), drawn(family, directed=True)
    assert set(W.ravel()) == {0, 1} and not W.trace()
    assert (directed + directed.T == W).all()
    assert (drawn(family, dynamics="laplacian", directed=True) == directed - np.diag(directed.sum(axis=1))).all()
    assert (drawn(family, seed=1) != W).any()
    assert [len(drawn(family, size)) for size in (1, 2, 3, 4)] == [1, 2, 3, 4]


def test_the_networks_have_their_edges():
    edges = {family: drawn(family).sum() / 2 for family in ("scale-free", "small-world", "tree", "grid")}
    assert edges == {"scale-free": 2 * 28, "small-world": 60, "tree": 29, "grid": 5 * 5 + 4 * 6}
    assert connected_components(drawn("tree"))[0] == 1
    assert drawn("erdos-renyi", 1000).sum() / 1000 == pytest.approx(3, abs=0.3)


def least_cover(incidence, demand):
    counts = np.array(list(itertools.product(range(demand + 1), repeat=incidence.shape[1])))
    return counts[(counts @ incidence.T >= demand).all(axis=1)].sum(axis=1).min()


@pytest.mark.parametrize("seed", range(25))
def test_any_cover_becomes_a_matrix_with_the_same_optimum(seed):
    rng = np.random.default_rng(seed)
    incidence = rng.random((5, 5) if seed % 2 else rng.integers(1, 6, 2)) < 0.3
    incidence[~incidence.any(axis=1), 0] = True
    A = planted_matrix(sparse.csr_array(incidence), rng)
    n, values, supports = A.shape[0], A.toarray(), []
    entries = [A.rationals.get(place) or spelled(values[place]) for place in np.ndindex(n, n)]
    exact = flint.fmpq_mat(n, n, [flint.fmpq(q.numerator, q.denominator) for q in entries])
    for k in range(1, n + 1):
        shifted = exact.transpose() + flint.fmpq_mat(np.diag([k] * n).tolist())
        vectors, nullity = shifted.numer_denom()[0].nullspace()
        assert nullity == 1
        supports.append([vectors[i, 0] != 0 for i in range(n)])
    supports = np.array(supports)
    assert (supports[: len(incidence), : incidence.shape[1]] == incidence).all()
    assert [least_cover(supports, d) for d in (1, 2)] == [least_cover(incidence, d) for d in (1, 2)]


def test_a_cover_is_padded_only_if_it_must_be():
    assert (eigenvector_supports(sparse.csr_array(1 - np.eye(4))) == 1 - np.eye(4)).all()
    with pytest.raises(InputError, match="No set holds element 2"):
        eigenvector_supports(sparse.csr_array([[1, 1], [0, 0]]))


def test_the_ratio_grows_like_log_n(inline, tmp_path):
    methods = ["auto", "layered-greedy", "residual-greedy", "olshevsky"]
    group = {"family": "log-gap", "sizes": [6, 14, 30, 100], "seeds": 2}
    run_study({"methods": methods, "instances": [group]}, tmp_path)
    found = {(int(row["n"]), row["method"], int(row["value"])) for row in table(tmp_path)}
    assert found == {(2 ** (k + 1) - 2, m, 2 if m == "auto" else k) for k in range(2, 6) for m in methods}


def test_models_without_disorder_have_the_textbook_spectra():
    rng = np.random.default_rng(0)
    chain = np.linalg.eigvals(MODELS["spring-chain"](12, 0.0, rng).toarray())
    assert np.sort(abs(chain))[::2] == pytest.approx(2 * np.sin(np.arange(1, 7) * np.pi / 14))
    plate = np.linalg.eigvalsh(MODELS["heat-plate"](12, 0.0, rng).toarray())
    across, along = (2 - 2 * np.cos(np.arange(k) * np.pi / k) for k in (3, 4))
    assert np.sort(-plate) == pytest.approx(np.sort(0.1 + np.add.outer(across, along).ravel()))
    assert np.linalg.eigvals(MODELS["power-grid"](12, 0.0, rng).toarray()).real == pytest.approx(-0.05)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("size", [2, 3, 4, 9, 20])
def test_models_are_stable(model, size):
    assert np.linalg.eigvals(MODELS[model](size, 0.9, np.random.default_rng(size)).toarray()).real.max() < 0


def test_a_file_takes_the_options_of_solve(inline, tmp_path):
    (tmp_path / "star.edges").write_text("hub a\nhub b\nhub c\nhub d\n")
    group = {"family": "files", "paths": tmp_path / "star.edges", "dynamics": "laplacian", "sensors": [False, True]}
    run_study({"methods": "auto", "instances": [group]}, tmp_path / "out")
    A = np.hstack([[[0], [1], [1], [1], [1]], np.vstack([np.zeros(4, int), -np.eye(4, dtype=int)])])
    for row, matrix in zip(table(tmp_path / "out"), (A, A.T), strict=True):
        assert row["states"] in [" ".join(map(str, np.flatnonzero(x))) for x in optimal_placements(matrix, 0)[1]]


def test_trees_are_uniform_and_hubs_grow_by_their_degree():
    rng = np.random.default_rng(0)
    trees = Counter(frozenset(map(frozenset, GRAPHS["tree"](4, rng)[1])) for _ in range(3200))
    assert len(trees) == 4**2  # Cayley's formula
    assert all(150 < count < 250 for count in trees.values())
    degrees = np.bincount(np.ravel(GRAPHS["scale-free"](4000, rng, 2)[1]))
    assert np.mean(degrees == 2) == pytest.approx(2 / (2 + 2), abs=0.03)  # 2 / (links + 2) in the limit
