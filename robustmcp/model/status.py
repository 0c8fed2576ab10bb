"""How far a solve got."""

from enum import StrEnum


class Status(StrEnum):
    """The outcome of a solve. Each member equals its lower-case name."""

    OPTIMAL = "optimal"
    """The lower bound meets the objective."""
    FEASIBLE = "feasible"
    """A valid solution, not proven to be the best."""
    INFEASIBLE = "infeasible"
    """No solution exists."""
    UNKNOWN = "unknown"
    """No solution was found, and none was ruled out."""
