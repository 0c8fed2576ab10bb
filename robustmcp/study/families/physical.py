"""Physical models. Each coefficient is its nominal value times a uniform draw from 1 ± `disorder`."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.matrix import Matrix, as_matrix
from robustmcp.study.families.networks import Graph, grid, small_world

Floats = NDArray[np.float64]


def spring_chain(size: int, disorder: float, rng: np.random.Generator) -> Matrix:
    """``M q'' + D q' + K q = 0`` for a row of masses between two walls. The positions come before the velocities."""
    masses = size // 2
    springs = _scatter(masses + 1, disorder, rng)
    K = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    return _second_order(_scatter(masses, disorder, rng), 0.05 * _scatter(masses, disorder, rng), K)


def heat_plate(size: int, disorder: float, rng: np.random.Generator) -> Matrix:
    """``C T' = −(L + H) T`` for a grid of cells that conduct heat to their neighbours and lose some to the air."""
    L = _laplacian(grid(size), disorder, rng)
    capacities, losses = _scatter(len(L), disorder, rng), 0.1 * _scatter(len(L), disorder, rng)
    return as_matrix(-(L + np.diag(losses)) / capacities[:, None], "A")


def power_grid(size: int, disorder: float, rng: np.random.Generator) -> Matrix:
    """The linear swing equations ``M θ'' + D θ' + L θ = 0`` on a small world, with one tie to an infinite bus."""
    L = _laplacian(small_world(size // 2, rng, 2, 0.1), disorder, rng)
    L[0, 0] += 1
    return _second_order(_scatter(len(L), disorder, rng), 0.1 * _scatter(len(L), disorder, rng), L)


def _scatter(count: int, disorder: float, rng: np.random.Generator) -> Floats:
    return rng.uniform(1 - disorder, 1 + disorder, count)


def _laplacian(graph: Graph, disorder: float, rng: np.random.Generator) -> Floats:
    n, edges = graph
    W = np.zeros((n, n))
    for (i, j), weight in zip(edges, _scatter(len(edges), disorder, rng), strict=True):
        W[i, j] = weight
    return np.diag((W + W.T).sum(axis=1)) - W - W.T


def _second_order(masses: Floats, damping: Floats, K: Floats) -> Matrix:
    positions = [np.zeros_like(K), np.eye(len(K))]
    return as_matrix(np.block([positions, [-K / masses[:, None], np.diag(-damping / masses)]]), "A")


MODELS = {"spring-chain": spring_chain, "heat-plate": heat_plate, "power-grid": power_grid}
