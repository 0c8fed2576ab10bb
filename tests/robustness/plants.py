"""Small seeded plants of the kinds that trouble a search, and the regions that go with the keywords."""

import numpy as np

REGIONS = [
    ({}, None),
    ({}, None),
    ({"modes": "unstable"}, lambda z: z.real >= 0),
    ({"modes": "unstable", "discrete": True}, lambda z: np.abs(z) >= 1),
    ({"band": (0.0, 0.2)}, lambda z: np.abs(z.imag) <= 0.4 * np.pi),
    ({"max_damping": 0.5}, lambda z: -z.real <= 0.5 * np.abs(z)),
]


def plant(rng, n):
    """Dense, triangular, sparse integer, symmetric, or in mixed units."""
    A, kind = rng.standard_normal((n, n)), rng.integers(5)
    units = 10 ** rng.uniform(-1, 1, n)
    return [A, np.triu(A), np.rint(2 * A) * (rng.random((n, n)) < 0.5), A + A.T, A * units / units[:, None]][kind]


def mass(rng, A):
    """None, an invertible E, or a singular one of index 1."""
    kind, n = rng.random(), len(A)
    if kind > 0.8 and abs(A[0, 0]) > 0.1:
        return np.diag(np.arange(n) > 0).astype(float)
    return np.eye(n) + 0.3 * rng.standard_normal((n, n)) if kind < 0.25 else None
