"""Descriptor systems with known answers, built from their Weierstrass form. Nothing here uses robustmcp."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tests.truth import Exact, dedicated, placements

_BLOCKS = [[[-1]], [[-1]], [[2]], [[0]], [[-3]], [[-1, 1], [0, -1]], [[0, 2], [-2, 0]], [[-1, 6], [-6, -1]]]


@dataclass
class Weierstrass:
    """A = P diag(J, I) Q and E = P diag(I, N) Q. The finite modes are J's, and B reaches them through P⁻¹."""

    J: np.ndarray
    N: np.ndarray
    P: np.ndarray
    Q: np.ndarray

    def pair(self):
        finite, infinite = np.eye(len(self.J), dtype=int), np.eye(len(self.N), dtype=int)
        return tuple(
            self.P @ block_diag(*blocks).astype(int) @ self.Q for blocks in ((self.J, infinite), (finite, self.N))
        )

    def turned(self):
        return Weierstrass(self.J.T, self.N.T, self.Q.T, self.P.T)

    def survives(self, B, s, ignored=None):
        if not len(self.J):
            return True
        inverse = np.rint(np.linalg.inv(self.P)).astype(int)[: len(self.J)]
        return Exact(self.J, stable=ignored).survives(inverse @ B, s)

    def optimum(self, s, ignored=None):
        if not len(self.J):
            return 0
        exact = Exact(self.J, stable=ignored)
        G = np.rint(np.linalg.inv(self.P)).astype(int)[: len(self.J)]
        return next(price for price, x in placements(len(self.P), s) if exact.survives(dedicated(G, x), s))


def weierstrass(rng, index, blocks, mixing=4):
    J = block_diag(*(_BLOCKS[k] for k in rng.integers(len(_BLOCKS), size=blocks))) if blocks else np.zeros((0, 0))
    chains = [index, *rng.integers(1, index + 1, size=int(len(J) + index < 5))]
    N = block_diag(*(np.eye(length, k=1) for length in chains))
    n = len(J) + len(N)
    return Weierstrass(J.astype(int), N.astype(int), _unimodular(rng, n, mixing), _unimodular(rng, n, mixing))


def _unimodular(rng, n, steps):
    matrix = np.eye(n, dtype=int)
    for _ in range(steps if n > 1 else 0):
        i, j = rng.choice(n, 2, replace=False)
        matrix[i] += rng.choice([-2, -1, 1, 2]) * matrix[j]
    return matrix[rng.permutation(n)][:, rng.permutation(n)]


def computed(rng, A, E, decades=0.0):
    """The pair in rotated variables and rescaled equations, with round-off. Its left eigenvectors keep their zeros."""
    n = len(A)
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** rng.uniform(-decades, decades, n)
    units = (rng.uniform(0.5, 2, n) * 10 ** rng.uniform(-decades, decades, n))[:, None]
    return units * A @ rotation, units * E @ rotation
