"""Whether a dense eigenproblem can end in time, from the speed of this machine at this moment."""

from __future__ import annotations

import time

import numpy as np

from robustmcp.model.incidence import Indices
from robustmcp.model.matrix import Matrix

_NEGLIGIBLE = 1_000**3
"""Below this sum of n³ no LAPACK call lasts long enough to be worth foreseeing."""
_PROBE = 400
"""The order of a matrix product that reaches full speed within some milliseconds."""
_TRIES = 12
"""The products that must all be slow, so that a passing load on the machine decides nothing."""
_ROWS = 20
"""The rows that are compared with their columns. To take a system for symmetric wrongly only lets it begin."""
_PRODUCTS = {True: 6, False: 12}
"""The fewest matrix products that the analysis costs as much as, for a symmetric system and for any other."""


def may_end_within(seconds: float, A: Matrix, E: Matrix | None, sizes: Indices) -> bool:
    """False only if the analysis of parts of these sizes surely takes longer, so that giving up loses nothing."""
    work = float((sizes.astype(float) ** 3).sum())
    if work < _NEGLIGIBLE:
        return True
    symmetric = all((M.values[:_ROWS] != M.values[:, :_ROWS].T).nnz == 0 for M in (A, E) if M is not None)
    square = np.ones((_PROBE, _PROBE))
    for _ in range(_TRIES):
        began = time.perf_counter()
        square @ square
        if _PRODUCTS[symmetric] * (time.perf_counter() - began) * work / _PROBE**3 <= seconds:
            return True
    return False
