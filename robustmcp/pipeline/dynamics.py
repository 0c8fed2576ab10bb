"""A problem's plants as the dense arrays that effort is computed from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from robustmcp.effort.dynamics import Array, Dynamics, Measure
from robustmcp.model.errors import InputError, SizeLimitError
from robustmcp.model.matrix import Matrix
from robustmcp.model.problem import EffortGoal, Problem
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.plant import Plant
from robustmcp.spectrum.spaces import Unresolved

MAX_EFFORT_STATES = 2000
"""A Gramian of more states takes hundreds of megabytes, and minutes."""


def measure_of(goal: EffortGoal) -> Measure:
    return Measure(goal.measure, math.inf if goal.horizon is None else goal.horizon)


def dynamics_of(
    problem: Problem, plants: Sequence[Plant], columns: Sequence[Matrix] | None, deadline: Deadline
) -> list[Dynamics]:
    """Each plant with E taken into A and into its `columns`, for which None stands for the identity.

    Raises
    ------
    InputError
        If effort, or the problem's measure of it, is not defined for some plant.
    """
    found, goal = [], problem.effort
    for number, plant in enumerate(plants):
        try:
            dynamics = _dynamics(plant, None if columns is None else columns[number], deadline)
            if goal is not None:
                if goal.weights is not None and len(goal.weights) == plant.n != len(dynamics.A):
                    raise InputError("`weights` cannot be given with a singular E: leave them out.")
                measure_of(goal).check(dynamics := replace(dynamics, weights=goal.weights))
        except InputError as error:
            raise type(error)(f"{problem.titles[number]}: {error}") if problem.titles else error from None
        found.append(dynamics)
    return found


def _dynamics(plant: Plant, columns: Matrix | None, deadline: Deadline) -> Dynamics:
    if plant.n > MAX_EFFORT_STATES:
        raise SizeLimitError(
            f"Effort is computed for up to {MAX_EFFORT_STATES:,} states, not {plant.n:,}: reduce the model."
        )
    B: Array | None = None if columns is None else columns.toarray()
    if plant.E is None:
        return Dynamics(plant.A.toarray(), B, plant.region.discrete)
    if plant.index:
        try:
            reduced = plant.reduced("Effort", deadline)
        except Unresolved as reason:
            raise InputError(f"Effort cannot be computed, since {reason}.") from None
        A, E, B = reduced.A, reduced.E, reduced.inputs if B is None else reduced.inputs @ B
        if not len(A):
            raise InputError("Effort is not defined, since every equation is algebraic: leave out `measure`.")
    else:
        A, E, B = plant.A.toarray(), plant.E.toarray(), np.eye(plant.n) if B is None else B
    factors = linalg.lu_factor(E)
    return Dynamics(linalg.lu_solve(factors, A), linalg.lu_solve(factors, B), plant.region.discrete)
