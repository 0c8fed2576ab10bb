"""A system's matrices modulo a prime: their operator, and which of its eigenvalues a design must reach."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from robustmcp.finite_field.field import Ints, Polynomial, PrimeField
from robustmcp.finite_field.krylov import Invariants, Operator, invariants
from robustmcp.matroid.span import Span, dense_block
from robustmcp.matroid.tableau import ExactTableau
from robustmcp.model.errors import ADVICE_ON_SINGULAR_E, InputError
from robustmcp.model.incidence import bipartite_parts
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.exact.rational import in_region


class Pencil:
    """The pair (A, E) modulo a random prime. Its left eigenvectors are those of A E⁻¹."""

    def __init__(self, A: Matrix, E: Matrix | None, rng: np.random.Generator, deadline: Deadline) -> None:
        self.n, self.rng, self.deadline = A.shape[0], rng, deadline
        self.field = PrimeField(rng)
        self._matrices = A, E
        self.A = self.field.residues(A)
        self.E = sparse.eye_array(self.n, dtype=np.int64, format="csr") if E is None else self.field.residues(E)
        transpose = sparse.csr_array(self.A.T) if E is None else self._divided_transpose()
        self.operator = Operator(self.field, transpose, np.arange(self.n), deadline)

    @cached_property
    def invariants(self) -> Invariants:
        return invariants(self.operator, self.rng)

    def _divided_transpose(self) -> sparse.csr_array:
        """The transpose of A E⁻¹, one connected part of E at a time."""
        A, E = sparse.csr_array(self.A.T), sparse.csr_array(self.E.T)
        blocks = []
        for rows, columns in bipartite_parts(E):
            right = A[rows]
            reached = np.unique(right.indices)
            block = dense_block(self.field, len(rows), len(columns) + len(reached))
            block[:, : len(columns)] = E[rows][:, columns].toarray()
            block[:, len(columns) :] = right[:, reached].toarray()
            tableau = ExactTableau(self.field, block, np.full(len(rows), -1), np.append(columns, reached))
            for column in range(len(columns)):
                self.deadline.check()
                free = np.flatnonzero(tableau.pattern(columns=column) & (tableau.basis < 0))
                if len(free):
                    tableau.exchange(free[0], column)
            if len(rows) != len(columns) or (tableau.basis < 0).any():
                raise InputError(f"E is singular. {ADVICE_ON_SINGULAR_E}")
            blocks.append((tableau.basis, reached, tableau.table[:, len(columns) :]))
        span = Span.of(self.field, self.n, self.n, blocks)
        return sparse.csr_array((span.values, (span.rows, span.columns)), shape=A.shape)

    def roots_in(self, region: Region) -> tuple[Polynomial, Polynomial]:
        """The square-free polynomials of the simple and of the repeated eigenvalues that a design must reach."""
        simple, repeated = self.invariants.simple, self.invariants.repeated
        if region.everything:
            return simple, repeated
        wanted = in_region(*self._matrices, region, self.field, self.deadline)
        return simple.gcd(wanted), repeated.gcd(wanted)

    def sample(self, polynomial: Polynomial) -> tuple[Operator, Ints]:
        """A random row vector among those that a divisor of the minimal polynomial annuls, from the longest chains."""
        cofactor = self.invariants.minimal // polynomial
        return self.operator.narrow(self.operator.apply(cofactor, self.field.random(self.rng, self.n)))
