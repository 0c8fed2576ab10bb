"""From the edges of a network to its dynamics. Every sum of weights is exact."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from robustmcp.model.errors import InputError
from robustmcp.model.incidence import components, groups
from robustmcp.model.matrix import Matrix, as_matrix, spelled, summed_entries
from robustmcp.model.precision import EXACT

DYNAMICS = ("adjacency", "laplacian", "normalized")
_DENSE_STATES = 1000
"""Up to here all eigenvalues take under a second, and cannot fail to converge as an iteration can."""


def network_matrix(
    n: int, sources: ArrayLike, targets: ArrayLike, weights: ArrayLike | Sequence[Any] | None, *, directed: ArrayLike
) -> Matrix:
    """The matrix W in which an edge u → v adds its weight to ``W[v, u]``.

    Parameters
    ----------
    n
        The number of nodes.
    sources, targets
        The 0-based ends of each edge.
    weights
        Floats, integers or fractions; None gives each edge 1.
    directed
        For all edges, or for each. An undirected edge goes both ways, and an undirected loop counts once.
    """
    tails, heads = np.asarray(sources, dtype=np.int64), np.asarray(targets, dtype=np.int64)
    column = None if weights is None else as_matrix(weights, "weights")
    values = np.ones(len(tails)) if column is None else _values(column)
    back = ~np.asarray(directed, dtype=bool) & (tails != heads)
    W = summed_entries((n, n), np.r_[heads, tails[back]], np.r_[tails, heads[back]], np.r_[values, values[back]])
    return W if column is None or column.stated is None else W.with_precision(column.stated)


def apply_dynamics(
    W: Matrix,
    *,
    dynamics: str = "adjacency",
    unweighted: bool = False,
    undirected: bool = False,
    transpose: bool = False,
) -> Matrix:
    """The dynamics A of the network whose weights are the square matrix W.

    Parameters
    ----------
    dynamics
        ``adjacency`` is W itself; ``laplacian`` is ``W − diag(row sums of W)``, ignoring self-loops;
        ``normalized`` is ``W/(1 + ρ) − I`` for the spectral radius ρ, which is stable. It is formed last.
    unweighted
        Make each non-zero weight 1.
    undirected
        Let each edge go both ways, so that opposite edges add. A symmetric W is undirected already and stays as it is.
    transpose
        Reverse each edge.
    """
    if dynamics not in DYNAMICS:
        raise InputError(f"Unknown dynamics {dynamics!r}: choose adjacency, laplacian or normalized.")
    if unweighted:
        W = _pattern(W)
    if undirected and not is_symmetric(W):
        rows, columns, values = _entries(W)
        W = network_matrix(W.shape[0], columns, rows, values, directed=False).with_precision(W.precision)
        W = _pattern(W) if unweighted else W
    if transpose:
        W = W.T
    if dynamics == "adjacency":
        return W
    if dynamics == "normalized":
        return _normalized(W)
    rows, columns, values = _entries(W)
    off = rows != columns
    rows, columns, values = rows[off], columns[off], values[off]
    return summed_entries(W.shape, np.r_[rows, rows], np.r_[columns, rows], np.r_[values, -values]).with_precision(
        W.precision
    )


def _normalized(W: Matrix) -> Matrix:
    """Scaling moves no eigenvector, so it is done exactly, by a rounded factor. Exact weights then stay exact."""
    rows, columns, values = _entries(W)
    scale, diagonal = spelled(float(f"{1 + _spectral_radius(W):.15g}")), np.arange(W.shape[0])
    if W.precision.computed:
        scaled = values.astype(float) / float(scale)
    else:
        quotients = {
            value: (spelled(value) if isinstance(value, float) else value) / scale for value in set(values.tolist())
        }
        scaled = np.array([quotients[value] for value in values.tolist()], object)
    terms = np.r_[scaled, np.full(len(diagonal), -1.0)]
    A = summed_entries(W.shape, np.r_[rows, diagonal], np.r_[columns, diagonal], terms)
    return A.with_precision(W.precision if W.precision.computed else EXACT)


def _spectral_radius(W: Matrix) -> float:
    """The largest over the strongly connected parts, since a nilpotent rest would stall an iteration."""
    from scipy.sparse.linalg import eigs

    count, labels = components(W.values, "strong")
    radius = float(np.abs(W.values.diagonal()[np.bincount(labels)[labels] == 1]).max(initial=0))
    for states in (each for each in groups(labels, count) if len(each) > 1):
        part = W.values[states][:, states]
        if len(states) <= _DENSE_STATES:
            found = np.linalg.eigvals(part.toarray())
        else:
            start = np.random.default_rng(0).uniform(1, 2, len(states))
            try:
                found = eigs(part, 1, which="LR" if part.data.min() > 0 else "LM", v0=start, return_eigenvectors=False)
            except RuntimeError:
                raise InputError("The spectral radius did not converge: scale the weights yourself.") from None
        radius = max(radius, float(np.abs(found).max()))
    return radius


def is_symmetric(W: Matrix) -> bool:
    """Whether the square matrix W equals its transpose exactly."""
    transposed = W.T
    return (W.values != transposed.values).nnz == 0 and W.rationals == transposed.rationals


def _values(column: Matrix) -> NDArray[Any]:
    return _with_rationals(column.toarray().ravel(), {i: q for (i, _), q in column.rationals.items()})


def _with_rationals(floats: NDArray[np.float64], exact: dict[int, Fraction]) -> NDArray[Any]:
    if not exact:
        return floats
    values = floats.astype(object)
    values[list(exact)] = list(exact.values())
    return values


def _entries(W: Matrix) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    entries = W.values.tocoo()
    places = zip(entries.row.tolist(), entries.col.tolist(), strict=True) if W.rationals else ()
    exact = {k: W.rationals[place] for k, place in enumerate(places) if place in W.rationals}
    return entries.row, entries.col, _with_rationals(entries.data, exact)


def _pattern(W: Matrix) -> Matrix:
    return Matrix(sparse.csr_array((np.ones(W.values.nnz), W.values.indices, W.values.indptr), shape=W.shape))
