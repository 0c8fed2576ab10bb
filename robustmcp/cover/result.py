"""What a cover solve returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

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
        For an infeasible problem, the position of an element whose demand its sets cannot meet.
    seconds
        The time since the call began.
    element_labels, set_labels
        The index and the columns of the frame that was given; None for any other `incidence`.
    warnings
        What the caller should know of this solve.
    """

    status: Status
    objective: float | None
    lower_bound: float
    x: Counts | None
    greedy: float | None = None
    greedy_guarantee: float | None = None
    uncoverable: int | None = None
    seconds: float = 0.0
    element_labels: tuple[Hashable, ...] | None = field(default=None, repr=False)
    set_labels: tuple[Hashable, ...] | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def labels(self) -> list[Hashable]:
        """The sets taken, once for each copy: by label if they have labels, else by position."""
        return [] if self.x is None else taken_sets(self.x, self.set_labels)

    @property
    def uncoverable_label(self) -> Hashable | None:
        """`uncoverable` by label if the elements have labels."""
        if self.uncoverable is None or self.element_labels is None:
            return self.uncoverable
        return self.element_labels[self.uncoverable]

    def __str__(self) -> str:
        if self.x is None:
            if self.uncoverable is None:
                return f"{self.status}: no cover was found"
            return f"{self.status}: element {self.uncoverable_label!r} cannot be covered"
        greedy = "" if self.greedy is None else f", greedy {self.greedy:.12g}"
        return (
            f"{self.status}: cost {self.objective:.12g} with {self.x.sum()} sets "
            f"(lower bound {self.lower_bound:.12g}{greedy}, {self.seconds:.2f} s)"
        ) + "".join(f"\nWarning: {warning}" for warning in self.warnings)


def taken_sets(x: Counts, labels: tuple[Hashable, ...] | None) -> list[Hashable]:
    return [labels[j] if labels else j for j in x.nonzero()[0].tolist() for _ in range(x[j])]
