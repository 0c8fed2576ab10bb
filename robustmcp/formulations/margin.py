"""Models for the values of B's entries, which lie in [−1, 1]."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

FAINTEST = 1e-7
"""The least weight of the margin in a row, so that no solver's tolerance lets a mode's coupling fall to zero."""


def margin_model(gradients: NDArray[np.float64], unit: float = 1.0) -> Any:
    """The LP that maximizes ``margin``, counted in `unit`, with ``g @ b >= unit * margin`` for each row g.

    A row is a mode's coupling to the inputs that survive one failure, along its present sign or phase.
    """
    model, couplings, weights = _base(gradients, unit)
    model.floor = pyo.Constraint(range(len(couplings)), rule=lambda m, k: couplings[k] >= weights[k] * m.margin)
    return model


def sign_model(vectors: NDArray[np.float64], ceiling: float) -> Any:
    """The MILP for real modes and one input that maximizes min |v @ b|, as a share ``margin`` of an upper bound."""
    model, couplings, weights = _base(vectors, ceiling)
    model.margin.setub(1)
    modes = range(len(couplings))
    model.positive = pyo.Var(modes, domain=pyo.Binary)
    model.positive[0].setlb(1)  # b and −b are alike
    reach = (np.abs(vectors).sum(axis=1) / np.abs(vectors).max(axis=1) + weights).tolist()
    model.above = pyo.Constraint(
        modes, rule=lambda m, k: couplings[k] + reach[k] * (1 - m.positive[k]) >= weights[k] * m.margin
    )
    model.below = pyo.Constraint(
        modes, rule=lambda m, k: reach[k] * m.positive[k] - couplings[k] >= weights[k] * m.margin
    )
    return model


def limit_values(model: Any, nonnegative: bool, cost: NDArray[np.float64], budget: float | None) -> None:
    """Keep the entries from being negative, and the sum of their sizes times their costs within a budget."""
    if nonnegative:
        model.b.setlb(0)
        if model.component("positive") is not None:
            model.positive[0].setlb(0)  # −b is no longer allowed
    if budget is not None:
        entries = range(len(cost))
        model.sizes = pyo.Var(entries, bounds=(0, 1))
        model.at_least = pyo.Constraint(entries, (1, -1), rule=lambda m, k, sign: m.sizes[k] >= sign * m.b[k])
        model.gain = pyo.Constraint(
            expr=pyo.quicksum(c * model.sizes[k] for k, c in enumerate(cost.tolist())) <= budget
        )


def _base(rows: NDArray[np.float64], unit: float) -> tuple[Any, list[Any], list[float]]:
    """A model with no rows, each coupling scaled to a largest entry of 1, and the margin's weight beside each."""
    model = pyo.ConcreteModel(name="margin")
    model.b = pyo.Var(range(rows.shape[1]), bounds=(-1, 1))
    model.margin = pyo.Var(domain=pyo.NonNegativeReals)
    model.objective = pyo.Objective(expr=model.margin, sense=pyo.maximize)
    sizes = np.abs(rows).max(axis=1)
    entries = list(model.b.values())
    couplings = [
        pyo.quicksum(weight * entry for weight, entry in zip(row, entries, strict=True) if abs(weight) > 1e-9)
        for row in (rows / sizes[:, None]).tolist()
    ]
    return model, couplings, np.maximum(unit / sizes, FAINTEST).tolist()
