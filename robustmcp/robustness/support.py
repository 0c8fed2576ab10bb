"""Making a witness orthogonal to as many sites as its residual allows."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from robustmcp.model.incidence import Mask
from robustmcp.robustness.descent import descended
from robustmcp.robustness.inputs import Floats, left_null_space
from robustmcp.robustness.parts import Dynamics, Witness
from robustmcp.robustness.pencil import Pencil, Point, length, triangular_factor
from robustmcp.runtime.deadline import Deadline

_MISSES = 3
"""Sites in a row that may fail to be dropped before the rest are taken to be needed too."""


def shrunk_support(
    witness: Witness, columns: Floats, dropped: Mask, level: float, deadline: Deadline
) -> tuple[Mask, Point]:
    """The columns that are not orthogonal to a witness within `level`, none of them among `dropped`; and its point.

    Columns are dropped greedily, the cheapest first. A cheap model proposes them, and the true residual decides.
    """
    dynamics = witness.part.dynamics
    level /= dynamics.unit
    pencil, point, needed = witness.pencil, witness.point, np.zeros(len(dropped), bool)
    misses = 0
    while misses < _MISSES and (left := np.flatnonzero(~dropped & ~needed)).size:
        deadline.check()
        order, affordable = _cheapest(pencil, point, columns[:, left], level)
        count = max(1, affordable)
        while count:
            trial = dropped.copy()
            trial[left[order[:count]]] = True
            if found := _within(dynamics, columns[:, trial], point.eigenvalue, level):
                (pencil, point), dropped, misses = found, trial, 0
                break
            count //= 2
        else:
            needed[left[order[0]]] = True
            misses += 1
    return ~dropped, point


def _within(dynamics: Dynamics, columns: Floats, start: complex, level: float) -> tuple[Pencil, Point] | None:
    """A witness that is orthogonal to the columns, if a descent from `start` finds one."""
    N = left_null_space(columns)
    if not N.size:
        return None
    pencil = Pencil.of(dynamics.A, dynamics.E, N)
    point = pencil.at(start)
    if point.value > level:
        point = descended(pencil, point, dynamics.domain, level, level)
    return (pencil, point) if point.value <= level else None


def _cheapest(pencil: Pencil, point: Point, columns: Floats, level: float) -> tuple[list[int], int]:
    """Columns in the order in which to drop them, and how many of them the level seems to allow.

    With λ fixed and the witness's component along its old self held at 1, each column is one linear constraint on a
    least-squares problem. Its price is the square of what is left of its coupling over what is left of its leverage.
    """
    vector, tall = point.vector, pencil.adjoint(point.eigenvalue)
    stiffness = max(pencil.sizes[0], level)
    R = triangular_factor(np.vstack([tall, stiffness * vector.conj()]))[0]
    inverse = (lapack.ztrtri if R.dtype.kind == "c" else lapack.dtrtri)(R)[0]
    turns = inverse - np.outer(vector, vector.conj() @ inverse)
    normals = columns.T @ pencil.N / np.linalg.norm(columns, axis=0)[:, None]
    with np.errstate(all="ignore"):
        levers, couplings = np.nan_to_num(normals @ turns), normals @ vector
        idle = np.linalg.norm(normals, axis=1) < 1e-13
        order, squared, change = np.flatnonzero(idle).tolist(), point.value**2, np.zeros(len(vector), turns.dtype)
        taken = idle.copy()
        while not taken.all():
            leverage = np.einsum("ij,ij->i", levers, levers.conj()).real
            prices = np.where(taken, np.inf, np.fmin(np.abs(couplings) ** 2 / (leverage + 1e-200), 1e300))
            order.append(k := int(prices.argmin()))
            taken[k] = True
            if leverage[k] > 1e-200:
                direction = levers[k].conj() / leverage[k]
                change -= couplings[k] * direction
                shares = levers @ direction
                couplings = couplings - shares * couplings[k]
                levers = levers - np.outer(shares, levers[k])
            squared += prices[k]
            if not squared <= level**2 * (1 + min(length(turns @ change), 1e100) ** 2):
                return order, len(order) - 1
    return order, len(order)
