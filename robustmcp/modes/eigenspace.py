"""Left eigenspaces in floating point: what authority and margin are measured on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


class Unresolved(Exception):
    """Floating point cannot resolve the eigenproblem. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """The left eigenspace of one eigenvalue. Of a conjugate pair only the upper one is kept.

    Attributes
    ----------
    eigenvalue
        The eigenvalue, or the centre of a cluster that cannot be told apart.
    radius
        A bound on the eigenvalue's error.
    states
        The states, ascending, outside which the eigenvectors are exactly zero.
    basis
        W†, k × len(states), with orthonormal rows in the user's coordinates: ``W† A = λ W† E``. Real for a real
        eigenvalue.
    error
        For each of `states`, a bound on the error of that column of `basis`. A column counts as non-zero only if its
        norm is above it.
    merged
        Whether eigenvalues that may be distinct were taken as one.
    """

    eigenvalue: complex
    radius: float
    states: NDArray[np.intp]
    basis: NDArray[np.inexact]
    error: NDArray[np.float64]
    merged: bool = False

    @property
    def dimension(self) -> int:
        return int(self.basis.shape[0])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All left eigenspaces of a system with `n` states, and what had to be assumed in finding them."""

    n: int
    spaces: tuple[Eigenspace, ...]
    warnings: tuple[str, ...] = ()
