"""The search of one connected, presolved problem.

It goes in rounds. In a round each lane does a fixed amount of counted work, and only between rounds do the lanes share
covers, bounds and nodes. So the sequence of covers is the same on every run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robustmcp.cover.forest import Forest, relaxation
from robustmcp.cover.greedy import residual_greedy
from robustmcp.cover.kernels import simplex
from robustmcp.cover.kernels.runtime import fastest, is_loaded
from robustmcp.cover.kernels.tree import cutoff_for
from robustmcp.cover.lanes import Lanes
from robustmcp.cover.presolve import Reduction, restrict
from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.cover.walker import Walker

import os
MILLISECOND = 10**6
_SHORT_ROUND = MILLISECOND // 4
_LONGEST_ROUND = 20 * MILLISECOND
_PATIENCE = 200 * MILLISECOND
_STALLING = 20_000 * MILLISECOND
_HOPELESS = 200_000 * MILLISECOND
_WALK_SETS_PER_ELEMENT = float(os.environ.get("WS", 1))
_WALK_SHARE = float(os.environ.get("WH", 0.1))
DEBUG = os.environ.get("CDBG")


class Search:
    """The best cover `x`, its cost `value` and a lower `bound`, all improved by `step`."""

    def __init__(self, problem: CoverProblem, x: Counts, whole: bool, seed: int, width: int, lanes: Lanes) -> None:
        self.problem, self.x, self.value, self.bound = problem, x, problem.price(x), 0.0
        self.work = 0
        self.found_at = 0
        self.whole, self._width, self._lanes = whole, width, lanes
        self._rng = np.random.default_rng(seed)
        self._prices = np.zeros(len(x))
        self._root_bound = self.tree_bound = 0.0
        self._open_share = 1.0
        self._rounds = self._all_rounds()

    @property
    def cutoff(self) -> float:
        return cutoff_for(self.value, self.whole)

    @property
    def finished(self) -> bool:
        return self.bound > self.cutoff

    def offer(self, covers: list[Counts]) -> bool:
        """Keep the best of `covers` if it is an improvement."""
        before = self.value
        for x in covers:
            if (value := self.problem.price(x)) <= self.cutoff:
                self.x, self.value, self.found_at = x, value, self.work
        return self.value < before

    def raise_bound(self, bound: float) -> None:
        bound = min(bound, self.value)
        self.bound = max(self.bound, float(math.ceil(bound)) if self.whole and bound > 0 else bound)

    def is_stalling(self) -> bool:
        """Whether the share of the tree that is closed promises no end for a long time."""
        return self._seems_longer_than(_STALLING)

    def _seems_longer_than(self, work: int) -> bool:
        return self.work > _PATIENCE and self.work > work * (1 - self._open_share)

    def core_with_best(self) -> Reduction:
        """The part of the problem that holds `x` and every better cover."""
        lower, upper = self._box(self.value - self._root_bound)
        return restrict(self.problem, np.minimum(lower, self.x), np.maximum(upper, self.x))

    def step(self) -> None:
        """One round. The search must not be `finished`."""
        next(self._rounds)

    def _all_rounds(self) -> Iterator[None]:
        yield from self._solve_root()
        if not self.finished:
            yield from self._branch()

    def _round_length(self) -> int:
        return min(max(min(_SHORT_ROUND, self.work + 2000), self.work // 8), _LONGEST_ROUND)

    def _solve_root(self) -> Iterator[None]:
        """Solve the LP for its bound and its prices, and round its point."""
        lp, status = relaxation(self.problem, self.whole, self.value, self._rng), simplex.PAUSED
        stalled = 1000 + 20 * sum(self.problem.shape)
        while status == simplex.PAUSED and lp.counters[simplex.PIVOTS] < stalled:
            status = fastest(simplex.optimise)(lp, self.cutoff, stalled, self.work + max(MILLISECOND, self._round_length()))
            self._root_bound = fastest(simplex.safe_bound)(lp, self._prices)
            self.work = int(lp.counters[simplex.WORK])
            self.raise_bound(self._root_bound)
            yield
        point = np.nan_to_num(simplex.point(lp))
        taken = np.floor(point + 1e-6)
        prices = self.problem.cost * (1.01 - np.clip(point - taken, 0, 1)) + np.maximum(self._prices, 0)
        self.offer([residual_greedy(self.problem, taken, prices)])
        if DEBUG: print("root", self.problem.shape, self._root_bound, self.value, lp.counters, status)
        yield

    def _box(self, room: float) -> tuple[Counts, Counts]:
        """The bounds on x that hold for every cover within `room` of the root's bound."""
        caps = self.problem.caps
        steps = np.minimum(caps, max(room, 0) * (1 + 1e-12) / np.maximum(np.abs(self._prices), 1e-100)).astype(np.int64)
        return np.where(self._prices < 0, caps - steps, 0), np.where(self._prices > 0, steps, caps)

    def _core(self, lower: Counts, upper: Counts) -> tuple[Reduction, float] | None:
        """What is left to decide within the bounds, and the cost of the rest. None if that settles the search."""
        core = restrict(self.problem, lower, upper)
        if core.problem.uncoverable() is None:
            if len(core.sets):
                return core, self.problem.price(lower)
            self.offer([lower])
        self.raise_bound(math.inf)
        return None

    def _walker(self, core: Reduction, offset: float) -> Walker:
        """On the sets with the lowest prices, where nearly all good covers lie."""
        most = int(_WALK_SETS_PER_ELEMENT * core.problem.shape[0] + 8 * self.x.sum())
        if len(core.sets) > 1.2 * most:
            prices = self._prices[core.sets]
            allowed = (prices <= np.partition(prices, most)[most]) | (residual_greedy(core.problem, core.project(self.x)) > 0)
            core = core.then(restrict(core.problem, 0 * core.problem.caps, core.problem.caps * allowed))
        return Walker(core, offset, self.x, self.whole, self._rng)

    def _branch(self) -> Iterator[None]:
        forest: Forest | None = None
        free, improved, walked, walk_until = math.inf, True, 0, 2 * self.work
        while not self.finished:
            if improved:
                lower, upper = self._box(self.cutoff - self._root_bound)
                if (still_free := np.count_nonzero(upper > lower)) < 0.7 * free:
                    if (narrowed := self._core(lower, upper)) is None:
                        break
                    (core, offset), free, older = narrowed, still_free, forest
                    forest = Forest(core, offset, relaxation(core.problem, self.whole, self.value, self._rng), self.whole)
                    forest.inherit(older) if older else forest.plant(self._root_bound)
                    walker = self._walker(core, offset)
                    if DEBUG: print("core", core.problem.shape, self.work / 1e6)
            assert forest
            work = self._round_length()
            walking = walked < max(walk_until, _WALK_SHARE * self.work) or self._seems_longer_than(_HOPELESS)
            tasks = forest.tasks(self._width - walking, self.cutoff, work)
            if len(tasks) < self._width:
                tasks.append(walker.task(self.cutoff, self.bound, work))
                walked += work
            self._lanes.run(tasks, is_loaded())
            self.work += work
            improved = self.offer(walker.collect())
            if improved:
                walk_until = max(walk_until, 3 * walked)
                if DEBUG: print("walk", self.value, self.work / 1e6)
            if self.offer(forest.collect()):
                improved = True
                if DEBUG: print("tree", self.value, self.work / 1e6)
            self.tree_bound, self._open_share = forest.outlook()
            self.raise_bound(self.tree_bound)
            if DEBUG and self.work.bit_length() > (self.work - work).bit_length() > 24: print('at', self.work // 10**6, self.tree_bound, 'est', self.work / 1e6 / (1.0000001 - self._open_share), walked // 10**6, [(w.tree.counters.tolist(), w.lp.counters.tolist()) for w in forest._workers])
            yield
        if DEBUG and forest: print("end", self.work / 1e6, walked / 1e6, [(w.tree.counters[3], w.lp.counters) for w in forest._workers])
        yield
