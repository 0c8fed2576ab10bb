"""A linear program as arrays: what both solvers are given, and what they give back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.status import Status

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize ``cost @ x`` subject to ``row_lower <= M @ x <= row_upper`` and ``lower <= x <= upper``.

    `starts`, `columns` and `values` hold M by rows, and `integer` marks the variables that must be whole.
    """

    cost: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    starts: NDArray[np.integer]
    columns: NDArray[np.integer]
    values: Vector
    row_lower: Vector
    row_upper: Vector


@dataclass(frozen=True, eq=False)
class Solution:
    """The state of a solver, at its end or on the way.

    Attributes
    ----------
    x, objective
        The best point and its cost; None if there is none.
    bound
        A lower bound on the optimum; -inf if none is known.
    ticks
        How often HiGHS has looked at its limits: a clock that does not depend on the load of the machine.
    """

    status: Status = Status.UNKNOWN
    x: Vector | None = None
    objective: float | None = None
    bound: float = -math.inf
    ticks: int = 0


@dataclass(frozen=True)
class Patience:
    """HiGHS gives up if after `nodes` nodes its lower bound is still below `bound`."""

    nodes: int
    bound: float


Observer = Callable[[Solution], None]
"""Told of a solver's progress, on the thread that started the solve."""
