"""A frontier, and its table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from robustmcp.model.phrases import listed
from robustmcp.model.results.lines import (
    with_warnings,
)
from robustmcp.model.results.record import record_of
from robustmcp.model.status import Status


@dataclass(frozen=True)
class FrontierPoint:
    """The most guaranteed authority found for a number of actuators; ``optimal`` if no placement of them has more.

    With a measure it is the least `effort` instead, with its `lower_bound` and forward greedy's; `authority` is None.
    """

    actuators: int
    authority: float | None
    states: list[int]
    labels: list[str]
    status: Status
    effort: float | None = None
    lower_bound: float | None = None
    greedy_effort: float | None = None


@dataclass(frozen=True)
class Frontier:
    """Actuators against guaranteed authority, or against the effort in a `measure`. It iterates over its `points`.

    Attributes
    ----------
    ceiling
        The authority that no number of actuators exceeds.
    message
        Why there are no points, if there are none.
    """

    points: list[FrontierPoint]
    failures: int
    sensors: bool
    arithmetic: str
    ceiling: float | None = None
    message: str | None = None
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    measure: str | None = None
    horizon: float | None = None

    def __iter__(self) -> Iterator[FrontierPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> FrontierPoint:
        return self.points[index]

    def to_dict(self) -> dict[str, Any]:
        """The record that ``--json`` prints."""
        return record_of(self)

    def __str__(self) -> str:
        if not self.points:
            return with_warnings([f"No points: {self.message}"], self.warnings)
        titles = ["authority"] if self.measure is None else [self.measure, "bound", "greedy"]
        width = 10 if self.measure is None else 12
        figures = " ".join(f"{title:<{width}}" for title in titles)
        lines = [f"{'sensors' if self.sensors else 'actuators':>9}  {figures} {'status':<9} states"]
        for p in self.points:
            values = [p.authority] if self.measure is None else [p.effort, p.lower_bound, p.greedy_effort]
            figures = " ".join(f"{'-' if value is None else format(value, '.4g'):<{width}}" for value in values)
            lines.append(f"{p.actuators:>9}  {figures} {p.status:<9} {listed(p.labels, 8)}")
        return with_warnings(lines, self.warnings)
