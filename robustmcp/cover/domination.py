"""Dominating sets: the fewest nodes such that every node has one on itself or on a neighbour."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from robustmcp.cover.api import Config, Values, solve_cover
from robustmcp.cover.labels import in_order
from robustmcp.cover.result import CoverResult
from robustmcp.interop.labels import is_graph
from robustmcp.interop.systems import as_system, state_keys
from robustmcp.model.errors import InputError, Interrupted


def dominating_set(
    network: Any,
    demand: Values = 1,
    cost: Values | None = None,
    max_copies: Values | None = None,
    *,
    directed: bool | None = None,
    solver: Literal["auto", "highs", "cpsat", "greedy"] = "auto",
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    config: Config = None,
    callback: Callable[[CoverResult], bool | None] | None = None,
    write_model: str | os.PathLike[str] | None = None,
) -> CoverResult:
    """Find the cheapest nodes such that each node has `demand` of them on itself or on its neighbours.

    On a power grid this places phasor measurement units (PMUs), each of which observes its own bus and the buses next
    to it. With ``demand=2, max_copies=1`` every bus stays observed after any one PMU fails. Buses without injection
    get no special treatment.

    Parameters
    ----------
    network
        A networkx graph, a `System`, a pandas frame or an adjacency matrix. Any weight but 0 makes an edge.
    demand, cost, max_copies
        One number, one for each node in order, or a mapping or series by node. A cap of 0 keeps a node out.
    directed
        If true, a node covers only itself and the nodes that it drives. Otherwise edges count both ways, with a warning
        for a directed network if this is left at None.
    solver, time_limit, threads, seed, config, callback, write_model
        As for `solve_cover`.

    Returns
    -------
    CoverResult
        Its ``labels`` are the nodes that are taken, and its ``x`` counts the copies on each node.

    Examples
    --------
    >>> import networkx as nx
    >>> result = dominating_set(nx.path_graph("abcdef"))
    >>> print(result.status, result.labels)
    optimal ['b', 'e']
    """
    edges, nodes = _edges_and_nodes(network)
    n = len(nodes)
    turned = not directed and (edges != edges.T).nnz > 0
    covers = (edges + edges.T if turned else edges) + sparse.eye_array(n, dtype=bool)
    note = "The network is directed, and its edges were counted both ways: `directed=True` keeps their directions."

    def labelled(result: CoverResult) -> CoverResult:
        warnings = (*result.warnings, *[note] * (turned and directed is None))
        return replace(result, element_labels=nodes, set_labels=nodes, warnings=warnings)

    try:
        result = solve_cover(
            sparse.csr_array(covers, dtype=np.int32),
            in_order(demand, "demand", nodes, n, "node", 1),
            in_order(cost, "cost", nodes, n, "node", 1),
            in_order(max_copies, "max_copies", nodes, n, "node", np.inf),
            solver=solver,
            time_limit=time_limit,
            threads=threads,
            seed=seed,
            config=config,
            callback=callback and (lambda so_far: callback(labelled(so_far))),
            write_model=write_model,
        )
    except Interrupted as interruption:
        raise Interrupted(interruption.result and labelled(interruption.result)) from None
    return labelled(result)


def _edges_and_nodes(network: Any) -> tuple[sparse.csr_array, tuple[Hashable, ...]]:
    """The pattern in which an edge u → v is the entry (v, u), and the caller's own names of the nodes."""
    if not is_graph(network):
        system = as_system(network)
        return system.A.values.astype(bool), tuple(state_keys(network) or system.names or range(system.n))
    # The weights are not summed as they are for A, since parallel branches of opposite signs still join their ends.
    place = {node: k for k, node in enumerate(network.nodes)}
    if not place:
        raise InputError("The network is empty: it needs at least one node.")
    ends = [(place[v], place[u]) for u, v, weight in network.edges(data="weight", default=1) if weight != 0]
    heads, tails = np.array(ends, np.int64).reshape(-1, 2).T
    edges = sparse.csr_array((np.ones(len(ends), bool), (heads, tails)), (len(place),) * 2)
    return edges if network.is_directed() else edges + edges.T, tuple(place)
