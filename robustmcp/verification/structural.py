"""Structural controllability by Lin's conditions: every state is reached, and each has a driver of its own."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from robustmcp.model.matrix import Matrix


def is_structurally_controllable(A: Matrix, B: Matrix) -> bool:
    actuated = np.flatnonzero(np.diff(B.values.indptr))
    steps = csgraph.dijkstra(abs(A.values.T), indices=actuated, unweighted=True, min_only=True)
    matching = csgraph.maximum_bipartite_matching(sparse.hstack([B.values, A.values], format="csr"), "column")
    return bool(np.isfinite(steps).all() and (matching >= 0).all())
