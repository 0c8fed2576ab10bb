"""One eigendecomposition of a part, and the errors of its eigenvalues."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from robustmcp.matroid.floating import Array, with_copies
from robustmcp.model.incidence import Indices
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.floating.clusters import Cluster, Values
from robustmcp.spectrum.floating.noise import EPSILON
from robustmcp.spectrum.floating.parts import Part, rounding_of
from robustmcp.spectrum.floating.units import Floats
from robustmcp.spectrum.spaces import Unresolved

_SMALL_BLOCK = 40
"""Up to this size the eigenvalues of all copies cost less than the first-order estimate of their errors."""
_ILL_CONDITIONED = 1e3
"""An eigenvalue with a higher condition number may be part of a defective one, for which first order fails."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The eigenvalues of a matrix with this `noise`, and its unit left and right eigenvectors, both as rows."""

    values: Values
    left: Array
    right: Array
    noise: Floats

    @classmethod
    def of(cls, matrix: Floats, noise: Floats) -> Decomposition:
        try:
            if np.array_equal(matrix, matrix.T):
                values, vectors = np.linalg.eigh(matrix)
                return cls(values.astype(complex), vectors.T, vectors.T, noise)
            values, left, right = linalg.eig(matrix, left=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise Unresolved("the eigenvalue iteration did not converge") from None
        return cls(values, np.conjugate(left, out=left).T, right.T, noise)

    @classmethod
    def of_part(cls, part: Part) -> Decomposition:
        if part.pencil is None:
            return cls.of(part.matrix, part.noise)
        values, vectors = linalg.eigh(*part.pencil, check_finite=False)
        left, right = (each / np.linalg.norm(each, axis=1)[:, None] for each in (vectors.T, vectors.T @ part.pencil[1]))
        return cls(values.astype(complex) / part.unit, left, right, part.noise)

    @cached_property
    def conditions(self) -> Floats:
        return 1 / np.maximum(np.abs(np.einsum("ij,ij->i", self.left, self.right)), EPSILON**2)

    @cached_property
    def pushes(self) -> Floats:
        """The variance of each entry of w Δ, for each left eigenvector w and noise Δ."""
        upper = self.values.imag >= 0  # LAPACK puts the lower of two conjugates next
        return (squares(self.left[upper]) @ self.noise**2)[np.cumsum(upper) - 1]


def all_eigenvalues(part: Part, whole: Decomposition, deadline: Deadline) -> Cluster:
    """Each eigenvalue with its copies, from its own strongly connected block so that the others do not disturb it."""
    pieces = []
    for number, block in enumerate(part.blocks):
        deadline.check()
        cells = np.ix_(block, block) if len(part.blocks) > 1 else (slice(None), slice(None))
        matrix, noise = part.matrix[cells], part.noise[cells]
        if len(block) == 1:
            pieces.append(with_copies(matrix[0] + 0j, noise[0], number + 1))
        elif len(block) <= _SMALL_BLOCK:
            pieces.append(_by_copies(matrix, noise, np.linalg.eigvals(matrix), deadline))
        else:
            own = Decomposition.of(matrix, noise) if len(part.blocks) > 1 else whole
            pieces.append(_to_first_order(matrix, own, deadline))
    blocks = np.repeat(np.arange(len(pieces)), [len(block) for block in part.blocks])
    return Cluster(np.hstack(pieces), blocks)


def _to_first_order(matrix: Floats, own: Decomposition, deadline: Deadline) -> Values:
    radii = (np.sqrt(np.einsum("ij,ij->i", own.pushes, squares(own.right))) + rounding_of(matrix)) * own.conditions
    copies = with_copies(own.values, radii)
    for k in np.flatnonzero(own.conditions > _ILL_CONDITIONED):
        if np.count_nonzero(np.abs(own.values - own.values[k]) < 100 * radii[k]) > 1:
            return _by_copies(matrix, own.noise, own.values, deadline)
    return copies


def _by_copies(matrix: Floats, noise: Floats, values: Values, deadline: Deadline) -> Values:
    found = [values.astype(complex)]
    # The floor stands for the rounding of the routine, which a symmetric matrix may escape where its copies do not.
    for copy in with_copies(matrix, np.maximum(noise, rounding_of(matrix) * (matrix != 0)))[1:]:
        deadline.check()
        moved = np.linalg.eigvals(copy)
        found.append(moved[matched(values, moved)])
    return np.array(found)


def matched(values: Values, moved: Values) -> Indices:
    """The order of `moved` that brings it nearest to `values`."""
    distances = squares(values[:, None] - moved)
    nearest = distances.argmin(axis=1)
    if len(set(nearest.tolist())) == len(nearest):
        return nearest
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(distances)[1]


def squares(array: Array) -> Floats:
    return array.real**2 + array.imag**2 if np.iscomplexobj(array) else array**2
