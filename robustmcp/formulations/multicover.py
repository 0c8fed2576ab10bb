"""Set multi-cover as a Pyomo model."""

from __future__ import annotations

from typing import Any, Protocol

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from robustmcp.runtime.deadline import Deadline


class Cover(Protocol):
    """The arrays of a `CoverProblem`: its incidence in CSR form, the demands, the costs and the caps."""

    @property
    def incidence(self) -> Any: ...
    @property
    def demand(self) -> Any: ...
    @property
    def cost(self) -> Any: ...
    @property
    def caps(self) -> Any: ...


def multicover_model(problem: Cover, deadline: Deadline | None = None) -> pyo.ConcreteModel:
    """Minimize ``total_cost`` over the copies ``x[j]`` of each set, subject to ``covered[i]`` for each element.

    Raises
    ------
    OutOfTime
        If `deadline` passes while the model is built.
    """
    clock = deadline or Deadline()
    starts, members = problem.incidence.indptr, problem.incidence.indices
    caps, demand = problem.caps.tolist(), problem.demand.tolist()

    # Loops take the place of rules, since Pyomo prints an error for whatever a rule raises, the deadline included.
    model = pyo.ConcreteModel(name="multicover")
    model.elements = pyo.RangeSet(0, len(demand) - 1)
    model.sets = pyo.RangeSet(0, len(caps) - 1)
    model.x = pyo.Var(model.sets, domain=pyo.NonNegativeIntegers, dense=False)
    for j, cap in enumerate(caps):
        clock.check()
        model.x[j].bounds = 0, cap
    x = list(model.x.values())
    model.covered = pyo.Constraint(model.elements)
    for i, least in enumerate(demand):
        clock.check()
        model.covered[i] = LinearExpression([x[j] for j in members[starts[i] : starts[i + 1]].tolist()]) >= least
    model.total_cost = pyo.Objective(expr=LinearExpression(linear_coefs=problem.cost.tolist(), linear_vars=x))
    return model
