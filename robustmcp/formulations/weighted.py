"""Rows of either kind, for the model of `merge.placement_model`."""

from __future__ import annotations

import math
from typing import Any

import pyomo.core as pyo

from robustmcp.formulations.merge import require_actuators
from robustmcp.model.rows import Row, WeightedRow

_STEPS = 10_000
"""Weights are rounded up to whole steps, which keeps a row valid and lets CP-SAT take it."""


def require(model: Any, row: Row | WeightedRow) -> None:
    if not isinstance(row, WeightedRow):
        require_actuators(model, row[0].tolist(), row[1])
        return
    if model.component("has") is None:
        _add_copies(model)
    terms = [
        math.ceil(min(weight, 1.0) * _STEPS) * model.has[i, k]
        for i, weight, lost in zip(row.sites.tolist(), row.weights.tolist(), row.lost.tolist(), strict=True)
        if i in model.sites and weight > 0
        for k in range(lost, model.x[i].ub)
    ]
    model.rows.add(pyo.quicksum(terms) >= _STEPS if terms else model.x[model.sites.first()] <= -1)


def _add_copies(model: Any) -> None:
    """Add ``has[i, k]``: site i holds more than k actuators. A loss of actuators is linear in these."""
    model.copies = pyo.Set(dimen=2, initialize=[(i, k) for i in model.sites for k in range(model.x[i].ub)])
    model.has = pyo.Var(model.copies, domain=pyo.Binary)
    model.counted = pyo.Constraint(
        model.sites, rule=lambda m, i: pyo.quicksum(m.has[i, k] for k in range(m.x[i].ub)) == m.x[i]
    )
    model.stacked = pyo.Constraint(
        model.copies, rule=lambda m, i, k: m.has[i, k] <= m.has[i, k - 1] if k else pyo.Constraint.Skip
    )
