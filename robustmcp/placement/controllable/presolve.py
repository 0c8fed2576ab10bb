"""Reductions that keep an optimal placement, and the independent parts that are left."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from robustmcp.conditions.controllability import Controllability
from robustmcp.matroid.cocircuits import series_classes
from robustmcp.matroid.tableau import Matroid, Tableau
from robustmcp.model.incidence import Indices, Mask, bipartite_labels, distinct_rows, groups, incidence_of, members
from robustmcp.model.sites import Sites
from robustmcp.runtime.deadline import Deadline

_DOMINANT_ROWS = 300
"""How many of the shortest rows are tried as subsets of the other rows."""


def presolve(problem: Controllability, deadline: Deadline) -> Controllability:
    """A problem on the same sites with tighter limits and less to require. The problem must have a solution."""
    demand = problem.failures + 1
    rows, blocks = problem.rows, problem.blocks
    lower, upper = problem.sites.lower.copy(), problem.sites.upper.copy()
    sites = Sites(problem.sites.cost, lower, upper)
    while True:
        rows = _restricted(rows, upper > 0)
        singles = rows.indices[rows.indptr[:-1][np.diff(rows.indptr) == 1]]
        lower[singles] = np.maximum(lower[singles], demand)
        rows = rows[np.flatnonzero(rows @ lower < demand)]
        # A site with s + 1 actuators is never lost, so its column can be contracted.
        secure, barred = lower >= demand, upper == 0
        touched = [(secure | barred)[block.elements].any() for block in blocks]
        if any(touched):
            minors = [_minor(block, secure, barred, deadline) for block, t in zip(blocks, touched, strict=True) if t]
            matroid = Matroid.of(minors, len(sites), rows)
            rows = matroid.lines
            blocks = (*(block for block, t in zip(blocks, touched, strict=True) if not t), *matroid.blocks)
            continue
        if not blocks:
            break
        rows = _undominated(rows, blocks, deadline)
        uses = np.concatenate([rows.indices, *(block.elements for block in blocks)])
        private = np.bincount(uses, minlength=len(sites)) == 1
        if problem.failures:
            blocks = tuple(_shorten_series(block, private, sites, problem.failures, deadline) for block in blocks)
            break
        if not _settle_private_sites(blocks, private, sites, deadline):
            break
    return Controllability(rows, blocks, problem.failures, sites)


def _restricted(rows: sparse.csr_array, allowed: Mask) -> sparse.csr_array:
    if allowed.all():
        return rows
    kept = sparse.csr_array((allowed[rows.indices].astype(np.int32), rows.indices, rows.indptr), rows.shape, copy=True)
    kept.eliminate_zeros()
    return kept


def _minor(block: Tableau, contracted: Mask, deleted: Mask, deadline: Deadline) -> Tableau:
    block.prefer(contracted.astype(int) - deleted, deadline)
    gone = contracted | deleted
    return block.take(np.flatnonzero(~contracted[block.basis]), np.flatnonzero(~gone[block.others]))


def _undominated(rows: sparse.csr_array, blocks: tuple[Tableau, ...], deadline: Deadline) -> sparse.csr_array:
    """Without the rows that hold a shorter row or a cocircuit. Wide rows would otherwise tie all parts together."""
    rows = rows[distinct_rows(rows)[0]]
    sizes = np.diff(rows.indptr)
    short = np.argsort(sizes, kind="stable")[:_DOMINANT_ROWS]
    shared = (rows @ rows[short].T).tocoo()
    holds = (shared.data == sizes[short][shared.col]) & (shared.data < sizes[shared.row])
    rows = rows[np.setdiff1d(np.arange(rows.shape[0]), shared.row[holds])]
    blocks = tuple(sorted(blocks, key=lambda block: block.rank))
    shared = (rows @ incidence_of([block.elements for block in blocks], rows.shape[1]).T).tocoo()
    needed = np.ones(rows.shape[0], bool)
    for row, number in sorted(zip(shared.row[shared.data > 1], shared.col[shared.data > 1], strict=True)):
        if needed[row]:
            outside = np.ones(rows.shape[1], int)
            outside[members(rows, row)] = 0
            needed[row] = outside[blocks[number].prefer(outside, deadline).basis].all()
    return rows[np.flatnonzero(needed)]


def _shorten_series(block: Tableau, private: Mask, sites: Sites, failures: int, deadline: Deadline) -> Tableau:
    """With failures, use the series classes (twins, in a network) that have two sites which matter to no other mode.

    Any two sites of a class need s + 1 actuators together, and evening them out never hurts, so each gets half. For
    s = 1 a second actuator on a private site can give way to a first one elsewhere. The private sites of a class then
    hold one each and stand or fall together, so all but one of them leave the block.
    """
    elements, half = block.elements, (failures + 1) // 2
    dearest = sites.cost[elements].max()
    movable = private & (sites.cost == dearest) & (sites.lower <= half)
    if not movable[elements].any() or sites.upper[elements].min() < half:
        return block
    surplus = np.zeros(len(sites), bool)
    for series in series_classes(block, deadline):
        if len(own := series[movable[series]]) > 1:
            sites.lower[series] = np.maximum(sites.lower[series], half)
            surplus[own[1:]] = True
    if failures > 1:
        return block
    sites.upper[elements[movable[elements]]] = 1
    return _minor(block, surplus, np.zeros_like(surplus), deadline)


def _settle_private_sites(blocks: tuple[Tableau, ...], private: Mask, sites: Sites, deadline: Deadline) -> bool:
    """Without failures, decide the sites that matter to one block alone. Returns whether any limit moved.

    Whatever is chosen among the shared sites, the cheapest way to complete it is the greedy one. So a private site that
    neither the shared nor the cheaper sites span is needed, and another is no better than a shared site at its price.
    """
    cost, lower, upper = sites.cost, sites.lower, sites.upper
    priority = np.where(private, -cost, 1.0)
    moved = False
    for block in blocks:
        elements = block.elements
        if not private[elements].any():
            continue
        block.prefer(priority, deadline)
        needed = block.basis[private[block.basis]]
        dearest = cost[elements[~private[elements]]].max(initial=0)
        spare = block.others[private[block.others] & (cost[block.others] >= dearest)]
        lower[needed], upper[spare] = 1, 0
        moved |= len(needed) + len(spare) > 0
    return moved


def independent_parts(problem: Controllability) -> Iterator[tuple[Indices, Controllability]]:
    """The sites of each part, and its problem with those sites numbered from 0. The parts with no block come as one."""
    rows, blocks = problem.rows, problem.blocks
    if not blocks:
        yield from [(np.arange(len(problem.sites)), problem)] if rows.shape[0] else []
        return
    ties = sparse.vstack([rows, incidence_of([block.elements for block in blocks], rows.shape[1])], format="csr")
    count, labels, site_labels = bipartite_labels(ties)
    numbers = np.full(count, -1)
    numbers[labels] = 0
    with_blocks = np.unique(labels[rows.shape[0] :])
    numbers[with_blocks] = 1 + np.arange(len(with_blocks))
    owners = (numbers[site_labels], numbers[labels[: rows.shape[0]]], numbers[labels[rows.shape[0] :]])
    for sites, own_rows, own_blocks in zip(*(groups(each, len(with_blocks) + 1) for each in owners), strict=True):
        if len(sites):
            local = incidence_of([np.searchsorted(sites, members(rows, row)) for row in own_rows], len(sites))
            copies = tuple(blocks[number].copy() for number in own_blocks)
            for block in copies:
                block.basis, block.others = np.searchsorted(sites, block.basis), np.searchsorted(sites, block.others)
            yield sites, Controllability(local, copies, problem.failures, problem.sites[sites])
