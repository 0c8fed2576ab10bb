"""The set multi-cover problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.cover.kernels import Incidence

Counts = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class CoverProblem:
    """Minimize ``cost @ x`` over whole ``0 <= x <= caps`` with ``incidence @ x >= demand``.

    Attributes
    ----------
    incidence
        Elements × sets. Any stored non-zero counts as 1.
    demand
        How often each element must be covered.
    cost
        The price of one copy of each set: finite and not negative.
    caps
        The most copies of each set.
    """

    incidence: sparse.csr_array
    demand: Counts
    cost: NDArray[np.float64]
    caps: Counts

    def __post_init__(self) -> None:
        matrix = self.incidence
        if not (isinstance(matrix, sparse.csr_array) and matrix.has_canonical_format and matrix.data.all()):
            matrix = sparse.csr_array(matrix, dtype=bool, copy=True)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        if matrix.dtype != np.int32 or (matrix.data != 1).any():
            matrix = sparse.csr_array((np.ones(matrix.nnz, np.int32), matrix.indices, matrix.indptr), matrix.shape)
        object.__setattr__(self, "incidence", matrix)
        object.__setattr__(self, "demand", np.full(matrix.shape[0], self.demand, dtype=np.int64))
        object.__setattr__(self, "cost", np.full(matrix.shape[1], self.cost, dtype=np.float64))
        object.__setattr__(self, "caps", np.full(matrix.shape[1], self.caps, dtype=np.int64))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of elements and of sets."""
        return len(self.demand), len(self.cost)

    @cached_property
    def by_set(self) -> sparse.csc_array:
        return self.incidence.tocsc()

    @cached_property
    def matrix(self) -> Incidence:
        """`incidence` as the kernels take it."""
        return Incidence(self.incidence.indptr, self.incidence.indices, self.by_set.indptr, self.by_set.indices)

    @cached_property
    def element_sizes(self) -> NDArray[np.integer]:
        """By element, the number of sets that hold it."""
        return np.diff(self.incidence.indptr)

    @cached_property
    def set_sizes(self) -> NDArray[np.integer]:
        return np.diff(self.by_set.indptr)

    def price(self, x: Counts) -> float:
        """The cost of `x`, summed without regard to the order of the sets."""
        used = x.nonzero()[0]
        return math.fsum((self.cost[used] * x[used]).tolist())

    def accepts(self, x: Counts) -> bool:
        return bool((x >= 0).all() and (x <= self.caps).all() and (self.matrix.coverage(x) >= self.demand).all())

    def uncoverable(self) -> int | None:
        """The first element whose demand exceeds all that its sets can give; None if the problem has a solution."""
        short = self.incidence @ self.caps < self.demand
        return int(short.argmax()) if short.any() else None
