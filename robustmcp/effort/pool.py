"""The rows that the exact search has learnt, and the tree that it prunes with them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustmcp.effort.dynamics import Array
from robustmcp.effort.kernels import Tree
from robustmcp.effort.placements import spare
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts, Sites

_MOST_ROWS = 1000
"""More rows save evaluations, and make each node dearer."""
_MOST_ENTRIES = 10_000_000
"""Numbers that the tree may hold for its rows: 80 MB."""


@dataclass(frozen=True, eq=False)
class Cut:
    """``constant + Σ weights · max(x − skipped, 0)`` is at least 1/effort if the row is about `effort`, and else 1.

    A row about effort holds for the actuators that survive any failures.
    """

    weights: Array
    constant: float
    effort: bool = False
    skipped: Counts | None = None

    @classmethod
    def of(cls, row: Row | WeightedRow, size: int) -> Cut:
        weights, skipped = np.zeros(size), np.zeros(size, np.int64)
        if isinstance(row, WeightedRow):
            weights[row.sites], skipped[row.sites] = row.weights, row.lost
            return cls(weights, 0.0, skipped=skipped)
        weights[row[0]] = 1.0
        return cls(weights, 1.0 - row[1])

    def need(self, target: float) -> float:
        """What the weights must add up to for an effort of at most `target`."""
        return (1 / target if self.effort else 1.0) - self.constant


class PrunedTree:
    """The placements within a budget that no known row keeps from an effort of at most `target`."""

    def __init__(self, sites: Sites, budget: float, failures: int, target: float, cuts: list[Cut]) -> None:
        left, room = spare(sites, budget, sites.lower), sites.upper - sites.lower
        cost = np.where(room > 0, sites.cost, sites.cost[room > 0].max(initial=0.0) or 1.0)
        upper = sites.lower + np.minimum(room, left // cost).clip(min=0).astype(np.int64)
        depth = int(min(max(left, 0) / cost.min(), room.sum())) + 2
        self._capacity = min(_MOST_ROWS, max(100, _MOST_ENTRIES // (depth * (failures + 2) + 4 * len(sites))))
        self.tree = Tree(cost, sites.lower, upper, left, failures, depth, self._capacity)
        self._none = np.zeros(len(sites), np.int64)
        self.target, self.cuts = target, list[Cut]()
        self._load(cuts[-self._capacity // 2 :])

    def add(self, cut: Cut) -> None:
        if len(self.cuts) == self._capacity:
            latest = np.argsort(self.tree.last_used(), kind="stable")[self._capacity // 2 :]
            self._load([self.cuts[row] for row in latest])
        skipped = self._none if cut.skipped is None else cut.skipped
        self.tree.add(len(self.cuts), cut.weights, cut.need(self.target), skipped, cut.effort)
        self.cuts.append(cut)

    def lower_target(self, target: float) -> None:
        """Ask for less effort from here on. What has been ruled out stays so."""
        self.target = target
        self._load(self.cuts)

    def _load(self, cuts: list[Cut]) -> None:
        self.tree.clear()
        self.cuts = []
        for cut in cuts:
            self.add(cut)
