"""The open nodes of a branch-and-bound tree, and the choice of the next."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from robustmcp.runtime.intrinsics import (
    Bool,
    IndexPointer,
    Int,
    IntPointer,
    RealPointer,
    ceil,
    index_pointer,
    inf,
    int_pointer,
    real_pointer,
    reals_from,
)

# What is known of a node: a bound on its covers; the branch that made it, as 2 * column + (1 if up) or -1, with the
# parent's objective and the distance moved; whether the cache holds the parent's basis in the node's slot; its share of
# the whole tree.
BOUND = cython.declare(Int, 0)
BRANCH = cython.declare(Int, 1)
PARENT = cython.declare(Int, 2)
DISTANCE = cython.declare(Int, 3)
SAVED = cython.declare(Int, 4)
SHARE = cython.declare(Int, 5)
FACTS = cython.declare(Int, 6)

PLUNGE = cython.declare(cython.double, 0.5)
"""The part of the gap within which the newest node is preferred to the lowest: covers sooner, for some wasted nodes."""


@cython.final
@cython.cclass
class OpenNodes:
    """Nodes of a problem with n columns, each in a numbered slot.

    Attributes
    ----------
    order
        The slots: first those of the `count` open nodes, oldest first, and then the free ones.
    boxes
        By slot, the n lower and then the n upper bounds of the columns.
    facts
        By slot, what is known of the node.
    arrays
        The storage of those three.
    """

    n: Int
    count: Int
    capacity: Int
    order: IntPointer
    boxes: IndexPointer
    facts: RealPointer
    arrays: tuple

    def __init__(self, n: Int) -> None:
        self.n, self.count, self.capacity = n, 0, 0
        self.arrays = np.empty(0, np.int64), np.empty((0, 2, n), np.int32), np.empty((0, FACTS))
        self.make_room(32)

    def make_room(self, more: Int) -> None:
        if self.count + more <= self.capacity:
            return
        old, size = self.capacity, 2 * (self.capacity + more)
        order, boxes, facts = np.arange(size), np.empty((size, 2, self.n), np.int32), np.empty((size, FACTS))
        order[:old], boxes[:old], facts[:old] = self.arrays
        self.arrays, self.capacity = (order, boxes, facts), size
        self.order, self.boxes, self.facts = (
            int_pointer(order),
            index_pointer(boxes.ravel()),
            real_pointer(facts.ravel()),
        )

    def add(self, boxes: Any, bounds: Any, shares: Any) -> None:
        """Add nodes that have no parent here."""
        self.make_room(len(bounds))
        order, all_boxes, facts = self.arrays
        slots = order[self.count : self.count + len(bounds)]
        all_boxes[slots], facts[slots] = boxes, 0.0
        facts[slots, BOUND], facts[slots, SHARE], facts[slots, BRANCH] = bounds, shares, -1.0
        self.count += len(bounds)

    def take_all(self) -> tuple:
        """Remove all nodes, and return them as `add` takes them."""
        order, boxes, facts = self.arrays
        slots, self.count = order[: self.count], 0
        return boxes[slots], facts[slots, BOUND], facts[slots, SHARE]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    def facts_of(self, slot: Int) -> RealPointer:
        return reals_from(self.facts, slot * FACTS)

    @cython.cfunc
    @cython.nogil
    def remove(self, place: Int) -> Int:
        """Take out the node at `place` in `order`. Its slot, which is returned, is the next to be filled."""
        slot = self.order[place]
        self.count -= 1
        for later in range(place, self.count):
            self.order[later] = self.order[later + 1]
        self.order[self.count] = slot
        return slot

    @cython.cfunc
    @cython.nogil
    def pop(self, cutoff: float, whole: Bool, depth_first_from: Int) -> Int:
        """Drop the nodes that `cutoff` has overtaken, and take out the newest promising one. Its slot, or -1."""
        order = self.order
        count: Int = 0
        lowest: float = inf
        for k in range(self.count):
            slot = order[k]
            if self.facts_of(slot)[BOUND] <= cutoff:
                lowest = min(lowest, self.facts_of(slot)[BOUND])
                order[k] = order[count]
                order[count] = slot
                count += 1
        self.count = count
        if count == 0:
            return -1
        # The lowest node is sure to be needed. The newest leads to covers sooner, and keeps the open nodes few.
        k = count - 1
        limit = max(lowest + PLUNGE * (cutoff - lowest), ceil(lowest) if whole else lowest)
        if count < depth_first_from and self.facts_of(order[k])[BOUND] > limit:
            while self.facts_of(order[k])[BOUND] > lowest:
                k -= 1
        return self.remove(k)
