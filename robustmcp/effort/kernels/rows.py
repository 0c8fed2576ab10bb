"""What one row says of the actuators that a node can still add.

A row gives each site a weight, and holds if the weights of the actuators add up to 1. The first `skipped` actuators at
a site do not count, and in a row that must survive failures, neither do the heaviest few.
"""

import cython
import numpy as np

from robustmcp.runtime.intrinsics import Bool, ConstInts, ConstReals, Int, Ints, Ints2D, Reals, Reals2D

ENOUGH = cython.declare(cython.double, 1 - 1e-10)
"""What counts as 1, so that the rounding of a sum never excludes a placement."""


@cython.cclass
class Rows:
    """The rows, and the nodes on the path to the placement `x`. Before a row is asked, `tops` is set for it."""

    cost: ConstReals
    upper: ConstInts
    uniform: Bool
    failures: Int
    x: Ints
    work: Int
    # For each row: its weights, and the sites by falling weight for their cost.
    weight: Reals2D
    skipped: Ints2D
    order: Ints2D
    # For each depth: the budget left, and the copies that each site may still gain.
    left: Reals
    room: Ints2D
    # The open sites; the actuators that may be added in one row's order, with running totals; its heaviest weights.
    sites: Ints
    items: Ints
    sums: Reals
    prices: Reals
    tops: Reals

    def __init__(
        self, cost: ConstReals, lower: ConstInts, upper: ConstInts, budget: float, failures: Int, depth: Int, rows: Int
    ) -> None:
        m = len(cost)
        self.cost, self.upper, self.uniform, self.failures = cost, upper, bool(np.ptp(cost) == 0), failures
        self.x, self.work = np.array(lower), 0
        self.weight = np.zeros((rows, m))
        self.skipped, self.order = np.zeros((rows, m), np.int64), np.zeros((rows, m), np.int64)
        self.left, self.room = np.full(depth, budget), np.tile(np.subtract(upper, lower), (depth, 1))
        size = int(np.subtract(upper, lower).clip(max=depth).sum()) + m + 2
        self.sites, self.items = np.zeros(m + 1, np.int64), np.zeros(size, np.int64)
        self.sums, self.prices, self.tops = np.zeros(size), np.zeros(size), np.zeros(failures)

    @cython.final
    @cython.cfunc
    @cython.nogil
    def _store(self, row: Int, weights: ConstReals, need: float, skipped: ConstInts) -> cython.void:
        for site in range(len(self.cost)):
            share: float = min(weights[site] / need, 1.0) if skipped[site] < self.upper[site] else 0.0
            self.weight[row, site], self.skipped[row, site] = share, skipped[site]
            at = site
            self.sums[at] = share / self.cost[site]
            while at and self.sums[at - 1] < self.sums[at]:
                self.order[row, at] = self.order[row, at - 1]
                self.sums[at - 1], self.sums[at] = self.sums[at], self.sums[at - 1]
                at -= 1
            self.order[row, at] = site

    @cython.final
    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _survivor(self, weight: float) -> float:
        """Put a weight among the heaviest so far, and return the one that this makes safe from the failures."""
        for t in range(self.failures):
            top = self.tops[t]
            self.tops[t] = max(top, weight)
            weight = min(top, weight)
        return weight

    @cython.final
    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _last_pick(self, row: Int, held: float, count: Int) -> Int:
        """Keep the listed sites at which one more actuator satisfies the row, and return how many there are."""
        need = ENOUGH - held
        if self.failures and self.tops[self.failures - 1] < need:
            return 0
        kept: Int = 0
        for k in range(count):
            site = self.sites[k]
            self.sites[kept] = site
            kept += (self.weight[row, site] >= need) & (self.x[site] >= self.skipped[row, site])
        self.work += count
        return kept

    @cython.final
    @cython.cfunc
    @cython.nogil
    def _branches(self, depth: Int, row: Int, held: float, picks: Int) -> float:
        """Of how many sites the row needs one, plus a fraction that is less the more it lacks.

        That is 0 if the row cannot be satisfied, and it is negated if some sites had to be closed.
        """
        size: Int = 0
        for k in range(len(self.cost)):
            site = self.order[row, k]
            self.items[size] = site
            size += self.room[depth, site] > 0
            for _ in range(1, min(self.room[depth, site], picks)):
                self.items[size] = site
                size += 1
        for k in range(size):
            self.sums[k + 1] = self.sums[k] + self.weight[row, self.items[k]] if k else self.weight[row, self.items[0]]
        self.sums[0] = 0.0
        self.work += 2 * len(self.cost)
        if not self.uniform:
            return self._priced_branches(depth, row, held, size)
        branches: Int = 0
        for k in range(size):
            if k == 0 or self.items[k] != self.items[k - 1]:
                if held + self._surviving(row, k, min(k + picks, size)) < ENOUGH:
                    break
                branches += 1
        if branches == 0:
            return 0.0
        need = ENOUGH - held - self._surviving(row, 0, min(picks - 1, size))
        sign = 1.0
        while size > picks and self.weight[row, self.items[size - 1]] < need:
            size -= 1
            self.room[depth, self.items[size]], sign = 0, -1.0
        return sign * (branches + held)

    @cython.final
    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _surviving(self, row: Int, start: Int, end: Int) -> float:
        """What the items from `start` to `end` add to the weight that survives the failures."""
        old: Int = 0
        for _ in range(self.failures):
            if start < end and self.weight[row, self.items[start]] > self.tops[old]:
                start += 1
            else:
                old += 1
        total: float = self.sums[end] - self.sums[start]
        for t in range(old, self.failures):
            total += self.tops[t]
        return total

    @cython.final
    @cython.cfunc
    @cython.nogil
    def _priced_branches(self, depth: Int, row: Int, held: float, size: Int) -> float:
        """`_branches` for unequal costs, by the fractional knapsack. No failure is charged to what is added."""
        for k in range(size):
            self.prices[k + 1] = self.prices[k] + self.cost[self.items[k]]
        branches: Int = 0
        end: Int = 0
        slack, rate = 0.0, 0.0
        for k in range(size):
            if k and self.items[k] == self.items[k - 1]:
                continue
            limit = self.prices[k] + self.left[depth]
            while end < size and self.prices[end + 1] <= limit:
                end += 1
            last = self.weight[row, self.items[end]] / self.cost[self.items[end]] if end < size else 0.0
            excess = held + self.sums[end] - self.sums[k] + last * (limit - self.prices[end]) - ENOUGH
            if excess < 0:
                break
            if k == 0:
                slack, rate = excess, last
            branches += 1
        if branches == 0:
            return 0.0
        sign = 1.0
        for k in range(size):
            site = self.items[k]
            if rate * self.cost[site] - self.weight[row, site] > slack:
                self.room[depth, site], sign = 0, -1.0
        return sign * (branches + held)
