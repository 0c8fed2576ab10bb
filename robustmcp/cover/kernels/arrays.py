"""The arrays behind the kernels' pointers, and the incidence matrix."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from robustmcp.runtime.intrinsics import (
    ConstInts,
    IndexPointer,
    Int,
    IntPointer,
    Ints,
    RealPointer,
    index_pointer,
    int_pointer,
    real_pointer,
)


def aligned(size: Int) -> Any:
    """Uninitialized floats that start on a cache line. Vectors that straddle two lines take twice as long."""
    storage = np.empty(size + 7)
    start = -storage.__array_interface__["data"][0] % 64 // 8
    return storage[start : start + size]


@cython.cclass
class ArrayOwner:
    """Keeps arrays alive for as long as it has pointers into them. An array of the right type is not copied."""

    owned = cython.declare(list)

    @cython.cfunc
    @cython.exceptval(check=True)
    def keep(self, values: Any, dtype: Any) -> Any:
        if self.owned is None:
            self.owned = []
        self.owned.append(np.ascontiguousarray(values, dtype).ravel())
        return self.owned[len(self.owned) - 1]

    @cython.cfunc
    @cython.exceptval(check=True)
    def reals(self, values: Any) -> RealPointer:
        return real_pointer(self.keep(values, np.float64))

    @cython.cfunc
    @cython.exceptval(check=True)
    def ints(self, values: Any) -> IntPointer:
        return int_pointer(self.keep(values, np.int64))

    @cython.cfunc
    @cython.exceptval(check=True)
    def indices(self, values: Any) -> IndexPointer:
        return index_pointer(self.keep(values, np.int32))

    @cython.cfunc
    @cython.exceptval(check=True)
    def zeros(self, size: Int) -> IntPointer:
        return self.ints(np.zeros(size, np.int64))


@cython.final
@cython.cclass
class Incidence(ArrayOwner):
    """A matrix of 0 and 1 with m elements and n sets, in compressed form both ways.

    The sets of element i are ``sets[row[i]:row[i + 1]]``, and the elements of set j are
    ``elements[column[j]:column[j + 1]]``. Both ascend.
    """

    m: Int
    n: Int
    row: IndexPointer
    sets: IndexPointer
    column: IndexPointer
    elements: IndexPointer

    def __init__(self, row: Any, sets: Any, column: Any, elements: Any) -> None:
        self.m, self.n = len(row) - 1, len(column) - 1
        self.row, self.sets = self.indices(row), self.indices(sets)
        self.column, self.elements = self.indices(column), self.indices(elements)

    def __reduce__(self) -> Any:
        return Incidence, tuple(self.owned)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def row_size(self, i: Int) -> Int:
        return self.row[i + 1] - self.row[i]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def column_size(self, j: Int) -> Int:
        return self.column[j + 1] - self.column[j]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def add_row(self, target: RealPointer, i: Int, amount: float) -> cython.void:
        """Add `amount` to `target` at each set of element i."""
        k: Int
        for k in range(self.row[i], self.row[i + 1]):
            target[self.sets[k]] += amount

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def add_column(self, target: RealPointer, j: Int, amount: float) -> cython.void:
        """Add `amount` to `target` at each element of set j."""
        k: Int
        for k in range(self.column[j], self.column[j + 1]):
            target[self.elements[k]] += amount

    def coverage(self, x: ConstInts) -> Any:
        """How often the copies `x` cover each element. Only the sets in use take time."""
        counts = np.zeros(self.m, np.int64)
        covered: Ints = counts
        with cython.nogil:
            for j in range(self.n):
                if x[j]:
                    for k in range(self.column[j], self.column[j + 1]):
                        covered[self.elements[k]] += x[j]
        return counts
