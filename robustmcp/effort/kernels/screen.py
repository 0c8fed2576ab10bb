"""Ruling placements out by their Gramians."""

from typing import Any

import cython
import numpy as np

from robustmcp.effort.kernels.lanes import Lanes
from robustmcp.runtime.intrinsics import Bool, ConstReals2D, Int, Ints, Reals


@cython.final
@cython.cclass
class Screen(Lanes):
    """Tells which additions to `x` surely leave its effort above the target, without failures."""

    m: Int
    ridge: float
    slack: float
    group: float
    rejected: Ints
    weak: Ints
    ranges: Ints

    def __init__(self, gramians: ConstReals2D, n: Int, measure: Int, target: float) -> None:
        Lanes.__init__(self, gramians, n, measure, target)
        self.m, self.group = len(gramians), 2.0
        self.ridge = self.slack = 0.0
        self.rejected, self.weak = np.zeros(self.m, np.int64), np.zeros(self.m, np.int64)
        self.ranges = np.zeros(4 * self.m + 8, np.int64)

    def allow_gains(self, ridge: float, slack: float) -> None:
        """Let `gains` work on W + ridge·I, whose log-determinant is computed to within `slack`."""
        self.ridge, self.slack = ridge, slack

    def last_rejected(self) -> Any:
        """A placement that `drop_weak` has lately ruled out."""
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
    def _gather(self, lane: Int, onto: Int, site: Int, copies: float) -> cython.void:
        """Let a lane hold the Gramian in row `onto` and some copies of a site's."""
        row = self.lanes[lane] = self.m + 1 + lane
        for at in range(len(self.base)):
            self.gramians[row, at] = self.gramians[onto, at] + copies * self.gramians[site, at]

    @cython.cfunc
    @cython.nogil
    def drop_weak(self, sites: Ints, count: Int) -> Int:
        """Keep the listed sites at which one more actuator may bring `x` to the target, and return how many there are.

        Several sites are tried together, and only a group that meets the target is taken apart. The size of the groups
        settles where one in four does.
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
