"""The PBH test in floating point: a rejection at round-off level, and a certificate for large dense systems."""

from __future__ import annotations

import numpy as np

from robustmcp.matroid.cocircuits import fatal_loss
from robustmcp.model.matrix import Matrix
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.noise import EPSILON, noise_of
from robustmcp.spectrum.plant import Plant
from robustmcp.spectrum.spaces import Spectrum
from robustmcp.verification.failure import Failure

_LENIENCY = 2.0
"""A coupling is rejected only this far inside its error, so that a design is not lost to rounding at the edge."""


def roundoff_failure(
    spectrum: Spectrum, B: Matrix, failures: int, deadline: Deadline, caution: float = 1.0
) -> Failure | None:
    """A loss that leaves some mode coupled to the inputs by round-off alone; None if there is none.

    `caution` is how many times the errors of the spectrum exceed what the precision of the plant implies.
    """
    share = 1 / (_LENIENCY * caution)
    if spectrum.simple:
        errors = share * (spectrum.errors @ abs(B.values)) + abs(spectrum.vectors) @ noise_of(B).noise
        seen = abs(spectrum.vectors @ B.values) > errors
        weakest = int(np.argmin(seen.sum(axis=1)))
        if len(lost := seen[[weakest]].nonzero()[1]) <= failures:
            return Failure(tuple(sorted(lost.tolist())), spectrum.simple[weakest].eigenvalue)
    for space in spectrum.repeated:
        couplings = space.with_errors_times(share).times(B).matroid(deadline)
        if (fatal := fatal_loss(couplings, space.rank, failures, deadline)) is not None:
            return Failure(tuple(fatal.tolist()), space.eigenvalue)
    return None


def is_certified(plant: Plant, guess: Spectrum, B: Matrix, failures: int, deadline: Deadline) -> bool:
    """Whether approximate eigenvectors, which are not trusted, prove that s + 1 inputs see every mode.

    Let the guesses yᵢ be the rows of Y, with R = Y A − Λ Y E and Z = (Y E)⁻¹. The system is similar to Λ + R Z, and
    |(R Z)ᵢⱼ| ≤ rᵢ zⱼ for the lengths rᵢ of R's rows and zⱼ of Z's columns. With the gaps gᵢⱼ = |λᵢ − λⱼ|, suppose that

        4 rᵢ zᵢ < gᵢⱼ for all j ≠ i,   and   Σⱼ rⱼ zⱼ / gᵢⱼ < 1/4.

    Then the equations of a left eigenvector u with uᵢ = 1 map the set |uⱼ| ≤ 4 rᵢ zⱼ / gᵢⱼ into itself, so by Brouwer's
    theorem it holds one, with an eigenvalue within 2 rᵢ zᵢ of λᵢ. These n discs are disjoint, so no mode is missed.
    The true eigenvector w = u Y therefore sees a column b of B if

        |yᵢ b| > 4 rᵢ Σⱼ zⱼ |yⱼ b| / gᵢⱼ.

    The rounding of R, Z and Y B is allowed for by its usual size, and not by interval arithmetic.
    """
    values = np.array([space.eigenvalue for space in guess.simple])
    paired = np.flatnonzero(values.imag)
    if len(values) + len(paired) != plant.n:
        return False
    vectors = np.zeros((len(values), plant.n), complex)
    for vector, space in zip(vectors, guess.simple, strict=True):
        vector[space.states] = space.basis[0]
    rows = np.vstack([vectors.real, vectors[paired].imag])

    def joined(stacked: np.ndarray) -> np.ndarray:
        """Undo the split into real and imaginary rows."""
        whole = stacked[: len(values)].astype(complex)
        whole.imag[paired] = stacked[len(values) :]
        return whole

    weighted = rows if plant.E is None else rows @ plant.E.toarray()
    residuals = np.linalg.norm(joined(rows @ plant.A.toarray()) - values[:, None] * joined(weighted), axis=1)
    mass = 1.0 if plant.E is None else _norm_bound(plant.E)
    residuals += np.sqrt(plant.n) * EPSILON * (_norm_bound(plant.A) + np.abs(values) * mass)
    deadline.check()
    try:
        lengths = np.linalg.norm(np.linalg.inv(weighted), axis=0)
    except np.linalg.LinAlgError:
        return False
    if not lengths.max() * mass * plant.n * EPSILON < 0.01:  # else the inverse may have no correct digit
        return False
    # Doubling covers the rounding of the inverse, and the sum covers the complex column of a conjugate pair.
    lengths[paired] += lengths[len(values) :]
    twice = np.append(np.arange(len(values)), paired)
    lengths = 2 * lengths[twice]
    gaps = np.abs(values[:, None] - np.append(values, values[paired].conj()))
    gaps[np.diag_indices(len(values))] = np.inf
    drifts = residuals[twice] * lengths
    if not (gaps.min(axis=1) > 4 * drifts[: len(values)]).all() or not ((1 / gaps) @ drifts < 0.25).all():
        return False
    actuated = np.flatnonzero(np.diff(B.values.indptr))
    vectors, entries = vectors[:, actuated], B.values[actuated]
    couplings = np.abs(vectors @ entries)
    errors = 4 * residuals[:, None] * ((lengths / gaps) @ couplings[twice])
    errors += plant.n * EPSILON * (np.abs(vectors) @ abs(entries))
    needed = [plant.region.touches(value, 2 * drift) for value, drift in zip(values, drifts, strict=False)]
    return bool(((couplings > errors).sum(axis=1)[needed] > failures).all())


def _norm_bound(matrix: Matrix) -> float:
    """A bound on the spectral norm of the entries' absolute values."""
    sizes = abs(matrix.values)
    return float(np.sqrt(sizes.sum(axis=0).max()) * np.sqrt(sizes.sum(axis=1).max()))
