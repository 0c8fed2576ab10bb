"""Ruling placements out by factoring their Gramians, four at a time.

The four are interleaved in memory, so that each operation on them is one vector instruction.
"""

from typing import Any

import cython
import numpy as np

from robustmcp.runtime.intrinsics import Bool, ConstReals2D, Int, Ints, Reals, inf, log

ENERGY, WORST_ENERGY, VOLUME = 0, 1, 2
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

    gramians: ConstReals2D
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
    column: Reals
    multiples: Reals

    def __init__(self, gramians: ConstReals2D, n: Int, measure: Int, target: float) -> None:
        """Each row of `gramians` is one site's lower triangle, column by column. A last row holds zeros."""
        self.gramians, self.n, self.measure, self.target, self.calls = gramians, n, measure, target, 0
        self.ridge = self.slack = 0.0
        self.x, self.base = np.zeros(len(gramians) - 1, np.int64), np.zeros(gramians.shape[1])
        self.lanes, self.excess = np.zeros(4, np.int64), np.zeros(4)
        self.lower = np.zeros(4 * n * (n + 3))
        self.pivots, self.reciprocals = np.zeros(4 * n), np.zeros(4 * n)
        self.column, self.multiples = np.zeros(4 * n), np.zeros(4 * (n + 3))

    def aim(self, target: float) -> None:
        self.target = target

    def allow_gains(self, ridge: float, slack: float) -> None:
        """Let `gains` work on W + ridge·I, whose log-determinant is computed to within `slack`."""
        self.ridge, self.slack = ridge, slack

    def grown(self, x: Ints, upper: Ints) -> Any:
        """Add to a placement whose effort is above the target, while it surely stays so and up to one for each site."""
        m = len(x)
        sites: Ints = np.flatnonzero(np.less(x, upper))
        count = len(sites)
        for site in range(m):
            self.x[site] = x[site]
        for _ in range(m):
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
        scales = cython.declare(cython.double[4])
        at: Int = 0
        for j in range(n):
            for i in range(j, n):
                for lane in range(4):
                    self.column[4 * i + lane] = self.base[at + i] + self.gramians[self.lanes[lane], at + i]
            at += n - j - 1
            for k in range(j):
                for lane in range(4):
                    self.multiples[4 * k + lane] = self.lower[4 * (n * k + j) + lane] * self.pivots[4 * k + lane]
            self._eliminate(0, j, j)
            for lane in range(4):
                pivot: float = self.column[4 * j + lane] - shift
                if not pivot > 0:
                    self.excess[lane] = max(self.excess[lane], n - j if shift else inf)
                    pivot = inf
                scales[lane] = 1 / pivot  # 0 takes a failed column out, so that the lane stays finite
                self.pivots[4 * j + lane] = pivot if pivot < inf else 1.0
                self.reciprocals[4 * j + lane] = scales[lane]
            for i in range(j + 1, n):
                for lane in range(4):
                    self.lower[4 * (n * j + i) + lane] = self.column[4 * i + lane] * scales[lane]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _eliminate(self, first: Int, end: Int, row: Int) -> cython.void:
        """Subtract `multiples` of the columns `first` to `end` of `lower` from `column`, from `row` down."""
        step = 4 * self.n
        u = cython.declare(cython.double[16])
        for k in range(4 * end, 4 * end + 12):
            self.multiples[k] = 0.0
        for block in range((end - first + 3) // 4):
            k = first + 4 * block
            for lane in range(16):
                u[lane] = self.multiples[4 * k + lane]
            for i in range(max(row, k), self.n):
                for lane in range(4):
                    at = step * k + 4 * i + lane
                    self.column[4 * i + lane] -= (self.lower[at] * u[lane] + self.lower[at + step] * u[4 + lane]) + (
                        self.lower[at + 2 * step] * u[8 + lane] + self.lower[at + 3 * step] * u[12 + lane]
                    )

    @cython.cfunc
    @cython.nogil
    def _add_traces(self, ranked: Bool) -> cython.void:
        """Sum the diagonal of W⁻¹ = L⁻ᵀD⁻¹L⁻¹ until all four are decided, from its end, where it is cheapest.

        The columns of L⁻¹ take the place of those of L.
        """
        n = self.n
        for lane in range(4):
            self.excess[lane] -= n * self.target
        for j in range(n - 1, -1, -1):
            for k in range(4 * j + 4, 4 * n):
                self.multiples[k] = self.lower[4 * n * j + k]
                self.column[k] = -self.multiples[k]
            self._eliminate(j + 1, n, j + 1)
            for k in range(4 * j + 4, 4 * n):
                self.lower[4 * n * j + k] = self.column[k]
                self.column[k] *= self.column[k] * self.reciprocals[k]
            least: float = inf
            for lane in range(4):
                total: float = self.reciprocals[4 * j + lane]
                for i in range(j + 1, n):
                    total += self.column[4 * i + lane]
                self.excess[lane] += total
                least = min(least, self.excess[lane])
            if least > 0 and not ranked:
                return
