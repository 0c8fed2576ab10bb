"""Structural controllability: what the positions of A's non-zero entries alone require."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from robustmcp.model.incidence import Indices, Mask, components
from robustmcp.model.matrix import Matrix


def driver_nodes(A: Matrix) -> int:
    """The fewest inputs for structural controllability when an input may act on any number of states."""
    return max(1, int(np.count_nonzero(maximum_bipartite_matching(A.values, perm_type="column") < 0)))


def structural_placement(A: Matrix) -> tuple[Indices, Mask]:
    """The fewest states whose actuators make (A, B) structurally controllable, and which need no input of their own.

    Each state needs a driver of its own, and each strongly connected block that nothing drives needs an actuator. That
    actuator is one more driver for any state of its block, so one maximum matching settles both.
    """
    pattern, n = A.values, A.shape[0]
    count, labels = components(pattern, "strong")
    edges = pattern.tocoo()
    driven = np.zeros(count, bool)
    driven[labels[edges.row[labels[edges.row] != labels[edges.col]]]] = True
    states = np.flatnonzero(~driven[labels])
    actuators = sparse.csr_array((np.ones(len(states)), (states, labels[states])), shape=(n, count))
    drivers = maximum_bipartite_matching(sparse.hstack([pattern, actuators], format="csr"), perm_type="column")
    chosen = (drivers < 0) | (drivers >= n)
    driven[labels[chosen]] = True
    firsts = np.unique(labels, return_index=True)[1]
    chosen[firsts[~driven]] = True
    return np.flatnonzero(chosen), _also_matched(pattern, np.where(chosen, -1, drivers))[chosen]


def _also_matched(pattern: sparse.csr_array, drivers: Indices) -> Mask:
    """The states of a maximum matching that keeps every state of a given one matched (Mendelsohn and Dulmage)."""
    best = maximum_bipartite_matching(pattern, perm_type="column")
    matched, holder = best >= 0, np.full(len(best), -1)
    holder[best[matched]] = np.flatnonzero(matched)
    for start in np.flatnonzero((drivers >= 0) & ~matched).tolist():
        state = start
        while drivers[state] >= 0:
            state = holder[drivers[state]]
        matched[start], matched[state] = True, False
    return matched
