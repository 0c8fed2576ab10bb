"""What the floating-point eigenproblem gives: the spaces on which authority and margin are measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.matroid.floating import FloatTableau
from robustmcp.matroid.tableau import Matroid
from robustmcp.model.incidence import Indices, incidence_of
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline


class Unresolved(Exception):
    """Floating point cannot resolve the eigenproblem. The message says why, as a clause."""


class SingularMass(Unresolved):
    """E cannot be told from a singular matrix."""


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """The left eigenspace of one eigenvalue. Of a conjugate pair only the upper one is kept.

    Attributes
    ----------
    eigenvalue
        The eigenvalue, or the centre of a cluster that cannot be told apart.
    radius
        How far the true eigenvalue may lie from it.
    size
        The number of states.
    states
        The states, ascending, outside which the eigenvectors are exactly zero.
    basis
        W†, k × len(states), with orthonormal rows in the user's coordinates: ``W† A = λ W† E``.
    error
        For each of `states`, how far that column of `basis` may be off.
    plant
        Which of several plants it belongs to.
    """

    eigenvalue: complex
    radius: float
    size: int
    states: Indices
    basis: NDArray[np.inexact]
    error: NDArray[np.float64]
    plant: int = 0

    @property
    def rank(self) -> int:
        return int(self.basis.shape[0])

    @cached_property
    def authority(self) -> NDArray[np.float64]:
        """For each of `states`, the length of its column."""
        return np.linalg.norm(self.basis, axis=0)

    @cached_property
    def support(self) -> Indices:
        """The states whose column stands above its error."""
        return self.states[self.authority > self.error]

    def times(self, matrix: Matrix) -> Eigenspace:
        """W† times a matrix, whose columns take the place of the states. The rows are no longer orthonormal."""
        rows = matrix.values if len(self.states) == self.size else matrix.values[self.states]
        columns = np.unique(rows.indices).astype(np.intp)
        basis, error = (self.basis @ rows)[:, columns], (self.error @ abs(rows))[columns]
        return replace(self, size=matrix.shape[1], states=columns, basis=basis, error=error)

    def matroid(self, deadline: Deadline) -> Matroid:
        """The matroid of the columns, as far as it stands above their errors."""
        deadline.check()
        clear = self.authority > self.error
        if self.rank == 1 or not clear.any():
            return Matroid(incidence_of([self.support][: int(clear.any())], self.size), ())
        return Matroid.of([FloatTableau.of(self.basis[:, clear] / self.error[clear], self.support)], self.size)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Left eigenspaces, over `size` states or candidates, and what had to be assumed in finding them."""

    size: int
    spaces: tuple[Eigenspace, ...]
    warnings: tuple[str, ...] = ()

    def within(self, region: Region) -> Spectrum:
        return replace(self, spaces=tuple(s for s in self.spaces if region.touches(s.eigenvalue, s.radius)))

    @cached_property
    def simple(self) -> tuple[Eigenspace, ...]:
        return tuple(space for space in self.spaces if space.rank == 1)

    @cached_property
    def repeated(self) -> tuple[Eigenspace, ...]:
        return tuple(space for space in self.spaces if space.rank > 1)

    @cached_property
    def vectors(self) -> sparse.csr_array:
        """The unit left eigenvectors of `simple`, one to a row."""
        return self._stack([space.basis[0] for space in self.simple])

    @cached_property
    def errors(self) -> sparse.csr_array:
        """The errors of `vectors`."""
        return self._stack([space.error for space in self.simple])

    def _stack(self, rows: list[NDArray[np.inexact]]) -> sparse.csr_array:
        layout = incidence_of([space.states for space in self.simple], self.size)
        return sparse.csr_array((np.concatenate([np.zeros(0), *rows]), layout.indices, layout.indptr), layout.shape)

    def times(self, matrix: Matrix) -> Spectrum:
        """The same modes, seen from the columns of a matrix."""
        return replace(self, size=matrix.shape[1], spaces=tuple(space.times(matrix) for space in self.spaces))
