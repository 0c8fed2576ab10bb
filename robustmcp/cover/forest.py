"""One branch-and-bound tree, shared among several workers between rounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels import simplex, tree
from robustmcp.cover.kernels.runtime import fastest
from robustmcp.cover.kernels.shelf import new_shelf, transfer
from robustmcp.cover.kernels.tree import ACTIVE, BEST, BOUND, BRANCH, CUTOFF, OPEN, PATIENCE, SAVED, SHARE
from robustmcp.cover.lanes import Task
from robustmcp.cover.presolve import Reduction
from robustmcp.cover.problem import Counts

_SHELF_BYTES = 2**27  # of all workers together
_MOST_SAVES = 1000
_DEPTH = 40
_HANDOVER = 8


@dataclass(frozen=True, eq=False)
class Nodes:
    """Open nodes outside any tree, laid out as in `Tree`."""

    boxes: NDArray[np.int32]
    facts: NDArray[np.float64]


class _Worker:
    def __init__(self, lp: simplex.Simplex, whole: bool, width: int) -> None:
        self.lp = lp
        saves = _SHELF_BYTES // width // (lp.table.nbytes + lp.reals.nbytes + lp.ints.nbytes)
        self.shelf = new_shelf(lp, 1 + max(1, min(_MOST_SAVES, saves)))
        self.tree = tree.new_tree(len(lp.cost), whole, 64)
        self.tree.counters[PATIENCE] = len(self.shelf.tight) - _DEPTH

    @property
    def slots(self) -> Counts:
        return self.tree.order[: self.tree.counters[OPEN]]

    @property
    def load(self) -> int:
        return int(self.tree.counters[OPEN] + self.tree.counters[ACTIVE])

    def facts(self) -> NDArray[np.float64]:
        """Of all nodes that can still hold a better cover, the active one included."""
        facts = self.tree.facts[self.slots]
        if self.tree.counters[ACTIVE]:
            facts = np.concatenate([facts, self.tree.active[None]])
        return facts[facts[:, BOUND] <= self.tree.goal[CUTOFF]]

    def make_room(self, count: int) -> None:
        old = self.tree
        if old.counters[OPEN] + count > len(old.order):
            size = 2 * (len(old.order) + count)
            boxes, facts = np.empty((size, *old.boxes.shape[1:]), np.int32), np.empty((size, tree.FACTS))
            boxes[: len(old.order)], facts[: len(old.order)] = old.boxes, old.facts
            order = np.concatenate([old.order, np.arange(len(old.order), size)])
            self.tree = old._replace(order=order, boxes=boxes, facts=facts)

    def give(self, nodes: Nodes) -> None:
        self.make_room(len(nodes.facts))
        first = self.tree.counters[OPEN]
        self.tree.counters[OPEN] += len(nodes.facts)
        slots = self.slots[first:]
        self.tree.boxes[slots], self.tree.facts[slots] = nodes.boxes, nodes.facts
        self.tree.facts[slots, SAVED] = 0

    def take(self, chosen: NDArray[np.bool_]) -> Nodes:
        slots = self.slots
        taken = slots[chosen]
        slots[:] = np.concatenate([slots[~chosen], taken])
        self.tree.counters[OPEN] -= len(taken)
        return Nodes(self.tree.boxes[taken], self.tree.facts[taken])

    def hand_over(self, other: _Worker) -> None:
        """Give `other` every second one of the oldest nodes, with their saved bases."""
        places = np.arange(len(self.slots))
        chosen = (places % 2 == 0) & (places < 2 * _HANDOVER)
        sources, first = self.slots[chosen], len(other.slots)
        other.give(self.take(chosen))
        for source, target in zip(sources, other.slots[first:], strict=True):
            if self.tree.facts[source, SAVED] and target < len(other.shelf.tight) - 1:
                transfer(self.shelf, source, other.shelf, target)
                other.tree.facts[target, SAVED] = 1

    def take_all(self) -> Nodes:
        if self.tree.counters[ACTIVE]:
            self.give(Nodes(np.array([[self.lp.lower, self.lp.upper]], dtype=np.int32), self.tree.active[None]))
            self.tree.counters[ACTIVE] = 0
        return self.take(np.ones(len(self.slots), dtype=bool))

    def run(self, work: int) -> None:
        until = self.lp.counters[simplex.WORK] + work
        while self.load and (left := int(until - self.lp.counters[simplex.WORK])) > 0:
            self.make_room(1)
            fastest(tree.explore)(self.lp, self.tree, self.shelf, left)


class Forest:
    """The search of `core`, the part of a problem in which a better cover must lie.

    Costs, bounds and covers pass in and out in the terms of the whole problem.
    """

    def __init__(self, core: Reduction, offset: float, lp: simplex.Simplex, whole: bool, width: int) -> None:
        self.core, self._offset, self._whole, self._width = core, offset, whole, width
        self._workers = [_Worker(lp, whole, width)]
        self._gains, self._trials = np.zeros((2, 2 * len(lp.cost)))

    def plant(self, bound: float) -> None:
        """Start from the root, of which `bound` is known."""
        caps = self.core.problem.caps
        facts = np.zeros((1, tree.FACTS))
        facts[0, [BOUND, BRANCH, SHARE]] = np.nextafter(bound - self._offset, -np.inf), -1, 1
        self._workers[0].give(Nodes(np.array([[0 * caps, caps]], dtype=np.int32), facts))

    def inherit(self, older: Forest) -> None:
        """Take over the open nodes and the branching history of a search whose core contains this one."""
        old, new = older.core, self.core
        kept = np.searchsorted(old.sets, new.sets)
        shift = (new.base - old.base)[old.sets].astype(np.int32)
        caps = np.zeros(len(old.sets), dtype=np.int32)
        caps[kept] = new.problem.caps
        for worker in older._workers:
            nodes = worker.take_all()
            lower, upper = np.maximum(nodes.boxes[:, 0] - shift, 0), np.minimum(nodes.boxes[:, 1] - shift, caps)
            alive = (lower <= upper).all(axis=1)
            facts = nodes.facts[alive]
            facts[:, BOUND] = np.nextafter(facts[:, BOUND] - (self._offset - older._offset), -np.inf)
            facts[:, BRANCH] = -1
            self._workers[0].give(Nodes(np.stack([lower, upper], axis=1)[alive][:, :, kept], facts))
        self._gains = older._gains.reshape(-1, 2)[kept].ravel()
        self._trials = older._trials.reshape(-1, 2)[kept].ravel()

    def tasks(self, count: int, cutoff: float, work: int) -> list[Task]:
        """Up to `count` tasks that look for covers of cost `cutoff` or less. Call `collect` after running them."""
        first = self._workers[0]
        while len(self._workers) < min(count, first.load):
            self._workers.append(_Worker(simplex.duplicate(first.lp), self._whole, self._width))
        for worker in self._workers:
            worker.tree.goal[:] = math.inf, cutoff - self._offset
            worker.tree.gains[:], worker.tree.trials[:] = self._gains, self._trials
        self._balance(self._workers)
        self._workers.sort(key=lambda worker: worker.lp.counters[simplex.WORK])  # they rest in turn
        busy = [worker for worker in self._workers if worker.load]
        return [partial(worker.run, work) for worker in busy[:count]]

    @staticmethod
    def _balance(workers: list[_Worker]) -> None:
        """A worker that is running dry gets nodes from the one with the largest share of the tree."""
        if len(workers) < 2:
            return
        shares = [float(worker.facts()[:, SHARE].sum()) for worker in workers]
        for k, worker in enumerate(workers):
            rich = int(np.argmax(shares))
            if rich != k and workers[rich].load > 1 and (worker.load < 4 or shares[k] < shares[rich] / 16):
                workers[rich].hand_over(worker)
                shares[k] = shares[rich] = shares[rich] / 2

    def collect(self) -> list[Counts]:
        """Pool what the workers have learnt about branching, and return the covers that they found."""
        gains, trials, covers = self._gains.copy(), self._trials.copy(), []
        for worker in self._workers:
            gains += np.maximum(worker.tree.gains - self._gains, 0)
            trials += np.maximum(worker.tree.trials - self._trials, 0)
            if worker.tree.goal[BEST] < math.inf:
                covers.append(self.core.restore(worker.tree.best))
                worker.tree.goal[BEST] = math.inf
        self._gains, self._trials = gains, trials
        return covers

    def outlook(self) -> tuple[float, float]:
        """The lowest bound of an open node, infinite if there is none, and the open share of the tree."""
        facts = np.concatenate([worker.facts() for worker in self._workers])
        if len(facts) == 0:
            return math.inf, 0.0
        return math.nextafter(facts[:, BOUND].min() + self._offset, -math.inf), float(facts[:, SHARE].sum())
