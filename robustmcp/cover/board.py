"""The independent parts of a presolved problem, and how their covers and bounds add up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.greedy import trimmed
from robustmcp.cover.ledger import Ledger
from robustmcp.cover.presolve import Reduction, independent_parts
from robustmcp.cover.problem import Counts, CoverProblem


class Proven(Exception):
    """Ends all searches: the best cover meets a bound, perhaps the caller's."""


@dataclass(eq=False)
class Part:
    """One part, with its best cover `x` of cost `value`, and its lower `bound`.

    `reserve` is a cover that came at a moment which depends on timing, so it is used only if the solve is cut short.
    """

    sets: NDArray[np.intp]
    problem: CoverProblem
    x: Counts
    value: float
    bound: float = 0.0
    reserve: Counts | None = None

    def best_value(self) -> float:
        return self.value if self.reserve is None else min(self.value, self.problem.price(self.reserve))

    def keep_in_reserve(self, x: Counts | None) -> None:
        if x is not None and self.problem.price(x) < self.best_value():
            self.reserve = x


class Board:
    """Passes each improvement of a part on to the ledger."""

    def __init__(self, ledger: Ledger, reduction: Reduction, x: Counts) -> None:
        self.whole = ledger.units.whole
        self._ledger, self._reduction, self._x = ledger, reduction, x
        parts = independent_parts(reduction.problem) if len(x) else ()
        self.parts = [Part(sets, problem, x[sets], problem.price(x[sets])) for sets, problem in parts]
        self._bound = ledger.scaled.price(reduction.base)
        self._value, self._unposted = self._bound + reduction.problem.price(x), True
        self._post()

    def is_open(self, part: Part) -> bool:
        return not self._ledger.units.meets(part.bound, part.value)

    def update(self, part: Part, x: Counts | None = None, bound: float = 0.0) -> None:
        """Record a cover of `part` that is no worse than its last, a bound, or both."""
        changed = x is not None and x is not part.x
        if x is not None and changed:
            self._adopt(part, x)
        rise = min(bound, part.value) - part.bound
        if rise > 0:
            part.bound = min(bound, part.value)
            self._bound += rise
        if changed or rise > 0:
            self._post()

    def overrule(self, part: Part, x: Counts) -> None:
        """Make `x` the cover of `part`, also if it only equals the last one in cost."""
        self._adopt(part, x)
        self._ledger.post(self._cover(), replace_equal=True)

    def close(self) -> None:
        """Post the outcome of a solve that has run to its end or is cut short."""
        for part in self.parts:
            if part.reserve is not None and part.best_value() < part.value:
                self._x[part.sets] = part.reserve
        bounds = [part.bound if self.is_open(part) else part.value for part in self.parts]
        self._ledger.post(self._cover(), math.fsum([self._ledger.scaled.price(self._reduction.base), *bounds]))

    def _adopt(self, part: Part, x: Counts) -> None:
        value = part.problem.price(x)
        self._value, self._unposted = self._value + (value - part.value), True
        self._x[part.sets], part.x, part.value = x, x, value

    def _cover(self) -> Counts:
        x, problem = self._reduction.restore(self._x), self._ledger.scaled
        return x if problem.cost.all() else trimmed(problem, x)  # presolve has taken every free set

    def _post(self) -> None:
        """Checking a cover takes a pass over the whole problem, so with many parts it waits until it matters."""
        ledger = self._ledger
        matters = ledger.is_watched or ledger.units.meets(max(ledger.bound, self._bound), self._value)
        ledger.post(self._cover() if self._unposted and matters else None, self._bound)
        self._unposted &= not matters
        if ledger.proven:
            raise Proven
