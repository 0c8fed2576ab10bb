"""Turning any placement into one that satisfies every condition and has no spare actuator."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from robustmcp.conditions.combined import Conditions
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts
from robustmcp.placement.relaxation import IntegerRelaxation
from robustmcp.runtime.deadline import Deadline, until_stopped

_ROUNDING = 1e-9
"""A weighted row that x misses by less than this is left for its condition to judge."""


def completed(conditions: Conditions, known: IntegerRelaxation, x: Counts, deadline: Deadline) -> Counts:
    """Add actuators greedily until no row is broken, then drop the spare ones, the dearest first.

    The `known` rows are tried before the conditions are asked, and gain the plain rows that those give.
    """
    sites, x = conditions.problem.sites, x.copy()

    def broken(first_only: bool) -> list[Row | WeightedRow]:
        rows: list[Row | WeightedRow] = [row for row in known.pool.rows if x[row[0]].sum() < row[1]]
        if rows or (first_only and any(row.shortfall(x) > _ROUNDING for row in known.weighted)):
            return rows or [WeightedRow.more_than(x, np.arange(len(x)))]
        for row in conditions.broken_rows(x, deadline):
            rows.append(row)
            if first_only:
                break
        known.add(row for row in rows if not isinstance(row, WeightedRow))
        return rows

    while rows := broken(first_only=False):
        deadline.check()
        if not (room := x < sites.upper).any():
            return x
        x[np.argmax(np.where(room, _gains(rows, x) / (sites.cost + 1e-290), -1))] += 1
    valid = x.copy()
    with until_stopped(deadline):
        for site in np.argsort(-sites.cost, kind="stable"):
            while x[site] > sites.lower[site]:
                deadline.check()
                x[site] -= 1
                if broken(first_only=True):
                    x[site] += 1
                    break
                valid[site] -= 1
    return valid


def _gains(rows: Iterable[Row | WeightedRow], x: Counts) -> NDArray[np.float64]:
    """For each site, the share of the rows' shortfalls that one more actuator would make up."""
    gains = np.zeros(len(x))
    for row in rows:
        if not isinstance(row, WeightedRow):
            gains[row[0]] += 1 + 1e-3 / len(row[0])  # ties go to the rows that have few other sites
        elif row.tangent:
            gains[row.sites] += np.minimum(row.weights / max(row.shortfall(x), _ROUNDING), 1)
        else:
            gains[row.sites] += _ROUNDING
    return gains
