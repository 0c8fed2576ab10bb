"""The units in which the entries of a matrix are most alike, whatever units it came in."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from robustmcp.model.incidence import Indices, components

Floats = NDArray[np.float64]

_LOYALTY = 1e-3
"""The weight that holds each state to its given unit, beside 1 for an entry. It settles what no entry does."""
_LOOSE = 1e-9
"""The same within a strongly connected block, low enough that the far ends of a long chain can move apart."""
_MOST_BITS = 400
"""The furthest that a unit moves, which keeps the ratio of any two within range."""
_MANY = 1000
"""The entries up to which a fit costs nothing worth sparing."""
_SPARSE = 30
"""The entries in a row up to which a sparse factorization is the quicker."""


def are_alike(sizes: Floats) -> bool:
    """Whether these are many numbers, and most are within two decades of the largest, so that a fit can be spared."""
    return len(sizes) > _MANY and bool(2 * np.count_nonzero(sizes > sizes.max() / 100) > len(sizes))


def natural_units(rows: Indices, columns: Indices, sizes: Floats, n: int) -> Floats:
    """Powers of two d that make ``sizes * d[columns] / d[rows]`` alike, first within the strongly connected blocks.

    The entries between blocks only move whole blocks, since they would pull a long chain far from symmetry.
    """
    count, blocks = components(sparse.csr_array((sizes, (rows, columns)), shape=(n, n)), "strong")
    inside = blocks[rows] == blocks[columns]
    units = _fitted(rows[inside], columns[inside], sizes[inside], n) if count < n else np.ones(n)
    if inside.all():
        return units
    return units * _fitted(blocks[rows], blocks[columns], sizes * units[columns] / units[rows], count)[blocks]


def balancing_units(sizes: Floats, noise: Floats | float) -> Floats:
    """Powers of two that bring a dense matrix of these sizes near to normal, which lowers the rounding.

    LAPACK's balancing stops early on long chains, so it starts from the natural units where those give a lower norm.
    """
    n, real = len(sizes), sizes > noise
    if are_alike(sizes[real]) and real.all():
        return _lapack_units(sizes)
    count, blocks = components(sparse.csr_array(real), "strong")
    inside = np.maximum(sizes, noise) * (blocks[:, None] == blocks)
    rows, columns = np.nonzero(real & (inside > 0))
    choices, norms = [], []
    for start in (np.ones(n), _fitted(rows, columns, sizes[rows, columns], n, _LOOSE)):
        choices.append(units := start * _lapack_units(inside * (start / start[:, None])))
        norms.append(np.bincount(blocks, (inside * (units / units[:, None])).sum(axis=1)))
    units = np.where((norms[1] < norms[0])[blocks], choices[1], choices[0])
    if count == 1:
        return units
    rows, columns = np.nonzero(real)
    scaled = sizes[rows, columns] * units[columns] / units[rows]
    return units * _fitted(blocks[rows], blocks[columns], scaled, count)[blocks]


def _lapack_units(sizes: Floats) -> Floats:
    return linalg.lapack.dgebal(sizes, scale=1, permute=0)[3]


def _fitted(rows: Indices, columns: Indices, sizes: Floats, n: int, loyalty: float = _LOYALTY) -> Floats:
    """Powers of two d for which the logarithms of ``sizes * d[columns] / d[rows]`` vary least."""
    if not len(sizes):
        return np.ones(n)
    logs = np.log2(sizes)
    logs -= logs.mean()
    links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    links = links + links.T
    normal = sparse.diags_array(links.sum(axis=1) + loyalty) - links
    sides = np.transpose([np.bincount(columns, each, n) - np.bincount(rows, each, n) for each in (logs, None)])
    if n > 100 and normal.nnz < _SPARSE * n:
        from scipy.sparse.linalg import splu

        solved = splu(sparse.csc_array(normal), "MMD_AT_PLUS_A").solve(sides)
    else:
        solved = linalg.cho_solve(linalg.cho_factor(normal.toarray(), check_finite=False), sides)
    # The common size that the entries are drawn to is itself unknown.
    level = -(sides[:, 1] @ solved[:, 0]) / (len(logs) - sides[:, 1] @ solved[:, 1])
    return 2.0 ** np.rint(np.clip(level * solved[:, 1] - solved[:, 0], -_MOST_BITS, _MOST_BITS))
