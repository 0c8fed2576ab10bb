"""From a system to its floating-point spectrum."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from robustmcp.model.matrix import Matrix
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.floating.clusters import RESOLUTION, overlapping
from robustmcp.spectrum.floating.noise import independent_states, parts, without_roundoff
from robustmcp.spectrum.floating.vectors import eigenspaces
from robustmcp.spectrum.spaces import Eigenspace, Spectrum


def left_spectrum(A: Matrix, E: Matrix | None, computed: bool, deadline: Deadline, drop: bool = True) -> Spectrum:
    """The left eigenspaces of (A, E).

    With `computed` the entries are taken to carry round-off, and with `drop` too, those that are nothing else are zero.

    Raises
    ------
    Unresolved
        If some eigenspace cannot be found with a useful accuracy.
    """
    n = A.shape[0]
    dynamics, mass = A.values, None if E is None else E.values
    warnings = []
    if computed and drop:
        dynamics, dropped = without_roundoff(dynamics)
        if dropped:
            warnings.append(
                f"{dropped} of A's entries {'is' if dropped == 1 else 'are'} at round-off level beside both row and "
                "column, and counted as zero. Exact arithmetic takes every entry at face value."
            )
    spaces, owners = [], []
    with np.errstate(over="ignore", under="ignore"):
        for number, part in enumerate(parts(dynamics, mass, independent_states(dynamics, mass), computed)):
            deadline.check()
            found = list(eigenspaces(part, n, deadline))
            spaces += found
            owners += [number] * len(found)
    if owners[-1] > 0:
        spaces = _join_parts(spaces, np.array(owners))
    spaces.sort(key=lambda space: (-float(f"{space.eigenvalue.real:.9g}"), space.eigenvalue.imag))
    return Spectrum(n, tuple(spaces), tuple(warnings))


def dense_work(A: Matrix, E: Matrix | None) -> tuple[int, float]:
    """The states of the largest independent part, and about how many seconds `left_spectrum` will take."""
    sizes = np.array([len(states) for states in independent_states(A.values, None if E is None else E.values)])
    return int(sizes.max()), float((1e-9 * sizes.astype(float) ** 3 + 1e-4 * sizes).sum())


def _join_parts(spaces: list[Eigenspace], owners: np.ndarray) -> list[Eigenspace]:
    """An eigenvalue that independent parts share has the direct sum of their eigenspaces."""
    values = np.array([space.eigenvalue for space in spaces])
    radii = np.array([space.radius for space in spaces])
    joined: list[Eigenspace] = []
    for group in overlapping(values, RESOLUTION * radii):
        if len(set(owners[group])) < len(group):  # a part has told two of these apart
            subgroups = [group[inner] for inner in overlapping(values[group], radii[group])]
        else:
            subgroups = [group]
        for members in subgroups:
            pieces = [spaces[k] for k in members]
            joined += pieces if len(set(owners[members])) < len(members) else [_direct_sum(pieces)]
    return joined


def _direct_sum(pieces: list[Eigenspace]) -> Eigenspace:
    if len(pieces) == 1:
        return pieces[0]
    states = np.concatenate([piece.states for piece in pieces])
    order = np.argsort(states)
    sharpest = min(pieces, key=lambda piece: piece.radius)
    radius = max(piece.radius + abs(piece.eigenvalue - sharpest.eigenvalue) for piece in pieces)
    basis = linalg.block_diag(*(piece.basis for piece in pieces))[:, order]
    error = np.concatenate([piece.error for piece in pieces])[order]
    return Eigenspace(sharpest.eigenvalue, radius, sharpest.size, states[order], basis, error)
