"""The places where actuators may go, with their prices and limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.incidence import Indices

Counts = NDArray[np.int64]
"""A placement: the number of actuators at each site."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Where actuators may go: the price of one at each site, and the least and the most that a site may hold."""

    cost: NDArray[np.float64]
    lower: Counts
    upper: Counts

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, kept: Indices) -> Sites:
        return Sites(self.cost[kept], self.lower[kept], self.upper[kept])

    def price(self, x: Counts) -> float:
        used = np.flatnonzero(x)
        return math.fsum((self.cost[used] * x[used]).tolist())

    @property
    def whole_costs(self) -> bool:
        return self._step >= 1 and self._step.is_integer()

    def round_up(self, bound: float) -> float:
        """A bound from floating-point linear programming, raised to the next price that a placement can have."""
        if not self._step or not math.isfinite(bound):
            return bound
        return self._step * math.ceil(bound / self._step * (1 - 1e-9) - 1e-6)

    @cached_property
    def _step(self) -> float:
        """A number that divides all costs; 0 if there is no plain one."""
        for scale in (1, 10, 100, 1000):
            scaled = self.cost * scale
            if scaled.max(initial=0) < 1e9 and (np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled).all():
                return float(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / scale
        return 0.0


def meets(bound: float, price: float) -> bool:
    """Whether a lower bound proves a price, but for the rounding of their sums."""
    slack = min(1e-12 * price, max(1e-6, 8 * math.ulp(price)))
    return bound >= price - (min(slack, 0.5) if price < 2**53 else slack)  # whole prices differ by at least 1
