"""Ruling placements out by factoring their Gramians, four at a time.

The four are interleaved in memory, so that each operation on them is one vector instruction.
"""

from typing import Any

import cython
import numpy as np

from robustmcp.runtime.intrinsics import Bool, ConstReals2D, Int, Ints, Reals, Reals2D, inf, log

ENERGY, WORST_ENERGY, VOLUME = 0, 1, 2
MOST_STATES = 128
"""A column of four Gramians is held on the stack. With more states LAPACK is as quick anyway."""
_ENERGY = cython.declare(Int, 0)
_WORST_ENERGY = cython.declare(Int, 1)
_VOLUME = cython.declare(Int, 2)


@cython.final
@cython.cclass
class Screen:
    """Tells which of the placements ``x + one actuator`` surely have an effort above the target, without failures.

    The Gramians are held whole, not as factors. Their diagonals are raised by more than round-off can take from them,
    so an effort is only ever underestimated, and an ill-conditioned placement may pass although it should not.
    """

    gramians: Reals2D
    m: Int
    group: float
    rejected: Ints
    ranges: Ints
    weak: Ints
    n: Int
    measure: Int
    target: float
    ridge: float
    slack: float
    calls: Int
    x: Ints
    base: Reals
    lanes: Ints
    excess: Reals
    lower: Reals
    pivots: Reals
    reciprocals: Reals

    def __init__(self, gramians: ConstReals2D, n: Int, measure: Int, target: float) -> None:
        """Each row of `gramians` is one site's lower triangle, column by column."""
        assert n <= MOST_STATES
        self.m = len(gramians)
        self.gramians = np.pad(gramians, ((0, 5), (0, 0)))  # a row of zeros, and one for each lane's sum of sites
        self.n, self.measure, self.target, self.calls = n, measure, target, 0
        self.ridge = self.slack = 0.0
        self.group = 2.0
        self.x, self.rejected = np.zeros(self.m, np.int64), np.zeros(self.m, np.int64)
        self.weak, self.ranges = np.zeros(self.m, np.int64), np.zeros(4 * self.m + 8, np.int64)
        self.base = np.zeros(gramians.shape[1])
        self.lanes, self.excess = np.zeros(4, np.int64), np.zeros(4)
        self.lower = np.zeros(4 * n * (n + 3))
        self.pivots, self.reciprocals = np.zeros(4 * n), np.zeros(4 * n)

    def aim(self, target: float) -> None:
        self.target = target

    def allow_gains(self, ridge: float, slack: float) -> None:
        """Let `gains` work on W + ridge·I, whose log-determinant is computed to within `slack`."""
        self.ridge, self.slack = ridge, slack

    def last_rejected(self) -> Any:
        return np.array(self.rejected)

    def grown(self, x: Ints, upper: Ints, calls: Int) -> Any:
        """Add to a placement whose effort is above the target, while it surely stays so, for about `calls` calls."""
        m = len(x)
        sites: Ints = np.flatnonzero(np.less(x, upper))
        count = len(sites)
        for site in range(m):
            self.x[site] = x[site]
        self.calls = 0
        while self.calls < calls:
            self.sum_base()
            kept: Int = 0
            best: Int = 0
            most: float = 0.0
            for start in range(0, count, 4):
                self.rate(sites, start, count, True)
                for lane in range(min(4, count - start)):
                    if self.excess[lane] > 0:
                        if self.excess[lane] > most:
                            best, most = kept, self.excess[lane]
                        sites[kept] = self.lanes[lane]
                        kept += 1
            count = kept
            if not count:
                break
            self.x[sites[best]] += 1
            if self.x[sites[best]] == upper[sites[best]]:
                count -= 1
                sites[best] = sites[count]
        self.calls = 0
        return np.array(self.x)

    @cython.cfunc
    @cython.nogil
    def sum_base(self) -> cython.void:
        """Form the Gramian of `x`."""
        size = len(self.base)
        for at in range(size):
            self.base[at] = 0.0
        for site in range(len(self.x)):
            if self.x[site]:
                copies: float = self.x[site]
                for at in range(size):
                    self.base[at] += copies * self.gramians[site, at]

    @cython.cfunc
    @cython.nogil
    def rate(self, sites: Ints, start: Int, end: Int, ranked: Bool) -> cython.void:
        """Set `excess` for up to four sites from `start` on: positive if the effort is above the target.

        If `ranked`, the worse the placement the greater the excess, which takes longer.
        """
        for lane in range(4):
            self.lanes[lane] = sites[min(start + lane, end - 1)]
        self._rate_lanes(ranked)

    @cython.cfunc
    @cython.nogil
    def _gather(self, lane: Int, onto: Int, site: Int, copies: float) -> cython.void:
        """Let a lane hold the Gramian in row `onto` and some copies of a site's."""
        row = self.lanes[lane] = self.m + 1 + lane
        for at in range(len(self.base)):
            self.gramians[row, at] = self.gramians[onto, at] + copies * self.gramians[site, at]

    @cython.cfunc
    @cython.nogil
    def drop_weak(self, sites: Ints, count: Int) -> Int:
        """Keep the listed sites at which one more actuator may bring `x` to the target, and return how many there are.

        Several sites are tried together, and only a group that meets the target is taken apart.
        """
        self.sum_base()
        size: Int = min(cython.cast(Int, self.group), (count + 3) // 4)
        done: Int = 0
        end: Int = 0
        for start in range((count + size - 1) // size):
            self.ranges[end], self.ranges[end + 1] = start * size, min(start * size + size, count)
            end += 2
        while done < end:
            used = min(4, (end - done) // 2)
            for lane in range(4):
                at = done + 2 * min(lane, used - 1)
                self.lanes[lane] = sites[self.ranges[at]]
                for k in range(self.ranges[at] + 1, self.ranges[at + 1] if lane < used else 0):
                    self._gather(lane, self.lanes[lane], sites[k], 1.0)
            self._rate_lanes(False)
            for lane in range(used):
                first, last = self.ranges[done], self.ranges[done + 1]
                done += 2
                weak: Bool = self.excess[lane] > 0
                if last - first == cython.cast(Int, self.group):
                    self.group = min(self.group + 0.01, 8.0) if weak else max(self.group - 0.03, 1.0)
                for k in range(first, last):
                    self.weak[k] = weak
                    if last - first > 1 and not weak:
                        self.ranges[end], self.ranges[end + 1] = k, k + 1
                        end += 2
        kept: Int = 0
        dropped: Int = -1
        for k in range(count):
            dropped = sites[k] if self.weak[k] else dropped
            sites[kept] = sites[k]
            kept += not self.weak[k]
        for site in range(self.m if dropped >= 0 else 0):
            self.rejected[site] = self.x[site] + (site == dropped)
        return kept

    @cython.cfunc
    @cython.nogil
    def weak_tail(self, sites: Ints, copies: Ints, count: Int, picks: Int) -> Int:
        """How many of the last listed sites leave `x` above the target even if they are all filled; or fewer."""
        self.sum_base()
        taken: Int = 0
        total: Int = 0
        weak: Int = 0
        lengths = cython.declare(cython.longlong[4])
        self.lanes[3] = self.m
        while taken < count:
            for lane in range(4):
                self.lanes[lane] = self.lanes[(lane + 3) % 4]
                wanted = max(total + 2, picks + 1)
                while taken < count and total < wanted:
                    taken += 1
                    total += copies[count - taken]
                    self._gather(lane, self.lanes[lane], sites[count - taken], copies[count - taken])
                lengths[lane] = taken
            self._rate_lanes(False)
            for lane in range(4):
                if not self.excess[lane] > 0:
                    return weak
                weak = lengths[lane]
        return weak

    @cython.cfunc
    @cython.nogil
    def _rate_lanes(self, ranked: Bool) -> cython.void:
        for lane in range(4):
            self.excess[lane] = 0.0
        self.calls += 1
        self._factor(1 / self.target if self.measure == _WORST_ENERGY else 0.0)
        if self.measure == _ENERGY:
            self._add_traces(ranked)
        elif self.measure == _VOLUME:
            for lane in range(4):
                total: float = 0.0
                product: float = 1.0
                for i in range(self.n):
                    product *= self.pivots[4 * i + lane] * self.target
                    if not 1e-150 < product < 1e150:
                        total, product = total + log(product), 1.0
                if self.excess[lane] == 0:
                    self.excess[lane] = -total - log(product)

    @cython.cfunc
    @cython.nogil
    def gains(self, sites: Ints, count: Int, gains: Reals) -> float:
        """Bound what one actuator at each listed site adds to log det W, and return what `x` lacks of the target's.

        The log-determinant is submodular: several actuators add no more together than they do one at a time.
        """
        self.sum_base()
        at: Int = 0
        for j in range(self.n):
            self.base[at] += self.ridge
            at += self.n - j
        sites[count] = len(self.x)
        for start in range(0, count + 1, 4):
            self.rate(sites, start, count + 1, False)
            for lane in range(4):
                gains[self.lanes[lane]] = self.excess[lane]
        lack: float = gains[len(self.x)]
        for k in range(count):
            gains[sites[k]] = max(lack - gains[sites[k]], 0.0) + 2 * self.slack
        return lack - self.slack

    @cython.cfunc
    @cython.nogil
    def _factor(self, shift: float) -> cython.void:
        """W − shift·I = LDLᵀ, column by column. A pivot that is not positive sets `excess`."""
        n = self.n
        column = cython.declare(cython.double[512])
        multiples = cython.declare(cython.double[524])
        scales = cython.declare(cython.double[4])
        at: Int = 0
        for j in range(n):
            if j % 4 == 0:
                for k in range(16):
                    multiples[4 * j + k] = 0.0
            for i in range(j, n):
                for lane in range(4):
                    column[4 * i + lane] = self.base[at + i] + self.gramians[self.lanes[lane], at + i]
            at += n - j - 1
            for k in range(j):
                for lane in range(4):
                    multiples[4 * k + lane] = self.lower[4 * (n * k + j) + lane] * self.pivots[4 * k + lane]
            for block in range((j + 3) // 4):
                self._eliminate(column, multiples, 4 * block, j)
            for lane in range(4):
                pivot: float = column[4 * j + lane] - shift
                self.pivots[4 * j + lane], scales[lane] = pivot, 1 / pivot if pivot > 0 else 0.0
                if not pivot > 0:  # the column is left out, so that the lane stays finite
                    self.excess[lane] = max(self.excess[lane], n - j if shift else inf)
                    self.pivots[4 * j + lane] = 1.0
                self.reciprocals[4 * j + lane] = scales[lane]
            for i in range(j + 1, n):
                for lane in range(4):
                    self.lower[4 * (n * j + i) + lane] = column[4 * i + lane] * scales[lane]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _eliminate(self, column: cython.p_double, multiples: cython.p_double, k: Int, row: Int) -> cython.void:
        """Subtract `multiples` of the four columns of `lower` from k on, from `row` down."""
        step = 4 * self.n
        u = cython.declare(cython.double[16])
        for lane in range(16):
            u[lane] = multiples[4 * k + lane]
        for i in range(row, self.n):
            for lane in range(4):
                at = step * k + 4 * i + lane
                column[4 * i + lane] -= (self.lower[at] * u[lane] + self.lower[at + step] * u[4 + lane]) + (
                    self.lower[at + 2 * step] * u[8 + lane] + self.lower[at + 3 * step] * u[12 + lane]
                )

    @cython.cfunc
    @cython.nogil
    def _add_traces(self, ranked: Bool) -> cython.void:
        """Sum the diagonal of W⁻¹ = L⁻ᵀD⁻¹L⁻¹ until all four are decided, from its end, where it is cheapest.

        The columns of L⁻¹ take the place of those of L.
        """
        n = self.n
        column = cython.declare(cython.double[512])
        multiples = cython.declare(cython.double[524])
        squares = cython.declare(cython.double[512])
        for k in range(12):
            multiples[4 * n + k] = 0.0
        for lane in range(4):
            self.excess[lane] -= n * self.target
        for j in range(n - 1, -1, -1):
            for k in range(4 * j + 4, 4 * n):
                multiples[k] = self.lower[4 * n * j + k]
                column[k] = -multiples[k]
            for block in range((n - j + 2) // 4):
                self._eliminate(column, multiples, j + 1 + 4 * block, j + 1 + 4 * block)
            for k in range(4 * j + 4, 4 * n):
                self.lower[4 * n * j + k] = column[k]
                squares[k] += column[k] * column[k]
            for lane in range(4):
                squares[4 * j + lane] = 1.0
            if j % 4 == 0:
                least: float = inf
                for lane in range(4):
                    total: float = 0.0
                    for i in range(j, n):
                        total += squares[4 * i + lane] * self.reciprocals[4 * i + lane]
                        squares[4 * i + lane] = 0.0
                    self.excess[lane] += total
                    least = min(least, self.excess[lane])
                if least > 0 and not ranked:
                    return
