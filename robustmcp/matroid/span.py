"""Sparse row spaces over a finite field."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.finite_field.field import Field
from robustmcp.matroid.limits import check_entries, dense_zeros, suits_dense
from robustmcp.matroid.sparse import SparseTableau
from robustmcp.matroid.tableau import ExactTableau, Matroid, Tableau
from robustmcp.model.incidence import Indices, bipartite_labels, groups
from robustmcp.model.matrix import Matrix
from robustmcp.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Span:
    """A `rank` × `size` matrix as its non-zero entries. After `times` the rows may be dependent."""

    field: Field
    rank: int
    size: int
    rows: Indices
    columns: Indices
    values: NDArray[Any]

    @classmethod
    def of(cls, field: Field, rank: int, size: int, pieces: Iterable[tuple[Indices, Indices, NDArray[Any]]]) -> Span:
        """From dense submatrices, each with its rows and columns."""
        rows, columns, values = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [field.zeros(0)]
        entries = 0
        for own_rows, own_columns, piece in pieces:
            i, j = np.nonzero(field.nonzero(piece))
            check_entries(entries := entries + len(i), in_arrays=True)
            rows.append(own_rows[i])
            columns.append(own_columns[j])
            values.append(piece[i, j])
        return cls(field, rank, size, np.concatenate(rows), np.concatenate(columns), np.concatenate(values))

    def times(self, matrix: Matrix) -> Span:
        right = self.field.base.residues(matrix)
        counts = np.diff(right.indptr)[self.columns]
        sources = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(sources)) + np.repeat(right.indptr[self.columns] - np.cumsum(counts) + counts, counts)
        cells, targets = np.unique(self.rows[sources] * right.shape[1] + right.indices[places], return_inverse=True)
        sums = self.field.zeros(len(cells), 1)
        self.field.accumulate(targets, sources, right.data[places], sums, self.values[:, None])
        kept = self.field.nonzero(sums[:, 0])
        rows, columns = np.divmod(cells[kept], right.shape[1])
        return Span(self.field, self.rank, right.shape[1], rows, columns, sums[kept, 0])

    def matroid(self, deadline: Deadline) -> Matroid:
        """The matroid of the columns. Its rank is below `rank` if the rows are dependent."""
        ones = np.ones(len(self.rows), np.int32)
        pattern = sparse.csr_array((ones, (self.rows, self.columns)), shape=(self.rank, self.size))
        count, row_labels, _ = bipartite_labels(pattern)
        heights = np.bincount(row_labels, minlength=count)
        single = pattern[np.flatnonzero((heights[row_labels] == 1) & (np.diff(pattern.indptr) > 0))]
        tall = np.flatnonzero(heights > 1)
        places = np.full(count, -1)
        places[tall] = np.arange(len(tall))
        parts = groups(places[row_labels[self.rows]], len(tall))
        return Matroid.of([self._tableau(entries, deadline) for entries in parts], self.size, single)

    def _tableau(self, entries: Indices, deadline: Deadline) -> Tableau:
        """A column with one entry is a basis element as it stands, so only the other columns are stored."""
        rows, i = np.unique(self.rows[entries], return_inverse=True)
        columns, j, counts = np.unique(self.columns[entries], return_inverse=True, return_counts=True)
        basis = np.full(len(rows), -1)
        basis[i[counts[j] == 1]] = columns[j[counts[j] == 1]]
        stored = ~np.isin(columns, basis)
        kept = stored[j]
        i, j, values, others = i[kept], (np.cumsum(stored) - 1)[j[kept]], self.values[entries[kept]], columns[stored]
        if suits_dense(self.field, len(basis), len(others), len(values)):
            table = dense_zeros(self.field, len(basis), len(others))
            table[i, j] = values
            return ExactTableau(self.field, table, basis, others).completed(deadline)
        check_entries(len(values))
        mappings: list[dict[int, Any]] = [{} for _ in basis]
        for row, column, value in zip(i.tolist(), j.tolist(), self.field.elements(values), strict=True):
            mappings[row][column] = value
        return SparseTableau(self.field, mappings, basis, others).completed(deadline)
