"""The left eigenspaces of one independent part, with first-order errors.

Noise Δ moves a left eigenspace W by W Δ (λ − A)⁺. Errors add as squares, entry by entry, and the residual of the
computed vectors counts as more noise. One eigendecomposition serves all well-behaved eigenvalues; the others each get a
singular value decomposition.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from robustmcp.model.incidence import groups
from robustmcp.model.region import format_eigenvalue
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.floating.clusters import RESOLUTION, Cluster, Values
from robustmcp.spectrum.floating.noise import EPSILON, Floats, Part
from robustmcp.spectrum.spaces import Eigenspace, Unresolved

Array = NDArray[Any]

_RESIDUAL_WEIGHT = 30.0
_SHARP = 1e-9
"""A zero with a larger error than this is worth a second, slower look."""
_BLURRED = 1e-3
"""A unit eigenvector with a larger error than this is not resolved."""
_SPARE_WORK = 1e9
"""The sum of n³ that a part may spend on sharpening zeros."""
_NEEDED_WORK = 4e9
"""The sum of n³ that it may spend on eigenspaces that have no other answer, beyond the first few."""
_SAMPLES = 3


def eigenspaces(part: Part, size: int, deadline: Deadline) -> Iterator[Eigenspace]:
    """The eigenspaces of the real and the upper eigenvalues, in a system of `size` states."""
    if len(part.states) == 1:
        eigenvalue, radius = part.unit * part.matrix[0, 0], part.unit * part.noise[0, 0]
        yield Eigenspace(complex(eigenvalue), radius, size, part.states, np.ones((1, 1)), np.full(1, EPSILON))
        return
    whole = _decompose(part.matrix)
    level = part.noise.max() + 10 * EPSILON * np.linalg.norm(part.matrix) / np.sqrt(len(part.states))
    found = _eigenvalues(part, whole, level).split(deadline)
    quick = _quick_spaces(part, whole, found, level, deadline)
    work = len(part.states) ** 3
    blunt = [k for k, space in quick.items() if found[k].size == 1 and _blunt(*space)]
    if len(blunt) > _SAMPLES and (_SAMPLES * work < _SPARE_WORK or any(_blurred(quick[k]) for k in blunt)):
        _sharpen(part, [found[k] for k in blunt], [quick[k] for k in blunt], level, deadline)
    spare, needed = _SPARE_WORK / 4, _NEEDED_WORK + 3 * work
    pending = [(cluster, quick.get(k)) for k, cluster in enumerate(found)]
    while pending:
        cluster, space = pending.pop()
        if cluster.centre.imag < 0:
            continue
        work = len(part.drivers(cluster.blocks)) ** 3
        if space is None or _blurred(space):
            again = (needed := needed - work) > 0
        else:
            again = _blunt(*space) and (spare := spare - work) > 0
        if again:
            deadline.check()
            slow = _slow_space(part, cluster)
            if space is None or (slow is not None and slow[1].max() < space[1].max()):
                space = slow
        if space is not None and not _blurred(space):
            yield _in_user_units(part, cluster, size, *space)
        elif again and (pieces := cluster.broken_up(deadline)):
            pending += [(piece, None) for piece in pieces]
        else:
            name = format_eigenvalue(cluster.centre * part.unit)
            raise Unresolved(f"the eigenvectors at {name} are too ill-conditioned to resolve")


def _decompose(matrix: Floats) -> tuple[Values, Array, Array]:
    """The eigenvalues, with unit left and unit right eigenvectors, both as rows."""
    try:
        if np.array_equal(matrix, matrix.T):
            values, vectors = np.linalg.eigh(matrix)
            return values.astype(complex), vectors.T.copy(), vectors.T.copy()
        values, left, right = linalg.eig(matrix, left=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise Unresolved("the eigenvalue iteration did not converge") from None
    return values, np.conjugate(left, out=left).T, right.T


def _eigenvalues(part: Part, whole: tuple[Values, Array, Array], level: float) -> Cluster:
    """All the eigenvalues, each from its own strongly connected block, so that the others do not disturb it."""
    pieces = []
    for number, block in enumerate(part.blocks):
        if len(block) == 1:
            pieces.append((part.matrix[block, block] + 0j, part.noise[block, block], [number]))
            continue
        cells = np.ix_(block, block) if len(part.blocks) > 1 else (slice(None), slice(None))
        matrix = part.matrix[cells]
        values, left, right = _decompose(matrix) if len(part.blocks) > 1 else whole
        noise = part.noise[cells].max() + 10 * EPSILON * np.linalg.norm(matrix) / np.sqrt(len(block))
        radii = noise / np.maximum(np.abs(np.einsum("ij,ij->i", left, right)), EPSILON)
        pieces.append((values, radii, [number] * len(block)))
    values, radii, blocks = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return Cluster(values, radii, blocks, level)


def _quick_spaces(
    part: Part, whole: tuple[Values, Array, Array], found: list[Cluster], level: float, deadline: Deadline
) -> dict[int, tuple[Array, Floats]]:
    """Vectors and errors, from the one decomposition, for each cluster that has a full set of eigenvectors."""
    known = np.concatenate([cluster.values for cluster in found])
    labels = np.repeat(np.arange(len(found)), [cluster.size for cluster in found])
    rows = groups(labels[[np.argmin(np.abs(known - value)) for value in whole[0]]], len(found))
    values, left, right = whole
    with np.errstate(all="ignore"):
        weights = _squares(right) / _squares(np.einsum("ij,ij->i", left, right))[:, None]
        usable = []
        for k, (cluster, own) in enumerate(zip(found, rows, strict=True)):
            if len(own) != cluster.size:
                continue
            if cluster.size > 1:
                deadline.check()
                vectors = _orthonormal(left[own], real=cluster.centre.imag == 0)
                residual = np.linalg.norm(vectors @ part.matrix - cluster.centre * vectors, axis=1).max()
                if not residual <= RESOLUTION * level + min(10 * cluster.spread, RESOLUTION**2 * level):
                    continue
                left[own], values[own] = vectors, cluster.centre
                weights[own] = _squares(np.linalg.pinv(right[own] @ vectors.T, rcond=0) @ right[own])
            if cluster.centre.imag >= 0:
                usable.append(k)
        if not usable:
            return {}
        chosen = np.concatenate([rows[k] for k in usable])
        bounds = np.cumsum([0] + [len(rows[k]) for k in usable])
        vectors, sizes = left[chosen], _squares(left)
        image = vectors.real @ part.matrix + (1j * (vectors.imag @ part.matrix) if np.iscomplexobj(vectors) else 0j)
        image -= values[chosen, None] * vectors
        deadline.check()
        pushes = (sizes[chosen] @ part.noise**2 + _RESIDUAL_WEIGHT**2 * _squares(image)) @ weights.T
        pushes /= _squares(values[chosen, None] - values)
        for k, start, end in zip(usable, bounds, bounds[1:], strict=False):
            pushes[start:end, rows[k]] = 0
        variances = np.nan_to_num(pushes @ sizes, copy=False, nan=np.inf, posinf=np.inf)
    spaces = {}
    for k, start, end in zip(usable, bounds, bounds[1:], strict=False):
        states = part.drivers(found[k].blocks)
        spaces[k] = vectors[start:end][:, states], np.sqrt(variances[start:end].sum(axis=0)[states])
    return spaces


def _sharpen(
    part: Part, simple: list[Cluster], spaces: list[tuple[Array, Floats]], level: float, deadline: Deadline
) -> None:
    """Lower the errors of simple eigenvectors, in place, to what actual noise does to them.

    The first-order sum misses the cancellation within a defective eigenvalue, and so blurs every other one.
    """
    rng = np.random.default_rng(0)
    noise = np.maximum(part.noise, 10 * EPSILON * np.abs(part.matrix))
    squares = [np.zeros(len(error)) for _, error in spaces]
    for _ in range(_SAMPLES):
        deadline.check()
        values, left, _ = _decompose(part.matrix + noise * rng.standard_normal(noise.shape))
        for cluster, (vectors, _), total in zip(simple, spaces, squares, strict=True):
            moved = left[np.argmin(np.abs(values - cluster.centre)), part.drivers(cluster.blocks)]
            with np.errstate(all="ignore"):
                total += _squares(moved * (np.vdot(vectors, vectors) / np.vdot(vectors, moved)) - vectors[0])
    for (_, error), total in zip(spaces, squares, strict=True):
        np.fmin(error, _RESIDUAL_WEIGHT * np.sqrt(total / _SAMPLES) + level, out=error)


def _slow_space(part: Part, cluster: Cluster) -> tuple[Array, Floats] | None:
    """The left null space of A − λ on the states that drive the cluster, or None if it has none."""
    states = part.drivers(cluster.blocks)
    cells = np.ix_(states, states)
    centre = cluster.centre if cluster.centre.imag else cluster.centre.real
    shifted, noise = part.matrix[cells] - centre * np.eye(len(states)), part.noise[cells]
    try:
        left, sigmas, right = np.linalg.svd(shifted)
    except np.linalg.LinAlgError:
        return None
    level = noise.max() + 10 * EPSILON * max(sigmas[0], abs(centre))
    k = min(cluster.size, int(np.count_nonzero(sigmas <= 4 * RESOLUTION * level)))
    if k == 0 or (k < len(sigmas) and sigmas[-k - 1] <= level):
        return None
    vectors = left[:, -k:].conj().T
    inverse = (right[:-k].conj().T / sigmas[:-k]) @ left[:, :-k].conj().T
    pushes = _squares(vectors) @ noise**2 + _RESIDUAL_WEIGHT**2 * _squares(vectors @ shifted)
    variances = pushes @ _squares(inverse) + cluster.radius**2 * _squares(vectors @ inverse)
    return vectors, np.sqrt(variances.sum(axis=0))


def _blurred(space: tuple[Array, Floats]) -> bool:
    return not space[1].max() < _BLURRED


def _blunt(vectors: Array, error: Floats) -> bool:
    """Whether the errors are wide enough to hide something."""
    if _blurred((vectors, error)):
        return True
    hidden = error if len(vectors) > 1 else error[np.abs(vectors[0]) <= error]
    return bool(hidden.max(initial=0) > _SHARP)


def _in_user_units(part: Part, cluster: Cluster, size: int, vectors: Array, error: Floats) -> Eigenspace:
    states = part.drivers(cluster.blocks)
    scales = part.scales[states] / part.scales[states].min()
    vectors, error = vectors / scales, (error + 100 * EPSILON) / scales
    if cluster.centre.imag == 0:
        vectors = vectors.real
    if len(vectors) == 1:
        top = np.abs(vectors).max()
        length = top * np.linalg.norm(vectors / top)
        basis, error = vectors / length, error / length
    else:
        _, sigmas, basis = np.linalg.svd(vectors, full_matrices=False)
        if not sigmas[-1] > 1e-9 * sigmas[0]:
            raise Unresolved("the states' units differ too widely for a repeated eigenvalue")
        error = error / sigmas[-1] + 10 * EPSILON * sigmas[0] / sigmas[-1]
    radius = part.unit * (cluster.radius + min(cluster.spread, RESOLUTION * cluster.radius))
    centre = cluster.centre
    if abs(centre.real) <= min(cluster.radius, 1e-13):
        centre = complex(0, centre.imag)
    return Eigenspace(centre * part.unit, radius, size, part.states[states], basis, error)


def _orthonormal(vectors: Array, real: bool) -> Array:
    spanning = np.vstack([vectors.real, vectors.imag]) if real and np.iscomplexobj(vectors) else vectors
    return np.linalg.svd(spanning, full_matrices=False)[2][: len(vectors)]


def _squares(array: Array) -> Floats:
    return array.real**2 + array.imag**2 if np.iscomplexobj(array) else array**2
