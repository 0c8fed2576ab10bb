"""σ_min(Nᴴ(A − λE)) as a function of λ, for one loss: its value, its slope and the way down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from robustmcp.robustness.domain import Domain
from robustmcp.robustness.inputs import Floats

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
_DIRECT = 12
"""Up to this many rows, one SVD is quicker than the several calls of an inverse iteration."""
_STEPS = 40
"""Of one descent, which mostly takes under five."""
_SETTLED = 1e-4
"""A descent ends when its next step promises less than this share of the value."""


@dataclass(frozen=True, eq=False)
class Point:
    """σ_min at one λ.

    Attributes
    ----------
    value
        ‖uᴴ(A − λE)‖ for the unit vector u = N · `vector`.
    slope, curvature
        The Gauss–Newton model ``value² + 2 Re(conj(slope) δ) + curvature |δ|²`` of the squared value at λ + δ.
    """

    eigenvalue: complex
    value: float
    vector: Array
    slope: complex
    curvature: float

    @property
    def promise(self) -> float:
        """The least value of the model."""
        return math.sqrt(max(0.0, self.value**2 - abs(self.slope) ** 2 / self.curvature))

    @property
    def reach(self) -> float:
        """The distance over which the model's value changes by about as much as it is."""
        return self.value / math.sqrt(self.curvature)

    def change(self, step: complex, curvature: float) -> float:
        """Of the squared value after a step, by the model with this curvature."""
        return 2 * (self.slope.conjugate() * step).real + curvature * abs(step) ** 2

    def covers(self, other: Point) -> bool:
        """Whether the other point is no lower, and so near that a descent from it would lead here."""
        near = abs(other.eigenvalue - self.eigenvalue) <= 0.03 * min(self.reach, other.reach)
        return near and self.value <= other.value < 1.01 * self.value


@dataclass(frozen=True, eq=False)
class Pencil:
    """P − λQ = Nᴴ(A − λE), for an orthonormal N with at least one column."""

    N: Floats
    P: Floats
    Q: Floats

    @classmethod
    def of(cls, A: Floats, E: Floats | None, N: Floats) -> Pencil:
        return cls(N, N.T @ A, np.ascontiguousarray(N.T) if E is None else N.T @ E)

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """Bounds on ‖P‖ and ‖Q‖."""
        return norm_bound(self.P), norm_bound(self.Q)

    def at(self, eigenvalue: complex) -> Point:
        shift = eigenvalue.conjugate() if eigenvalue.imag else eigenvalue.real
        tall = (self.P - shift * self.Q).T
        smallest = _by_svd if len(self.P) <= _DIRECT else _by_inverse_iteration
        vector, moved, across = smallest(tall, self.Q)
        residual = tall @ vector
        slope = -complex(np.vdot(residual, moved))
        curvature = max(across**2, 1e-100)
        return Point(eigenvalue, length(residual), vector, slope, curvature)

    def descend(
        self, point: Point, domain: Domain, cutoff: float, enough: float = 0.0, ends: Sequence[Point] = ()
    ) -> Point:
        """A local minimum within the domain, or the point at which one below `cutoff` had become unlikely.

        It also stops at a value of `enough`, or near one of the `ends` of earlier descents. Each step minimizes a round
        quadratic model, so that projecting it onto the domain is exact. The curvature is Gauss and Newton's at first,
        and then the secant's.
        """
        curvature = point.curvature
        for _ in range(_STEPS):
            target = domain.moved(point.eigenvalue, -point.slope / curvature)
            step = target - point.eigenvalue
            gain = abs(point.change(step, curvature))
            if gain <= _SETTLED * point.value**2 or abs(step) <= 2 * EPSILON * abs(target):
                break
            if point.value**2 - 10 * gain > cutoff**2 or point.value <= EPSILON**2 * self.sizes[0]:
                break
            if point.value <= enough or any(end.covers(point) for end in ends):
                break
            trial = self.at(target)
            if trial.value < point.value:
                secant = ((trial.slope - point.slope) / step).real
                curvature = min(max(secant, curvature / 10), trial.curvature)
                point = trial
            elif point.value <= EPSILON * self.sizes[0] and curvature > point.curvature:
                break
            else:
                curvature *= 4
        return point

    def near_modes(self) -> list[complex]:
        """The eigenvalues of the square pencil Nᴴ(A − λE)N, those first whose eigenvectors the rest drives least."""
        values, vectors = left_eigenvectors(self.P @ self.N, self.Q @ self.N)
        residuals = np.linalg.norm(vectors @ self.P - values[:, None] * (vectors @ self.Q), axis=1)
        return values[np.argsort(residuals, kind="stable")].tolist()


def left_eigenvectors(A: Floats, E: Floats | None) -> tuple[Array, Array]:
    """The finite eigenvalues on and above the real axis, and rows w of unit length with w A = λ w E."""
    if E is None or np.abs(E - np.eye(len(E))).max() < 1e-14:
        values, vectors = np.linalg.eig(A.T)
    else:
        from scipy.linalg import eig

        with np.errstate(all="ignore"):
            values, vectors = eig(A.T, E.T, check_finite=False)
    kept = np.isfinite(values) & (values.imag >= 0) & (np.abs(values) < 1e30) & np.isfinite(vectors).all(axis=0)
    return values[kept].astype(complex), vectors[:, kept].T


def norm_bound(matrix: Floats) -> float:
    """At least the spectral norm, and equal to it for a diagonal matrix."""
    sizes = np.abs(matrix)
    return min(length(sizes), math.sqrt(sizes.sum(axis=0).max(initial=0) * sizes.sum(axis=1).max(initial=0)))


def length(array: Array) -> float:
    return math.sqrt(np.vdot(array, array).real)


def triangular_factor(tall: Array) -> tuple[Array, Array, Array]:
    """R of a QR factorization, made invertible within round-off; and the reflectors with their factors."""
    geqrf = lapack.zgeqrf if tall.dtype.kind == "c" else lapack.dgeqrf
    reflectors, factors, _, _ = geqrf(tall, lwork=32 * tall.shape[1])
    R = np.triu(reflectors[: tall.shape[1]])
    sizes = np.abs(R.diagonal())
    if sizes.min() <= (floor := EPSILON**2 * sizes.max() or 1e-60):
        faint = np.flatnonzero(sizes <= floor)
        R[faint, faint] = floor
    return R, reflectors, factors


def _by_svd(tall: Array, Q: Floats) -> tuple[Array, Array, float]:
    """The least singular vector y, Qᴴy, and the length of the part of that which no turn of y can cancel."""
    left, _, right, _ = (lapack.zgesvd if tall.dtype.kind == "c" else lapack.dgesvd)(tall, full_matrices=False)
    vector = right[-1].conj()
    moved = vector @ Q
    others = left[:, :-1]
    return vector, moved, length(moved - others @ (moved @ others.conj()))


def _by_inverse_iteration(tall: Array, Q: Floats) -> tuple[Array, Array, float]:
    """As `_by_svd`, from a QR factorization."""
    is_complex, rows = tall.dtype.kind == "c", tall.shape[1]
    R, reflectors, factors = triangular_factor(tall)
    inverse, _ = (lapack.ztrtri if is_complex else lapack.dtrtri)(R)
    vector, image = _top_singular_pair(inverse) if np.isfinite(inverse).all() else _bottom_singular_pair(R)
    moved = vector @ Q
    reflect, adjoint = (lapack.zunmqr, "C") if is_complex else (lapack.dormqr, "T")
    turned = reflect("L", adjoint, reflectors, factors, moved[:, None], 1)[0][:, 0]
    return vector, moved, math.hypot(length(turned[rows:]), abs(np.vdot(image, turned[:rows])))


def _top_singular_pair(matrix: Array) -> tuple[Array, Array]:
    """By power iteration, on a power of the Gram matrix if the top singular value does not stand out."""
    matrix = matrix / np.abs(matrix).max()
    adjoint, total = matrix.conj().T, length(matrix)
    left = matrix[:, np.abs(matrix).sum(axis=0).argmax()]
    for _ in range(3):
        left = matrix @ (adjoint @ left)
        left = left / length(left)
    right = adjoint @ left
    if length(right) < 0.93 * total:
        power = matrix @ adjoint / total**2
        for _ in range(8):
            power = power @ power
            trace = power.trace().real
            power /= trace
            if trace > 0.9:
                break
        left = power @ power[:, power.diagonal().real.argmax()]
        left = left / length(left)
        right = adjoint @ left
    return left, right / length(right)


def _bottom_singular_pair(R: Array) -> tuple[Array, Array]:
    left, _, right = np.linalg.svd(R)
    return right[-1].conj(), left[:, -1]
