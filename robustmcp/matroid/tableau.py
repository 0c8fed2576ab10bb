"""The columns of a matrix as a matroid, held relative to a basis that single exchanges move."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.model.incidence import Indices, Mask, bipartite_parts, incidence_of
from robustmcp.runtime.deadline import Deadline

if TYPE_CHECKING:
    from robustmcp.finite_field.field import Field


class Tableau(ABC):
    """Entry (r, c) is the weight of element ``basis[r]`` when element ``others[c]`` is written in the basis.

    So a column's non-zeros are a circuit, and a row's are a cocircuit: the support of one vector of the row space.
    """

    basis: Indices
    others: Indices

    @abstractmethod
    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        """Which of the indexed entries are non-zero."""

    @abstractmethod
    def take(self, rows: Indices, columns: Indices) -> Self:
        """A copy with the omitted basis elements contracted and the omitted others deleted."""

    @abstractmethod
    def _update(self, row: int, column: int) -> None:
        """Bring the entries up to date after two elements have swapped."""

    @property
    def rank(self) -> int:
        return len(self.basis)

    @property
    def elements(self) -> Indices:
        return np.concatenate([self.basis, self.others])

    def copy(self) -> Self:
        return self.take(np.arange(self.rank), np.arange(len(self.others)))

    def exchange(self, row: Any, column: Any) -> None:
        """Swap two elements that a non-zero entry joins."""
        self.basis[row], self.others[column] = self.others[column], self.basis[row]
        self._update(row, column)

    def changed_rows(self, column: int | np.integer) -> Indices:
        """The rows whose pattern the last exchange, in this column, may have changed.

        In floating point that is all of them: each entry is judged again against a new error.
        """
        return np.arange(self.rank)

    def prefer(self, priority: NDArray[Any], deadline: Deadline) -> Self:
        """Move, in place, to a basis of the highest priority."""
        inside = priority[self.basis]
        outside = priority[self.others]
        highest = outside.max(initial=inside.min(initial=0))
        lowest = inside.min(initial=highest)
        # A column that is zero in every row that could give way stays so.
        columns = np.flatnonzero(self.pattern(inside < highest).any(axis=0))
        for column in columns[np.argsort(-outside[columns], kind="stable")]:
            if outside[column] <= lowest:
                break
            rows = np.flatnonzero(inside < outside[column])
            rows = rows[self.pattern(rows, column)]
            if len(rows):
                deadline.check()
                row = rows[np.argmin(inside[rows])]
                self.exchange(row, column)
                inside[row] = outside[column]
                lowest = inside.min()
        return self

    def locate(self, element: int) -> tuple[bool, int]:
        """Whether an element is in the basis, and its row or else its column."""
        row = int(np.argmax(self.basis == element))
        return (True, row) if self.basis[row] == element else (False, int(np.argmax(self.others == element)))

    def weigh(self, weights: NDArray[Any], rows: Any = slice(None)) -> NDArray[Any]:
        """For each row, the total weight of the other elements that it touches."""
        return np.einsum("ij,j->i", self.pattern(rows), weights[self.others])

    def cocircuit(self, row: int | np.integer) -> Indices:
        return np.append(self.others[self.pattern(row)], self.basis[row])

    def components(self) -> Iterator[Self]:
        """The connected components, without the zero columns."""
        for rows, columns in bipartite_parts(sparse.csr_array(self.pattern())):
            yield self.take(rows, columns)


class ExactTableau(Tableau):
    def __init__(self, field: Field, table: NDArray[Any], basis: Indices, others: Indices) -> None:
        self.field, self.table, self.basis, self.others = field, np.ascontiguousarray(table), basis, others

    @classmethod
    def of(cls, field: Field, matrix: NDArray[Any], elements: Indices, deadline: Deadline) -> ExactTableau:
        """Row-reduce a matrix, in place. The tableau has as many rows as the matrix has rank."""
        return cls(field, matrix, np.full(len(matrix), -1), np.array(elements)).completed(deadline)

    def completed(self, deadline: Deadline) -> ExactTableau:
        """Give each row that has −1 for its basis element a real one, sparsest first, or drop it if it is zero."""
        if (self.basis >= 0).all():
            return self
        pattern, waiting = self.pattern(), np.flatnonzero(self.basis < 0)
        fill = pattern.sum(axis=0)
        for row in waiting[np.argsort(pattern[waiting].sum(axis=1), kind="stable")]:
            deadline.check()
            columns = np.flatnonzero(self.pattern(row) & (self.others >= 0))
            if len(columns):
                self.exchange(row, columns[np.argmin(fill[columns])])
        return self.take(np.flatnonzero(self.basis >= 0), np.flatnonzero(self.others >= 0))

    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        return self.field.nonzero(self.table[rows, columns])

    def take(self, rows: Indices, columns: Indices) -> Self:
        return type(self)(self.field, self.table[np.ix_(rows, columns)], self.basis[rows], self.others[columns])

    def changed_rows(self, column: int | np.integer) -> Indices:
        return np.flatnonzero(self.pattern(columns=column))

    def _update(self, row: int, column: int) -> None:
        self.field.exchange(self.table, row, column)


@dataclass(frozen=True, eq=False)
class Matroid:
    """A matroid as a direct sum of connected components.

    Attributes
    ----------
    lines
        One row for each component of rank 1, marking its elements.
    blocks
        The components of higher rank.
    """

    lines: sparse.csr_array
    blocks: tuple[Tableau, ...]

    @classmethod
    def of(cls, tableaus: list[Tableau], size: int, lines: sparse.csr_array | None = None) -> Matroid:
        """The direct sum of some tableaus and further lines, over elements 0..size-1."""
        supports, blocks = [], []
        for tableau in tableaus:
            pattern = sparse.csr_array(tableau.pattern())
            for rows, columns in bipartite_parts(pattern):
                if len(rows) == 1:
                    supports.append(np.append(tableau.others[columns], tableau.basis[rows]))
                else:
                    blocks.append(tableau.take(rows, columns))
        found = incidence_of(supports, size)
        return cls(found if lines is None else sparse.vstack([lines, found], format="csr"), tuple(blocks))

    @property
    def elements(self) -> Indices:
        """Those that are not zero columns."""
        return np.concatenate([self.lines.indices, *(block.elements for block in self.blocks)])

    @property
    def rank(self) -> int:
        return self.lines.shape[0] + sum(block.rank for block in self.blocks)
