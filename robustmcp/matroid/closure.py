"""The closure of a growing set of elements."""

from __future__ import annotations

import numpy as np

from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices

_CLOSED_SHARE = 0.25
"""Closed rows are contracted when they are this share of all. That takes a copy, but they no longer fill in."""


class Closure:
    """The elements that those added so far span. Each is exchanged into the basis, where its row closes.

    Unless `contracting`, `tableau` stays the given matroid, at a basis that holds as many added elements as any can.
    """

    def __init__(self, tableau: Tableau, contracting: bool) -> None:
        self.tableau, self._contracting = tableau.copy(), contracting
        self._open, self._closed = np.ones(tableau.rank, bool), 0
        self._outside = set(tableau.elements.tolist())
        """The elements that have not been reported as spanned."""

    def newly_spans(self, element: int) -> bool:
        """Whether an element is spanned, and has not been reported before."""
        if element not in self._outside or len(self._open_rows(*self.tableau.locate(element))):
            return False
        self._outside.remove(element)
        return True

    def add(self, element: int) -> list[int]:
        """Returns elements that are spanned and have not been reported: this one, or all once the rank is full."""
        if element not in self._outside:
            return []
        self._outside.remove(element)
        inside, place = self.tableau.locate(element)
        if len(rows := self._open_rows(inside, place)):
            row = self.tableau.pivot_row(rows)
            if not inside:
                self.tableau.exchange(row, place)
            self._open[row], self._closed = False, self._closed + 1
        if self._closed == len(self._open):
            rest, self._outside = self._outside, set()
            return [element, *rest]
        if self._contracting and self._closed > 1 + _CLOSED_SHARE * len(self._open):
            columns = np.flatnonzero([other in self._outside for other in self.tableau.others.tolist()])
            self.tableau = self.tableau.take(np.flatnonzero(self._open), columns)
            self._open, self._closed = np.ones(self.tableau.rank, bool), 0
        self.tableau = self.tableau.repacked()
        return [element]

    def _open_rows(self, inside: bool, place: int) -> Indices:
        rows = np.array([place]) if inside else self.tableau.column(place)
        return rows[self._open[rows]]
