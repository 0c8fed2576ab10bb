"""A linear Pyomo model to arrays, and a solution back into its variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from robustmcp.backends.program import Program, Vector
from robustmcp.model.errors import InputError
from robustmcp.runtime.deadline import Deadline

_UNDERSTOOD = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck),
)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A model whose objective is ``sign * (program.cost @ x) + offset``, where x holds `variables`."""

    program: Program
    variables: list[Any]
    sign: float
    offset: float

    def start(self) -> Vector | None:
        """The variables' present values, with NaN where there is none; None if there is none at all."""
        values = np.array([variable.value for variable in self.variables], dtype=float)
        return None if np.isnan(values).all() else values

    def load(self, x: Vector) -> None:
        for variable, value, integer in zip(self.variables, x.tolist(), self.program.integer, strict=True):
            variable.set_value(round(value) if integer else value, skip_validation=True)


def standard_form(model: Any, deadline: Deadline) -> StandardForm:
    """Walk the model constraint by constraint, so that `deadline` can end the walk. Pyomo's compiler cannot stop."""
    _refuse_other_components(model)
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    position = {id(variable): j for j, variable in enumerate(variables)}

    def linear(component: Any, expression: Any) -> tuple[list[int], Any, float]:
        deadline.check()
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{component.name} is not linear.")
        try:
            return [position[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, terms.constant
        except KeyError:
            raise InputError(f"{component.name} uses a variable of another model.") from None

    starts, columns, values, sides = [0], [], [], []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        indices, coefficients, constant = linear(constraint, constraint.body)
        columns += indices
        values += coefficients
        starts.append(len(columns))
        sides.append([side - constant for side in _interval(constraint.lb, constraint.ub)])

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The model has {len(objectives)} active objectives: deactivate all but one.")
    cost, sign, offset = np.zeros(len(variables)), 1.0, 0.0
    for objective in objectives:
        indices, coefficients, offset = linear(objective, objective.expr)
        sign = 1.0 if objective.is_minimizing() else -1.0
        cost[indices] = sign * np.array(coefficients, dtype=float)
    if not (np.isfinite(cost).all() and np.isfinite(values).all()):
        raise InputError("The model has a coefficient that is not finite.")

    lower, upper, integer = np.array([_domain(variable, deadline) for variable in variables]).reshape(-1, 3).T
    row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
    matrix = np.array(starts), np.array(columns, dtype=np.int64), np.array(values, dtype=float)
    return StandardForm(
        Program(cost, lower, upper, integer > 0, *matrix, row_lower, row_upper), variables, sign, offset
    )


def _refuse_other_components(model: Any) -> None:
    """An SOS or a logical constraint would otherwise be left out in silence."""
    for kind in model.collect_ctypes(active=True):
        if kind not in _UNDERSTOOD:
            raise InputError(f"The model has a {kind.__name__}: only linear constraints are supported.")


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _domain(variable: Any, deadline: Deadline) -> tuple[float, float, float]:
    deadline.check()
    integer = variable.is_integer()
    if not integer and not variable.is_continuous():
        raise InputError(f"{variable.name} must range over the integers or the reals.")
    return *_interval(*variable.bounds), float(integer)
