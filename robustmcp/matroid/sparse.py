"""A tableau that stores its non-zero entries alone, for the null spaces of large networks."""

from __future__ import annotations

import heapq
import itertools
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.finite_field.field import Field
from robustmcp.matroid.limits import check_entries, dense_zeros, suits_dense
from robustmcp.matroid.tableau import ExactTableau, Tableau
from robustmcp.model.incidence import Indices, Mask
from robustmcp.runtime.deadline import Deadline


class SparseTableau(Tableau):
    """Each row maps columns to elements of a finite field. It turns into a dense tableau once that suits it better."""

    exact = True

    def __init__(self, field: Field, rows: list[dict[int, Any]], basis: Indices, others: Indices) -> None:
        self.field, self.basis, self.others = field, basis, others
        self._rows, self._entries = rows, sum(map(len, rows))
        self._columns: list[set[int]] = [set() for _ in others]
        for number, row in enumerate(rows):
            for column in row:
                self._columns[column].add(number)

    def completed(self, deadline: Deadline) -> Tableau:
        """Give each row that has −1 for its basis element a real one, sparsest first, or drop it if it is zero."""
        queue = sorted((len(self._rows[row]), row) for row in np.flatnonzero(self.basis < 0).tolist())
        if not queue:
            return self
        while queue:
            deadline.check()
            if isinstance(dense := self.repacked(), ExactTableau):
                return dense.completed(deadline)
            length, row = heapq.heappop(queue)
            if len(self._rows[row]) > length:
                heapq.heappush(queue, (len(self._rows[row]), row))
            elif self._rows[row]:
                self.exchange(row, column := min(self._rows[row], key=lambda each: len(self._columns[each])))
                # The column now belongs to no element, and would only fill in.
                for other in self._columns[column]:
                    del self._rows[other][column]
                self._entries -= len(self._columns[column])
                self._columns[column] = set()
        return self.take(np.flatnonzero(self.basis >= 0), np.flatnonzero(self.others >= 0))

    def row(self, row: int | np.integer) -> Indices:
        return np.array(sorted(self._rows[row]), np.intp)

    def column(self, column: int | np.integer) -> Indices:
        return np.array(sorted(self._columns[column]), np.intp)

    def incidence(self, rows: Any = slice(None)) -> sparse.csr_array:
        chosen = [self._rows[row] for row in np.arange(self.rank)[rows].tolist()]
        starts = np.cumsum([0, *map(len, chosen)])
        columns = np.fromiter(itertools.chain.from_iterable(chosen), np.intp, starts[-1])
        return sparse.csr_array((np.ones(len(columns), bool), columns, starts), shape=(len(chosen), len(self.others)))

    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        rows, columns = np.arange(self.rank)[rows], np.arange(len(self.others))[columns]
        return self.incidence(rows.ravel())[:, columns.ravel()].toarray().reshape(rows.shape + columns.shape)

    def touched(self, rows: Any) -> Mask:
        return np.bincount(self.incidence(rows).indices, minlength=len(self.others)) > 0

    def weigh(self, weights: NDArray[Any], rows: Any = slice(None)) -> NDArray[Any]:
        return weights[self.basis[rows]] + self.incidence(rows) @ weights[self.others]

    def take(self, rows: Indices, columns: Indices) -> Tableau:
        places = dict(zip(columns.tolist(), itertools.count()))
        kept = [{places[j]: value for j, value in self._rows[i].items() if j in places} for i in rows.tolist()]
        return SparseTableau(self.field, kept, self.basis[rows], self.others[columns]).repacked()

    def copy(self) -> Self:
        twin = super().copy()
        twin._rows, twin._columns = [row.copy() for row in self._rows], [column.copy() for column in self._columns]
        return twin

    def pivot_row(self, rows: Indices) -> int:
        return int(min(rows.tolist(), key=lambda row: len(self._rows[row])))

    def repacked(self) -> Tableau:
        if not suits_dense(self.field, self.rank, len(self.others), self._entries):
            return self
        table = dense_zeros(self.field, self.rank, len(self.others))
        for dense, row in zip(table, self._rows, strict=True):
            dense[list(row)] = self.field.array(list(row.values()))
        return ExactTableau(self.field, table, self.basis, self.others)

    def _update(self, row: int, column: int) -> None:
        row, column, columns = int(row), int(column), self._columns
        pivot, one = self._rows[row], self.field.element(1)
        inverse, pivot[column] = one / pivot[column], one
        self._rows[row] = pivot = {j: value * inverse for j, value in pivot.items()}
        for i in columns[column] - {row}:
            target = self._rows[i]
            before, factor = len(target), -target.pop(column)
            for j, value in pivot.items():
                if (old := target.get(j)) is None:
                    target[j] = factor * value
                    columns[j].add(i)
                elif (total := old + factor * value) == 0:
                    del target[j]
                    columns[j].remove(i)
                else:
                    target[j] = total
            self._entries += len(target) - before
            check_entries(self._entries)
