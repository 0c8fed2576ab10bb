"""A dual simplex method for ``min cost @ x`` with ``A @ x >= demand`` and ``lower <= x <= upper``.

Few rows of a cover are tight, and the columns of the basis inverse that belong to the other rows are unit vectors. So
the rest is kept as a dense table: a pivot is one sweep of vector instructions, which also keeps the steepest-edge
weights exact, and saving a basis is a copy.

Nothing here has to be right for a proof to be right. The method only proposes multipliers; `safe_bound` turns any
multipliers into a valid bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.vectors import (
    FEASIBLE,
    Ints,
    Lines,
    Reals,
    add_at,
    add_multiple,
    breaches,
    checkpoint,
    clear,
    copy,
    eliminate,
    largest,
    line,
    yields,
)

SOLVED, CUT_OFF, PAUSED, STUCK = range(4)
TIGHT, WORK, PIVOTS = range(3)  # places in `counters`
_LANE = 32  # vectors by position are padded to a multiple of this, so that their loops have no remainder
_ZERO = 1e-11
_ROUNDING = 2.0**-52


class Simplex(NamedTuple):
    """A dual feasible basis for m rows and n columns. Variable ``n + i`` is the surplus of row i.

    Attributes
    ----------
    nudged
        The costs, each lowered a little at random so that ties do not stall the method.
    table
        ``table[t, p]`` is the change in the basic variable at position p per unit of surplus in row ``tight[t]``.
    head, value, weight, floor, ceiling
        By position: the basic variable, its value, the squared norm of its row of the basis inverse, and its bounds.
    place
        By variable: its position if basic; -1 for a column that is not; ``-1 - t`` for the row ``tight[t]``.
    reduced, side
        For the n columns and then the tight rows: the reduced cost; and 1 at the lower bound, -1 at the upper bound, 0
        if basic or fixed.
    counters
        The number of tight rows, the work, and the number of pivots.
    objective
        One number: the nudged cost of the present point.
    reals, ints
        The storage behind all that a pivot changes, apart from `table` and the number of tight rows.
    row, column, scores
        Scratch space.
    """

    rows: Lines
    columns: Lines
    demand: Reals
    cost: Reals
    nudged: Reals
    tolerance: float
    table: Reals
    counters: Ints
    reals: Reals
    objective: Reals
    value: Reals
    weight: Reals
    floor: Reals
    ceiling: Reals
    reduced: Reals
    side: Reals
    lower: Reals
    upper: Reals
    ints: Ints
    head: Ints
    place: Ints
    tight: Ints
    row: Reals
    column: Reals
    scores: Reals


def new_simplex(rows: Lines, columns: Lines, demand: NDArray, cost: Reals, caps: NDArray, nudges: Reals) -> Simplex:
    """At the basis of all surpluses. `nudges` is the fraction by which each cost is lowered."""
    m, n = len(demand), len(cost)
    most, width = min(m, n) + 1, -(-m // _LANE) * _LANE
    reals = aligned(-(-(4 * width + 4 * n + 2 * most + 1) // 8) * 8)
    reals.fill(0.0)
    value, weight, floor, ceiling, rest = _pieces(reals, width, width, width, width, len(reals))
    reduced, side, lower, upper, objective = _pieces(rest, n + most, n + most, n, n, 1)
    ints = np.zeros(2 * m + n + most, dtype=np.int64)
    head, place, tight = _pieces(ints, m, n + m, most)
    lp = Simplex(
        rows=rows,
        columns=columns,
        demand=demand.astype(float),
        cost=cost,
        nudged=cost * (1 - nudges),
        tolerance=1e-3 * float(nudges.max() * cost.min()),
        table=aligned(most, width),
        counters=np.zeros(3, dtype=np.int64),
        reals=reals,
        objective=objective,
        value=value,
        weight=weight,
        floor=floor,
        ceiling=ceiling,
        reduced=reduced,
        side=side,
        lower=lower,
        upper=upper,
        ints=ints,
        head=head,
        place=place,
        tight=tight,
        row=np.zeros(n + most),
        column=aligned(width),
        scores=np.zeros(n + most),
    )
    lp.upper[:] = caps
    return lp


def duplicate(lp: Simplex) -> Simplex:
    """An independent copy, at the same basis."""
    twin = new_simplex(lp.rows, lp.columns, lp.demand, lp.cost, lp.upper, np.zeros(len(lp.cost)))
    k = twin.counters[TIGHT] = lp.counters[TIGHT]
    twin.reals[:], twin.ints[:], twin.table[:k] = lp.reals, lp.ints, lp.table[:k]
    return twin._replace(nudged=lp.nudged, tolerance=lp.tolerance)


def point(lp: Simplex) -> Reals:
    """The present value of every column."""
    place, side = lp.place[: len(lp.cost)], lp.side[: len(lp.cost)]
    return np.where(place >= 0, lp.value[place], np.where(side < 0, lp.upper, lp.lower))


def aligned(*shape: int) -> Reals:
    """An empty array that starts on a cache line. Vectors that straddle two lines take twice as long."""
    size = math.prod(shape)
    storage = np.empty(size + 7)
    start = -storage.__array_interface__["data"][0] % 64 // 8
    return storage[start : start + size].reshape(shape)


def _pieces(storage: NDArray, *lengths: int) -> list[NDArray]:
    pieces, start = [], 0
    for length in lengths:
        pieces.append(storage[start : start + length])
        start += length
    return pieces


@kernel
def reset(lp: Simplex) -> None:
    """Go to the basis of all surpluses, which is dual feasible and free of round-off."""
    m, n = len(lp.demand), len(lp.cost)
    lp.counters[TIGHT] = 0
    lp.objective[0] = 0.0
    for i in range(m):
        lp.head[i], lp.place[n + i] = n + i, i
        lp.value[i], lp.weight[i], lp.floor[i], lp.ceiling[i] = -lp.demand[i], 1.0, 0.0, np.inf
    for j in range(n):
        lp.place[j], lp.reduced[j] = -1, lp.nudged[j]
        lp.side[j] = 1.0 if lp.lower[j] < lp.upper[j] else 0.0
        if lp.lower[j] > 0:
            add_at(lp.value, line(lp.columns, j), lp.lower[j])
            lp.objective[0] += lp.nudged[j] * lp.lower[j]


@kernel
def level(lp: Simplex, j: int) -> float:
    """The present value of column j."""
    if lp.place[j] >= 0:
        return lp.value[lp.place[j]]
    return lp.upper[j] if lp.side[j] < 0 else lp.lower[j]


@kernel
def add_effect(lp: Simplex, j: int, amount: float, target: Reals) -> None:
    """Add to `target` how the basic variables respond when the non-basic column j grows by `amount`."""
    m, n = len(lp.column), len(lp.cost)
    for i in line(lp.columns, j):
        p = lp.place[n + int(i)]
        if p >= 0:
            target[p] += amount
        else:
            add_multiple(target, -amount, lp.table[-1 - p], m)
            lp.counters[WORK] += 10 + m // 10


@kernel
def set_bounds(lp: Simplex, j: int, lower: float, upper: float) -> None:
    """Change the bounds of column j, and keep the basis dual feasible."""
    old = level(lp, j)
    lp.lower[j], lp.upper[j] = lower, upper
    if lp.place[j] >= 0:
        lp.floor[lp.place[j]], lp.ceiling[lp.place[j]] = lower, upper
        return
    lp.side[j] = 0.0 if lower == upper else (1.0 if lp.reduced[j] >= 0 else -1.0)
    change = level(lp, j) - old
    if change != 0:
        add_effect(lp, j, change, lp.value)
        lp.objective[0] += lp.reduced[j] * change


@kernel
def choose_leaving(lp: Simplex) -> tuple[int, float]:
    """The position whose bound is most broken, by steepest edge, and the change that it needs; -1 if none is."""
    breaches(lp.column, lp.value, lp.floor, lp.ceiling, lp.weight)
    p = largest(lp.column)
    if lp.column[p] == 0:
        return -1, 0.0
    return p, min(max(lp.value[p], lp.floor[p]), lp.ceiling[p]) - lp.value[p]


@kernel
def compute_row(lp: Simplex, p: int) -> None:
    """Put in ``lp.row`` how the variable at position p responds to each column and tight row."""
    n, row, work = len(lp.cost), lp.row, 0
    clear(row)
    if lp.head[p] >= n:
        add_at(row, line(lp.rows, lp.head[p] - n), 1.0)
    for t in range(lp.counters[TIGHT]):
        entry = lp.table[t, p]
        if abs(entry) > _ZERO:
            members = line(lp.rows, lp.tight[t])
            add_at(row, members, -entry)
            row[n + t] = entry
            work += 20 + len(members) // 2 + len(lp.value) // 7
    lp.counters[WORK] += work


@kernel
def choose_entering(lp: Simplex, needed: float) -> int:
    """The long-step ratio test: flip the columns whose whole range is too short, and return the next; -1 if none."""
    n, row, side, missing = len(lp.cost), lp.row, lp.side, abs(needed)
    scores = lp.scores[: n + lp.counters[TIGHT]]
    yields(scores, 1.0 if needed > 0 else -1.0, row, side, lp.reduced, lp.tolerance)
    while True:
        lp.counters[WORK] += 30 + n // 3
        q = largest(scores)
        if scores[q] == 0:
            return -1
        if q >= n:
            return q
        span = lp.upper[q] - lp.lower[q]
        missing -= span * abs(row[q])
        if missing <= FEASIBLE:
            return q
        add_effect(lp, q, side[q] * span, lp.value)
        lp.objective[0] += lp.reduced[q] * side[q] * span
        side[q], scores[q] = -side[q], 0.0


@kernel
def pivot(lp: Simplex, p: int, q: int, rising: bool) -> bool:
    """Exchange the variable at position p for entry q of the row. False if round-off has spoilt the table."""
    m, n, k = len(lp.column), len(lp.cost), lp.counters[TIGHT]
    column, table, leaving = lp.column, lp.table, lp.head[p]
    if q < n:
        clear(column)
        add_effect(lp, q, 1.0, column)
    else:
        copy(column, table[q - n], m)
    entry = column[p]
    if not abs(entry - lp.row[q]) <= 1e-5 * abs(entry) or k >= len(table):
        return False

    bound = lp.floor[p] if rising else lp.ceiling[p]
    step, price = (bound - lp.value[p]) / entry, lp.reduced[q] / entry
    add_multiple(lp.value, step, column, m)
    lp.value[p] = step + (level(lp, q) if q < n else 0.0)
    lp.objective[0] += step * lp.reduced[q]
    add_multiple(lp.reduced, -price, lp.row, n + k)

    # With this entry, one sweep also gives position p the row of the entering variable.
    column[p] = entry + 1.0
    weight = lp.weight[p] / (entry * entry)
    for t in range(k):
        if lp.row[n + t] != 0:
            eliminate(table[t], -lp.row[n + t] / entry, column, lp.weight)
    if q < n:
        lp.head[p], lp.place[q], lp.side[q], lp.reduced[q] = q, p, 0.0, 0.0
        lp.floor[p], lp.ceiling[p] = lp.lower[q], lp.upper[q]
    else:
        k -= 1
        _release_row(lp, q - n, k, p)
    if leaving < n:
        lp.place[leaving], lp.reduced[leaving] = -1, price
        lp.side[leaving] = 0.0 if lp.lower[leaving] == lp.upper[leaving] else (1.0 if rising else -1.0)
    else:
        column[p] = 1.0
        clear(table[k])
        eliminate(table[k], 1.0 / entry, column, lp.weight)
        lp.tight[k], lp.place[leaving], lp.reduced[n + k], lp.side[n + k] = leaving - n, -1 - k, price, 1.0
        k += 1
    lp.weight[p] = weight
    lp.counters[TIGHT] = k
    return True


@kernel
def _release_row(lp: Simplex, t: int, last: int, p: int) -> None:
    """Make the surplus of tight row t basic at position p, and move the last tight row into the gap."""
    n, released = len(lp.cost), lp.tight[t]
    copy(lp.table[t], lp.table[last], len(lp.column))
    lp.tight[t], lp.reduced[n + t] = lp.tight[last], lp.reduced[n + last]
    lp.place[n + lp.tight[t]] = -1 - t
    lp.head[p], lp.place[n + released] = n + released, p
    lp.floor[p], lp.ceiling[p] = 0.0, np.inf


@kernel
def optimise(lp: Simplex, cutoff: float, pivots: int, until: int) -> int:
    """Pivot until the LP is solved or passes `cutoff`, for at most `pivots` steps and until the work count `until`."""
    for _ in range(pivots):
        checkpoint()
        if lp.objective[0] > cutoff:
            return CUT_OFF
        p, needed = choose_leaving(lp)
        if p < 0:
            return SOLVED
        if lp.counters[WORK] >= until:
            break
        lp.counters[WORK] += 400 + len(lp.cost) + len(lp.demand)
        lp.counters[PIVOTS] += 1
        compute_row(lp, p)
        q = choose_entering(lp, needed)
        if q < 0 or not pivot(lp, p, q, needed > 0):
            return STUCK
    return PAUSED


@kernel
def safe_bound(lp: Simplex, prices: Reals) -> float:
    """The Lagrangian bound of the present multipliers, from the true costs, less all that round-off can have added.

    `prices` receives the reduced costs. The bound stays valid when ``abs(prices[j])`` is added for each step that
    column j takes away from its cheaper end.
    """
    n, k = len(lp.cost), lp.counters[TIGHT]
    copy(prices, lp.cost, n)
    bound, work = 0.0, 2 * n
    for t in range(k):
        multiplier = lp.reduced[n + t]
        if multiplier > 0:
            members = line(lp.rows, lp.tight[t])
            bound += multiplier * lp.demand[lp.tight[t]]
            add_at(prices, members, -multiplier)
            work += 10 + len(members) // 2
    size, doubt = bound, 0.0
    for j in range(n):
        term = prices[j] * (lp.lower[j] if prices[j] > 0 else lp.upper[j])
        bound += term
        size += abs(term)
        doubt += (2 * lp.cost[j] - prices[j]) * lp.upper[j]
    lp.counters[WORK] += work
    bound -= _ROUNDING * ((n + k + 2) * size + (k + 4) * doubt)
    return bound if bound == bound else -np.inf


@kernel
def covers(lp: Simplex, x: Reals) -> bool:
    """Whether the whole numbers `x` meet every demand. With the upper bounds for `x`, whether any point does."""
    clear(lp.column)
    for j in range(len(lp.cost)):
        if x[j] > 0:
            add_at(lp.column, line(lp.columns, j), x[j])
    lp.counters[WORK] += len(lp.rows.entries) // 2
    missed = 0
    for i in range(len(lp.demand)):
        missed += int(lp.column[i] < lp.demand[i])
    return missed == 0
