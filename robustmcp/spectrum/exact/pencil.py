"""A system's matrices modulo a prime: its operator, and the left eigenspaces of its repeated eigenvalues."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from robustmcp.finite_field.field import Field, Ints, Polynomial, PrimeField
from robustmcp.finite_field.krylov import Operator, invariants, irreducible_factors
from robustmcp.matroid.span import MAX_CELLS, Span, dense_block
from robustmcp.matroid.tableau import ExactTableau
from robustmcp.model.errors import ADVICE_ON_SINGULAR_E, InputError
from robustmcp.model.incidence import Indices, bipartite_parts
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.exact.nullspace import Equation, null_space
from robustmcp.spectrum.exact.rational import in_region

_MOST_SAMPLES = 24
"""Eigenspaces of a higher dimension than this are found by elimination."""


class Pencil:
    """The pair (A, E) modulo a random prime. Its left eigenvectors are those of A E⁻¹."""

    def __init__(self, A: Matrix, E: Matrix | None, rng: np.random.Generator, deadline: Deadline) -> None:
        self.n, self.rng, self.deadline = A.shape[0], rng, deadline
        self.field = PrimeField(rng)
        self._matrices = A, E
        self._A = self.field.residues(A)
        self._E = sparse.eye_array(self.n, dtype=np.int64, format="csr") if E is None else self.field.residues(E)
        transpose = sparse.csr_array(self._A.T) if E is None else self._divided_transpose()
        self.operator = Operator(self.field, transpose, np.arange(self.n), deadline)
        self._try_null_space()
        self.invariants = invariants(self.operator, rng)

    def _try_null_space(self) -> None:
        """If A's pattern alone promises a null space beyond the size limit, find out before the long work begins."""
        if (
            self.n**2 > 4 * MAX_CELLS
            and (rank := structural_rank(self._matrices[0].values)) * (self.n - rank) > MAX_CELLS
        ):
            self._eliminated(self.field.polynomial([0, 1]), np.arange(self.n))

    def _divided_transpose(self) -> sparse.csr_array:
        """The transpose of A E⁻¹, one connected part of E at a time."""
        A, E = sparse.csr_array(self._A.T), sparse.csr_array(self._E.T)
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

    def _parts(self, factors: list[Polynomial]) -> Iterator[tuple[Operator, Ints]]:
        if factors:
            operator, w = self.sample(math.prod(factors))
            yield from operator.split(w, factors)

    def eigenspaces(self, roots: Polynomial) -> Iterator[tuple[Polynomial, Span]]:
        """For each irreducible factor of a square-free polynomial, the left eigenspace of one of its roots.

        Conjugate eigenvalues have conjugate eigenspaces, so one root speaks for them all.
        """
        factors = irreducible_factors(roots)
        powers = [self._highest_power(factor) for factor in factors]
        supports = [operator.states[w != 0] for operator, w in self._parts(powers)]
        semisimple = [k for k, factor in enumerate(factors) if powers[k] == factor]
        spans = self._sampled({k: (factors[k], supports[k]) for k in semisimple})
        for k, factor in enumerate(factors):
            yield factor, spans[k] if k in spans else self._eliminated(factor, supports[k])

    def _highest_power(self, factor: Polynomial) -> Polynomial:
        power = factor
        while (higher := self.invariants.minimal.gcd(power * power)) != power:
            power = higher
        return power

    def _sampled(self, pending: dict[int, tuple[Polynomial, Indices]]) -> dict[int, Span]:
        """Draw random eigenvectors until they become dependent.

        One draw serves all eigenvalues, so this wins where many have wide eigenspaces of low dimension, as in lattices.
        """
        fields = {k: self.field.adjoin(factor)[0] for k, (factor, _) in pending.items()}
        drawn: dict[int, list[Any]] = {k: [] for k in pending}
        spans = {}
        for count in range(1, _MOST_SAMPLES + 1):
            if sum(factor.degree() * len(states) for factor, states in pending.values()) <= 3 * self.n + 100:
                break
            parts = self._parts([factor for factor, _ in pending.values()])
            for (k, (factor, states)), (operator, w) in zip(list(pending.items()), parts, strict=True):
                coefficients = operator.eigenvector(w, factor)[:, np.searchsorted(operator.states, states)]
                drawn[k].append(fields[k].from_coefficients(coefficients))
                if count > 2 and self._dependent(fields[k], drawn[k]):
                    block = (np.arange(count - 1), states, np.array(drawn.pop(k)[:-1]))
                    spans[k] = Span.of(fields[k], count - 1, self.n, [block])
                    del pending[k]
        return spans

    def _dependent(self, field: Field, vectors: list[Any]) -> bool:
        matrix = np.array(vectors)
        height, width = matrix.shape
        # Full rank on a few columns settles it at a fraction of the cost.
        for columns in (self.rng.permutation(width)[: 2 * height], np.arange(width)):
            if ExactTableau.of(field, matrix[:, columns], columns, self.deadline).rank == height:
                return False
        return True

    def _eliminated(self, factor: Polynomial, states: Indices) -> Span:
        """The solutions of w (A − θ E) = 0 that are zero outside `states`."""
        field, root = self.field.adjoin(factor)
        equations: dict[int, Equation] = {}
        for matrix, scale in ((self._A, field.element(1)), (self._E, -root)):
            entries = matrix[states].tocoo()
            for i, j, value in zip(
                *(a.tolist() for a in (states[entries.row], entries.col, entries.data)), strict=True
            ):
                equation = equations.setdefault(j, {})
                equation[i] = scale * value + equation.get(i, 0)
                if equation[i] == 0:
                    del equation[i]
        return null_space(field, list(equations.values()), states.tolist(), self.n, self.deadline)
