"""Random networks with unit weights. They are drawn here so that robustmcp does not require networkx."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robustmcp.model.matrix import Matrix
from robustmcp.model.network import apply_dynamics, network_matrix

Graph = tuple[int, list[tuple[int, int]]]
"""The number of nodes, and each undirected edge once."""


def network(family: str, size: int, rng: np.random.Generator, dynamics: str, directed: bool, **shape: Any) -> Matrix:
    """A directed network is the undirected one of the same seed, with each edge turned one way at random."""
    n, edges = GRAPHS[family](size, rng, **shape)
    # Generators number the hubs first, which would favour any method that breaks ties by position.
    renumbered = rng.permutation(n)[np.array(edges, dtype=np.intp).reshape(-1, 2)]
    sources, targets = rng.permuted(renumbered, axis=1).T
    return apply_dynamics(network_matrix(n, sources, targets, None, directed=directed), dynamics=dynamics)


def erdos_renyi(size: int, rng: np.random.Generator, degree: float) -> Graph:
    earlier = rng.binomial(np.arange(size), min(1.0, degree / max(size - 1, 1)))
    return size, [(int(i), j) for j in range(1, size) for i in rng.choice(j, earlier[j], replace=False)]


def scale_free(size: int, rng: np.random.Generator, links: int) -> Graph:
    """Barabási and Albert's growth from a star. An end of a random edge is a node drawn by its degree."""
    if links >= size:
        return size, list(itertools.combinations(range(size), 2))
    edges = [(0, leaf) for leaf in range(1, links + 1)]
    for node in range(links + 1, size):
        chosen: set[int] = set()
        while len(chosen) < links:
            chosen.add(edges[rng.integers(len(edges))][rng.integers(2)])
        edges += [(other, node) for other in sorted(chosen)]
    return size, edges


def small_world(size: int, rng: np.random.Generator, reach: int, rewiring: float) -> Graph:
    """Watts and Strogatz's ring. An edge stays where it is if the end drawn for it would repeat one."""
    if 2 * reach + 1 >= size:
        return size, list(itertools.combinations(range(size), 2))
    ring = [(node, (node + step) % size) for step in range(1, reach + 1) for node in range(size)]
    edges = {frozenset(edge) for edge in ring}
    for node, neighbour in itertools.compress(ring, rng.random(len(ring)) < rewiring):
        if len(moved := frozenset((node, int(rng.integers(size))))) == 2 and moved not in edges:
            edges ^= {frozenset((node, neighbour)), moved}
    return size, sorted((min(edge), max(edge)) for edge in edges)


def tree(size: int, rng: np.random.Generator) -> Graph:
    """A uniformly random tree, from its Prüfer sequence."""
    sequence = rng.integers(size, size=max(0, size - 2))
    waiting = np.bincount(sequence, minlength=size)
    leaves, edges = np.flatnonzero(waiting == 0).tolist(), []
    for parent in sequence.tolist():
        edges.append((heapq.heappop(leaves), parent))
        waiting[parent] -= 1
        if not waiting[parent]:
            heapq.heappush(leaves, parent)
    return size, [*edges, *itertools.pairwise(leaves)]


def grid(size: int, rng: np.random.Generator | None = None) -> Graph:
    """A nearly square grid of at most `size` nodes."""
    width = size // math.isqrt(size)
    n = width * math.isqrt(size)
    return n, [(i, i + 1) for i in range(n) if (i + 1) % width] + [(i, i + width) for i in range(n - width)]


GRAPHS: dict[str, Callable[..., Graph]] = {
    "erdos-renyi": erdos_renyi,
    "scale-free": scale_free,
    "small-world": small_world,
    "tree": tree,
    "grid": grid,
}
