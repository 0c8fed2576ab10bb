"""How the lanes are shared among the tree, the local search and the bitset search. All figures are counted work."""

from __future__ import annotations

from dataclasses import dataclass, field

MILLISECOND = 10**6
_SHORT_ROUND = MILLISECOND // 2
_LONGEST_ROUND = 20 * MILLISECOND
_PATIENCE = 200 * MILLISECOND
_STALLING = 10_000 * MILLISECOND
_HOPELESS = 200_000 * MILLISECOND
_HOPELESS_ROOT = 500 * MILLISECOND  # with an LP this dear the tree sees too few nodes for a forecast, or for a proof
_CUTS_AFTER = 20 * MILLISECOND
_WALK_PATIENCE = 200 * MILLISECOND
_LEAST_SHARE = 0.08


def round_length(work: int) -> int:
    """Rounds grow with the `work` done: short ones waste little of an easy solve, and long ones little on overhead."""
    return min(max(min(_SHORT_ROUND, work + 2000), work // 6), _LONGEST_ROUND)


@dataclass
class Account:
    """What one method has had, and for an exact one the share of its tree that is still open."""

    spent: int = 0
    open_share: float = 1.0
    credit: float = 0.99

    @property
    def forecast(self) -> float:
        """The work of the whole method, if the open share costs what the closed one did."""
        return (self.spent + 1) / max(1 - self.open_share, 1e-12)

    def is_due(self, share: float) -> bool:
        """True in the fraction `share` of the calls."""
        due, self.credit = divmod(self.credit + share, 1.0)
        return due > 0


@dataclass
class Schedule:
    """The tree gets the lanes that the other two leave.

    Attributes
    ----------
    root
        The work of the first LP, which is the measure of what is cheap for this problem.
    walk_found_at, walk_started_at
        What the local search had spent when it last found a better cover, and when it was last restarted.
    """

    root: int = 0
    walk_found_at: int = 0
    walk_started_at: int = 0
    cuts_tried: bool = False
    tree: Account = field(default_factory=Account)
    walk: Account = field(default_factory=Account)
    census: Account = field(default_factory=Account)

    def cuts_are_due(self) -> bool:
        """True once, when the tree has cost about as much as the cuts would and is not about to end."""
        due = not self.cuts_tried and self.tree.spent > _CUTS_AFTER + 10 * self.root and self.tree.open_share > 0.1
        self.cuts_tried |= due
        return due

    def census_is_due(self) -> bool:
        """Forecasts run low for the tree and high for the bitset search, which so gets the benefit of the doubt."""
        return self.census.is_due(min(max(_LEAST_SHARE, 20 * self.tree.forecast / self.census.forecast), 1.0))

    def walk_is_due(self) -> bool:
        if self.walk.spent < max(2 * self.root, 3 * self.walk_found_at):
            return True
        hopeless = self._outlasts(_HOPELESS) or self.root > _HOPELESS_ROOT
        return self.walk.is_due(0.8 if hopeless else _LEAST_SHARE)

    def walk_restart_is_due(self) -> bool:
        """True when the local search has gone long without a better cover or a restart."""
        due = self.walk.spent > max(self.walk_found_at, self.walk_started_at) + _WALK_PATIENCE
        self.walk_started_at = self.walk.spent if due else self.walk_started_at
        return due

    def is_stalling(self) -> bool:
        """Whether no exact method promises an end for a long time, or the tree has broken its promise."""
        return self._outlasts(_STALLING) or self.tree.spent > _STALLING // 4

    def _outlasts(self, work: int) -> bool:
        forecast = min(self.tree.forecast, self.census.forecast) if self.census.spent else self.tree.forecast
        return self.tree.spent + self.census.spent + self.walk.spent > 2 * _PATIENCE and forecast > 2 * work
