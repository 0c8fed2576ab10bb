"""Rows that hold a repeated eigenvalue's margin above a floor, for the model of `merge.placement_model`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

_STEPS = 10_000
"""Shares are rounded up to whole steps, which keeps a row valid and lets CP-SAT take it."""


def add_copies(model: Any) -> None:
    """Add ``has[i, k]``: site i holds more than k actuators. A loss of actuators is linear in these."""
    model.copies = pyo.Set(dimen=2, initialize=[(i, k) for i in model.sites for k in range(model.x[i].ub)])
    model.has = pyo.Var(model.copies, domain=pyo.Binary)
    model.counted = pyo.Constraint(
        model.sites, rule=lambda m, i: pyo.quicksum(m.has[i, k] for k in range(m.x[i].ub)) == m.x[i]
    )
    model.stacked = pyo.Constraint(
        model.copies, rule=lambda m, i, k: m.has[i, k] <= m.has[i, k - 1] if k else pyo.Constraint.Skip
    )


def require_share(model: Any, shares: Mapping[int, float], lost: Mapping[int, int]) -> None:
    """The shares of the actuators that survive a loss add up to 1."""
    terms = (
        math.ceil(min(share, 1.0) * _STEPS) * model.has[i, k]
        for i, share in shares.items()
        if i in model.sites
        for k in range(lost.get(i, 0), model.x[i].ub)
    )
    model.rows.add(pyo.quicksum(terms) >= _STEPS)


def require_more(model: Any, placement: Mapping[int, int]) -> None:
    """Some one of these sites holds more actuators than it does in a placement that fell short."""
    model.rows.add(pyo.quicksum(model.has[i, k] for i, k in placement.items() if (i, k) in model.copies) >= 1)
