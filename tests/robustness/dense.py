"""The radius by its definition: every loss, a grid of λ, and finer grids about the lowest points."""

import itertools

import numpy as np
import scipy.linalg


def dense_radius(A, B, failures, E=None, allowed=None, grid=24, leaders=6):
    """Infinite if the survivors always span the states. `allowed` tells which λ of an array count."""
    A, B = np.asarray(A, float), np.asarray(B, float)
    E = np.eye(len(A)) if E is None else np.asarray(E, float)
    kept = itertools.combinations(range(B.shape[1]), max(0, B.shape[1] - failures))
    survivors = {frozenset(map(tuple, B.T[list(columns)])) for columns in kept}
    bases = [scipy.linalg.null_space(np.array(sorted(columns))) if columns else np.eye(len(A)) for columns in survivors]
    return min((least(A, E, N, allowed, grid, leaders) for N in bases if N.size), default=np.inf)


def least(A, E, N, allowed, grid, leaders):
    def values(points):
        sigmas = np.linalg.svd(N.T @ A - points[:, None, None] * (N.T @ E), compute_uv=False)[:, -1]
        return sigmas if allowed is None else np.where(allowed(points), sigmas, np.inf)

    with np.errstate(all="ignore"):
        modes = np.r_[scipy.linalg.eigvals(A, E), scipy.linalg.eigvals(N.T @ A @ N, N.T @ E @ N), 0]
    modes = modes[np.isfinite(modes) & (modes.imag >= 0) & (np.abs(modes) < 1e12)]
    size = 1.2 * np.abs(modes).max() + 1
    plane = (np.linspace(-size, size, 2 * grid + 1) + 1j * np.linspace(0, size, grid + 1)[:, None]).ravel()
    points = np.r_[modes, plane, 1j * modes.imag, np.exp(1j * np.angle(modes)) * (1 + 1e-12), 1e8 * size]
    found = values(points)
    best, around = found.min(), np.r_[0, np.exp(2j * np.pi * np.arange(8) / 8)]
    order = np.argsort(found)
    for start in {*order[:leaders], *np.argsort(found[: len(modes)])[:leaders]}:
        point, step, value = points[start], size / grid, found[start]
        for _ in range(200):
            near = values(point + step * around)
            if not np.isfinite(value) or near.max(where=np.isfinite(near), initial=0) - near.min() < 1e-4 * value:
                break
            point, value, step = point + step * around[near.argmin()], near.min(), step * (1 if near.argmin() else 0.3)
        best = min(best, value)
    return best
