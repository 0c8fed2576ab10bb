"""A dense pair (A, E) with the noise of each entry. Without a mass matrix, E is None."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from robustmcp.matroid.floating import Array, with_copies
from robustmcp.model.incidence import Indices
from robustmcp.spectrum.noise import EPSILON
from robustmcp.spectrum.spaces import SingularMass
from robustmcp.spectrum.units import Floats

_SINGULAR = 1e12
"""The condition of E, in its best scaling, above which its inverse has too few digits to be of use."""
_SPARSE = 50
"""A sparse product is quicker than BLAS where fewer than one in this many entries are non-zero."""


@dataclass(frozen=True, eq=False)
class NoisyPencil:
    A: Floats
    A_noise: Floats
    E: Floats | None = None
    E_noise: Floats | None = None

    def __len__(self) -> int:
        return len(self.A)

    def block(self, states: Indices) -> NoisyPencil:
        if len(states) == len(self):
            return self
        cells = np.ix_(states, states)
        return NoisyPencil(*(M[cells] for M in (self.A, self.A_noise, self.E, self.E_noise) if M is not None))

    def scaled(self, rows: Floats, columns: Floats, unit: float) -> NoisyPencil:
        """With the rows divided and the columns multiplied by these, and the eigenvalues divided by `unit`."""
        change = columns / rows[:, None] if np.ptp(rows) or np.ptp(columns) else columns[0] / rows[0]
        mass = () if self.E is None or self.E_noise is None else (self.E * change, self.E_noise * change)
        return NoisyPencil(self.A * (change / unit), self.A_noise * (change / unit), *mass)

    @cached_property
    def definite(self) -> int:
        """1 or −1 if A and E are symmetric and that multiple of E is positive definite, and else 0."""
        if not all(M is None or (np.array_equal(M[0], M[:, 0]) and np.array_equal(M, M.T)) for M in (self.A, self.E)):
            return 0
        if self.E is None:
            return 1
        diagonal = self.E.diagonal()
        if not (diagonal * np.sign(diagonal[0]) > 0).all():
            return 0
        roots = np.sqrt(np.abs(diagonal))
        factor, failed = linalg.lapack.dpotrf(self.E / np.outer(roots * np.sign(diagonal[0]), roots))
        return 0 if failed or linalg.lapack.dpocon(factor, 1.0)[0] < 1 / _SINGULAR else int(np.sign(diagonal[0]))

    @cached_property
    def inverse(self) -> Floats:
        """E⁻¹."""
        assert self.E is not None
        rows = np.abs(self.E).max(axis=1)
        with np.errstate(all="ignore"):
            try:
                inverse = np.linalg.inv(self.E / rows[:, None]) / rows
            except np.linalg.LinAlgError:
                inverse = np.full_like(self.E, np.nan)
            if not np.einsum("ij,ji->i", np.abs(inverse), np.abs(self.E)).max() < _SINGULAR:
                raise SingularMass("E is singular to working precision")
        return inverse

    @cached_property
    def quotient(self) -> Floats:
        """A E⁻¹, which has the same eigenvalues and left eigenvectors."""
        return self.A if self.E is None else self._operands[0] @ self.inverse

    @cached_property
    def _copies(self) -> tuple[Floats, Floats | None]:
        mass = None if self.E is None or self.E_noise is None else with_copies(self.E, self.E_noise, seed=2)
        return with_copies(self.A, self.A_noise), mass

    def moved_quotients(self) -> Iterator[Floats]:
        """A E⁻¹ for each copy."""
        A, E = self._copies
        for k in range(1, len(A)):
            yield A[k] if E is None else np.linalg.solve(E[k].T, A[k].T).T

    def shifted(self, states: Indices, eigenvalues: Array) -> Array:
        """The transpose of A − λE on some states, as a stack with its copies, each for its own λ."""
        A, E = self._copies
        mass = np.eye(len(states)) if E is None else E[:, states, states[:, None]]
        return A[:, states, states[:, None]] - eigenvalues[:, None, None] * mass

    def level(self, eigenvalue: complex) -> float:
        """The noise of A − λE as a whole, with some ulps of a typical row for the rounding of an eigenvalue routine."""
        return self._levels[0] + abs(eigenvalue) * self._levels[1]

    def row_noise(self, eigenvalue: complex) -> Floats:
        """The most noise in each row of A − λE."""
        mass = EPSILON if self.E_noise is None else self.E_noise.max(axis=1)
        return self.A_noise.max(axis=1) + abs(eigenvalue) * mass

    @cached_property
    def _levels(self) -> list[float]:
        pairs = (self.A, self.A_noise), (self.E, self.E_noise)
        ulps = 10 * EPSILON / np.sqrt(len(self))
        return [0.0 if M is None or noise is None else noise.max() + ulps * np.linalg.norm(M) for M, noise in pairs]

    def times_mass(self, vectors: Array) -> Array:
        return vectors if self.E is None else real_product(vectors, self._operands[1])

    def residuals(self, vectors: Array, eigenvalues: Array) -> Floats:
        """The squared size of each entry of w (A − λE), for each row w and its λ."""
        shifts = eigenvalues if np.iscomplexobj(vectors) or eigenvalues.imag.any() else eigenvalues.real
        return squares(real_product(vectors, self._operands[0]) - shifts[:, None] * self.times_mass(vectors))

    def variances(self, vectors: Array, eigenvalues: Array) -> Floats:
        """The variance that the noise gives to each entry of w (A − λE)."""
        sizes = squares(vectors)
        variances = sizes @ self._squared_noise[0]
        if self.E_noise is not None:
            variances += squares(eigenvalues)[:, None] * (sizes @ self._squared_noise[1])
        return variances

    @cached_property
    def _squared_noise(self) -> list[Any]:
        return [_operand(noise**2) for noise in (self.A_noise, self.E_noise) if noise is not None]

    @cached_property
    def _operands(self) -> tuple[Any, Any]:
        return _operand(self.A), None if self.E is None else _operand(self.E)


def _operand(matrix: Floats) -> Any:
    return sparse.csr_array(matrix) if _SPARSE * np.count_nonzero(matrix) < matrix.size > _SPARSE**2 else matrix


def real_product(vectors: Array, matrix: Any) -> Array:
    """The product with a real matrix in real arithmetic, which is half the work."""
    image = np.ascontiguousarray(vectors.real) @ matrix
    return image + 1j * (np.ascontiguousarray(vectors.imag) @ matrix) if np.iscomplexobj(vectors) else image


def squares(array: Array) -> Floats:
    return array.real**2 + array.imag**2 if np.iscomplexobj(array) else array**2
