"""The inequalities that every good placement satisfies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.incidence import Indices
from robustmcp.model.sites import Counts

Row = tuple[Indices, int]
"""Some sites, and how many actuators they must hold together."""


@dataclass(frozen=True, eq=False)
class WeightedRow:
    """``Σₖ weights[k] · max(x[sites[k]] − lost[k], 0) ≥ 1``: the actuators that survive one loss do enough together."""

    sites: Indices
    weights: NDArray[np.float64]
    lost: Counts
    tangent: bool = True
    """Whether the weights tell how much each site helps."""

    @classmethod
    def more_than(cls, x: Counts, sites: Indices) -> WeightedRow:
        """One of the sites must hold more than it does in x. Unlike a tangent, no solver's tolerance lets x pass it."""
        return cls(sites, np.ones(len(sites)), x[sites], tangent=False)

    def shortfall(self, x: Counts) -> float:
        """How far x is from meeting the row; 0 or less if it does."""
        return 1 - float(self.weights @ np.maximum(x[self.sites] - self.lost, 0))


@dataclass(frozen=True, eq=False)
class ModeRow:
    """The sites that must hold s + 1 actuators, in as many different inputs, for the sake of one mode."""

    sites: Indices
    eigenvalue: complex
    plant: int = 0
