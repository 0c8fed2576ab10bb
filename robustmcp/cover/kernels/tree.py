"""Branch and bound on the dual simplex method, with reduced-cost fixing and reliability branching."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.shelf import Shelf, restore, save
from robustmcp.cover.kernels.simplex import (
    CUT_OFF,
    PAUSED,
    PIVOTS,
    SOLVED,
    STUCK,
    WORK,
    Simplex,
    covers,
    level,
    optimise,
    reset,
    safe_bound,
    set_bounds,
)
from robustmcp.cover.kernels.vectors import Ints, Reals, checkpoint, copy, largest

# What is known of a node: a bound on its covers; the branch that made it, as 2 * column + (1 if up) or -1, with the
# parent's objective and the distance moved; whether the shelf holds the parent's basis in the node's slot; its share of
# the whole tree.
BOUND, BRANCH, PARENT, DISTANCE, SAVED, SHARE = range(6)
FACTS = 6
OPEN, ACTIVE, FIRST_PIVOT, PATIENCE, RETRIED = range(5)  # places in `Tree.counters`
BEST, CUTOFF = range(2)  # places in `Tree.goal`

REAL_GAP = 1e-9
"""With costs that are not whole, a cover counts as better only if it saves this fraction."""

_WHOLE = 1e-6
_DRIFT = 1e-6
_FOREVER = 2**62
_RELIABLE = 1  # trials of each branch of a column before its history is trusted
_LOOKAHEAD = 4
_PROBE_PIVOTS = 16
_PLUNGE = 0.5


class Tree(NamedTuple):
    """The open nodes of one worker. The active node is not among them: its bounds are in the `Simplex`.

    Attributes
    ----------
    whole
        Whether all costs are whole numbers.
    order
        The slots of `boxes` and `facts`: first those of the open nodes, oldest first, and then the free ones.
    boxes
        By slot, the lower and the upper bounds of the columns.
    facts, active
        What is known of the node in each slot, and of the active one.
    counters
        The number of open nodes; whether one is active; the pivot count when it became so; the number of open nodes
        from which the search goes depth first; whether the active node has been solved again from scratch.
    goal
        The cost of the best cover, and the most that a better one can cost.
    best
        The best cover that this tree has found.
    gains, trials
        By branch, the sum of the objective's rises per unit moved, and their number.
    prices, point, scores
        Scratch space, by column.
    """

    whole: bool
    order: Ints
    boxes: NDArray[np.int32]
    facts: Reals
    active: Reals
    counters: Ints
    goal: Reals
    best: Reals
    gains: Reals
    trials: Reals
    prices: Reals
    point: Reals
    scores: Reals


def new_tree(n: int, whole: bool, slots: int) -> Tree:
    """A tree for n columns without any node."""
    return Tree(
        whole=whole,
        order=np.arange(slots),
        boxes=np.empty((slots, 2, n), np.int32),
        facts=np.empty((slots, FACTS)),
        active=np.zeros(FACTS),
        counters=np.zeros(5, np.int64),
        goal=np.full(2, np.inf),
        best=np.zeros(n),
        gains=np.zeros(2 * n),
        trials=np.zeros(2 * n),
        prices=np.zeros(n),
        point=np.zeros(n),
        scores=np.zeros(n),
    )


@kernel
def cutoff_for(best: float, whole: bool) -> float:
    """The most that a cover can cost and still count as better than `best`."""
    return best - 1.0 if whole else best * (1.0 - REAL_GAP)


@kernel
def choose_node(tree: Tree) -> int:
    """Drop the nodes that the cutoff has overtaken, and take out the newest promising one. Its slot, or -1."""
    order, facts, cutoff = tree.order, tree.facts, tree.goal[CUTOFF]
    count, lowest = 0, np.inf
    for k in range(tree.counters[OPEN]):
        slot = order[k]
        if facts[slot, BOUND] <= cutoff:
            lowest = min(lowest, facts[slot, BOUND])
            order[k] = order[count]
            order[count] = slot
            count += 1
    tree.counters[OPEN] = max(count - 1, 0)
    if count == 0:
        return -1
    # The lowest node is sure to be needed. The newest leads to covers sooner, and keeps the open nodes few.
    k = count - 1
    if count < tree.counters[PATIENCE]:
        limit = max(lowest + _PLUNGE * (cutoff - lowest), np.ceil(lowest) if tree.whole else lowest)
        if facts[order[k], BOUND] > limit:
            while facts[order[k], BOUND] > lowest:
                k -= 1
    slot = order[k]
    for later in range(k, count - 1):
        order[later] = order[later + 1]
    order[count - 1] = slot
    return slot


@kernel
def activate(lp: Simplex, tree: Tree, shelf: Shelf, slot: int) -> None:
    """Move the LP to the node in `slot`, from its parent's basis if that was saved."""
    copy(tree.active, tree.facts[slot], FACTS)
    if tree.active[SAVED]:
        restore(lp, shelf, slot)
    lower, upper = tree.boxes[slot, 0], tree.boxes[slot, 1]
    for j in range(len(lower)):
        if lp.lower[j] != lower[j] or lp.upper[j] != upper[j]:
            set_bounds(lp, j, float(lower[j]), float(upper[j]))
    tree.counters[ACTIVE], tree.counters[FIRST_PIVOT] = 1, lp.counters[PIVOTS]
    lp.counters[WORK] += len(lower) + 2 * tree.counters[OPEN]


@kernel
def fix_by_prices(lp: Simplex, prices: Reals, room: float) -> None:
    """Keep each column within the distance from its cheaper end that `room`, the cutoff less the bound, pays for."""
    for j in range(len(prices)):
        lower, upper = lp.lower[j], lp.upper[j]
        if abs(prices[j]) * (upper - lower) > room:
            steps = np.floor(room / abs(prices[j]) * (1 + 1e-12))
            if prices[j] > 0:
                set_bounds(lp, j, lower, lower + steps)
            else:
                set_bounds(lp, j, upper - steps, upper)


@kernel
def learn(tree: Tree, branch: int, rise: float, distance: float) -> None:
    tree.gains[branch] += max(rise, 0.0) / distance
    tree.trials[branch] += 1.0


@kernel
def score_columns(lp: Simplex, tree: Tree) -> int:
    """Read the LP's point, score each fractional column by its past branches, and return how many there are."""
    count, floor = 0, 1e-6 * (tree.goal[CUTOFF] - tree.active[BOUND]) + 1e-100
    for j in range(len(tree.point)):
        tree.point[j] = min(max(level(lp, j), lp.lower[j]), lp.upper[j])
        tree.scores[j] = -1.0
        part = tree.point[j] - np.floor(tree.point[j])
        if _WHOLE < part < 1 - _WHOLE:
            # One imagined trial at the column's own cost stands in for experience.
            down = (tree.gains[2 * j] + 0.1 * lp.cost[j]) / (tree.trials[2 * j] + 0.1)
            up = (tree.gains[2 * j + 1] + 0.1 * lp.cost[j]) / (tree.trials[2 * j + 1] + 0.1)
            tree.scores[j] = max(down * part, floor) * max(up * (1 - part), floor)
            count += 1
    lp.counters[WORK] += 4 * len(tree.point)
    return count


@kernel
def take_branch(lp: Simplex, j: int, split: float, up: bool) -> None:
    """Require column j to be above `split`, or at most `split`."""
    set_bounds(lp, j, split + 1.0 if up else lp.lower[j], lp.upper[j] if up else split)


@kernel
def probe(lp: Simplex, tree: Tree, shelf: Shelf, j: int, up: bool) -> float:
    """The rise of the objective after a few pivots on one branch; infinite if it is proven to hold no better cover."""
    before, split, cutoff = lp.objective[0], np.floor(tree.point[j]), tree.goal[CUTOFF]
    take_branch(lp, j, split, up)
    status = optimise(lp, cutoff, _PROBE_PIVOTS, _FOREVER)
    rise = lp.objective[0] - before
    learn(tree, 2 * j + int(up), rise, abs(split + int(up) - tree.point[j]))
    if status == CUT_OFF and safe_bound(lp, tree.prices) > cutoff:
        rise = np.inf
    if status == STUCK and not covers(lp, lp.upper):
        rise = np.inf
    restore(lp, shelf, len(shelf.tight) - 1)
    return rise


@kernel
def choose_column(lp: Simplex, tree: Tree, shelf: Shelf, until: int) -> int:
    """The fractional column to branch on; -1 to come back, if probing has tightened a bound or worked `until`."""
    best, best_score, failures, saved = -1, -1.0, 0, False
    floor = 1e-6 * (tree.goal[CUTOFF] - tree.active[BOUND]) + 1e-100
    while failures < _LOOKAHEAD:
        j = largest(tree.scores)
        score = tree.scores[j]
        if score < 0:
            break
        tree.scores[j] = -1.0
        lp.counters[WORK] += len(tree.scores)
        if min(tree.trials[2 * j], tree.trials[2 * j + 1]) < _RELIABLE:
            if saved and lp.counters[WORK] >= until:
                return -1
            if not saved:
                save(lp, shelf, len(shelf.tight) - 1)
                saved = True
            score = 1.0
            for attempt in range(2):
                rise = probe(lp, tree, shelf, j, attempt == 0)
                if rise == np.inf:
                    take_branch(lp, j, np.floor(tree.point[j]), attempt != 0)
                    return -1
                score *= max(rise, floor)
        failures += 1
        if best < 0 or score > best_score:
            best, best_score, failures = j, score, 0
    return best


@kernel
def branch(lp: Simplex, tree: Tree, shelf: Shelf, j: int) -> None:
    """Go on with more copies of column j, and keep the node with fewer for later."""
    split = min(np.floor(tree.point[j]), lp.upper[j] - 1)
    part, active, counters = tree.point[j] - split, tree.active, tree.counters
    slot = tree.order[counters[OPEN]]
    active[SAVED] = slot < len(shelf.tight) - 1  # the last is for probing
    if active[SAVED]:
        save(lp, shelf, slot)
    for column in range(len(tree.point)):
        tree.boxes[slot, 0, column], tree.boxes[slot, 1, column] = lp.lower[column], lp.upper[column]
    tree.boxes[slot, 1, j] = split
    active[BRANCH], active[DISTANCE], active[PARENT] = 2 * j, part, lp.objective[0]
    active[SHARE] /= 2
    copy(tree.facts[slot], active, FACTS)
    active[BRANCH], active[DISTANCE] = 2 * j + 1, 1 - part
    counters[OPEN] += 1
    counters[FIRST_PIVOT] = lp.counters[PIVOTS]
    take_branch(lp, j, split, True)


@kernel
def record_point(lp: Simplex, tree: Tree) -> None:
    """Round the LP's point, and keep it if it is a better cover."""
    total = 0.0
    for j in range(len(tree.point)):
        tree.point[j] = np.floor(tree.point[j] + 0.5)
        total += lp.cost[j] * tree.point[j]
    if total <= tree.goal[CUTOFF] and covers(lp, tree.point):
        tree.goal[BEST], tree.goal[CUTOFF] = total, cutoff_for(total, tree.whole)
        copy(tree.best, tree.point, len(tree.point))


@kernel
def settle(lp: Simplex, tree: Tree, shelf: Shelf, status: int, until: int) -> bool:
    """Bound the active node, whose LP ended with `status`, and branch. True if the node is closed instead."""
    active = tree.active
    if active[BRANCH] >= 0 and active[DISTANCE] > _WHOLE and status != STUCK:
        learn(tree, int(active[BRANCH]), lp.objective[0] - active[PARENT], active[DISTANCE])
    active[BRANCH] = -1.0
    bound = safe_bound(lp, tree.prices)
    active[BOUND] = max(active[BOUND], bound)
    if active[BOUND] > tree.goal[CUTOFF] or (status == STUCK and not covers(lp, lp.upper)):
        return True
    # Round-off builds up in the table. Once it shows, the node is solved again from scratch, but only once.
    worn = status != SOLVED or lp.objective[0] - bound > _DRIFT * bound
    if worn and not tree.counters[RETRIED]:
        tree.counters[RETRIED], tree.counters[FIRST_PIVOT] = 1, lp.counters[PIVOTS]
        reset(lp)
        return False
    tree.counters[RETRIED] = 0
    fix_by_prices(lp, tree.prices, tree.goal[CUTOFF] - bound)
    if score_columns(lp, tree) > 0:
        j = choose_column(lp, tree, shelf, until) if status == SOLVED else largest(tree.scores)
    else:
        record_point(lp, tree)
        # A whole point closes the node only through the safe bound, or as the last point left in it.
        for column in range(len(tree.scores)):
            tree.scores[column] = (lp.upper[column] > lp.lower[column]) * (1.0 + tree.point[column])
        j = largest(tree.scores)
        if active[BOUND] > tree.goal[CUTOFF] or tree.scores[j] == 0:
            return True
    if status in (STUCK, PAUSED):
        reset(lp)
    if j >= 0:
        branch(lp, tree, shelf, j)
    return False


@kernel
def explore(lp: Simplex, tree: Tree, shelf: Shelf, work: int) -> None:
    """Search until `work` is spent, no node is left, or no slot is free."""
    until, counters = lp.counters[WORK] + work, tree.counters
    stalled = 1000 + 20 * (len(lp.cost) + len(lp.demand))
    while lp.counters[WORK] < until and counters[OPEN] < len(tree.order):
        checkpoint()
        if not counters[ACTIVE]:
            slot = choose_node(tree)
            if slot < 0:
                return
            activate(lp, tree, shelf, slot)
        status = optimise(lp, tree.goal[CUTOFF], stalled, until)
        if status == PAUSED and lp.counters[PIVOTS] - counters[FIRST_PIVOT] < stalled:
            return
        if settle(lp, tree, shelf, status, until):
            counters[ACTIVE], counters[RETRIED] = 0, 0
