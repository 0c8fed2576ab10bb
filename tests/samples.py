"""Seeded small systems of many kinds."""

import numpy as np
import scipy.linalg

FIVE = np.array([[6, -3, 3, 2, -1], [0, 8, 0, 0, 0], [4, 3, 7, 2, 1], [0, 0, 0, 6, 0], [-4, -3, -3, -2, 3]])
PRINTED_THREE = np.array([[4, -2, 2], [-1, 3, 1], [1, -1, 5]])
TRIANGLE = PRINTED_THREE.T


def unimodular(rng, n, steps):
    """A sparse integer matrix and its integer inverse."""
    V = np.eye(n, dtype=int)[rng.permutation(n)]
    inverse = V.T.copy()
    for _ in range(steps if n > 1 else 0):
        (i, j), c = rng.choice(n, 2, replace=False), rng.choice([-1, 1])
        V[i] += c * V[j]
        inverse[:, j] -= c * inverse[:, i]
    return V, inverse


def canonical_form(rng, n):
    """Jordan blocks, rotations and irrational pairs over a few eigenvalues, so that repeats are common."""
    pieces = [[[0]], [[1]], [[-1]], [[-2]], [[1, 1], [0, 1]], [[0, 1], [0, 0]], [[0, 1], [-1, 0]], [[0, 1], [1, 1]]]
    pieces += [[[-1, 2], [-2, -1]], [[1, 1, 0], [0, 1, 1], [0, 0, 1]]]
    pieces, blocks = [pieces[k] for k in (rng.integers(4), *rng.integers(len(pieces), size=3))], []
    while (room := n - sum(map(len, blocks))) > 0:
        if len(piece := pieces[rng.integers(4)]) <= room:
            blocks.append(piece)
    return scipy.linalg.block_diag(*blocks).astype(int)


def graph(rng, n, directed, laplacian):
    W = (rng.random((n, n)) < rng.uniform(0.15, 0.7)).astype(int) * (1 - np.eye(n, dtype=int))
    W = W if directed else np.triu(W) + np.triu(W).T
    return W - np.diag(W.sum(axis=1)) if laplacian else W


def small_system(seed, largest=5):
    rng = np.random.default_rng(seed)
    n, kind = int(rng.integers(2, largest + 1)) if seed % 5 == 0 else largest, seed % 8
    if kind < 4:
        return graph(rng, n, kind & 1, kind & 2)
    if kind == 4:
        return rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.4)
    V, inverse = unimodular(rng, n, rng.integers(1, 2 * n))
    return inverse @ (np.diag(rng.permutation(n) - 2) if kind == 5 else canonical_form(rng, n)) @ V


def planted(rng, n, density=0.25):
    """A floating-point A with sparse left eigenvectors, real and complex, and the supports of those."""
    while True:
        support, blocks = (rng.random((n, n)) < density) | np.eye(n, dtype=bool), []
        while (first := sum(map(len, blocks))) < n:
            a = first + rng.uniform(0, 0.5) - n / 2
            if first < n - 1 and rng.random() < 0.25:
                support[first : first + 2] = support[first] | support[first + 1]
                blocks.append([[a, 1.3], [-1.3, a]])
            else:
                blocks.append([[a]])
        V = support * rng.uniform(0.5, 1.5, (n, n)) * rng.choice([-1, 1], (n, n))
        if np.linalg.cond(V) < 30 * n:
            return np.linalg.solve(V, scipy.linalg.block_diag(*blocks) @ V), support
