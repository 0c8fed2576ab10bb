from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import robustmcp as rm
from robustmcp.spectrum import exact_modes as exact
from tests import truth
from tests.samples import FIVE, small_system


@pytest.mark.parametrize("seed", range(40))
def test_unfactored_polynomials_give_the_same_optimum(seed, monkeypatch):
    """With one probe and no factoring, supports are often too wide, and verification has to send the design back."""
    A, s = small_system(seed, 9), seed % 3
    optimum = rm.place_actuators(A, s, no_margin=True).objective
    monkeypatch.setattr(exact, "FACTORED_DEGREE", 1)
    monkeypatch.setattr(exact, "_PROBES", 1)
    design = rm.place_actuators(A, s, no_margin=True)
    assert (design.status, design.objective) == ("optimal", optimum)
    assert truth.Exact(A).survives(design.B, s)


def test_fractions_and_large_integers_keep_their_values():
    assert rm.place_actuators([[Fraction(int(v), 3) for v in row] for row in FIVE]).objective == 3
    assert rm.place_actuators([[2**70, 0], [0, 2**70 + 1]], inputs="fewest", no_margin=True).inputs == 1
    assert rm.place_actuators([[2**70, 0], [0, 2**70]], inputs="fewest", no_margin=True).inputs == 2


@pytest.mark.parametrize(
    ("graph", "s", "optimum"),
    [
        (nx.star_graph(400), 1, 400),
        (nx.complete_graph(30), 2, 59),
        (nx.path_graph(500), 2, 3),
        (nx.cycle_graph(101), 3, 5),
        (nx.hypercube_graph(5), 0, 10),
        (nx.grid_2d_graph(10, 10), 0, 10),
    ],
)
def test_graphs_with_known_optima(graph, s, optimum):
    design = rm.place_actuators(graph, s, no_margin=True)
    assert (design.status, design.objective) == ("optimal", optimum)


def test_a_large_modal_form():
    design = rm.place_actuators(
        sparse.diags_array(np.arange(800) // 2 * 2.0 + (np.arange(800) > 3) * (np.arange(800) % 2)),
        1,
        inputs="fewest",
        no_margin=True,
    )
    assert (design.objective, design.multiplicity, design.inputs) == (1600, 2, 3)


def test_a_thin_eigenspace_needs_no_square_array():
    n = 20_000
    star = sparse.csr_array((np.ones(n - 1), (np.arange(1, n), np.zeros(n - 1, int))), shape=(n, n))
    assert rm.place_actuators(star, no_margin=True).objective == n - 1


def test_an_eigenspace_beyond_the_limits_is_refused(monkeypatch):
    n = 200
    zigzag = sparse.csr_array((np.ones(n - 1), (np.arange(1, n), np.arange(n - 1) // 2)), shape=(n, n))
    zigzag += sparse.csr_array((np.ones(n - 2), (np.arange(1, n - 1), np.arange(1, n - 1) // 2)), shape=(n, n)) * 2
    monkeypatch.setattr("robustmcp.matroid.span.suits_dense", lambda *_: False)
    monkeypatch.setattr("robustmcp.matroid.limits.MAX_ENTRIES", 100)
    with pytest.raises(rm.SizeLimitError, match="`structural=True`"):
        rm.place_actuators(zigzag)


def test_marginal_modes_count_as_unstable():
    A = [[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, -1, 0], [0, 0, 0, -1e-30]]
    assert rm.place_actuators(A, modes="unstable").objective == 1
    assert rm.place_actuators(A, modes="unstable", discrete=True).objective == 2
    nothing = rm.place_actuators(-np.eye(3), 2, modes="unstable", inputs="fewest")
    assert (nothing.status, nothing.objective, nothing.B.shape) == ("optimal", 0, (3, 0))
