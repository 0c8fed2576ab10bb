"""A dual simplex method for ``min cost @ x`` with ``A @ x >= demand`` and ``lower <= x <= upper``.

Few rows of a cover are tight, and the columns of the basis inverse that belong to the other rows are unit vectors. So
the rest is kept as a dense table: a pivot is one sweep of vector instructions, which also keeps the steepest-edge
weights exact, and saving a basis is a copy.

Nothing here has to be right for a proof to be right. The method only proposes multipliers; `safe_bound` turns any
multipliers into a valid bound.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from robustmcp.cover.kernels.arrays import ArrayOwner, Incidence, aligned
from robustmcp.cover.kernels.vectors import (
    add_multiple,
    clear_reals,
    copy_ints,
    copy_reals,
    eliminate,
    eliminate_four,
    largest,
)
from robustmcp.runtime.intrinsics import (
    Bool,
    Int,
    IntPointer,
    RealPointer,
    Reals,
    fabs,
    inf,
    ints_from,
    real_pointer,
    reals_from,
)

SOLVED = cython.declare(Int, 0)
CUT_OFF = cython.declare(Int, 1)
PAUSED = cython.declare(Int, 2)
STUCK = cython.declare(Int, 3)

FEASIBLE = cython.declare(cython.double, 1e-7)
"""A smaller breach of a bound is ignored, and so is a smaller pivot."""
NEGLIGIBLE = cython.declare(cython.double, 1e-11)
"""A smaller entry of the table is round-off, and a pivot skips its row."""


@cython.final
@cython.cclass
class DualSimplex(ArrayOwner):
    """A dual feasible basis for m rows and n columns. Variable ``n + i`` is the surplus of row i.

    Attributes
    ----------
    nudged
        The costs, each lowered a little at random so that ties do not stall the method.
    table
        ``table[t * width + p]`` is the change in the basic variable at position p per unit of surplus in row
        ``tight[t]``, for t below `rank`. `width` is m, padded so that loops over positions have no remainder.
    head, value, weight, least, most
        By position: the basic variable, its value, the squared norm of its row of the basis inverse, and its bounds.
    place
        By variable: its position if basic; -1 for a column that is not; ``-1 - t`` for the row ``tight[t]``.
    reduced, side
        For the n columns and then the tight rows: the reduced cost; and 1 at the lower bound, -1 at the upper bound, 0
        if basic or fixed.
    objective
        The nudged cost of the present point.
    state, places
        The storage behind all vectors that a pivot changes, of lengths `state_size` and `places_size`.
    row, column, scores, total, chosen
        Scratch space.
    """

    work = cython.declare(Int, visibility="readonly")
    pivots = cython.declare(Int, visibility="readonly")
    a: Incidence
    m: Int
    n: Int
    width: Int
    rank: Int
    height: Int
    state_size: Int
    places_size: Int
    tolerance: float
    objective: float
    demand: RealPointer
    cost: RealPointer
    nudged: RealPointer
    table: RealPointer
    state: RealPointer
    value: RealPointer
    weight: RealPointer
    least: RealPointer
    most: RealPointer
    reduced: RealPointer
    side: RealPointer
    lower: RealPointer
    upper: RealPointer
    places: IntPointer
    head: IntPointer
    place: IntPointer
    tight: IntPointer
    row: RealPointer
    column: RealPointer
    scores: RealPointer
    total: RealPointer
    chosen: IntPointer
    arguments: tuple

    def __init__(self, a: Incidence, demand: Any, cost: Any, caps: Any, nudges: Any) -> None:
        """At the basis of all surpluses. `nudges` is the fraction by which each cost is lowered."""
        self.arguments = a, demand, cost, caps, nudges
        m, n = a.m, a.n
        height, width = min(m, n) + 1, (m + 15) // 16 * 16
        self.a, self.m, self.n, self.height, self.width, self.work, self.pivots = a, m, n, height, width, 0, 0
        self.demand, self.cost, self.nudged = self.reals(demand), self.reals(cost), self.reals(cost * (1 - nudges))
        self.tolerance = 1e-3 * nudges.max() * cost.min()
        self.state_size, self.places_size = (4 * width + 4 * n + 2 * height + 7) // 8 * 8, 2 * m + n + height
        state = aligned(self.state_size)
        state.fill(0.0)
        state[4 * width : 4 * width + n] = caps
        self.state = self.value = self.reals(state)
        self.weight, self.least = reals_from(self.state, width), reals_from(self.state, 2 * width)
        self.most, self.upper = reals_from(self.state, 3 * width), reals_from(self.state, 4 * width)
        self.lower, self.reduced = reals_from(self.upper, n), reals_from(self.upper, 2 * n)
        self.side = reals_from(self.reduced, n + height)
        self.places = self.head = self.zeros(self.places_size)
        self.place, self.tight = ints_from(self.places, m), ints_from(self.places, 2 * m + n)
        self.table, self.column = self.reals(aligned(height * width)), self.reals(aligned(width))
        self.row, self.scores = self.reals(aligned(n + height)), self.reals(aligned(n + height))
        self.total, self.chosen = self.reals(aligned(width)), self.zeros(height)
        self.reset()

    def duplicate(self) -> DualSimplex:
        """An independent copy, at the same basis."""
        twin: DualSimplex = DualSimplex(*self.arguments)
        twin.rank, twin.objective = self.rank, self.objective
        copy_reals(twin.state, self.state, self.state_size)
        copy_ints(twin.places, self.places, self.places_size)
        copy_reals(twin.table, self.table, self.rank * self.width)
        return twin

    def advance(self, cutoff: float, until: Int) -> bool:
        """Pivot up to the work count `until`. True if the LP has ended: solved, past `cutoff`, stuck or stalled."""
        with cython.nogil:
            status = self.optimise(cutoff, self.patience(), until)
        return status != PAUSED or self.pivots >= self.patience()

    def bound(self, prices: Reals) -> float:
        """See `safe_bound`."""
        return self.safe_bound(real_pointer(prices))

    def point(self) -> Any:
        """The present value of every column."""
        values = np.empty(self.n)
        view: Reals = values
        for j in range(self.n):
            view[j] = self.level(j)
        return values

    @cython.cfunc
    @cython.nogil
    def patience(self) -> Int:
        """Many times the pivots that an LP of this size takes, unless it cycles."""
        return 1000 + 20 * (self.m + self.n)

    @cython.cfunc
    @cython.nogil
    def reset(self) -> cython.void:
        """Go to the basis of all surpluses, which is dual feasible and free of round-off."""
        self.rank, self.objective = 0, 0.0
        for i in range(self.m):
            self.head[i], self.place[self.n + i] = self.n + i, i
            self.value[i], self.weight[i], self.least[i], self.most[i] = -self.demand[i], 1.0, 0.0, inf
        for j in range(self.n):
            self.place[j], self.reduced[j] = -1, self.nudged[j]
            self.side[j] = 1.0 if self.lower[j] < self.upper[j] else 0.0
            if self.lower[j] > 0:
                self.a.add_column(self.value, j, self.lower[j])
                self.objective += self.nudged[j] * self.lower[j]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def level(self, j: Int) -> float:
        """The present value of column j."""
        if self.place[j] >= 0:
            return self.value[self.place[j]]
        return self.upper[j] if self.side[j] < 0 else self.lower[j]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def table_row(self, t: Int) -> RealPointer:
        return reals_from(self.table, t * self.width)

    @cython.cfunc
    @cython.nogil
    def add_effect(self, j: Int, amount: float, target: RealPointer) -> cython.void:
        """Add to `target` how the basic variables respond when the non-basic column j grows by `amount`."""
        for k in range(self.a.column[j], self.a.column[j + 1]):
            p = self.place[self.n + self.a.elements[k]]
            if p >= 0:
                target[p] += amount
            else:
                add_multiple(target, -amount, self.table_row(-1 - p), self.width)
                self.work += 10 + self.width // 10

    @cython.cfunc
    @cython.nogil
    def set_bounds(self, j: Int, lower: float, upper: float) -> cython.void:
        """Change the bounds of column j, and keep the basis dual feasible."""
        old = self.level(j)
        self.lower[j], self.upper[j] = lower, upper
        if self.place[j] >= 0:
            self.least[self.place[j]], self.most[self.place[j]] = lower, upper
            return
        self.side[j] = 0.0 if lower == upper else (1.0 if self.reduced[j] >= 0 else -1.0)
        change = self.level(j) - old
        if change != 0:
            self.add_effect(j, change, self.value)
            self.objective += self.reduced[j] * change

    @cython.cfunc
    @cython.nogil
    def choose_leaving(self) -> Int:
        """The position whose bound is most broken, by steepest edge; -1 if none is."""
        scores, value, least, most, weight, small = (
            self.column,
            self.value,
            self.least,
            self.most,
            self.weight,
            FEASIBLE,
        )
        for p in range(self.width):
            below, above = least[p] - value[p], value[p] - most[p]
            breach = below if below > above else above
            score = breach * breach / (fabs(weight[p]) + small)
            scores[p] = score if breach > small else 0.0
        best = largest(scores, self.m)
        return -1 if scores[best] == 0 else best

    @cython.cfunc
    @cython.nogil
    def compute_row(self, p: Int) -> cython.void:
        """Put in `row` how the variable at position p responds to each column and tight row."""
        clear_reals(self.row, self.n + self.rank)
        if self.head[p] >= self.n:
            self.a.add_row(self.row, self.head[p] - self.n, 1.0)
        for t in range(self.rank):
            entry = self.table[t * self.width + p]
            if fabs(entry) > NEGLIGIBLE:
                self.a.add_row(self.row, self.tight[t], -entry)
                self.row[self.n + t] = entry
                self.work += 20 + self.a.row_size(self.tight[t]) // 2 + self.width // 7

    @cython.cfunc
    @cython.nogil
    def choose_entering(self, needed: float) -> Int:
        """The long-step ratio test: flip the columns whose whole range is too short, and return the next, or -1."""
        row, side, scores, reduced, count = self.row, self.side, self.scores, self.reduced, self.n + self.rank
        missing, sign, small, tolerance = fabs(needed), 1.0 if needed > 0 else -1.0, FEASIBLE, self.tolerance
        for q in range(count):
            effect = sign * row[q] * side[q]
            score = effect / (fabs(reduced[q]) + tolerance)  # among near ties, this favours large effects
            scores[q] = score if effect > small else 0.0
        while True:
            self.work += 30 + self.n // 3
            q = largest(scores, count)
            if scores[q] == 0:
                return -1
            if q >= self.n:
                return q
            span = self.upper[q] - self.lower[q]
            missing -= span * fabs(row[q])
            if missing <= small:
                return q
            self.add_effect(q, side[q] * span, self.value)
            self.objective += reduced[q] * side[q] * span
            side[q], scores[q] = -side[q], 0.0

    @cython.cfunc
    @cython.nogil
    def pivot(self, p: Int, q: Int, rising: Bool) -> Bool:
        """Exchange the variable at position p for entry q of the row. False if round-off has spoilt the table."""
        n, width, column, leaving = self.n, self.width, self.column, self.head[p]
        if q < n:
            clear_reals(column, width)
            self.add_effect(q, 1.0, column)
        else:
            copy_reals(column, self.table_row(q - n), width)
        entry = column[p]
        if not fabs(entry - self.row[q]) <= 1e-5 * fabs(entry) or self.rank >= self.height:
            return False

        step, price = ((self.least[p] if rising else self.most[p]) - self.value[p]) / entry, self.reduced[q] / entry
        add_multiple(self.value, step, column, width)
        self.value[p] = step + (self.level(q) if q < n else 0.0)
        self.objective += step * self.reduced[q]
        add_multiple(self.reduced, -price, self.row, n + self.rank)

        # With this entry, one sweep also gives position p the row of the entering variable.
        column[p] = entry + 1.0
        weight = self.weight[p] / (entry * entry)
        self.sweep(entry)
        if q < n:
            self.head[p], self.place[q], self.side[q], self.reduced[q] = q, p, 0.0, 0.0
            self.least[p], self.most[p] = self.lower[q], self.upper[q]
        else:
            self.release_row(q - n, p)
        if leaving < n:
            self.place[leaving], self.reduced[leaving] = -1, price
            self.side[leaving] = 0.0 if self.lower[leaving] == self.upper[leaving] else (1.0 if rising else -1.0)
        else:
            t, column[p] = self.rank, 1.0
            new, weights, inverse = self.table_row(t), self.weight, 1.0 / entry
            for k in range(width):
                new[k] = inverse * column[k]
                weights[k] += new[k] * new[k]
            self.tight[t], self.place[leaving], self.reduced[n + t], self.side[n + t] = leaving - n, -1 - t, price, 1.0
            self.rank += 1
        self.weight[p] = weight
        return True

    @cython.cfunc
    @cython.nogil
    def sweep(self, entry: float) -> cython.void:
        """Subtract from the table the multiples of `column` that `row` gives, and update the weights to match."""
        column, total, factors, chosen, width = self.column, self.total, self.scores, self.chosen, self.width
        count: Int = 0
        squares = 0.0
        for t in range(self.rank):
            if self.row[self.n + t] != 0:
                chosen[count], factors[count] = t, -self.row[self.n + t] / entry
                squares += factors[count] * factors[count]
                count += 1
        clear_reals(total, width)
        for k in range(0, count - 3, 4):
            a, b = self.table_row(chosen[k]), self.table_row(chosen[k + 1])
            c, d = self.table_row(chosen[k + 2]), self.table_row(chosen[k + 3])
            eliminate_four(a, b, c, d, reals_from(factors, k), column, total, width)
        for k in range(count & ~3, count):
            eliminate(self.table_row(chosen[k]), factors[k], column, total, width)
        weight = self.weight
        for p in range(width):
            weight[p] += column[p] * (2 * total[p] + squares * column[p])

    @cython.cfunc
    @cython.nogil
    def release_row(self, t: Int, p: Int) -> cython.void:
        """Make the surplus of tight row t basic at position p, and move the last tight row into the gap."""
        self.rank -= 1
        n, released, last = self.n, self.tight[t], self.rank
        copy_reals(self.table_row(t), self.table_row(last), self.width)
        self.tight[t], self.reduced[n + t] = self.tight[last], self.reduced[n + last]
        self.place[n + self.tight[t]] = -1 - t
        self.head[p], self.place[n + released] = n + released, p
        self.least[p], self.most[p] = 0.0, inf

    @cython.cfunc
    @cython.nogil
    def optimise(self, cutoff: float, pivots: Int, until: Int) -> Int:
        """Pivot until the LP is solved or passes `cutoff`, for at most `pivots` steps and up to the work `until`."""
        for _ in range(pivots):
            if self.objective > cutoff:
                return CUT_OFF
            p = self.choose_leaving()
            if p < 0:
                return SOLVED
            if self.work >= until:
                break
            self.work += 400 + self.n + self.m
            self.pivots += 1
            needed = min(max(self.value[p], self.least[p]), self.most[p]) - self.value[p]
            self.compute_row(p)
            q = self.choose_entering(needed)
            if q < 0 or not self.pivot(p, q, needed > 0):
                return STUCK
        return PAUSED

    @cython.cfunc
    @cython.nogil
    def safe_bound(self, prices: RealPointer) -> float:
        """The Lagrangian bound of the present multipliers, from the true costs, less all that round-off can have added.

        `prices` receives the reduced costs. The bound stays valid when ``abs(prices[j])`` is added for each step that
        column j takes away from its cheaper end.
        """
        copy_reals(prices, self.cost, self.n)
        bound, doubt = 0.0, 0.0
        self.work += 2 * self.n
        for t in range(self.rank):
            multiplier = self.reduced[self.n + t]
            if multiplier > 0:
                bound += multiplier * self.demand[self.tight[t]]
                self.a.add_row(prices, self.tight[t], -multiplier)
                self.work += 10 + self.a.row_size(self.tight[t]) // 2
        size = bound
        for j in range(self.n):
            term = prices[j] * (self.lower[j] if prices[j] > 0 else self.upper[j])
            bound += term
            size += fabs(term)
            doubt += (2 * self.cost[j] - prices[j]) * self.upper[j]
        epsilon = 2.220446049250313e-16
        bound -= epsilon * ((self.n + self.rank + 2) * size + (self.rank + 4) * doubt)
        return bound if bound == bound else -inf

    @cython.cfunc
    @cython.nogil
    def covers(self, x: RealPointer) -> Bool:
        """Whether the whole numbers `x` meet every demand. With the upper bounds for `x`, whether any point does."""
        clear_reals(self.column, self.m)
        for j in range(self.n):
            if x[j] > 0:
                self.a.add_column(self.column, j, x[j])
        self.work += self.a.row[self.m] // 2
        missed: Int = 0
        for i in range(self.m):
            missed += self.column[i] < self.demand[i]
        return missed == 0
