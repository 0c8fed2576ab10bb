"""A tableau in floating point, in which an entry counts only above its error."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, Mask


class FloatTableau(Tableau):
    """Each exchange solves again from the entries at construction, so that errors do not pile up."""

    def __init__(self, table: NDArray[Any], error: NDArray[np.float64], basis: Indices, others: Indices) -> None:
        self.basis, self.others = basis, others
        self._set(table, error)
        self._columns = np.hstack([np.eye(len(basis)), self._table])
        self._errors = np.hstack([np.zeros((len(basis),) * 2), error])
        self._inside, self._outside = np.split(np.arange(len(basis) + len(others)), [len(basis)])

    @classmethod
    def of(cls, columns: NDArray[Any], elements: Indices) -> FloatTableau:
        """From columns that are scaled to an error of 1. The tableau has as many rows as stand above that."""
        from scipy import linalg

        triangle, order = linalg.qr(columns, mode="r", pivoting=True)
        rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > 1))
        while True:
            inverse = linalg.solve_triangular(triangle[:rank, :rank], np.eye(rank))
            spread = np.linalg.norm(inverse, axis=1)
            if rank <= 1 or spread.max() < 1:
                break
            rank -= 1
        table = inverse @ triangle[:rank, rank:]
        error = np.outer(spread, np.sqrt(1 + (np.abs(table) ** 2).sum(axis=0)))
        return cls(table, error, elements[order[:rank]], elements[order[rank:]])

    def _set(self, table: NDArray[Any], error: NDArray[np.float64]) -> None:
        self._pattern = np.abs(table) > error
        self._table, self._error = np.where(self._pattern, table, 0), error

    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        return self._pattern[rows, columns]

    def take(self, rows: Indices, columns: Indices) -> Self:
        cells = np.ix_(rows, columns)
        return type(self)(self._table[cells], self._error[cells], self.basis[rows], self.others[columns])

    def _update(self, row: int, column: int) -> None:
        inside, outside = self._inside, self._outside
        inside[row], outside[column] = outside[column], inside[row]
        inverse = np.linalg.inv(self._columns[:, inside])
        table = inverse @ self._columns[:, outside]
        variance = self._errors[:, outside] ** 2 + self._errors[:, inside] ** 2 @ np.abs(table) ** 2
        self._set(table, np.sqrt(np.abs(inverse) ** 2 @ variance))
