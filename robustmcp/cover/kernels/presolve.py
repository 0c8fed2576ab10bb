"""Reductions that keep at least one optimum, applied until none is left."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from robustmcp.cover.kernels.arrays import ArrayOwner, Incidence
from robustmcp.runtime.intrinsics import Bool, IndexPointer, Int, IntPointer, RealPointer


@cython.final
@cython.cclass
class Presolver(ArrayOwner):
    """Lowers `demand` and `caps` and raises `base`, all in place. An element or set is gone when its number is 0.

    Attributes
    ----------
    x
        A cover of what is left. It follows every exchange by which a reduction is justified, so it never gets dearer.
    supply
        By element, the sum of the caps of its sets.
    row_count, column_count
        By element and by set, how many sets or elements it has left.
    pending
        By element and then by set: 2 if it has changed since it was last looked at, 1 if only the search for dominance
        is still due. That search is the dear part, so it waits until nothing else is left, and ends with `allowance`.
    bits
        The matrix by rows of `words` words of 32 bits, if it is dense enough for that to take little memory.
    """

    changed = cython.declare(Bool, visibility="readonly")
    a: Incidence
    work: Int
    allowance: Int
    words: Int
    unsettled: Bool
    cost: RealPointer
    demand: IntPointer
    caps: IntPointer
    base: IntPointer
    x: IntPointer
    supply: IntPointer
    row_count: IntPointer
    column_count: IntPointer
    pending: IntPointer
    bits: IntPointer
    members: IndexPointer

    def __init__(self, a: Incidence, cost: Any, demand: Any, caps: Any, base: Any, x: Any, allowance: Int) -> None:
        self.a, self.work, self.allowance, self.changed, self.unsettled = a, 0, allowance, False, True
        self.cost, self.demand, self.caps = self.reals(cost), self.ints(demand), self.ints(caps)
        self.base, self.x, self.supply = self.ints(base), self.ints(x), self.ints(a.coverage(caps))
        self.row_count, self.column_count, self.pending = self.zeros(a.m), self.zeros(a.n), self.zeros(a.m + a.n)
        self.words = (a.n + 31) // 32 if allowance and a.m * a.n <= 128 * cython.cast(Int, a.row[a.m]) else 0
        self.bits, self.members = self.zeros(a.m * self.words), self.indices(np.empty(max(a.m, a.n), np.int32))
        with cython.nogil:
            for i in range(a.m):
                self.pending[i] = 2
                self.changed |= self.demand[i] == 0
                for k in range(a.row[i], a.row[i + 1]):
                    j: Int = a.sets[k]
                    self.row_count[i] += self.caps[j] > 0
                    self.column_count[j] += self.demand[i] > 0
                    if self.words:
                        self.bits[i * self.words + (j >> 5)] |= cython.cast(Int, 1) << (j & 31)
            for j in range(a.n):
                self.pending[a.m + j] = 2
                self.changed |= self.caps[j] == 0

    def advance(self, work: Int) -> bool:
        """True once no reduction is left, False if `work` was not enough."""
        until, m, n = self.work + work, self.a.m, self.a.n
        done: Bool = False
        with cython.nogil:
            while self.work < until and not done:
                level: Int = 2 if self.unsettled else 1
                self.unsettled = False
                self.work += (m + n) // 2
                until = max(until, self.work + 1)
                for line in range(m + n):
                    if self.pending[line] >= level and (level == 2 or self.work < min(until, self.allowance)):
                        self.pending[line] = level - 1
                        if line < m and self.demand[line] > 0:
                            self.force_sets(line)
                            if level == 1 and self.demand[line] > 0:
                                self.drop_implied_elements(line)
                        elif line >= m and self.caps[line - m] > 0:
                            self.reduce_set(line - m, level == 1)
                done = level == 1 and not self.unsettled and self.work < until
        return done

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def holds(self, j: Int, i: Int) -> Bool:
        """Whether set j holds element i."""
        if self.words:
            return self.bits[i * self.words + (j >> 5)] >> (j & 31) & 1
        low: Int = self.a.row[i]
        high: Int = self.a.row[i + 1] - 1
        while low < high:
            middle = (low + high) >> 1
            if self.a.sets[middle] < j:
                low = middle + 1
            else:
                high = middle
        return self.a.sets[low] == j

    @cython.cfunc
    @cython.nogil
    def lower_demand(self, i: Int, amount: Int) -> cython.void:
        self.demand[i] = max(self.demand[i] - amount, 0)
        self.pending[i], self.unsettled, self.changed = 2, True, True
        for k in range(self.a.row[i], self.a.row[i + 1]):
            self.pending[self.a.m + self.a.sets[k]] = 2
            self.column_count[self.a.sets[k]] -= self.demand[i] == 0
        self.work += 2 * self.a.row_size(i)

    @cython.cfunc
    @cython.nogil
    def lower_cap(self, j: Int, amount: Int, taken: Bool) -> cython.void:
        """Rule out that many copies of set j, or take them."""
        self.caps[j] -= amount
        self.base[j] += amount if taken else 0
        self.x[j] = max(self.x[j] - amount, 0) if taken else min(self.x[j], self.caps[j])
        self.unsettled, self.changed = True, True
        for k in range(self.a.column[j], self.a.column[j + 1]):
            i = self.a.elements[k]
            self.supply[i] -= amount
            self.row_count[i] -= self.caps[j] == 0
            self.pending[i] = 2
            if taken and self.demand[i] > 0:
                self.lower_demand(i, amount)
        self.work += 2 * self.a.column_size(j)

    @cython.cfunc
    @cython.nogil
    def force_sets(self, i: Int) -> cython.void:
        """Take the copies that element i cannot do without."""
        spare = self.supply[i] - self.demand[i]
        for k in range(self.a.row[i], self.a.row[i + 1]):
            if self.caps[self.a.sets[k]] > spare:
                self.lower_cap(self.a.sets[k], self.caps[self.a.sets[k]] - spare, True)
        self.work += self.a.row_size(i)

    @cython.cfunc
    @cython.nogil
    def drop_implied_elements(self, i: Int) -> cython.void:
        """Another element is met with i if the sets of i that miss it cannot supply more than the demands differ by.

        Only the elements of i's smallest set are tried. That finds all that lie in every set of i.
        """
        count: Int = 0
        smallest: Int = -1
        for k in range(self.a.row[i], self.a.row[i + 1]):
            j: Int = self.a.sets[k]
            if self.caps[j] > 0:
                self.members[count] = j
                count += 1
                smallest = j if smallest < 0 or self.column_count[j] < self.column_count[smallest] else smallest
        for k in range(self.a.column[smallest], self.a.column[smallest + 1]):
            other = self.a.elements[k]
            room = self.demand[i] - self.demand[other]
            if other != i and self.demand[other] > 0 and room >= 0 and self.row_count[other] + room >= count:
                place: Int = 0
                while place < count and room >= 0:
                    room -= 0 if self.holds(self.members[place], other) else self.caps[self.members[place]]
                    place += 1
                self.work += 4 + 2 * place
                if room >= 0:
                    self.lower_demand(other, self.demand[other])
        self.work += self.a.row_size(i) + self.a.column_size(smallest)

    @cython.cfunc
    @cython.nogil
    def reduce_set(self, j: Int, with_dominance: Bool) -> cython.void:
        """Take a free set, and allow any other only the copies that its elements can want.

        A set that holds all of j's elements at no more cost can replace any copy of j. So some optimum has either no
        copy of j, or all copies of every such set. Then j need supply only what those sets cannot. And if an element of
        j needs all its other sets once j is absent, those sets are full either way.
        """
        count: Int = 0
        wanted: Int = 0
        rarest: Int = -1
        tight: Bool = False
        for k in range(self.a.column[j], self.a.column[j + 1]):
            i: Int = self.a.elements[k]
            if self.demand[i] > 0:
                self.members[count] = i
                count += 1
                wanted, tight = max(wanted, self.demand[i]), tight or self.supply[i] - self.caps[j] <= self.demand[i]
                rarest = i if rarest < 0 or self.row_count[i] < self.row_count[rarest] else rarest
        self.work += 4 + 2 * self.a.column_size(j)
        if with_dominance and count:
            self.work += self.a.row_size(rarest)
            for k in range(self.a.row[rarest], self.a.row[rarest + 1]):
                other: Int = self.a.sets[k]
                if self.column_count[other] < count or other == j or self.caps[other] == 0:
                    continue
                if self.cost[other] <= self.cost[j] and self.holds_all(other, count):
                    moved = min(self.x[j], self.caps[other] - self.x[other])
                    self.x[j], self.x[other] = self.x[j] - moved, self.x[other] + moved
                    if tight:
                        self.lower_cap(other, self.caps[other], True)
                        return
                    wanted -= self.caps[other]
                    if wanted <= 0:
                        break
        if wanted < self.caps[j]:
            self.lower_cap(j, self.caps[j] - max(wanted, 0), False)
        if self.cost[j] == 0 and self.caps[j] > 0:
            self.lower_cap(j, self.caps[j], True)

    @cython.cfunc
    @cython.nogil
    def holds_all(self, j: Int, count: Int) -> Bool:
        """Whether set j holds the first `count` of `members`."""
        place: Int = 0
        while place < count and self.holds(j, self.members[place]):
            place += 1
        self.work += 4 + 2 * place
        return place == count
