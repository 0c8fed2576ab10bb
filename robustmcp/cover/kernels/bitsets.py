"""Depth-first search on bitsets, for sets of equal cost.

Where elements far outnumber sets, or the optimum is small, the LP bound prunes little, and a much cheaper node wins.
A node takes one more copy of a set or closes the set to further copies. It is pruned when the largest sets cannot make
up what is needed, or when elements with no open set in common need more copies than are left.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from robustmcp.cover.kernels.marks import kernel
from robustmcp.cover.kernels.vectors import Ints, Reals, checkpoint, clear, copy

BITS = 63  # of each word; without the sign bit, numpy's integers and the compiler's behave alike
_SPARSE = 3  # where every element has more sets to spare, too few are disjoint to be worth finding
DEPTH, BUDGET, FOUND, WORK, DONE = range(5)  # places in `counters`


def popcount(word: int) -> int:
    """The compiler replaces this with one instruction."""
    return int(word).bit_count()


def lowest(word: int) -> int:
    """The place of the lowest bit that is set. The compiler replaces this with one instruction."""
    return int(word & -word).bit_length() - 1


class Stack(NamedTuple):
    """The state of the search. Level k has taken k copies.

    Attributes
    ----------
    elements_of, sets_of
        The incidence matrix as bitsets, by set and by element.
    need
        ``need[k, c]`` holds the elements that at level k must be covered more than c times.
    open
        By level, the sets of which a copy may still be taken.
    path, x
        The set taken at each level, and the copies of each set.
    share
        By level, a guess at the part of the whole tree that is still to be searched there.
    counters
        The level; the most copies that a better cover can have; whether `best` is new; work; whether all is searched.
    tight
        The elements with the fewest open sets to spare.
    partners
        By set, the sets with which it is the last pair open to some element.
    listed, gains, tally, scratch
        Scratch space: the elements in need; a number for each set; how many copies have each gain; three bitsets.
    """

    elements_of: Ints
    sets_of: Ints
    caps: Ints
    binary: bool
    need: Ints
    open: Ints
    path: Ints
    x: Ints
    share: Reals
    counters: Ints
    best: Ints
    tight: Ints
    partners: Ints
    listed: Ints
    gains: Ints
    tally: Ints
    scratch: Ints


def packed(matrix: Any) -> Ints:
    """Each row of a dense matrix of 0 and 1 as a bitset."""
    count, length = matrix.shape
    words = -(-length // BITS)
    padded, bits = np.zeros((count, words * BITS), dtype=bool), np.zeros((count, words, 64), dtype=bool)
    padded[:, :length] = matrix
    bits[:, :, :BITS] = padded.reshape(count, words, BITS)
    return np.packbits(bits, axis=2, bitorder="little").view("<i8").reshape(count, words).astype(np.int64)


def new_stack(incidence: Any, demand: Ints, caps: Ints, budget: int) -> Stack:
    """At the root, for a dense `incidence` and covers of at most `budget` copies. Every cap must be positive."""
    (m, n), levels = incidence.shape, max(budget, 0) + 2
    elements_of, sets_of = packed(incidence.T), packed(incidence)
    need = np.zeros((levels, demand.max() + 1, elements_of.shape[1]), dtype=np.int64)
    need[0] = packed(demand > np.arange(need.shape[1])[:, None])
    open_sets = np.repeat(packed(np.ones((1, n), dtype=bool)), levels, axis=0)
    x, best, gains = np.zeros((3, n), dtype=np.int64)
    return Stack(
        elements_of=elements_of,
        sets_of=sets_of,
        caps=caps,
        binary=bool(caps.max() == 1),
        need=need,
        open=open_sets,
        path=np.zeros(levels, dtype=np.int64),
        x=x,
        share=np.ones(levels),
        counters=np.array([0, budget, 0, 0, 0], dtype=np.int64),
        best=best,
        tight=np.zeros_like(elements_of[0]),
        partners=np.zeros((n, sets_of.shape[1]), dtype=np.int64),
        listed=np.zeros((3, m), dtype=np.int64),
        gains=gains,
        tally=np.zeros(m + 1, dtype=np.int64),
        scratch=np.zeros((3, sets_of.shape[1]), dtype=np.int64),
    )


@kernel
def common(left: Ints, right: Ints) -> int:
    count = 0
    for w in range(len(left)):
        count += popcount(left[w] & right[w])
    return count


@kernel
def first(bits: Ints) -> int:
    """The first member, or -1."""
    for w in range(len(bits)):
        if bits[w]:
            return w * BITS + lowest(bits[w])
    return -1


@kernel
def remove(bits: Ints, member: int) -> None:
    bits[member // BITS] &= ~(1 << member % BITS)


@kernel
def take(stack: Stack, level: int, j: int) -> None:
    """Fill the next level with this one plus a copy of set j."""
    need = stack.need
    for c in range(need.shape[1] - 1):
        for w in range(need.shape[2]):
            need[level + 1, c, w] = need[level, c + 1, w] | (need[level, c, w] & ~stack.elements_of[j, w])
    copy(stack.open[level + 1], stack.open[level], stack.open.shape[1])
    stack.path[level] = j
    stack.x[j] += 1
    if stack.x[j] == stack.caps[j]:
        remove(stack.open[level + 1], j)


@kernel
def undo(stack: Stack, level: int) -> None:
    """Take back the copy that was taken at `level`, and close its set there."""
    stack.x[stack.path[level]] -= 1
    remove(stack.open[level], stack.path[level])


@kernel
def record(stack: Stack, copies: int) -> None:
    copy(stack.best, stack.x, len(stack.x))
    stack.counters[BUDGET], stack.counters[FOUND] = copies - 1, 1


@kernel
def finisher(stack: Stack, level: int) -> int:
    """An open set of which one copy meets every need, or -1."""
    need, candidates = stack.need, stack.scratch[0]
    if first(need[level, 1]) >= 0:
        return -1
    copy(candidates, stack.open[level], len(candidates))
    for w in range(need.shape[2]):
        word = need[level, 0, w]
        while word:
            i, left = w * BITS + lowest(word), 0
            for v in range(len(candidates)):
                candidates[v] &= stack.sets_of[i, v]
                left |= candidates[v]
            if left == 0:
                return -1
            word &= word - 1
    return first(candidates)


@kernel
def close_small_sets(stack: Stack, level: int, copies: int, needed: int) -> bool:
    """Close the sets that fall short of `needed` even with the best of the rest. False if any `copies` fall short."""
    need, tally, top, work = stack.need, stack.tally, 0, 0
    for w in range(stack.open.shape[1]):
        word = stack.open[level, w]
        while word:
            j = w * BITS + lowest(word)
            word &= word - 1
            for c in range(min(stack.caps[j] - stack.x[j], need.shape[1] - 1) - 1, -1, -1):
                stack.gains[j] = common(stack.elements_of[j], need[level, c])
                tally[stack.gains[j]] += 1
                work += 6 + need.shape[2] // 2
            top = max(top, stack.gains[j])
    total, last = 0, 0
    for gain in range(top, -1, -1):
        count = min(copies, tally[gain])
        total, copies, tally[gain] = total + count * gain, copies - count, 0
        last = gain if count > 0 and copies == 0 else last
    stack.counters[WORK] += work + top
    if total < needed:
        return False
    least = max(1, needed - (total - last))
    for w in range(stack.open.shape[1]):
        word = stack.open[level, w]
        while word:
            if stack.gains[w * BITS + lowest(word)] < least:
                stack.open[level, w] ^= word & -word
            word &= word - 1
    return True


@kernel
def list_needs(stack: Stack, level: int) -> tuple[int, int]:
    """List each element in need with its need and its open sets, and mark the `tight` ones.

    Returns their number and the fewest open sets that one can spare, which is negative if it cannot be met.
    """
    need, listed, count, fewest = stack.need, stack.listed, 0, len(stack.x)
    for w in range(need.shape[2]):
        word = need[level, 0, w]
        while word:
            place = lowest(word)
            word &= word - 1
            times, sets = 1, common(stack.sets_of[w * BITS + place], stack.open[level])
            for c in range(1, need.shape[1] - 1):
                times += need[level, c, w] >> place & 1
            listed[0, count], listed[1, count], listed[2, count] = w * BITS + place, times, sets
            fewest = min(fewest, sets - (times if stack.binary else 1))
            count += 1
    clear(stack.tight)
    for k in range(count):
        if listed[2, k] - (listed[1, k] if stack.binary else 1) == fewest:
            stack.tight[listed[0, k] // BITS] |= 1 << listed[0, k] % BITS
    stack.counters[WORK] += count * (6 + stack.open.shape[1])
    return count, fewest


@kernel
def link_pairs(stack: Stack, level: int, count: int) -> None:
    """Fill `partners` for the sets that have one, and put those sets in the second scratch bitset."""
    pair, linked, partners = stack.scratch[0], stack.scratch[1], stack.partners
    clear(linked)
    for k in range(count):
        if stack.listed[2, k] == 2:
            for w in range(len(pair)):
                pair[w] = stack.sets_of[stack.listed[0, k], w] & stack.open[level, w]
            for w in range(len(pair)):
                word = pair[w]
                while word:
                    j, known = w * BITS + lowest(word), linked[w] & word & -word
                    for v in range(len(pair)):
                        partners[j, v] = pair[v] | (partners[j, v] if known else 0)
                    linked[w] |= word & -word
                    word &= word - 1
            stack.counters[WORK] += 8 + 4 * len(pair)


@kernel
def disjoint_needs(stack: Stack, level: int, count: int) -> int:
    """Copies sure to be needed: all but one from each clique of partners, then those of disjoint elements."""
    candidates, linked, free = stack.scratch[0], stack.scratch[1], stack.scratch[2]
    link_pairs(stack, level, count)
    copy(free, stack.open[level], len(free))
    copies, seed = 0, first(linked)
    while seed >= 0:
        copy(candidates, linked, len(linked))
        j = seed
        while j >= 0:
            remove(linked, j)
            if j != seed:
                copies += 1
                remove(free, j)
                remove(free, seed)
            for w in range(len(free)):
                candidates[w] &= stack.partners[j, w] & linked[w]
            j = first(candidates)
        seed = first(linked)
    for k in range(count):
        sets = stack.sets_of[stack.listed[0, k]]
        if common(sets, free) == stack.listed[2, k]:
            copies += stack.listed[1, k]
            for w in range(len(free)):
                free[w] &= ~sets[w]
    stack.counters[WORK] += count * (2 + len(free)) + 20 * copies
    return copies


@kernel
def choose_set(stack: Stack, level: int) -> int:
    """The open set with the most tight elements, and among those the most elements in need."""
    best, most = -1, -1
    for w in range(stack.open.shape[1]):
        word = stack.open[level, w]
        while word:
            j = w * BITS + lowest(word)
            word &= word - 1
            score = common(stack.elements_of[j], stack.tight) * len(stack.tally) + stack.gains[j]
            if score > most:
                best, most = j, score
            stack.counters[WORK] += 3 + len(stack.tight) // 2
    return best


@kernel
def try_last_two(stack: Stack, level: int) -> None:
    """Try each open set of one tight element, followed by at most one more copy."""
    sets = stack.sets_of[first(stack.tight)]
    for w in range(len(sets)):
        word = sets[w] & stack.open[level, w]
        while word and stack.counters[BUDGET] > level:
            take(stack, level, w * BITS + lowest(word))
            word &= word - 1
            j = finisher(stack, level + 1)
            if first(stack.need[level + 1, 0]) < 0:
                record(stack, level + 1)
            elif stack.counters[BUDGET] > level + 1 and j >= 0:
                stack.x[j] += 1
                record(stack, level + 2)
                stack.x[j] -= 1
            undo(stack, level)
            stack.counters[WORK] += 30 + 6 * len(sets) + len(stack.tight)


@kernel
def expand(stack: Stack, level: int) -> bool:
    """Take a copy at `level`; False if nothing better lies below it."""
    copies, needed = stack.counters[BUDGET] - level, 0
    for c in range(stack.need.shape[1] - 1):
        needed += common(stack.need[level, c], stack.need[level, c])
    if needed == 0 and copies >= 0:
        record(stack, level)
    if needed == 0 or copies <= 0 or not close_small_sets(stack, level, copies, needed):
        return False
    count, spare = list_needs(stack, level)
    if spare < 0:
        return False
    if copies <= 2:
        try_last_two(stack, level)
        return False
    if 0 < spare <= _SPARSE and disjoint_needs(stack, level, count) > copies:
        return False
    take(stack, level, choose_set(stack, level))
    stack.share[level + 1] = stack.share[level] / (1 + spare)
    stack.share[level] -= stack.share[level + 1]
    return True


@kernel
def descend(stack: Stack, work: int) -> None:
    """Search until `work` is spent or the tree is done."""
    counters = stack.counters
    until = counters[WORK] + work
    while counters[WORK] < until and not counters[DONE]:
        checkpoint()
        counters[WORK] += 40
        if expand(stack, counters[DEPTH]):
            counters[DEPTH] += 1
        elif counters[DEPTH] == 0:
            counters[DONE] = 1
        else:
            counters[DEPTH] -= 1
            undo(stack, counters[DEPTH])
