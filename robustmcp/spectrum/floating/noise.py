"""A system as dense, balanced, independent parts, each with an estimate of the noise in its entries."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from robustmcp.model.incidence import Indices, components, groups
from robustmcp.spectrum.spaces import SingularMass

Floats = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)
COMPUTED_NOISE = 100 * EPSILON
"""The round-off that a computed matrix is taken to carry, relative to the entries around it."""


def _neighbourhood(matrix: sparse.csr_array) -> Floats:
    """For each stored entry, the smaller of the largest entry of its row and the largest of its column."""
    sizes, counts = np.abs(matrix.data), np.diff(matrix.indptr)
    columns = np.zeros(matrix.shape[1])
    np.maximum.at(columns, matrix.indices, sizes)
    rows = np.maximum.reduceat(sizes, matrix.indptr[:-1][counts > 0]) if matrix.nnz else sizes
    return np.minimum(np.repeat(rows, counts[counts > 0]), columns[matrix.indices])


def without_roundoff(matrix: sparse.csr_array) -> tuple[sparse.csr_array, int]:
    """Drop the entries that are at round-off level beside both their row and their column, and count them."""
    if not matrix.nnz or (sizes := np.abs(matrix.data)).min() > COMPUTED_NOISE * sizes.max():
        return matrix, 0
    faint = sizes <= COMPUTED_NOISE * _neighbourhood(matrix)
    cleaned = matrix.copy()
    cleaned.data[faint] = 0
    cleaned.eliminate_zeros()
    return cleaned, int(faint.sum())


@dataclass(frozen=True, eq=False)
class Part:
    """A E⁻¹ on a set of states that nothing joins to the rest, balanced and divided by `unit`.

    Attributes
    ----------
    noise
        How far each entry of `matrix` may be off. Stored zeros are exact.
    scales
        A left eigenvector of `matrix`, divided by these, is one of the system.
    """

    states: Indices
    matrix: Floats
    noise: Floats
    scales: Floats
    unit: float

    @cached_property
    def _graph(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix != 0)

    @cached_property
    def blocks(self) -> list[Indices]:
        """The strongly connected components. Each eigenvalue belongs to one of them."""
        if self.matrix.all():
            return [np.arange(len(self.states))]
        count, labels = components(self._graph, "strong")
        return groups(labels, count)

    def drivers(self, blocks: Indices) -> Indices:
        """The states with a path to one of the blocks. Their left eigenvectors are exactly zero elsewhere."""
        if len(self.blocks) == 1:
            return self.blocks[0]
        from scipy.sparse.csgraph import breadth_first_order

        reached = np.zeros(len(self.states), bool)
        for block in blocks:
            if not reached[start := self.blocks[block][0]]:
                reached[breadth_first_order(self._weighted_graph, start, return_predecessors=False)] = True
        return np.flatnonzero(reached)

    @cached_property
    def _weighted_graph(self) -> sparse.csr_array:
        return self._graph.astype(np.float64)


def independent_states(A: sparse.csr_array, E: sparse.csr_array | None) -> list[Indices]:
    """The sets of states that no entry joins to each other."""
    if (np.diff(A.indptr) == A.shape[0]).any():
        return [np.arange(A.shape[0])]
    count, labels = components(A if E is None else abs(A) + abs(E))
    return groups(labels, count)


def parts(A: sparse.csr_array, E: sparse.csr_array | None, sets: list[Indices], computed: bool) -> Iterator[Part]:
    for states in sets:
        matrix = _restrict(A, states)
        noise = _noise(matrix, computed)
        if E is not None:
            matrix, noise = _divide(matrix, noise, _restrict(E, states), computed)
        matrix, scales = _balance(matrix)
        if np.ptp(scales):
            noise *= scales / scales[:, None]
            if computed and E is None:
                # Odd units make an entry's neighbours look larger than they were when it was computed. But balancing
                # can also blow up an entry that is mere noise, so only the clear ones are judged anew.
                clear = np.abs(matrix) > 1000 * noise
                np.minimum(noise, 4 * _noise(matrix, computed), out=noise, where=clear)
        # Dividing by a power of two is exact, and keeps squares clear of overflow.
        unit = float(np.ldexp(0.5, np.frexp(np.abs(matrix).max())[1]))
        yield Part(states, matrix / unit, noise / unit, scales, unit)


def _balance(matrix: Floats) -> tuple[Floats, Floats]:
    balanced, _, _, scales, _ = linalg.lapack.dgebal(matrix, scale=1, permute=0)
    return balanced, scales


def _restrict(matrix: sparse.csr_array, states: Indices) -> Floats:
    if len(states) == matrix.shape[0]:
        return matrix.toarray()
    dense = np.zeros((len(states),) * 2)
    for row, state in zip(dense, states, strict=True):
        stored = slice(matrix.indptr[state], matrix.indptr[state + 1])
        row[np.searchsorted(states, matrix.indices[stored])] = matrix.data[stored]
    return dense


def _noise(matrix: Floats, computed: bool) -> Floats:
    sizes = np.abs(matrix)
    if not computed:
        np.fill_diagonal(sizes, 0)  # equal entries round alike, so eigenvalues on the diagonal stay equal
        return 4 * EPSILON * sizes
    # An entry that came from cancellation is as noisy as its neighbours, and no quieter than the diagonal, which
    # no change of units alters.
    noise = np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0))
    np.maximum(noise, sizes.diagonal().max(), out=noise)
    noise *= COMPUTED_NOISE
    noise[sizes == 0] = 0
    return noise


def _divide(matrix: Floats, noise: Floats, mass: Floats, computed: bool) -> tuple[Floats, Floats]:
    """A E⁻¹, and its noise."""
    rows = np.abs(mass).max(axis=1)
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(mass / rows[:, None]) / rows
        except np.linalg.LinAlgError:
            inverse = np.full_like(mass, np.nan)
        if not np.einsum("ij,ji->i", np.abs(inverse), np.abs(mass)).max() < 1e12:
            raise SingularMass("E is singular to working precision")
    quotient = matrix @ inverse
    level = COMPUTED_NOISE if computed else 4 * EPSILON
    top = np.abs(quotient).max() or 1.0
    spread = np.hypot(noise / top, level * (np.abs(quotient / top) @ np.abs(mass)))
    return quotient, top * (spread @ np.abs(inverse))
