"""The columns of a matrix as a matroid, held relative to a basis that single exchanges move."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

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
    Only `exchange` changes a tableau. It is for working copies, and a `frozen` one refuses it.
    """

    basis: Indices
    others: Indices

    exact: ClassVar[bool] = False
    """If not, an entry counts only above its error, and each exchange judges all entries again. A non-zero entry is
    then still truly non-zero, so columns that span at one basis do span. But two bases may disagree on the zeros."""

    @abstractmethod
    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        """Which of the indexed entries are non-zero."""

    @abstractmethod
    def take(self, rows: Indices, columns: Indices) -> Tableau:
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

    def row(self, row: int | np.integer) -> Indices:
        """The columns in which a row is non-zero, ascending."""
        return self.pattern(row).nonzero()[0]

    def column(self, column: int | np.integer) -> Indices:
        """The rows in which a column is non-zero, ascending."""
        return self.pattern(columns=column).nonzero()[0]

    def incidence(self) -> sparse.csr_array:
        """The pattern as a sparse matrix."""
        return sparse.csr_array(self.pattern())

    def touched(self, rows: Any) -> Mask:
        """Which columns are non-zero in any of these rows."""
        return np.asarray(self.pattern(rows).any(axis=0))

    def weigh(self, weights: NDArray[Any], rows: Any = slice(None)) -> NDArray[Any]:
        """For each of these rows, the weight of its cocircuit."""
        return weights[self.basis[rows]] + np.einsum("ij,j->i", self.pattern(rows), weights[self.others])

    def cocircuit(self, row: int | np.integer) -> Indices:
        return np.append(self.others[self.row(row)], self.basis[row])

    def locate(self, element: int) -> tuple[bool, int]:
        """Whether an element is in the basis, and its row or else its column."""
        row = int((self.basis == element).argmax())
        return (True, row) if self.basis[row] == element else (False, int((self.others == element).argmax()))

    def components(self) -> Iterator[Tableau]:
        """The connected components, without the zero columns."""
        for rows, columns in bipartite_parts(self.incidence()):
            yield self.take(rows, columns)

    def copy(self) -> Self:
        """A working copy."""
        twin = copy.copy(self)
        vars(twin).update({name: value.copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)})
        return twin

    def frozen(self) -> Self:
        """This tableau, which from now on refuses `exchange`."""
        self.basis.flags.writeable = self.others.flags.writeable = False
        return self

    def renumbered(self, elements: Indices) -> Self:
        """A frozen view in which each element is its position in an ascending array."""
        twin = copy.copy(self)
        twin.basis, twin.others = np.searchsorted(elements, self.basis), np.searchsorted(elements, self.others)
        return twin.frozen()

    def exchange(self, row: Any, column: Any) -> None:
        """Swap, in place, two elements that a non-zero entry joins."""
        self.basis[row], self.others[column] = self.others[column], self.basis[row]
        self._update(row, column)

    def pivot_row(self, rows: Indices) -> int:
        """Of rows that would serve alike, the one to exchange."""
        return int(rows[0])

    def repacked(self) -> Tableau:
        """The same working copy, in the storage that now suits it."""
        return self

    def with_heaviest_basis(self, weights: NDArray[Any], deadline: Deadline) -> Tableau:
        """The same matroid, frozen at a basis in which no element could give way to a heavier one."""
        tableau: Tableau = self
        moved = True
        while moved:
            inside, outside = weights[tableau.basis], weights[tableau.others]
            highest = outside.max(initial=inside.min(initial=0))
            lowest, moved = inside.min(initial=highest), False
            # A column that is zero in every row that could give way stays so.
            columns = np.flatnonzero(tableau.touched(inside < highest))
            for column in columns[np.argsort(-outside[columns], kind="stable")]:
                if outside[column] <= lowest:
                    break
                rows = tableau.column(column)
                if len(rows) and (lightest := inside[rows].min()) < outside[column]:
                    deadline.check()
                    tableau = self.copy() if tableau is self else tableau.repacked()
                    row = tableau.pivot_row(rows[inside[rows] == lightest])
                    tableau.exchange(row, column)
                    inside[row] = outside[column]
                    # In floating point an entry may have appeared in a column that was passed over.
                    lowest, moved = inside.min(), not self.exact
        return self if tableau is self else tableau.frozen()

    def restricted(self, weights: NDArray[Any], deadline: Deadline) -> Tableau:
        """A working copy at a heaviest basis, without the other elements of weight 0."""
        rows = np.arange(self.rank)
        # Those columns never enter the basis, so they go first and spare the pivots their width.
        narrow = self.take(rows, np.flatnonzero(weights[self.others]))
        moved = narrow.with_heaviest_basis(weights, deadline)
        return narrow if moved is narrow else moved.take(rows, np.flatnonzero(weights[moved.others]))


class ExactTableau(Tableau):
    """A dense tableau over a finite field."""

    exact = True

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

    def take(self, rows: Indices, columns: Indices) -> ExactTableau:
        return ExactTableau(self.field, self.table[np.ix_(rows, columns)], self.basis[rows], self.others[columns])

    def _update(self, row: int, column: int) -> None:
        self.field.exchange(self.table, row, column)


@dataclass(frozen=True, eq=False)
class Matroid:
    """A matroid as a direct sum of connected components.

    Attributes
    ----------
    rows
        One row for each component of rank 1, marking its elements.
    tableaus
        The components of higher rank.
    """

    rows: sparse.csr_array
    tableaus: tuple[Tableau, ...]

    @classmethod
    def of(cls, tableaus: list[Tableau], size: int, rows: sparse.csr_array | None = None) -> Matroid:
        """The direct sum of some tableaus and further rows, over elements 0..size-1."""
        supports, connected = [], []
        for tableau in tableaus:
            for own, columns in bipartite_parts(tableau.incidence()):
                if len(own) == 1:
                    supports.append(np.append(tableau.others[columns], tableau.basis[own]))
                else:
                    connected.append(tableau.take(own, columns).frozen())
        found = incidence_of(supports, size)
        return cls(found if rows is None else sparse.vstack([rows, found], format="csr"), tuple(connected))

    @property
    def elements(self) -> Indices:
        """Those that are not zero columns."""
        return np.concatenate([self.rows.indices, *(tableau.elements for tableau in self.tableaus)])

    @property
    def rank(self) -> int:
        return self.rows.shape[0] + sum(tableau.rank for tableau in self.tableaus)
