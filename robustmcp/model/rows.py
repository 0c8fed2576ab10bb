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

    @classmethod
    def more_than(cls, x: Counts, sites: Indices) -> WeightedRow:
        """One of the sites must hold more than it does in x. Unlike a tangent, no solver's tolerance lets x pass it."""
        return cls(sites, np.ones(len(sites)), x[sites])
