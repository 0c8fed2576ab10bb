"""Saved bases, from which the tree resumes a node instead of pivoting its way back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.simplex import TIGHT, WORK, Simplex, aligned
from robustmcp.cover.kernels.vectors import Ints, Reals, copy


class Shelf(NamedTuple):
    """Room for saved states of a `Simplex`, one for each first index."""

    table: Reals
    reals: Reals
    ints: Ints
    tight: Ints


def new_shelf(lp: Simplex, count: int) -> Shelf:
    ints = np.empty((count, len(lp.ints)), dtype=np.int64)
    return Shelf(aligned(count, *lp.table.shape), aligned(count, len(lp.reals)), ints, np.zeros(count, np.int64))


def transfer(source: Shelf, slot: int, target: Shelf, target_slot: int) -> None:
    k = target.tight[target_slot] = source.tight[slot]
    target.reals[target_slot], target.ints[target_slot] = source.reals[slot], source.ints[slot]
    target.table[target_slot, :k] = source.table[slot, :k]


@kernel
def save(lp: Simplex, shelf: Shelf, slot: int) -> None:
    shelf.tight[slot] = lp.counters[TIGHT]
    copy(shelf.reals[slot], lp.reals, len(lp.reals))
    copy(shelf.ints[slot], lp.ints, len(lp.ints))
    for t in range(lp.counters[TIGHT]):
        copy(shelf.table[slot, t], lp.table[t], len(lp.column))
    lp.counters[WORK] += (len(lp.reals) + lp.counters[TIGHT] * len(lp.demand)) // 6


@kernel
def restore(lp: Simplex, shelf: Shelf, slot: int) -> None:
    lp.counters[TIGHT] = shelf.tight[slot]
    copy(lp.reals, shelf.reals[slot], len(lp.reals))
    copy(lp.ints, shelf.ints[slot], len(lp.ints))
    for t in range(lp.counters[TIGHT]):
        copy(lp.table[t], shelf.table[slot, t], len(lp.column))
    lp.counters[WORK] += (len(lp.reals) + lp.counters[TIGHT] * len(lp.demand)) // 6
