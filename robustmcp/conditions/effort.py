"""The condition that the effort is at most a target after any failures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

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
        """The survivors that fall short are enlarged for as long as they do, since then their rows rule out more."""
        evaluator, upper, everywhere = self.placements.evaluator, self.placements.sites.upper, np.arange(len(x))
        case = evaluator.worst(x, deadline, self.target)
        if Rated(x, case).meets(self.target):
            return
        lost = np.bincount(np.array(case.lost, int), minlength=len(x))
        weak, tangent = x - lost, case.inputs.tangent()
        for _ in range(len(x)):
            if tangent is None or not (weak < upper).any():
                break
            deadline.check()
            larger = moved(weak, int(np.argmin(np.where(weak < upper, tangent[1], np.inf))), 1)
            if (case := evaluator.case(larger, case.plant)).value <= self.target:
                break
            weak, tangent = larger, case.inputs.tangent()
        if tangent is not None and (need := 1 / self.target - tangent[0]) > 0:
            yield WeightedRow(everywhere, tangent[1] / need, lost)
        # Unless more actuators lie beyond the weak ones than can fail, only weak ones are left.
        yield WeightedRow(everywhere, np.full(len(x), 1 / (evaluator.failures + 1)), weak, tangent=False)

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
