"""The condition that the effort is at most a target after any failures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robustmcp.effort.evaluator import Case
from robustmcp.effort.placements import Placements, Rated, moved
from robustmcp.model.rows import Row, WeightedRow
from robustmcp.model.sites import Counts
from robustmcp.runtime.deadline import Deadline, OutOfTime


@dataclass(frozen=True, eq=False)
class MaximumEffort:
    """1/effort is concave in the counts, so its tangent at a placement that falls short is a row."""

    placements: Placements
    target: float

    def first_rows(self) -> Iterator[Row]:
        return iter(())

    def broken_rows(self, x: Counts, deadline: Deadline) -> Iterator[WeightedRow]:
        """The tangents at x and at ever larger placements that still fall short, which rule out more."""
        evaluator, upper = self.placements.evaluator, self.placements.sites.upper
        short, worst = None, evaluator.worst(x, deadline, self.target)
        for _ in range(len(x)):
            if Rated(x, worst).meets(self.target):
                break
            short = x
            if (row := self._tangent(worst)) is None:
                break
            yield row
            if not (x < upper).any():
                break
            x = moved(x, int(np.argmin(np.where(x < upper, row.weights, np.inf))), 1)
            worst = evaluator.worst(x, deadline, self.target)
        if short is not None:
            yield WeightedRow.more_than(short, np.arange(len(x)))

    def _tangent(self, case: Case) -> WeightedRow | None:
        if (tangent := case.inputs.tangent()) is None or (need := 1 / self.target - tangent[0]) <= 0:
            return None
        size = len(tangent[1])
        return WeightedRow(np.arange(size), tangent[1] / need, np.bincount(np.array(case.lost, int), minlength=size))

    def obstacle(self, deadline: Deadline) -> str | None:
        """With every site full, one case above the target is enough; the worst is sought only for the message."""
        evaluator, upper = self.placements.evaluator, self.placements.sites.upper
        worst, exact = evaluator.worst(upper, deadline, self.target), "is"
        if Rated(upper, worst).meets(self.target):
            return None
        try:
            worst = evaluator.worst(upper, deadline)
        except OutOfTime:
            exact = "is at least"
        best = f"{exact} {worst.value:.7g}" if worst.inputs.resolved else "is infinite or lost in round-off"
        return f"No allowed design has an effort of {self.target:.6g}: with every site full, the best possible {best}."
