"""The interface between the requirements on a design and the search for it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from robustmcp.model.rows import ModeRow, Row, WeightedRow
from robustmcp.model.sites import Counts
from robustmcp.runtime.deadline import Deadline


class Condition(Protocol):
    """A requirement on dedicated inputs that one more actuator never breaks.

    Each row that it gives holds for every placement that satisfies it, so a bound from the rows is a true bound.
    """

    def first_rows(self) -> Iterable[Row | ModeRow]:
        """The rows that are worth having before any placement is tried. Greedy and the merge use each `ModeRow`."""

    def broken_rows(self, x: Counts, deadline: Deadline) -> Iterable[Row | WeightedRow]:
        """Rows that x breaks: at least one, unless x satisfies the condition."""

    def obstacle(self, deadline: Deadline) -> str | None:
        """Why no placement within the sites' upper limits satisfies the condition; None if one does."""
