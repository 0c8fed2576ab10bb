import itertools

import networkx as nx
import numpy as np
import pytest

from robustmcp.cover.domination import dominating_set
from robustmcp.io import read_system
from robustmcp.model.system import System


@pytest.mark.parametrize("seed", range(12))
def test_against_brute_force(seed):
    directed, demand = bool(seed % 2), 1 + seed % 3
    graph = nx.relabel_nodes(nx.gnp_random_graph(7, 0.55, seed, directed), lambda k: (k, "bus"))

    def works(nodes):
        return all(sum(u == v or graph.has_edge(u, v) for u in nodes) >= demand for v in graph)

    fewest = next((k for k in range(8) if any(map(works, itertools.combinations(graph, k)))), None)
    result = dominating_set(graph, demand, max_copies=1, directed=directed)
    assert result.objective == fewest and (fewest is None or works(result.labels))
    system = System(nx.to_numpy_array(graph).T)
    assert dominating_set(system, demand, max_copies=1, directed=directed).objective == fewest


def test_edges_count_both_ways_unless_told_otherwise():
    chain = nx.DiGraph([("a", "b"), ("b", "c")])
    result = dominating_set(chain)
    assert result.labels == ["b"] and "`directed=True`" in result.warnings[0]
    assert dominating_set(chain, directed=False).warnings == ()
    assert dominating_set(chain, directed=True).objective == 2


def test_costs_and_caps_go_by_node():
    star = nx.MultiGraph([(2, 0, {"weight": 1}), (2, 0, {"weight": -1}), (2, 1, {})])
    assert dominating_set(star).labels == [2]
    assert dominating_set(star, cost={2: 5}).labels == dominating_set(star, max_copies={2: 0}).labels == [0, 1]


@pytest.mark.parametrize(("name", "once", "twice"), [("case14", 4, 9), ("case30", 10, 21), ("case118", 32, 68)])
def test_published_counts_of_pmus(data, name, once, twice):
    grid = read_system(data / "grids" / f"{name}.m")
    for demand, count in ((1, once), (2, twice)):
        result = dominating_set(grid, demand, max_copies=1)
        assert (result.status, result.objective) == ("optimal", count)
        assert ((grid.A.toarray() != 0) @ result.x + result.x >= np.full(grid.n, demand)).all()
