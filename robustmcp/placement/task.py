"""One design problem, as the stages after the analysis share it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustmcp.conditions.controllability import Controllability, light_cocircuits
from robustmcp.model.incidence import Indices, members
from robustmcp.model.settings import Settings
from robustmcp.model.sites import Counts, Sites
from robustmcp.placement.controllable.greedy import Greedy, greedy_placement
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.modes import Mode, Requirements


@dataclass(frozen=True, eq=False)
class Task:
    """What the modes require, where actuators may go, how many may fail, and how to solve."""

    requirements: Requirements
    sites: Sites
    failures: int
    solver: str
    settings: Settings

    @cached_property
    def problem(self) -> Controllability:
        blocks = tuple(block.copy() for block in self.requirements.blocks)
        return Controllability(self.requirements.rows, blocks, self.failures, self.sites)

    @property
    def backend(self) -> str:
        """The solver for the models that the cover engine does not take."""
        if self.solver in ("highs", "cpsat"):
            return self.solver
        return "cpsat" if self.sites.whole_costs else "highs"

    def obstacle(self, deadline: Deadline) -> tuple[Mode, Indices] | None:
        """A mode, and the only sites that reach it, if those may not hold s + 1 actuators."""
        requirements, upper = self.requirements, self.sites.upper
        for row in np.flatnonzero(requirements.rows @ upper <= self.failures):
            return requirements.modes[requirements.row_modes[row]], members(requirements.rows, row)
        for block, number in zip(self.problem.blocks, requirements.block_modes, strict=True):
            for cocircuit in light_cocircuits(block, upper, self.failures, deadline):
                return requirements.modes[number], np.sort(cocircuit)
        return None

    def greedy(self, deadline: Deadline) -> Greedy:
        """The task must have no obstacle."""
        weights = np.array([mode.weight for mode in self.requirements.modes], np.int64)
        rows, blocks = weights[self.requirements.row_modes], weights[list(self.requirements.block_modes)]
        return greedy_placement(self.problem, rows, blocks, deadline)

    def start(self, deadline: Deadline, grace: Deadline) -> tuple[Counts, Greedy | None]:
        """A valid placement: the greedy one or, if that takes too long, s + 1 copies of its first layer."""
        try:
            greedy = self.greedy(deadline)
        except OutOfTime:
            once = Task(self.requirements, self.sites, 0, self.solver, self.settings).greedy(grace).x
            stacked = np.maximum(np.minimum(once, 1) * (self.failures + 1), self.sites.lower)
            return stacked if (stacked <= self.sites.upper).all() else self.sites.upper, None
        return greedy.x, greedy
