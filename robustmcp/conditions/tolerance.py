"""Every plant within a tolerance T of A stays controllable: the radius exceeds T.

A unit u with ‖uᴴ(A − λE)‖ ≤ T is a left eigenvector of such a plant, so s + 1 actuators must be on the sites that are
not orthogonal to it. That holds for any columns as sites. The fewer such sites a witness has, the stronger is its row.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from robustmcp.model.incidence import Indices
from robustmcp.model.matrix import Matrix
from robustmcp.model.rows import Row
from robustmcp.model.sites import Counts
from robustmcp.robustness.assess import check_tolerance
from robustmcp.robustness.certificate import Undecided
from robustmcp.robustness.domain import Domain
from robustmcp.robustness.inputs import Floats, Inputs
from robustmcp.robustness.parts import Dynamics, Part, Witness, dense_rows, dynamics_of, joined_states
from robustmcp.robustness.radius import level_of, witnesses_within
from robustmcp.robustness.search import Search
from robustmcp.robustness.support import shrunk_support
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.plant import Plant

_ROWS_PER_ROUND = 8
"""Witnesses of one part that are shrunk for one placement. More make for fewer rounds, and dearer ones."""


class Tolerance:
    """The condition for one plant. Floating point cannot show a radius of exactly 0, so controllability stands too."""

    def __init__(self, plant: Plant, candidates: Matrix | None, failures: int, tolerance: float) -> None:
        check_tolerance(plant, candidates)
        self.plant, self.candidates, self.failures, self.tolerance = plant, candidates, failures, tolerance

    def first_rows(self) -> list[Row]:
        return []

    def broken_rows(self, x: Counts, deadline: Deadline) -> list[Row]:
        return self.likely_broken_rows(x, deadline) or [
            row for part in self._parts for row in part.rows_from_certificate(x, deadline)
        ]

    def likely_broken_rows(self, x: Counts, deadline: Deadline) -> list[Row]:
        """The broken rows that local searches find. It is far quicker on a good placement, and nearly always right."""
        return [row for part in self._parts for row in part.rows_from_search(x, deadline)]

    def obstacle(self, x: Counts, deadline: Deadline) -> tuple[Indices, complex, float] | None:
        """Why x fails: sites that lack their s + 1 actuators, the mode, and the ‖ΔA‖₂ that confines it to them."""
        for part in self._parts:
            for witness in part.searched(x, deadline) or part.certified(x, deadline):
                sites, eigenvalue, residual = part.shrunk(witness, x, deadline)
                return sites, eigenvalue, residual
        return None

    @cached_property
    def _parts(self) -> list[_PartOfSites]:
        if not self.tolerance or Domain(self.plant.region, 1.0).empty:
            return []
        sets = joined_states(self.plant, self.candidates and self.candidates.values)
        columns = [dense_rows(self.candidates.values, s) if self.candidates else (np.eye(len(s)), s) for s in sets]
        return [
            _PartOfSites(dynamics, *block, self.failures, self.tolerance)
            for dynamics, block in zip(dynamics_of(self.plant, sets), columns, strict=True)
        ]


class _PartOfSites:
    """One connected part, with the columns and the numbers of its sites, and what is known of its placements."""

    def __init__(self, dynamics: Dynamics, columns: Floats, sites: Indices, failures: int, tolerance: float) -> None:
        self.dynamics, self.columns, self.sites = dynamics, columns, sites
        self.failures, self.tolerance = failures, tolerance
        self._passed_search: set[bytes] = set()
        self._passed: set[bytes] = set()

    def rows_from_search(self, x: Counts, deadline: Deadline) -> Iterator[Row]:
        return self._rows(self.searched(x, deadline), x, deadline)

    def rows_from_certificate(self, x: Counts, deadline: Deadline) -> Iterator[Row]:
        return self._rows(self.certified(x, deadline), x, deadline)

    def searched(self, x: Counts, deadline: Deadline) -> list[Witness]:
        if (key := self._held(x).tobytes()) in self._passed_search:
            return []
        search, level = Search(self._part(x), deadline), level_of(self.tolerance)
        for step in (search.start_at_modes, search.widen):
            step()
            search.descend(level)
            if found := [witness for witness in search.found if witness.residual <= level]:
                return sorted(found, key=lambda witness: witness.residual)[:_ROWS_PER_ROUND]
        self._passed_search.add(key)
        return []

    def certified(self, x: Counts, deadline: Deadline) -> list[Witness]:
        if (key := self._held(x).tobytes()) not in self._passed:
            try:
                for witness in witnesses_within(self._part(x), self.tolerance, deadline):
                    self._passed_search.discard(key)
                    return [witness]
            except Undecided:
                pass  # the verification of the design meets the same obstacle, and warns of it
            self._passed.add(key)
        return []

    def shrunk(self, witness: Witness, x: Counts, deadline: Deadline) -> tuple[Indices, complex, float]:
        surviving = self._held(x) > 0
        surviving[list(witness.lost)] = False
        support, point = shrunk_support(witness, self.columns, surviving, level_of(self.tolerance), deadline)
        return self.sites[support], point.eigenvalue * self.dynamics.domain.rate, point.value * self.dynamics.unit

    def _rows(self, witnesses: list[Witness], x: Counts, deadline: Deadline) -> Iterator[Row]:
        supports = (self.shrunk(witness, x, deadline)[0] for witness in witnesses)
        return ((sites, self.failures + 1) for sites in {sites.tobytes(): sites for sites in supports}.values())

    def _held(self, x: Counts) -> Counts:
        return np.minimum(x[self.sites], self.failures + 1).astype(np.int64)

    def _part(self, x: Counts) -> Part:
        numbers = np.repeat(np.arange(len(self.sites)), self._held(x))
        return Part(self.dynamics, Inputs.of(self.columns[:, numbers], numbers, self.failures))
