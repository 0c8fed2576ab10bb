"""All the eigenvalues in a disc around a shift σ, with a test that there are no others.

An eigenvalue λ of the pencil is an eigenvalue θ = 1 / (λ − σ) of T = (A − σE)⁻¹ E. Arnoldi's method finds an invariant
subspace of T, but may miss an eigenvalue, and as a rule misses the further copies of a repeated one. So let S be T with
that subspace projected out, and g a Gaussian vector. If S has an eigenvalue θ with a unit left eigenvector y, then

    ‖Sᵐ g‖ ≥ |θ|ᵐ |y† g|   for every m,

however far S is from normal. As y† g is a standard Gaussian number, small powers bound every θ that is left.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from robustmcp.matroid.floating import Array
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.noise import EPSILON
from robustmcp.spectrum.sparse.pencil import Transposed, gaussian

_UNLIKELY = 1e-6
"""|y† g| is below this with a probability of its square, which is the chance that the test overlooks an eigenvalue."""
_POWERS = 64
"""More bring the radius nearer to the first eigenvalue that is left. These reach about 0.7 of the way."""
_KRYLOV = 60
"""The steps of one run of Arnoldi's method, whose cost grows as their square. About a quarter yield an eigenvalue."""
_CONVERGED = 1e-12
"""The relative residual at which a Schur vector counts as invariant."""
_ACCURATE = 2e-3
"""The largest relative error of a θ that is used. It leaves room for Jordan chains of length four."""
_RANGE = 50.0
"""How many times further than the nearest eigenvalue a disc may reach. Rounding grows in proportion."""
_MOST_FOUND = 200
"""The most eigenvalues sought at one shift, which limits the memory, and so the multiplicity."""
RELIABLE = 1e-2
"""The largest relative error of a solve at a shift that is used."""
TRUSTED = 0.9
"""The share of a disc's radius in which its eigenvalues are used, so that each has a known gap to all others."""


@dataclass(frozen=True, eq=False)
class Disc:
    """The eigenvalues within `radius` of `centre` are `values`, each as often as its algebraic multiplicity."""

    centre: complex
    radius: float
    values: Array


def empty_radius(operator: Callable[[Array], Array], n: int, rng: np.random.Generator) -> float:
    """A number whose reciprocal exceeds every eigenvalue of the operator in size."""
    vector, growth, best = gaussian(n, rng), -np.log(_UNLIKELY), 0.0
    # Rounding can absorb a small component in a large one, which then cancels exactly. Jitter leaves as much behind.
    jitter = 1 + 4 * EPSILON * gaussian(n + _POWERS, rng)
    for power in range(1, _POWERS + 1):
        vector = operator(vector * jitter[power : power + n])
        if not np.isfinite(length := linalg.norm(vector, check_finite=False)):
            break
        if not length:
            return np.inf
        vector, growth = vector / length, growth + np.log(length)
        best = max(best, float(np.exp(-growth / power)))
    return best


def disc_at(
    pencil: Transposed,
    shift: complex,
    enough: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Disc | None:
    """A disc around the shift; None if noise hides where the eigenvalues near it are.

    No more eigenvalues are sought once the radius is `enough`.
    """
    if (solve := pencil.solver(shift, rng, RELIABLE)) is None:
        return None
    n, E = pencil.A.shape[0], pencil.E
    found, values = np.zeros((0, n), complex), np.zeros(0, complex)

    def deflated(vector: Array) -> Array:
        deadline.check()
        image = solve(E @ vector)
        return _orthogonalized(image, found)[0] if len(found) else image

    radius, furthest = empty_radius(deflated, n, rng), np.inf
    while radius < min(enough, furthest) and len(values) < min(n, _MOST_FOUND):
        start = _orthogonalized(gaussian(n, rng), found)[0]
        vectors, thetas = _invariant(deflated, start, min(_KRYLOV, n - len(values)), 1 / furthest)
        if not len(thetas):
            break
        found, values = np.vstack([found, vectors]), np.append(values, shift + 1 / thetas)
        found = np.ascontiguousarray(linalg.qr(found.T, mode="economic", check_finite=False)[0].T)
        furthest = _RANGE * np.abs(values - shift).min()
        radius = max(radius, min(empty_radius(deflated, n, rng), furthest))
        if np.abs(thetas).max() * TRUSTED * radius > 1:  # the nearest has no further copy
            break
    return Disc(shift, radius, values[np.abs(values - shift) < radius])


def _invariant(operator: Callable[[Array], Array], start: Array, steps: int, least: float) -> tuple[Array, Array]:
    """Orthonormal rows that span an invariant subspace, and its eigenvalues, none below `least` in size."""
    basis, H = np.zeros((steps + 1, len(start)), complex), np.zeros((steps + 1, steps), complex)
    basis[0] = start / np.linalg.norm(start)
    for size in range(1, steps + 1):
        image, H[:size, size - 1] = _orthogonalized(operator(basis[size - 1]), basis[:size])
        H[size, size - 1] = length = np.linalg.norm(image)
        if length <= 1e-2 * _CONVERGED * np.linalg.norm(H[:, size - 1]):
            break
        basis[size] = image / length
    thetas, left, right = linalg.eig(H[:size, :size], left=True)
    sizes, residuals = np.abs(thetas), length * np.abs(right[-1])
    wanted = (residuals <= 0.1 * _CONVERGED * sizes) & (sizes > max(least, sizes.max() / _RANGE))
    # Far from normal, a small residual does not put a value near an eigenvalue, and projecting it out would hide one.
    cosines = np.abs((left.conj() * right).sum(axis=0))
    wanted &= residuals + 30 * EPSILON * np.linalg.norm(H, axis=0).max() <= _ACCURATE * sizes * cosines
    try:
        S, Z, count = linalg.schur(H[:size, :size], "complex", sort=lambda t: wanted[np.abs(thetas - t).argmin()])
    except linalg.LinAlgError:  # eigenvalues too close to be reordered: another shift will see them apart
        return basis[:0], thetas[:0]
    converged = (length * np.abs(Z[-1]) <= _CONVERGED * np.abs(S.diagonal()))[:count]
    count = int(np.cumprod(converged).sum())
    return Z[:, :count].T @ basis[:size], S.diagonal()[:count]


def _orthogonalized(vector: Array, rows: Array) -> tuple[Array, Array]:
    """The vector without its components along orthonormal rows, and those components. Gram-Schmidt, done twice."""
    total = np.zeros(len(rows), complex)
    for _ in range(2):
        components = (rows @ vector.conj()).conj()
        vector, total = vector - components @ rows, total + components
    return vector, total
