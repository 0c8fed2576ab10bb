"""A lower bound on the time of a dense eigenproblem, from the speed of this machine at this moment."""

from __future__ import annotations

import time

import numpy as np

from robustmcp.model.incidence import Indices
from robustmcp.model.matrix import Matrix

_NEGLIGIBLE = 1_000**3
"""Below this sum of n³ no LAPACK call lasts long enough to be worth foreseeing."""
_PROBE = 400
"""The order of a matrix product that reaches full speed within some milliseconds."""
_PRODUCTS = {True: 6, False: 12}
"""The fewest matrix products that the analysis costs as much as, for a symmetric system and for any other."""


def least_seconds(A: Matrix, E: Matrix | None, sizes: Indices) -> float:
    """Seconds that the analysis of parts of these sizes will surely take, so that giving up at once loses nothing."""
    work = float((sizes.astype(float) ** 3).sum())
    if work < _NEGLIGIBLE:
        return 0.0
    square, times = np.ones((_PROBE, _PROBE)), []
    for _ in range(3):
        began = time.perf_counter()
        square @ square
        times.append(time.perf_counter() - began)
    symmetric = all((M.values[:20] != M.values[:, :20].T).nnz == 0 for M in (A, E) if M is not None)
    return _PRODUCTS[symmetric] * min(times) * work / _PROBE**3
