"""Depth-first search for the placements within a budget that satisfy a growing pool of rows."""

from typing import Any

import cython
import numpy as np

from robustmcp.effort.kernels.rows import ENOUGH, Rows
from robustmcp.effort.kernels.screen import Screen
from robustmcp.runtime.intrinsics import (
    Bool,
    ConstInts,
    ConstReals,
    Int,
    Ints,
    Ints2D,
    Reals,
    Reals2D,
    Reals3D,
    fabs,
    inf,
)

PLACEMENT, REJECTED, BUSY, FINISHED = 0, 1, 2, 3


@cython.final
@cython.cclass
class Tree(Rows):
    """The path from the root to the current node. Each step down adds one actuator.

    A node lists the rows that its actuators do not yet satisfy. Each row bounds what the budget can still add: that
    may close the node, or close sites that are too light. The children are the sites of which some row needs one, for
    the row that leaves fewest, and each child closes the sites of those before it. Only placements to which nothing
    can be added are visited, since another actuator never does harm.
    """

    lower: ConstInts
    depth: Int
    nodes: Int
    # For each row: the node at which it last closed a site. Each depth has one row of its own, from `first_local` on.
    used: Ints
    first_local: Int
    # For each depth: the children, and how many of them have been entered.
    children: Ints2D
    child_count: Ints
    visited: Ints
    # For each depth and open row: the row, the weight that is sure to survive, and the heaviest weights.
    open_count: Ints
    open_rows: Ints2D
    held: Reals2D
    heaviest: Reals3D
    # The open row that leaves the fewest children so far, and their number.
    best: Int
    fewest: float
    # The screen, and room for what it is asked: the actuators in place, and the weights of a row of gains.
    screen: Screen
    screening: Bool
    path: Ints
    gains: Reals
    skips: Ints

    def __init__(
        self, cost: ConstReals, lower: ConstInts, upper: ConstInts, budget: float, failures: Int, depth: Int, rows: Int
    ) -> None:
        """`budget` is for what is added to `lower`, and buys fewer than `depth` actuators. No cost may be 0."""
        m = len(cost)
        self.first_local, rows = rows, rows + depth
        Rows.__init__(self, cost, lower, upper, budget, failures, depth, rows)
        self.lower, self.depth, self.nodes, self.used = lower, 0, 0, np.zeros(rows, np.int64)
        self.children, self.child_count = np.zeros((depth, m), np.int64), np.full(depth, -1, np.int64)
        self.visited, self.open_count = np.zeros(depth, np.int64), np.zeros(depth, np.int64)
        self.open_rows, self.held = np.zeros((depth, rows), np.int64), np.zeros((depth, rows))
        self.heaviest = np.zeros((depth, rows, failures))
        self.screening, self.path = False, np.zeros(depth + int(np.sum(lower)), np.int64)
        self.gains, self.skips = np.zeros(m + 1), np.zeros(m, np.int64)

    def placement(self) -> Any:
        return np.array(self.x)

    def screen_with(self, screen: Screen) -> None:
        self.screen, self.screening = screen, True

    def last_used(self) -> Any:
        return np.array(self.used)[: self.first_local]

    def progress(self) -> float:
        """The part of all placements that is behind the search, if those of a node were spread over its open sites."""
        done, part = 0.0, 1.0
        for depth in range(self.depth):
            sites, visited = np.count_nonzero(self.room[depth]), self.visited[depth] - 1
            picks = self.left[depth] / self.cost[self.children[depth, visited]]
            # The part of the node's placements that has none of its first k children.
            left = (1 - np.arange(self.child_count[depth] + 1) / (sites + visited)).clip(min=0) ** picks
            done += part * (1 - left[visited]) / (1 - left[len(left) - 1])
            part *= (left[visited] - left[visited + 1]) / (1 - left[len(left) - 1])
        return done

    def clear(self) -> None:
        """Forget all rows. The search stays where it is."""
        for depth in range(len(self.open_count)):
            self.open_count[depth] = 0

    def add(self, row: Int, weights: ConstReals, need: float, skipped: ConstInts, robust: Bool) -> None:
        """Ask for ``Σ weights ≥ need`` from now on, under a number that is not in use."""
        if need <= 0 or self.depth < 0:
            return
        self._store(row, weights, need, skipped)
        self.used[row] = self.nodes
        # Where nothing fails, stand-ins that are heavier than any actuator take the failures.
        for t in range(self.failures):
            self.tops[t] = 0.0 if robust else 2.0
        held: float = 0.0
        for site in range(len(self.cost)):
            self.sites[site] = self.lower[site]
            for _ in range(self.lower[site] - skipped[site]):
                held += self._survivor(self.weight[row, site])
        for depth in range(self.depth + 1):
            if depth:
                site = self.children[depth - 1, self.visited[depth - 1] - 1]
                self.sites[site] += 1
                if self.sites[site] > skipped[site]:
                    held += self._survivor(self.weight[row, site])
            if held >= ENOUGH:
                return
            self._keep(depth, row, held)
            self._promote(depth, self.open_count[depth] - 1)

    def run(self, work: Int, screening: Int) -> Int:
        """Search on until a `PLACEMENT` satisfies every row, or the search is `FINISHED`.

        It pauses as `BUSY` after about `work` steps, and as `REJECTED` after `screening` calls of the screen, so that
        a row can spare it some.
        """
        self.work = 0
        found: Bool = False
        with cython.nogil:
            while self.depth >= 0 and self.work <= work and not (self.screening and self.screen.calls > screening):
                found = self._step()
                if found:
                    break
        if found:
            return PLACEMENT
        if self.depth >= 0 and self.screening and self.screen.calls > screening:
            self.screen.calls = 0
            return REJECTED
        return BUSY if self.depth >= 0 else FINISHED

    @cython.cfunc
    @cython.nogil
    def _step(self) -> Bool:
        """Go to the next child, or else up. Returns whether that is a placement which satisfies every row."""
        depth = self.depth
        if self.child_count[depth] < 0:
            return self._expand(0, 0, -1)
        if self.visited[depth] == self.child_count[depth]:
            self.depth -= 1
            if depth:
                self.x[self.children[depth - 1, self.visited[depth - 1] - 1]] -= 1
            return False
        if self.visited[depth]:
            self.room[depth, self.children[depth, self.visited[depth] - 1]] = 0
        site = self.children[depth, self.visited[depth]]
        self.visited[depth] += 1
        self.x[site] += 1
        self.depth += 1
        self.left[depth + 1] = self.left[depth] - self.cost[site]
        for other in range(len(self.cost)):
            self.room[depth + 1, other] = self.room[depth, other]
        self.room[depth + 1, site] -= 1
        return self._expand(depth + 1, depth, site)

    @cython.cfunc
    @cython.nogil
    def _list_sites(self, depth: Int) -> Int:
        """List the open sites that the budget allows, and return how many there are."""
        count: Int = 0
        for site in range(len(self.cost)):
            if self.cost[site] > self.left[depth]:
                self.room[depth, site] = 0
            self.sites[count] = site
            count += self.room[depth, site] > 0
        return count

    @cython.cfunc
    @cython.nogil
    def _expand(self, depth: Int, source: Int, added: Int) -> Bool:
        """Set up a node from the open rows at `source` and the site `added`. Returns whether it is a placement."""
        self.nodes += 1
        self.work += len(self.cost)
        self.child_count[depth] = self.visited[depth] = 0
        count = self._list_sites(depth)
        cheapest = self.cost[0] if self.uniform else inf
        if not self.uniform:
            for k in range(count):
                cheapest = min(cheapest, self.cost[self.sites[k]])
        picks = cython.cast(Int, self.left[depth] / cheapest) if count else 0
        if self._spare(depth, count):
            return False
        total = self.open_count[source]
        self.best, self.fewest = -1, inf
        self.open_count[depth] = 0
        for at in range(total):
            row = self.open_rows[source, at]
            held: float = self.held[source, at]
            for t in range(self.failures):
                self.tops[t] = self.heaviest[source, at, t]
            if added >= 0 and self.x[added] > self.skipped[row, added]:
                held += self._survivor(self.weight[row, added])
            if held >= ENOUGH:
                continue
            before = count
            count = self._apply(depth, row, held, picks, count)
            if count < before or not count:
                self.used[row] = self.nodes
                if source != depth:
                    self._promote(source, at)
                if not count:
                    self.work += at
                    return False
        self.work += total
        if self.screening and self.screen.ridge > 0 and picks > self.failures + 1:
            count = self._apply_gains(depth, picks, count)
            if not count:
                return False
        if self.screening and 0 < picks <= self.failures + 1:
            count = self._screened(depth, count, self.failures + 1 - picks)
        if not self._spare(depth, count):
            self._choose_children(depth, self.best, count, picks)
            if self.screening and picks > self.failures + 1:
                self._drop_last_children(depth, picks)
            return picks == 0
        return False

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _apply(self, depth: Int, row: Int, held: float, picks: Int, count: Int) -> Int:
        """Put a row on a node's list and close the sites that it rules out. Returns how many are left."""
        self._keep(depth, row, held)
        if picks <= 1:
            return self._last_pick(row, held, count) if picks else 0
        branches: float = self._branches(depth, row, held, picks)
        if branches == 0:
            return 0
        if fabs(branches) < self.fewest:
            self.best, self.fewest = self.open_count[depth] - 1, fabs(branches)
        return count if branches > 0 else self._list_sites(depth)

    @cython.cfunc
    @cython.nogil
    def _apply_gains(self, depth: Int, picks: Int, count: Int) -> Int:
        """`_apply` for a row of the volume's gains over this node, which holds below it only."""
        for site in range(len(self.cost)):
            self.screen.x[site], self.gains[site] = self.x[site], 0.0
        need: float = self.screen.gains(self.sites, count, self.gains)
        if not 0 < need < inf:
            return count
        self._store(self.first_local + depth, self.gains, need, self.skips)
        for t in range(self.failures):
            self.tops[t] = 0.0
        return self._apply(depth, self.first_local + depth, 0.0, picks, count)

    @cython.cfunc
    @cython.nogil
    def _screened(self, depth: Int, count: Int, losses: Int) -> Int:
        """Close the listed sites that fall short if all else that is added fails, and so do `losses` of those in place.

        Of the ways to lose those, each run of neighbours in the order of the sites is tried. Returns the sites left.
        """
        size: Int = 0
        for site in range(len(self.cost)):
            for _ in range(self.x[site]):
                self.path[size] = site
                size += 1
        for first in range(size if losses else 1):
            if count == 0 or losses > size:
                break
            if first and self.path[first] == self.path[first - 1] and losses == 1:
                continue
            for site in range(len(self.cost)):
                self.screen.x[site] = self.x[site]
            for k in range(losses):
                self.screen.x[self.path[(first + k) % size]] -= 1
            for k in range(count):
                self.items[self.sites[k]], self.room[depth, self.sites[k]] = self.room[depth, self.sites[k]], 0
            count = self.screen.drop_weak(self.sites, count)
            for k in range(count):
                self.room[depth, self.sites[k]] = self.items[self.sites[k]]
        return count

    @cython.cfunc
    @cython.nogil
    def _spare(self, depth: Int, count: Int) -> Bool:
        """Whether filling all open sites leaves enough for a closed one, whose branch holds a placement as good."""
        left: float = self.left[depth]
        for k in range(count):
            left -= self.cost[self.sites[k]] * self.room[depth, self.sites[k]]
            if left <= 0:
                return False
        for site in range(len(self.cost)):
            if self.cost[site] <= left and self.x[site] + self.room[depth, site] < self.upper[site]:
                return True
        return False

    @cython.cfunc
    @cython.nogil
    def _choose_children(self, depth: Int, best: Int, count: Int, picks: Int) -> cython.void:
        if best < 0 or picks <= 1:
            for k in range(count):
                self.children[depth, k] = self.sites[k]
            self.child_count[depth] = count
            return
        row = self.open_rows[depth, best]
        for t in range(self.failures):
            self.tops[t] = self.heaviest[depth, best, t]
        branches = cython.cast(Int, fabs(self._branches(depth, row, self.held[depth, best], picks)))
        self.used[row] = self.nodes
        count = 0
        for k in range(len(self.cost)):
            self.sites[count] = self.order[row, k]
            count += self.room[depth, self.order[row, k]] > 0
        for k in range(count):
            self.children[depth, k] = self.sites[k]
        self.child_count[depth] = min(branches, count)

    @cython.cfunc
    @cython.nogil
    def _drop_last_children(self, depth: Int, picks: Int) -> cython.void:
        """The last children may choose from few sites only. Drop those for which all of these would not be enough."""
        count: Int = 0
        for site in range(len(self.cost)):
            self.screen.x[site] = self.x[site]
            count += self.room[depth, site] > 0
        if depth < self.failures:
            return
        for k in range(self.failures):
            self.screen.x[self.children[k, self.visited[k] - 1]] -= 1
        for k in range(count):
            self.items[k] = min(self.room[depth, self.sites[k]], picks)
        weak = self.screen.weak_tail(self.sites, self.items, count, picks)
        self.child_count[depth] = min(self.child_count[depth], count - weak)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _keep(self, depth: Int, row: Int, held: float) -> cython.void:
        at = self.open_count[depth]
        self.open_rows[depth, at], self.held[depth, at] = row, held
        for t in range(self.failures):
            self.heaviest[depth, at, t] = self.tops[t]
        self.open_count[depth] = at + 1

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def _promote(self, depth: Int, at: Int) -> cython.void:
        """Move a row toward the front of its list: what closed one node is likely to close the next."""
        to = at >> 2
        self.open_rows[depth, at], self.open_rows[depth, to] = self.open_rows[depth, to], self.open_rows[depth, at]
        self.held[depth, at], self.held[depth, to] = self.held[depth, to], self.held[depth, at]
        for t in range(self.failures):
            top = self.heaviest[depth, at, t]
            self.heaviest[depth, at, t] = self.heaviest[depth, to, t]
            self.heaviest[depth, to, t] = top
