"""Random networks with unit weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

from robustmcp.matrix import Matrix
from robustmcp.network import apply_dynamics, network_matrix


def network(family: str, size: int, rng: np.random.Generator, dynamics: str, directed: bool, **shape: Any) -> Matrix:
    """A directed network is the undirected one of the same seed, with each edge turned one way at random."""
    graph = nx.convert_node_labels_to_integers(GRAPHS[family](size, int(rng.integers(2**32)), **shape))
    # Generators number the hubs first, which would favour any method that breaks ties by position.
    edges = rng.permutation(len(graph))[np.array(sorted(graph.edges), dtype=np.intp).reshape(-1, 2)]
    sources, targets = rng.permuted(edges, axis=1).T
    return apply_dynamics(network_matrix(len(graph), sources, targets, None, directed=directed), dynamics=dynamics)


def erdos_renyi(size: int, seed: int, degree: float) -> nx.Graph:
    return nx.fast_gnp_random_graph(size, degree / max(size - 1, 1), seed)


def scale_free(size: int, seed: int, links: int) -> nx.Graph:
    return nx.barabasi_albert_graph(size, links, seed) if links < size else nx.complete_graph(size)


def small_world(size: int, seed: int, reach: int, rewiring: float) -> nx.Graph:
    return nx.watts_strogatz_graph(size, min(2 * reach, size), rewiring, seed)


def tree(size: int, seed: int) -> nx.Graph:
    return nx.random_labeled_tree(size, seed=seed)


def grid(size: int, seed: int = 0) -> nx.Graph:
    """A nearly square grid of at most `size` nodes."""
    rows = math.isqrt(size)
    return nx.grid_2d_graph(rows, size // rows)


GRAPHS: dict[str, Callable[..., nx.Graph]] = {
    "erdos-renyi": erdos_renyi,
    "scale-free": scale_free,
    "small-world": small_world,
    "tree": tree,
    "grid": grid,
}
