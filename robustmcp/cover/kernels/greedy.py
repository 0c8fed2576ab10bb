"""Greedy covering, and the removal of copies that a cover does not need."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.vectors import Ints, Lines, Reals, add_at, best_ratio, largest, line

BLOCK = 128
_CAPPED = -1e18


class Filling(NamedTuple):
    """A partial cover on its way to a target.

    Attributes
    ----------
    cost
        Positive.
    short
        By element, how many more times it must be covered; negative for a surplus.
    gain
        By set, how many of its elements are short; negative once the set is at its cap.
    promise
        For each `BLOCK` sets, a bound on their gain per cost. Gains only fall, so a block is looked at again only when
        its bound is the largest.
    """

    rows: Lines
    columns: Lines
    cost: Reals
    caps: Ints
    x: Ints
    short: Ints
    gain: Reals
    promise: Reals


def new_filling(rows: Lines, columns: Lines, cost: Reals, caps: Ints, x: Ints, short: Ints) -> Filling:
    """Follow this with `ask`."""
    gain = np.where(x < caps, 0.0, _CAPPED)
    return Filling(rows, columns, np.maximum(cost, 1e-200), caps, x, short, gain, np.zeros(-(-len(x) // BLOCK)))


@kernel
def ask(state: Filling, elements: Ints) -> None:
    """Count `elements`, which have just become short, towards the gains."""
    for i in elements:
        add_at(state.gain, line(state.rows, i), 1.0)
    for block in range(len(state.promise)):
        state.promise[block] = np.inf


@kernel
def fill(state: Filling, steps: int) -> bool:
    """Take the set with the most gain per cost, the first among equals. True once no set gains, False after `steps`."""
    gain, cost, promise, short = state.gain, state.cost, state.promise, state.short
    for _ in range(steps):
        block = largest(promise)
        if promise[block] <= 0:
            return True
        first = block * BLOCK
        j = first + best_ratio(gain[first : first + BLOCK], cost[first : first + BLOCK])
        ratio = gain[j] / cost[j]
        if ratio < promise[block]:
            promise[block] = ratio
            if ratio <= 0 or largest(promise) != block:
                continue
        copies = state.caps[j] - state.x[j]  # the choice stays the same until an element is met
        for i in line(state.columns, j):
            copies = min(copies, short[i]) if short[i] > 0 else copies
        state.x[j] += copies
        if state.x[j] >= state.caps[j]:
            gain[j] = _CAPPED
        for i in line(state.columns, j):
            short[i] -= copies
            if short[i] == 0:
                add_at(gain, line(state.rows, i), -1.0)
    return False


@kernel
def trim(columns: Lines, order: Ints, x: Ints, surplus: Ints) -> None:
    """Drop, set by set in `order`, the copies that every element of the set can spare."""
    for j in order:
        spare = x[j]
        for i in line(columns, j):
            spare = min(spare, surplus[i])
            if spare == 0:
                break
        if spare > 0:
            x[j] -= spare
            add_at(surplus, line(columns, j), -spare)
