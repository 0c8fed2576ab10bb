"""Families of index sets, held as the rows of a sparse 0/1 matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def incidence_of(sets: Sequence[Indices], size: int) -> sparse.csr_array:
    """One row of ones for each set of distinct indices below `size`."""
    starts = np.cumsum([0, *map(len, sets)])
    indices = np.concatenate([np.zeros(0, np.intp), *sets])
    matrix = sparse.csr_array((np.ones(len(indices), np.int32), indices, starts), shape=(len(sets), size))
    matrix.sort_indices()
    return matrix


def members(matrix: sparse.csr_array, row: int | np.integer) -> Indices:
    return matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]


def groups(labels: NDArray[Any], count: int) -> list[Indices]:
    """For each label below `count`, the ascending positions that carry it."""
    order = np.argsort(labels, kind="stable")
    bounds = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[bounds[k] : bounds[k + 1]] for k in range(count)]


def components(graph: sparse.csr_array, connection: str = "weak") -> tuple[int, Indices]:
    """The number of weak or strong components of a graph, and each node's."""
    from scipy.sparse.csgraph import connected_components

    edges = sparse.csr_array((np.ones(graph.nnz), np.ascontiguousarray(graph.indices), graph.indptr), shape=graph.shape)
    return connected_components(edges, connection=connection)


def bipartite_labels(matrix: sparse.csr_array) -> tuple[int, Indices, Indices]:
    """The number of connected parts of a matrix, and the part of each row and of each column."""
    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    count, labels = components(
        sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices + height, starts), shape=(height + width,) * 2)
    )
    return count, labels[:height], labels[height:]


def bipartite_parts(matrix: sparse.csr_array) -> Iterator[tuple[Indices, Indices]]:
    """The rows and columns of each connected part of a matrix that has a row."""
    count, row_labels, column_labels = bipartite_labels(matrix)
    for rows, columns in zip(groups(row_labels, count), groups(column_labels, count), strict=True):
        if len(rows):
            yield rows, columns


def distinct_rows(matrix: sparse.csr_array) -> tuple[Indices, Indices]:
    """The first row with each pattern, and for every row the place of its pattern among those."""
    places: dict[bytes, int] = {}
    labels = [places.setdefault(members(matrix, row).tobytes(), len(places)) for row in range(matrix.shape[0])]
    return np.unique(labels, return_index=True)[1], np.array(labels, np.intp)
