"""A system as dense, balanced, independent parts, each with the noise of its entries."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from robustmcp.matroid.floating import with_copies
from robustmcp.model.incidence import Indices, components, groups
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.floating.noise import EPSILON, Noisy
from robustmcp.spectrum.floating.units import Floats, are_alike, natural_units
from robustmcp.spectrum.spaces import SingularMass

_SINGULAR = 1e12
"""The condition of E, in its best scaling, above which its inverse has too few digits to be of use."""


@dataclass(frozen=True, eq=False)
class Part:
    """A E⁻¹ on a set of states that nothing joins to the rest, balanced and divided by `unit`.

    Attributes
    ----------
    noise
        How far each entry of `matrix` may be off.
    scales
        A left eigenvector of `matrix`, divided by these, is one of the system.
    pencil
        A and E, if both are symmetric and E is positive definite.
    """

    states: Indices
    matrix: Floats
    noise: Floats
    scales: Floats
    unit: float
    pencil: tuple[Floats, Floats] | None = None

    @classmethod
    def balanced(
        cls, states: Indices, matrix: Floats, noise: Floats, pencil: tuple[Floats, Floats] | None = None
    ) -> Part:
        scales = np.ones(len(states)) if len(states) == 1 or pencil else _balance(matrix, noise)
        if np.ptp(scales):
            change = scales / scales[:, None]
            matrix, noise = matrix * change, noise * change
        # Dividing by a power of two is exact, and keeps squares clear of overflow.
        unit = float(np.ldexp(0.5, np.frexp(max(matrix.max(), -matrix.min()))[1]))
        return cls(states, matrix / unit, noise / unit, scales, unit, pencil)

    @cached_property
    def copies(self) -> Floats:
        return with_copies(self.matrix, self.noise)

    @cached_property
    def level(self) -> float:
        """The noise of the matrix as a whole, with the rounding of an eigenvalue routine."""
        return float(self.noise.max() + rounding_of(self.matrix))

    @cached_property
    def _graph(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix != 0).astype(np.float64)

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
                reached[breadth_first_order(self._graph, start, return_predecessors=False)] = True
        return np.flatnonzero(reached)


def rounding_of(matrix: Floats) -> float:
    """The backward error of an eigenvalue routine: some ulps of a typical row."""
    return float(10 * EPSILON * np.linalg.norm(matrix) / np.sqrt(len(matrix)))


def independent_states(A: sparse.csr_array, E: sparse.csr_array | None) -> list[Indices]:
    """The sets of states that no entry joins to each other."""
    if (np.diff(A.indptr) == A.shape[0]).any():
        return [np.arange(A.shape[0])]
    count, labels = components(A if E is None else abs(A) + abs(E))
    return groups(labels, count)


def parts(A: Noisy, E: Noisy | None, deadline: Deadline) -> Iterator[Part]:
    for states in independent_states(A.values, E and E.values):
        deadline.check()
        matrix, noise, pencil = _restrict(A.values, states), _restrict(A.noise, states), None
        if E is not None:
            mass = _restrict(E.values, states)
            pencil = (matrix, mass) if _is_definite(matrix, mass) else None
            matrix, noise = _divide(matrix, noise, mass, _restrict(E.noise, states), deadline)
        yield Part.balanced(states, matrix, noise, pencil)


def _balance(matrix: Floats, noise: Floats) -> Floats:
    """The natural units, and then LAPACK's balancing, which lowers the norm and with it the rounding."""
    sizes = np.abs(matrix)
    if np.array_equal(sizes, sizes.T):
        return np.ones(len(matrix))
    real, units = sizes > noise, np.ones(len(matrix))
    if not are_alike(sizes[real]):
        units = natural_units(*np.nonzero(real), sizes[real], len(matrix))
        sizes *= units / units[:, None]
    return units * linalg.lapack.dgebal(sizes, scale=1, permute=0)[3]


def _restrict(matrix: sparse.csr_array, states: Indices) -> Floats:
    if len(states) == matrix.shape[0]:
        return matrix.toarray()
    dense = np.zeros((len(states),) * 2)
    for row, state in zip(dense, states, strict=True):
        stored = slice(matrix.indptr[state], matrix.indptr[state + 1])
        places = np.searchsorted(states, matrix.indices[stored]) % len(states)
        inside = states[places] == matrix.indices[stored]
        row[places[inside]] = matrix.data[stored][inside]
    return dense


def _is_definite(matrix: Floats, mass: Floats) -> bool:
    symmetric = np.array_equal(matrix, matrix.T) and np.array_equal(mass, mass.T)
    return symmetric and len(mass) > 1 and linalg.lapack.dpotrf(mass)[1] == 0


def _divide(
    matrix: Floats, noise: Floats, mass: Floats, mass_noise: Floats, deadline: Deadline
) -> tuple[Floats, Floats]:
    """A E⁻¹ and its noise, which is that of (ΔA − A E⁻¹ ΔE) E⁻¹."""
    rows = np.abs(mass).max(axis=1)
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(mass / rows[:, None]) / rows
        except np.linalg.LinAlgError:
            inverse = np.full_like(mass, np.nan)
        if not np.einsum("ij,ji->i", np.abs(inverse), np.abs(mass)).max() < _SINGULAR:
            raise SingularMass("E is singular to working precision")
    deadline.check()
    quotient = _product(matrix, inverse)
    top = noise.max() or 1.0
    size = np.abs(inverse).max()
    spread = (noise / top) ** 2 + _product((mass_noise.T * size) ** 2, (quotient.T / (top * size)) ** 2).T
    deadline.check()
    return quotient, top * size * np.sqrt(spread @ (inverse / size) ** 2)


def _product(first: Floats, second: Floats) -> Floats:
    """The product, through the zeros of the first factor where nearly all of its entries are such."""
    return (sparse.csr_array(first) if 50 * np.count_nonzero(first) < first.size else first) @ second
