"""Reductions that keep at least one optimum: forced sets, dominance, and connected components."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.runtime.deadline import Deadline

Mask = NDArray[np.bool_]

_ROUNDS = 50
_DOMINANCE_WORK = 5e7


@dataclass(frozen=True, eq=False)
class Reduction:
    """A smaller problem and the way back: its sets are `sets` of the original, of which `base` is already taken."""

    problem: CoverProblem
    sets: NDArray[np.intp]
    base: Counts

    @classmethod
    def identity(cls, problem: CoverProblem) -> Reduction:
        return cls(problem, np.arange(problem.shape[1]), np.zeros(problem.shape[1], dtype=np.int64))

    def restore(self, x: NDArray[np.number]) -> Counts:
        whole = self.base.copy()
        whole[self.sets] += x.astype(np.int64)
        return whole

    def project(self, x: Counts) -> Counts:
        return np.clip((x - self.base)[self.sets], 0, self.problem.caps)

    def then(self, inner: Reduction) -> Reduction:
        return Reduction(inner.problem, self.sets[inner.sets], self.restore(inner.base))


def restrict(problem: CoverProblem, lower: Counts, upper: Counts, needed: Mask | None = None) -> Reduction:
    """The problem within ``lower <= x <= upper``, without the elements that are met or not `needed`, and idle sets."""
    matrix = problem.incidence
    demand = problem.demand - matrix @ lower
    rows = demand > 0 if needed is None else (demand > 0) & needed
    kept = np.repeat(rows, problem.element_sizes) & (upper > lower)[matrix.indices]
    places = kept.nonzero()[0]
    members = matrix.indices[places]
    used = np.zeros(len(lower), dtype=bool)
    used[members] = True
    sets = used.nonzero()[0]
    starts = np.searchsorted(places, matrix.indptr[np.concatenate([rows, [True]])])
    entries = (used.cumsum() - 1)[members]
    smaller = sparse.csr_array((matrix.data[: len(places)], entries, starts), shape=(len(starts) - 1, len(sets)))
    return Reduction(CoverProblem(smaller, demand[rows], problem.cost[sets], (upper - lower)[sets]), sets, lower)


def presolve(problem: CoverProblem, x: Counts, deadline: Deadline, dominance: bool = True) -> tuple[Reduction, Counts]:
    """Reduce a problem that has the cover `x`. Also returns a cover of the smaller problem that is no worse.

    In the smaller problem every demand, cap and cost is positive, and no element or set is empty.
    """
    reduction = Reduction.identity(problem)
    for _ in range(_ROUNDS):
        deadline.check()
        problem = reduction.problem
        if len(problem.demand) == 0 and len(problem.cost) == 0:
            break
        wanted = largest_demands(problem)
        upper = np.minimum(problem.caps, wanted)
        lower = _forced(problem, upper)
        needed = problem.demand > 0
        if dominance and not lower.any() and needed.all() and upper.all():
            needed = _undominated_elements(problem)
            x, upper = _without_dominated_sets(problem, x, upper, wanted)
        if needed.all() and not lower.any() and upper.all() and (upper == problem.caps).all():
            break
        step = restrict(problem, lower, upper, needed)
        reduction, x = reduction.then(step), step.project(x)
    return reduction, x


def largest_demands(problem: CoverProblem) -> Counts:
    """By set, the largest demand among its elements, beyond which a copy is of no use."""
    wanted = np.zeros(problem.shape[1], dtype=np.int64)
    np.maximum.at(wanted, problem.incidence.indices, np.repeat(problem.demand, problem.element_sizes))
    return wanted


def _forced(problem: CoverProblem, upper: Counts) -> Counts:
    """The copies that some element cannot do without, and all that are free."""
    lower = np.where(problem.cost == 0, upper, 0)
    spare = problem.incidence @ upper - problem.demand
    if (spare < upper.max(initial=0)).any():
        members = problem.incidence.indices
        np.maximum.at(lower, members, upper[members] - np.repeat(spare, problem.element_sizes))
    return lower


def _inclusions(lines: sparse.csr_array, crossing_sizes: NDArray[np.integer]) -> tuple[Counts, Counts]:
    """All pairs of rows of `lines` of which the first lies within the second; none if that would take too long.

    No row may be empty.
    """
    count, length = lines.shape
    sizes, words = np.diff(lines.indptr), -(-count // 64)
    product_work, bitset_work = 5 * (crossing_sizes.astype(float) ** 2).sum() + 1e5, (lines.nnz + 16 * count) * words
    if min(product_work, bitset_work) > _DOMINANCE_WORK:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    owners = np.repeat(np.arange(count), sizes)
    if product_work < bitset_work:
        shared = lines @ lines.T
        inner = np.repeat(np.arange(count), np.diff(shared.indptr))
        within = shared.data == sizes[inner]
        return inner[within], shared.indices[within]
    # The rows that contain a row are those that all of its columns have in common.
    holders = np.zeros((words, length), dtype="<u8")
    np.add.at(holders.ravel(), owners // 64 * length + lines.indices, np.uint64(1) << (owners % 64).astype(np.uint64))
    common = np.array([np.bitwise_and.reduceat(word[lines.indices], lines.indptr[:-1]) for word in holders], "<u8")
    word, inner = common.nonzero()
    hit, bit = np.unpackbits(common[word, inner].view(np.uint8).reshape(-1, 8), axis=1, bitorder="little").nonzero()
    return inner[hit], 64 * word[hit] + bit


def _undominated_elements(problem: CoverProblem) -> Mask:
    """An element is met once another is, all of whose sets hold it and whose demand is no less."""
    inner, outer = _inclusions(problem.incidence, problem.set_sizes)
    sizes, demand = problem.element_sizes, problem.demand
    twins = (sizes[inner] == sizes[outer]) & (demand[inner] == demand[outer])
    needed = np.ones(len(demand), dtype=bool)
    needed[outer[(demand[inner] >= demand[outer]) & (~twins | (inner < outer))]] = False
    return needed


def _without_dominated_sets(problem: CoverProblem, x: Counts, upper: Counts, wanted: Counts) -> tuple[Counts, Counts]:
    """A set gives way to one that holds it, costs no more, and whose cap alone can meet all the set's demands.

    Returns the cover `x` with those exchanges made, and `upper` with 0 for the sets that gave way.
    """
    inner, outer = _inclusions(problem.by_set.T, problem.element_sizes)
    # A strict order in which a set always comes after those that it may give way to, so that no two drop each other.
    rank = np.empty(len(x), dtype=np.int64)
    rank[np.lexsort((-upper, problem.cost, -problem.set_sizes))] = np.arange(len(x))
    yields = (
        (problem.cost[outer] <= problem.cost[inner]) & (upper[outer] >= wanted[inner]) & (rank[outer] < rank[inner])
    )
    inner, outer = inner[yields], outer[yields]
    upper = upper.copy()
    upper[inner] = 0
    heir = np.arange(len(x))
    stays = upper[outer] > 0  # the relation is transitive, so each set that gives way has an heir that stays
    heir[inner[stays]] = outer[stays]
    return np.minimum(np.bincount(heir, weights=x, minlength=len(x)).astype(np.int64), upper), upper


def connected_components(problem: CoverProblem) -> Iterator[tuple[NDArray[np.intp], CoverProblem]]:
    """The sets and the subproblem of each connected component of a presolved problem, smallest first."""
    labels = _component_labels(problem)
    if not labels.any():
        yield np.arange(len(labels)), problem
        return
    matrix = problem.incidence
    row_labels = labels[matrix.indices[matrix.indptr[:-1]]]
    sets, elements = np.argsort(labels, kind="stable"), np.argsort(row_labels, kind="stable")
    blocks = matrix[elements][:, sets]
    names, widths = np.unique(labels, return_counts=True)
    heights = np.bincount(row_labels)[names]
    rights, bottoms = widths.cumsum(), heights.cumsum()
    for k in np.argsort(widths * heights, kind="stable"):
        down, across = slice(bottoms[k] - heights[k], bottoms[k]), slice(rights[k] - widths[k], rights[k])
        own = sets[across]
        yield (
            own,
            CoverProblem(blocks[down, across], problem.demand[elements[down]], problem.cost[own], problem.caps[own]),
        )


def _component_labels(problem: CoverProblem) -> Counts:
    """By set, the first set of its component. Importing scipy.sparse.csgraph takes longer than an easy solve."""
    members, starts = problem.incidence.indices, problem.incidence.indptr[:-1]
    labels = np.arange(problem.shape[1])
    while labels.any():
        seen = labels[members]
        least = np.repeat(np.minimum.reduceat(seen, starts), problem.element_sizes)
        if (least == seen).all():
            break
        np.minimum.at(labels, seen, least)
        while ((roots := labels[labels]) != labels).any():
            labels = roots
    return labels
