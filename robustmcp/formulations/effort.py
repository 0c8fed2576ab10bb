"""The master problem of a search by effort, before it has any rows."""

from __future__ import annotations

from typing import Any

import pyomo.core as pyo

from robustmcp.formulations.merge import placement_model
from robustmcp.model.sites import Sites


def master_model(sites: Sites, budget: float | None) -> Any:
    """The cheapest placement; or, with a `budget`, any placement within it. `weighted.require` adds the rows."""
    model = placement_model(sites.cost.tolist(), sites.lower.tolist(), sites.upper.tolist())
    if budget is not None:
        model.budget = pyo.Constraint(expr=model.price.expr <= budget)
        model.price.deactivate()
        model.nothing = pyo.Objective(expr=0)
    return model
