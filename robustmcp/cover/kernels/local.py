"""Local search with row weights.

The search stays just below the cost of the best cover. It repairs one short element at a time, drops the sets that are
missed least, and makes the elements that stay short weigh more, which drives it out of local optima.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.tree import BEST, CUTOFF, cutoff_for
from robustmcp.cover.kernels.vectors import Ints, Lines, Reals, add_at, checkpoint, copy, line

TAKEN, SHORT, STEP, RANDOM, WORK = range(5)  # places in `counters`
_OVERRUN = 100_000  # with huge demands, shedding all that a new cutoff forbids could take seconds


class Walk(NamedTuple):
    """The state of the search.

    Attributes
    ----------
    x, total
        The copies of each set, and their cost as one number.
    surplus, weight
        By element: how often it is covered beyond its demand, and its weight.
    gain, loss
        By set: the weight of its elements that are short, and of those that have no surplus.
    changed
        By set, the step of its last change.
    taken, short
        The sets in use and the short elements, unordered.
    short_place
        By element, its place in `short`.
    counters
        The lengths of `taken` and `short`, the step, the state of the random numbers, and the work.
    goal, best
        As in `Tree`.
    """

    rows: Lines
    columns: Lines
    cost: Reals
    caps: Ints
    whole: bool
    x: Ints
    total: Reals
    surplus: Ints
    weight: Reals
    gain: Reals
    loss: Reals
    changed: Ints
    taken: Ints
    short: Ints
    short_place: Ints
    counters: Ints
    goal: Reals
    best: Ints


def new_walk(incidence: Any, demand: Ints, cost: Reals, caps: Ints, x: Ints, whole: bool, seed: int) -> Walk:
    """At the cover `x` of the CSR array `incidence`. Every cost must be positive."""
    (m, n), by_set = incidence.shape, incidence.T.tocsr()
    surplus = incidence @ x - demand
    return Walk(
        rows=Lines.of(incidence),
        columns=Lines.of(by_set),
        cost=cost,
        caps=caps,
        whole=whole,
        x=x.copy(),
        total=np.zeros(1),  # `record` sums it in the first step
        surplus=surplus,
        weight=np.ones(m),
        gain=np.zeros(n),
        loss=by_set @ (surplus == 0).astype(float),
        changed=np.zeros(n, dtype=np.int64),
        taken=np.argsort(x == 0, kind="stable"),
        short=np.zeros(m, dtype=np.int64),
        short_place=np.zeros(m, dtype=np.int64),
        counters=np.array([np.count_nonzero(x), 0, 1, 1 + seed % (2**31 - 2), 0], dtype=np.int64),
        goal=np.full(2, np.inf),
        best=np.zeros(n, dtype=np.int64),
    )


@kernel
def random_below(counters: Ints, count: int) -> int:
    """The Lehmer generator, whose products fit in 64 bits with and without compilation."""
    counters[RANDOM] = counters[RANDOM] * 48271 % 2147483647
    return counters[RANDOM] * count >> 31


@kernel
def add(walk: Walk, j: int) -> None:
    counters, work = walk.counters, 20
    if walk.x[j] == 0:
        walk.taken[counters[TAKEN]] = j
        counters[TAKEN] += 1
    walk.x[j] += 1
    walk.total[0] += walk.cost[j]
    walk.changed[j] = counters[STEP]
    for i in line(walk.columns, j):
        walk.surplus[i] += 1
        work += 3
        if walk.surplus[i] == 0:
            counters[SHORT] -= 1
            last = walk.short[counters[SHORT]]
            walk.short[walk.short_place[i]], walk.short_place[last] = last, walk.short_place[i]
        if 0 <= walk.surplus[i] <= 1:
            members = line(walk.rows, i)
            add_at(walk.loss if walk.surplus[i] else walk.gain, members, -walk.weight[i])
            work += 12 + len(members) // 2
    counters[WORK] += work


@kernel
def drop(walk: Walk, place: int) -> None:
    """Drop one copy of the set at `place` in ``walk.taken``."""
    counters, j, work = walk.counters, walk.taken[place], 20
    walk.x[j] -= 1
    if walk.x[j] == 0:
        counters[TAKEN] -= 1
        walk.taken[place] = walk.taken[counters[TAKEN]]
    walk.total[0] -= walk.cost[j]
    walk.changed[j] = counters[STEP]
    for i in line(walk.columns, j):
        walk.surplus[i] -= 1
        work += 3
        if walk.surplus[i] == -1:
            walk.short[counters[SHORT]], walk.short_place[i] = i, counters[SHORT]
            counters[SHORT] += 1
        if -1 <= walk.surplus[i] <= 0:
            members = line(walk.rows, i)
            add_at(walk.gain if walk.surplus[i] else walk.loss, members, walk.weight[i])
            work += 12 + len(members) // 2
    counters[WORK] += work


@kernel
def least_missed(walk: Walk, since: int) -> int:
    """The place of the set with the least loss per cost, the oldest among equals, sparing those changed `since`."""
    best, least, oldest = 0, np.inf, 0
    for place in range(walk.counters[TAKEN]):
        j = walk.taken[place]
        ratio = walk.loss[j] / walk.cost[j]
        if ratio <= least and walk.changed[j] < since and (ratio < least or walk.changed[j] < oldest):
            best, least, oldest = place, ratio, walk.changed[j]
    walk.counters[WORK] += 20 + 3 * walk.counters[TAKEN] // 2
    return best


@kernel
def most_wanted(walk: Walk, i: int, since: int) -> int:
    """The set of element i with the most gain per cost, the oldest among equals, if possible not changed `since`."""
    best, most, oldest = -1, -1.0, 0
    members = line(walk.rows, i)
    for j in members:
        ratio = walk.gain[j] / walk.cost[j] if walk.changed[j] < since else 0.0
        if ratio >= most and walk.x[j] < walk.caps[j] and (ratio > most or walk.changed[j] < oldest):
            best, most, oldest = int(j), ratio, walk.changed[j]
    walk.counters[WORK] += 20 + 2 * len(members)
    return best


@kernel
def raise_weights(walk: Walk) -> None:
    for place in range(walk.counters[SHORT]):
        i = walk.short[place]
        members = line(walk.rows, i)
        walk.weight[i] += 1.0
        add_at(walk.gain, members, 1.0)
        add_at(walk.loss, members, 1.0)
        walk.counters[WORK] += 10 + len(members)


@kernel
def record(walk: Walk) -> None:
    """Keep the present cover if it is better. Its cost is summed afresh, since the running total gathers round-off."""
    total = 0.0
    for place in range(walk.counters[TAKEN]):
        total += walk.cost[walk.taken[place]] * walk.x[walk.taken[place]]
    walk.total[0] = total
    if total <= walk.goal[CUTOFF]:
        walk.goal[BEST], walk.goal[CUTOFF] = total, cutoff_for(total, walk.whole)
        copy(walk.best, walk.x, len(walk.x))


@kernel
def wander(walk: Walk, floor: float, work: int) -> None:
    """Search until `work` is spent or no cover above `floor` can be better."""
    counters = walk.counters
    until = counters[WORK] + work
    while counters[WORK] < until and walk.goal[CUTOFF] >= floor:
        checkpoint()
        counters[STEP] += 1
        if counters[SHORT] == 0:
            record(walk)
            if counters[TAKEN] == 0:
                return
            drop(walk, least_missed(walk, counters[STEP]))
            continue
        i = walk.short[random_below(counters, counters[SHORT])]
        add(walk, most_wanted(walk, i, counters[STEP] - 1 - random_below(counters, 3)))
        while walk.total[0] > walk.goal[CUTOFF] and counters[TAKEN] > 0 and counters[WORK] < until + _OVERRUN:
            drop(walk, least_missed(walk, counters[STEP]))
        raise_weights(walk)
