"""Gaussian elimination in floating point, in which an entry counts only above its error.

A matrix is carried as a stack of *copies*: the matrix itself, and then a few that random noise has moved. All undergo
the same operations, so their spread shows what the noise and the rounding have done to each entry, in any units. An
entry that does not stand above its spread is set to zero, and keeps the spread.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, Mask

Array = NDArray[Any]

COPIES = 6
_REDUCTION = 8.0
"""The copies move by this fraction of the noise, and their spread is multiplied by it again.

So six copies all stay near a result that is mere noise about once in a million times, and move it almost linearly.
"""
_SMALL = 12
"""Up to this many rows or columns, single pivots are quicker than LAPACK's blocks."""
_CLEAR = 1e3
"""A pivot that stands this far above the error of its whole column needs no test of its own."""
_EPSILON = float(np.finfo(float).eps)


def with_copies(values: Array, noise: Array, seed: int = 0) -> Array:
    """A stack of the values and their copies, for entries that may each be off by `noise`."""
    shifts = np.random.default_rng(seed).uniform(-0.5, 0.5, (COPIES, *np.shape(values)))
    shifts += np.copysign(0.5, shifts)
    return np.concatenate([values[None], values + shifts * (noise / _REDUCTION)])


def error_of(copies: Array) -> NDArray[np.float64]:
    """How far each entry may be off."""
    return _REDUCTION * np.abs(copies[1:] - copies[0]).max(axis=0)


def without_noise(copies: Array) -> Array:
    """The stack with each entry that is within its error moved to zero."""
    return copies - np.where(np.abs(copies[0]) <= error_of(copies), copies[0], 0)


class FloatTableau(Tableau):
    """An exchange changes the pattern only where an exact one would: in the rows and columns that the pivot meets.

    Attributes
    ----------
    copies
        The entries, as a stack.
    zeroed
        How many entries were set to zero that the digits alone did not make so.
    """

    def __init__(self, copies: Array, basis: Indices, others: Indices) -> None:
        self.copies, self.basis, self.others = copies, basis, others
        self.zeroed = 0
        self._pattern = copies[0] != 0

    @classmethod
    def of(cls, columns: Array, elements: Indices) -> FloatTableau:
        """From columns that are scaled to an error of 1."""
        return cls.reduced(with_copies(columns, np.full(1, len(columns) ** -0.5)), elements)

    @classmethod
    def reduced(cls, copies: Array, elements: Indices, max_rank: int | None = None) -> FloatTableau:
        """Row-reduce a stack. The tableau has as many rows as there are pivots above their errors."""
        limit = min(*copies.shape[1:], len(elements) if max_rank is None else max_rank)
        sizes, errors = np.abs(copies[0]), error_of(copies)
        scales = np.maximum(sizes, errors).max(axis=0, initial=np.finfo(float).tiny)
        if limit > _SMALL:
            copies, inside, outside = _block_pivots(copies, np.maximum(errors.max(axis=0), _EPSILON * scales), limit)
        else:
            copies, inside, outside = copies.copy(), np.zeros(0, np.intp), np.arange(len(elements))
        tableau = cls(copies, np.append(inside, np.full(copies.shape[1] - len(inside), -1)), outside)
        tableau._complete(scales[outside], limit - len(inside))
        rows, columns = np.flatnonzero(tableau.basis >= 0), np.flatnonzero(tableau.others >= 0)
        found = cls(_cells(copies, rows, columns), elements[tableau.basis[rows]], elements[tableau.others[columns]])
        found.zeroed = tableau.zeroed
        return found

    def _complete(self, scales: NDArray[np.float64], pivots: int) -> None:
        """Give the rows that have −1 for their basis element a real one, while a pivot can be found."""
        merits = np.zeros(self._pattern.shape)
        rows = np.arange(self.rank)
        while True:
            # A pivot should be large, against growth, and accurate, since its error spreads to all that it meets.
            block = self.copies[:, rows]
            sizes, errors = np.abs(block[0]), error_of(block)
            clear = sizes > errors
            self.zeroed += np.count_nonzero((sizes > 0) & ~clear & (self.others >= 0))
            self.copies[:, rows], self._pattern[rows] = block - np.where(clear, 0, block[0]), clear
            accuracy = np.divide(sizes, errors + _EPSILON * sizes, out=np.zeros_like(sizes), where=clear)
            merits[rows] = accuracy * (sizes / scales) * (self.others >= 0) * (self.basis[rows, None] < 0)
            if not pivots or not merits.any():
                return
            row, column = np.unravel_index(np.argmax(merits), merits.shape)
            rows = np.flatnonzero(self.copies[:, :, column].any(axis=0))
            self.basis[row], self.others[column] = self.others[column], -1
            self._pivot(int(row), int(column))
            self.copies[:, :, column] = 0
            pivots -= 1

    def pattern(self, rows: Any = slice(None), columns: Any = slice(None)) -> Mask:
        return self._pattern[rows, columns]

    def take(self, rows: Indices, columns: Indices) -> Self:
        return type(self)(_cells(self.copies, rows, columns), self.basis[rows], self.others[columns])

    def _update(self, row: int, column: int) -> None:
        rows, columns = np.flatnonzero(self._pattern[:, column]), np.flatnonzero(self._pattern[row])
        cells = np.ix_(rows[rows != row], columns[columns != column])
        self._pivot(row, column)
        block = self.copies[:, *cells] = without_noise(self.copies[:, *cells])
        self._pattern[cells] = block[0] != 0

    def _pivot(self, row: int, column: int) -> None:
        copies = self.copies
        pivot = copies[:, row, column, None].copy()
        multipliers = copies[:, :, column] / pivot
        multipliers[:, row] = 0
        rows = np.flatnonzero(multipliers.any(axis=0))
        copies[:, rows] -= multipliers[:, rows, None] * copies[:, None, row]
        copies[:, row] /= pivot
        copies[:, :, column] = -multipliers
        copies[:, row, column] = 1 / pivot[:, 0]


def _cells(copies: Array, rows: Indices, columns: Indices) -> Array:
    return np.ascontiguousarray(copies[:, rows[:, None], columns])


def _block_pivots(copies: Array, errors: NDArray[np.float64], limit: int) -> tuple[Array, Indices, Indices]:
    """Take at once the pivots that stand far above the errors of their columns.

    Returns their rows above the Schur complement, the columns of the pivots, and the columns that are left.
    """
    from scipy import linalg

    triangle, order = linalg.qr(copies[0] / errors, mode="r", pivoting=True, check_finite=False)
    count = min(limit, int(np.count_nonzero(np.abs(np.diag(triangle)) > _CLEAR)))
    inside, outside = np.split(order.astype(np.intp), [count])
    if not count:
        return copies[:, :, outside], inside, outside
    rows = np.argsort(linalg.lu(copies[0][:, inside], p_indices=True, check_finite=False)[0])
    reduced = _cells(copies, rows, outside)
    for whole, rest in zip(copies, reduced, strict=True):
        block = whole[:, inside][rows]
        factors = linalg.lu_factor(block[:count], check_finite=False)
        solved = linalg.lu_solve(factors, rest[:count], check_finite=False)
        # One step of refinement makes each entry accurate for its own size, and not only for that of the largest.
        solved += linalg.lu_solve(factors, rest[:count] - block[:count] @ solved, check_finite=False)
        rest[count:] -= block[count:] @ solved
        rest[:count] = solved
    return reduced, inside, outside
