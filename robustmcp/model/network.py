"""From the edges of a network to its dynamics. Every sum of weights is exact."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix, as_matrix, summed_entries

DYNAMICS = ("adjacency", "laplacian")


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
    values = np.ones(len(tails)) if weights is None else _checked(weights)
    back = ~np.asarray(directed, dtype=bool) & (tails != heads)
    return summed_entries((n, n), np.r_[heads, tails[back]], np.r_[tails, heads[back]], np.r_[values, values[back]])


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
        ``adjacency`` is W itself; ``laplacian`` is ``W − diag(row sums of W)``, ignoring self-loops. It is formed last.
    unweighted
        Make each non-zero weight 1.
    undirected
        Let each edge go both ways, so that opposite edges add. A symmetric W is undirected already and stays as it is.
    transpose
        Reverse each edge.
    """
    if dynamics not in DYNAMICS:
        raise InputError(f"Unknown dynamics {dynamics!r}: choose adjacency or laplacian.")
    if unweighted:
        W = _pattern(W)
    if undirected and not is_symmetric(W):
        rows, columns, values = _entries(W)
        W = network_matrix(W.shape[0], columns, rows, values, directed=False)
        W = _pattern(W) if unweighted else W
    if transpose:
        W = W.T
    if dynamics == "adjacency":
        return W
    rows, columns, values = _entries(W)
    off = rows != columns
    rows, columns, values = rows[off], columns[off], values[off]
    return summed_entries(W.shape, np.r_[rows, rows], np.r_[columns, rows], np.r_[values, -values])


def is_symmetric(W: Matrix) -> bool:
    """Whether the square matrix W equals its transpose exactly."""
    transposed = W.T
    return (W.values != transposed.values).nnz == 0 and W.rationals == transposed.rationals


def _checked(weights: Any) -> NDArray[Any]:
    column = as_matrix(weights, "weights")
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
