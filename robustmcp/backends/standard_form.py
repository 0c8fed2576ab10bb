"""A linear Pyomo model to arrays, and a solution back into its variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from robustmcp.backends.program import Program, Vector
from robustmcp.backends.round_off import ROUND_OFF, forgiving_sides, term_sizes
from robustmcp.model.errors import InputError
from robustmcp.runtime.deadline import Deadline

_UNDERSTOOD = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck),
)
_SUSPECT = 1e-6
"""A smaller coefficient may be what is left of terms that cancel. Finding out takes a second walk of the expression."""


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A model whose objective is ``sign * (program.cost @ x) + offset``.

    x holds `variables`, and the rows of the program are `constraints`.
    """

    program: Program
    variables: list[Any]
    constraints: list[Any]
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
    _refuse_what_would_be_left_out(model)
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    position = {id(variable): j for j, variable in enumerate(variables)}
    lower, upper, integer = np.array([_domain(variable, deadline) for variable in variables]).reshape(-1, 3).T
    continuous = set(np.flatnonzero(integer == 0).tolist())

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    starts, columns, values, sides = [0], [], [], []
    for constraint in constraints:
        deadline.check()
        indices, coefficients, constant, size = _linear(constraint, constraint.body, position)
        columns += indices
        values += coefficients
        starts.append(len(columns))
        low, high = (side - constant for side in _interval(constraint, constraint.lb, constraint.ub))
        sides.append(forgiving_sides(low, high, coefficients, size) if continuous.isdisjoint(indices) else (low, high))

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"The model has {len(objectives)} active objectives: deactivate all but one.")
    cost, sign, offset = np.zeros(len(variables)), 1.0, 0.0
    for objective in objectives:
        indices, coefficients, offset, _ = _linear(objective, objective.expr, position)
        sign = 1.0 if objective.is_minimizing() else -1.0
        cost[indices] = sign * np.array(coefficients, dtype=float)

    row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
    matrix = np.array(starts), np.array(columns, dtype=np.int64), np.array(values, dtype=float)
    program = Program(cost, lower, upper, integer > 0, *matrix, row_lower, row_upper)
    return StandardForm(program, variables, constraints, sign, offset)


def _linear(component: Any, expression: Any, position: dict[int, int]) -> tuple[list[int], list[float], float, float]:
    """The variables' positions, their coefficients, the constant, and the size of the terms that it is the sum of."""
    try:
        terms = generate_standard_repn(expression, quadratic=False)
        coefficients, constant = list(map(float, terms.linear_coefs)), float(terms.constant)
    except (ValueError, TypeError, ZeroDivisionError):
        raise InputError(f"{component.name} cannot be evaluated: check its parameters and fixed variables.") from None
    if not terms.is_linear():
        raise InputError(f"{component.name} is not linear.")
    if not (all(map(math.isfinite, coefficients)) and math.isfinite(constant)):
        raise InputError(f"{component.name} has a coefficient that is not finite.")
    keys, size = list(map(id, terms.linear_vars)), 0.0
    if constant or min(map(abs, coefficients), default=1.0) < _SUSPECT:
        sizes = term_sizes(expression)
        kept = [k for k, key in enumerate(keys) if abs(coefficients[k]) > ROUND_OFF * sizes.get(key, 0.0)]
        keys, coefficients, size = [keys[k] for k in kept], [coefficients[k] for k in kept], sizes.get(None, 0.0)
    try:
        return [position[key] for key in keys], coefficients, constant, size
    except KeyError:
        raise InputError(f"{component.name} uses a variable of another model.") from None


def _refuse_what_would_be_left_out(model: Any) -> None:
    """An abstract model looks empty, and an SOS or a logical constraint is not among the constraints."""
    if not all(part.is_constructed() for part in (model.parent_component(), *model.component_objects(active=True))):
        raise InputError("The model is abstract: solve what its create_instance() returns.")
    for kind in model.collect_ctypes(active=True):
        if kind not in _UNDERSTOOD:
            raise InputError(f"The model has a {kind.__name__}: only linear constraints are supported.")


def _interval(component: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    ends = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if math.isnan(ends[0]) or math.isnan(ends[1]):
        raise InputError(f"{component.name} has a bound that is not a number.")
    return ends


def _domain(variable: Any, deadline: Deadline) -> tuple[float, float, float]:
    deadline.check()
    ends = _interval(variable, *variable.bounds)
    if variable.is_integer():
        return *(forgiving_sides(*ends, [1.0], 0.0) if ends[0] % 1 or ends[1] % 1 else ends), 1.0
    if not variable.is_continuous():
        raise InputError(f"{variable.name} must range over the integers or the reals.")
    return *ends, 0.0
