"""Systems whose left eigenvectors have chosen supports, so that a cover problem becomes a matrix."""

from __future__ import annotations

from fractions import Fraction

import flint
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from robustmcp.model.errors import InputError, SizeLimitError
from robustmcp.model.matrix import Matrix, as_matrix
from robustmcp.study.catalogue import MAX_PLANTED


def random_cover(size: int, density: float, rng: np.random.Generator) -> sparse.csr_array:
    """Each set holds an element of its own, and each other element with the probability `density`."""
    return sparse.csr_array((rng.random((size, size)) < density) | np.eye(size, dtype=bool))


def log_gap_cover(size: int, rng: np.random.Generator) -> sparse.csr_array:
    """Two sets cover all 2ᵏ⁺¹ − 2 elements, yet greedy takes k others, for the largest k that fits `size`.

    The elements stand in two rows, which are the two sets. The others are blocks of 1, 2, 4, ... columns, and the
    largest block that is left always holds one element more than what is left of a row.
    """
    k = (size + 2).bit_length() - 2
    blocks = np.tile(np.repeat(np.arange(k), 2 ** np.arange(k)), 2)
    rows = np.repeat([k, k + 1], 2**k - 1)
    incidence = (blocks[:, None] == np.arange(k + 2)) | (rows[:, None] == np.arange(k + 2))
    return sparse.csr_array(incidence[rng.permutation(len(rows))][:, rng.permutation(k + 2)])


def planted_matrix(incidence: sparse.csr_array, rng: np.random.Generator) -> Matrix:
    """V⁻¹ Λ V over the rationals, for eigenvalues −1, −2, ... and the left eigenvectors V of `eigenvector_supports`."""
    supports = eigenvector_supports(incidence)
    n = len(supports)
    while True:
        entries = supports * rng.integers(1, 10, (n, n)) * rng.choice([-1, 1], (n, n))
        if (V := flint.fmpz_mat(entries.tolist())).rank() == n:
            break
    A = V.solve(flint.fmpz_mat((-np.arange(1, n + 1)[:, None] * entries).tolist()))
    exact = [Fraction(int(q.p), int(q.q)) if q else 0 for q in A.entries()]
    return as_matrix(np.array(exact, dtype=object).reshape(n, n), "A")


def eigenvector_supports(incidence: sparse.csr_array) -> NDArray[np.bool_]:
    """Modes × states: the incidence (elements × sets) in the top left corner, padded until it can be invertible.

    That takes a perfect matching. An element without a partner gets a state of its own, which is no better than any set
    that holds the element. A set without one gets a mode that every state reaches. Neither changes the optimum.
    """
    elements, sets = incidence.shape
    if len(empty := np.flatnonzero(np.diff(incidence.indptr) == 0)):
        raise InputError(f"No set holds element {empty[0] + 1}, so there is no cover.")
    unmatched = np.flatnonzero(maximum_bipartite_matching(incidence, perm_type="column") < 0)
    if (n := sets + len(unmatched)) > MAX_PLANTED:
        raise SizeLimitError(f"This cover takes {n:,} states, above the limit of {MAX_PLANTED:,}: use robustmcp cover.")
    supports = np.ones((n, n), bool)
    supports[:elements] = False
    supports[:elements, :sets] = incidence.toarray() != 0
    supports[unmatched, np.arange(sets, n)] = True
    return supports
