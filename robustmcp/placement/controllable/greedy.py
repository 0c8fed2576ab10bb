"""The paper's Algorithm 3, extended to repeated eigenvalues.

Layer t adds actuators until every mode survives t − 1 failures, each time at the site that helps the most eigenvalues
for its cost. The paper leaves ties open; here they go to the site whose modes have the fewest other sites, and then to
the first. In the first layer a site helps a repeated eigenvalue if it raises the rank; in later ones, for each
cocircuit that is one short.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.conditions.controllability import Controllability, light_cocircuits
from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, incidence_of, members
from robustmcp.model.sites import Counts, Sites
from robustmcp.runtime.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Greedy:
    """A greedy placement, which is proven to cost at most `guarantee` times the optimum."""

    x: Counts
    guarantee: float


def greedy_placement(
    problem: Controllability, row_weights: Counts, block_weights: Counts, deadline: Deadline
) -> Greedy:
    """The problem must have a solution. A weight is the number of eigenvalues that a row or a block stands for."""
    sites, layers = _with_ties_settled(problem, row_weights, block_weights), problem.failures + 1
    x = sites.lower.copy()
    guarantee = _harmonic(_first_layer(problem, sites, row_weights, block_weights, x, deadline))
    if not problem.blocks and (sites.upper - sites.lower >= layers).all() and not sites.lower.any():
        # The optimum over s + 1 is a fractional cover of every layer, so the layers' factors add up to the first one's.
        for layer in range(2, layers + 1):
            short = np.flatnonzero(problem.rows @ x < layer)
            cover_once(problem.rows[short], row_weights[short], sites, x, deadline)
        return Greedy(x, max(1.0, guarantee))
    for layer in range(2, layers + 1):
        while True:
            short = np.flatnonzero(problem.rows @ x < layer)
            cocircuits, weights = list[Indices](), row_weights[short].tolist()
            for block, weight in zip(problem.blocks, block_weights.tolist(), strict=True):
                found = {np.sort(c).tobytes(): c for c in light_cocircuits(block, x, layer - 1, deadline)}
                cocircuits += found.values()
                weights += [weight] * len(found)
            if not weights:
                break
            rows = sparse.vstack([problem.rows[short], incidence_of(cocircuits, len(x))], format="csr")
            # What the optimum has beyond x covers each of these rows s + 2 − t times.
            guarantee += _harmonic(cover_once(rows, np.array(weights), sites, x, deadline)) / (layers + 1 - layer)
    return Greedy(x, max(1.0, guarantee))


def cover_once(rows: sparse.csr_array, weights: Counts, sites: Sites, x: Counts, deadline: Deadline) -> int:
    """Add to x, in place, one more actuator for each row. Returns the most that one site could gain at the start."""
    gains = _Gains(rows, weights)
    most = int(gains.values.max(initial=0))
    while (site := _best(gains.values, sites, x)) is not None:
        deadline.check()
        x[site] += 1
        gains.take(site)
    return most


def _with_ties_settled(problem: Controllability, row_weights: Counts, block_weights: Counts) -> Sites:
    """The sites, a hair cheaper where their modes have few others."""
    scarcity = (row_weights / np.diff(problem.rows.indptr)) @ problem.rows
    for block, weight in zip(problem.blocks, block_weights, strict=True):
        scarcity[block.elements] += weight * block.rank / len(block.elements)
    discount = np.round(scarcity / (1 + scarcity.max()), 5)
    return replace(problem.sites, cost=problem.sites.cost * (1 - 1e-9 * discount))


def _first_layer(
    problem: Controllability, sites: Sites, row_weights: Counts, block_weights: Counts, x: Counts, deadline: Deadline
) -> int:
    gains = _Gains(problem.rows, row_weights)
    spans = [_Span(block) for block in problem.blocks]
    for span, weight in zip(spans, block_weights, strict=True):
        gains.values[span.block.elements] += weight
    most = int(gains.values.max(initial=0))

    def take(site: int) -> None:
        deadline.check()
        gains.take(site)
        for number in members(problem.blocks_by_site, site) if spans else ():
            gains.values[spans[number].take(site)] -= block_weights[number]

    for installed in np.flatnonzero(x).tolist():
        take(installed)
    while (site := _best(gains.values, sites, x)) is not None:
        x[site] += 1
        take(site)
    return most


def _best(gains: Counts, sites: Sites, x: Counts) -> int | None:
    usable = gains * (x < sites.upper)
    site = int(np.argmax(usable / (sites.cost + 1e-290)))
    return site if usable[site] else None


def _harmonic(count: int) -> float:
    return float((1 / np.arange(1, count + 1)).sum())


class _Gains:
    """For each site, the weight of the rows that it would be the first to cover."""

    def __init__(self, rows: sparse.csr_array, weights: Counts) -> None:
        self._rows, self._by_site, self._weights = rows, rows.tocsc(), weights.astype(np.int64)
        self.values: Counts = self._weights @ rows

    def take(self, site: int) -> None:
        rows = members(self._by_site, site)
        for row in rows[self._weights[rows] > 0].tolist():
            self.values[members(self._rows, row)] -= self._weights[row]
            self._weights[row] = 0


class _Span:
    """The span of the sites taken so far, in one block. They are exchanged into the basis, where their rows close.

    Each column outside the span keeps a witness, an open row in which it is non-zero, and is looked at again only when
    that entry goes.
    """

    def __init__(self, block: Tableau) -> None:
        self.block = block
        self._open = np.ones(block.rank, bool)
        self._witness: NDArray[np.intp] = block.rank - 1 - np.argmax(block.pattern()[::-1], axis=0)

    def take(self, site: int) -> Indices:
        """Returns the sites that have just entered the span."""
        block, (inside, place) = self.block, self.block.locate(site)
        row = place if inside else self._witness[place]
        if row < 0 or not self._open[row]:
            return np.zeros(0, np.intp)
        if not inside:
            block.exchange(row, place)
        self._open[row] = False
        columns = np.flatnonzero(block.pattern(row) & (self._witness >= 0))
        columns = columns[(self._witness[columns] == row) | ~block.pattern(self._witness[columns], columns)]
        if len(columns):
            filled = block.pattern(columns=columns)[::-1] & self._open[::-1, None]
            self._witness[columns] = np.where(filled.any(axis=0), block.rank - 1 - np.argmax(filled, axis=0), -1)
        return np.append(block.others[columns[self._witness[columns] < 0]], site)
