"""Saved bases, from which the tree resumes a node instead of pivoting its way back."""

from __future__ import annotations

import cython
import numpy as np

from robustmcp.cover.kernels.arrays import ArrayOwner, aligned
from robustmcp.cover.kernels.simplex import DualSimplex
from robustmcp.cover.kernels.vectors import copy_ints, copy_reals
from robustmcp.runtime.intrinsics import Int, IntPointer, RealPointer, ints_from, reals_from

MOST_BASES = cython.declare(Int, 1000)
"""With more open nodes than there are saved bases the tree goes depth first, so more would only slow each choice."""


@cython.final
@cython.cclass
class BasisCache(ArrayOwner):
    """Room for `size` states of `lp`: at least two, and as many as fit in `memory` bytes."""

    lp: DualSimplex
    size: Int
    stride: Int
    states: RealPointer
    places: IntPointer
    objectives: RealPointer
    ranks: IntPointer

    def __init__(self, lp: DualSimplex, memory: Int) -> None:
        self.lp, self.stride = lp, lp.state_size + lp.height * lp.width
        self.size = 1 + max(1, min(MOST_BASES, memory // (8 * (self.stride + lp.places_size))))
        self.states = self.reals(aligned(self.size * self.stride))
        self.places = self.ints(np.empty(self.size * lp.places_size, np.int64))
        self.objectives, self.ranks = self.reals(np.zeros(self.size)), self.zeros(self.size)

    @cython.cfunc
    @cython.nogil
    def save(self, slot: Int) -> cython.void:
        state = reals_from(self.states, slot * self.stride)
        self.objectives[slot], self.ranks[slot] = self.lp.objective, self.lp.rank
        copy_reals(state, self.lp.state, self.lp.state_size)
        copy_reals(reals_from(state, self.lp.state_size), self.lp.table, self.lp.rank * self.lp.width)
        copy_ints(ints_from(self.places, slot * self.lp.places_size), self.lp.places, self.lp.places_size)
        self.lp.work += (self.lp.state_size + self.lp.rank * self.lp.m) // 6

    @cython.cfunc
    @cython.nogil
    def restore(self, slot: Int) -> cython.void:
        state = reals_from(self.states, slot * self.stride)
        self.lp.objective, self.lp.rank = self.objectives[slot], self.ranks[slot]
        copy_reals(self.lp.state, state, self.lp.state_size)
        copy_reals(self.lp.table, reals_from(state, self.lp.state_size), self.lp.rank * self.lp.width)
        copy_ints(self.lp.places, ints_from(self.places, slot * self.lp.places_size), self.lp.places_size)
        self.lp.work += (self.lp.state_size + self.lp.rank * self.lp.m) // 6

    @cython.cfunc
    @cython.nogil
    def copy_from(self, other: BasisCache, source: Int, slot: Int) -> cython.void:
        """Take over a basis from the cache of a duplicate LP."""
        self.objectives[slot], self.ranks[slot] = other.objectives[source], other.ranks[source]
        used, places = self.lp.state_size + self.ranks[slot] * self.lp.width, self.lp.places_size
        copy_reals(reals_from(self.states, slot * self.stride), reals_from(other.states, source * self.stride), used)
        copy_ints(ints_from(self.places, slot * places), ints_from(other.places, source * places), places)
