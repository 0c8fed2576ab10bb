"""Exact systems, most of them with the repeated eigenvalues and zero couplings that round-off hides."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tests.samples import canonical_form, graph, unimodular


def small(rng: np.random.Generator) -> np.ndarray:
    """An integer system of 3 to 8 states: a graph, a sparse matrix, or a canonical form in other coordinates."""
    n, kind = int(rng.integers(3, 9)), int(rng.integers(8))
    if kind < 4:
        A = graph(rng, n, kind & 1, kind & 2)
    elif kind == 4:
        A = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.4)
    else:
        V, inverse = unimodular(rng, n, rng.integers(1, 2 * n))
        A = inverse @ (np.diag(rng.permutation(n) - 2) if kind == 5 else canonical_form(rng, n)) @ V
    return A if A.any() else small(rng)


def network(rng: np.random.Generator) -> np.ndarray:
    """A sparse network of 13 to 24 nodes, whose zero eigenvalue is often repeated and defective."""
    n = int(rng.integers(13, 25))
    W = (rng.random((n, n)) < 2 / n) * (1 - np.eye(n, dtype=int))
    W = W if rng.random() < 0.5 else np.triu(W) + np.triu(W).T
    return W if rng.random() < 0.5 else W - np.diag(W.sum(axis=1))


def laplacian(rng: np.random.Generator) -> np.ndarray:
    """A consensus network with integer weights, whose zero eigenvalues are its only marginal ones."""
    n = int(rng.integers(3, 11))
    W = graph(rng, n, False, False) * rng.integers(1, 4, (n, n))
    W = W if rng.random() < 0.5 else np.triu(W) + np.triu(W).T
    return W - np.diag(W.sum(axis=1)) if W.any() else laplacian(rng)


def stiff_grid(rng: np.random.Generator) -> np.ndarray:
    """Two to five machines, each with an angle, a speed and three equal lags, in fractions from 1/1600 to 10,000."""
    machines = int(rng.integers(2, 6))
    A = np.full((5 * machines,) * 2, Fraction(0))
    ties = np.triu(rng.random((machines, machines)) < 0.6, 1)
    for k, neighbours in enumerate(ties | ties.T):
        angle, speed, *lags = range(5 * k, 5 * k + 5)
        A[angle, speed], A[speed, speed] = Fraction(377), Fraction(-1, 4)
        A[speed, 5 * np.flatnonzero(neighbours)] = Fraction(1, 8)
        A[speed, angle] = Fraction(-int(neighbours.sum()) - int(rng.random() < 0.3), 8)
        A[lags, lags] = Fraction(-50)
        links = [(speed, lags[0], Fraction(1, 16)), (speed, lags[1], Fraction(1, 1600)), (lags[0], speed, 10_000)]
        links += [(lags[0], angle, 20), (lags[1], lags[0], Fraction(1, 2)), (lags[2], lags[1], Fraction(1, 2))]
        for row, column, gain in links:
            A[row, column] = Fraction(gain) * int(rng.random() < 0.7)
    for _ in range(rng.integers(4)):
        row, column = rng.choice(len(A), 2, replace=False)
        A[row, column] = Fraction(int(rng.choice([1, 2, 40, 400])), 2)
    return A
