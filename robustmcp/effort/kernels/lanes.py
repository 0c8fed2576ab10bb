"""Factoring four Gramians at once. They are interleaved in memory, so each operation is one vector instruction."""

import cython
import numpy as np

from robustmcp.runtime.intrinsics import Bool, ConstReals2D, Int, Ints, Reals, Reals2D, inf, log

ENERGY, WORST_ENERGY, VOLUME = 0, 1, 2
MOST_STATES = 128
"""A column of four Gramians is held on the stack. With more states LAPACK is as quick anyway."""
_ENERGY = cython.declare(Int, 0)
_WORST_ENERGY = cython.declare(Int, 1)
_VOLUME = cython.declare(Int, 2)


@cython.cclass
class Lanes:
    """The efforts, without failures, of `x` plus each of four rows of `gramians`, against a target.

    The Gramians are held whole, not as factors. The caller raises their diagonals by more than round-off can take from
    them, so an effort is only ever underestimated, and an ill-conditioned placement may pass although it should not.
    """

    gramians: Reals2D
    n: Int
    measure: Int
    target: float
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
        self.gramians = np.pad(gramians, ((0, 5), (0, 0)))  # a row of zeros, and one for each lane's sum of sites
        self.n, self.measure, self.target, self.calls = n, measure, target, 0
        self.x, self.base = np.zeros(len(gramians), np.int64), np.zeros(gramians.shape[1])
        self.lanes, self.excess = np.zeros(4, np.int64), np.zeros(4)
        self.lower = np.zeros(4 * n * (n + 3))
        self.pivots, self.reciprocals = np.zeros(4 * n), np.zeros(4 * n)

    def aim(self, target: float) -> None:
        self.target = target

    @cython.final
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

    @cython.final
    @cython.cfunc
    @cython.nogil
    def rate(self, sites: Ints, start: Int, end: Int, ranked: Bool) -> cython.void:
        """Set `excess` for up to four sites from `start` on: positive if the effort is above the target.

        If `ranked`, the worse the placement the greater the excess, which takes longer.
        """
        for lane in range(4):
            self.lanes[lane] = sites[min(start + lane, end - 1)]
        self._rate_lanes(ranked)

    @cython.final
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

    @cython.final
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

    @cython.final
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

    @cython.final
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
