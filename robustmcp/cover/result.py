"""What a cover solve returns."""

from __future__ import annotations

from dataclasses import dataclass

from robustmcp.cover.problem import Counts
from robustmcp.model.status import Status


@dataclass(frozen=True, eq=False)
class CoverResult:
    """The best cover found, and how far from optimal it can be.

    Attributes
    ----------
    status
        ``optimal`` only when `lower_bound` meets `objective`.
    objective
        The cost of `x`, an int when it is whole; None if there is no cover.
    lower_bound
        No cover costs less. Infinite if there is no cover.
    x
        The number of copies of each set; None if there is no cover.
    greedy
        The cost of the layered greedy cover; None if there is no cover, or time ran out before it was complete.
    greedy_guarantee
        The greedy cover is proven to cost at most this many times the optimum.
    uncoverable
        For an infeasible problem, an element whose demand its sets cannot meet.
    seconds
        The time since the call began.
    """

    status: Status
    objective: float | None
    lower_bound: float
    x: Counts | None
    greedy: float | None = None
    greedy_guarantee: float | None = None
    uncoverable: int | None = None
    seconds: float = 0.0

    def __str__(self) -> str:
        if self.x is None:
            cause = (
                "no cover was found" if self.uncoverable is None else f"element {self.uncoverable} cannot be covered"
            )
            return f"{self.status}: {cause}"
        greedy = "" if self.greedy is None else f", greedy {self.greedy:.12g}"
        return (
            f"{self.status}: cost {self.objective:.12g} with {self.x.sum()} sets "
            f"(lower bound {self.lower_bound:.12g}{greedy}, {self.seconds:.2f} s)"
        )
