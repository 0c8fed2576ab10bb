"""Reductions that keep an optimal placement, and the independent parts that are left.

A site is private if it is in one tableau and in no row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from robustmcp.conditions.controllability import Controllability
from robustmcp.matroid.cocircuits import series_classes
from robustmcp.matroid.tableau import Matroid, Tableau
from robustmcp.model.incidence import Indices, Mask, bipartite_labels, distinct_rows, groups, incidence_of, members
from robustmcp.model.sites import Sites
from robustmcp.runtime.deadline import Deadline

_DOMINANT_ROWS = 300
"""How many of the shortest rows are tried as subsets of the others. All pairs would take quadratic time."""


def presolve(problem: Controllability, deadline: Deadline) -> Controllability:
    """A problem on the same sites with tighter limits and less to require. The problem must have a solution."""
    problem = _without_decided_sites(problem, deadline)
    while problem.tableaus:
        problem = replace(problem, rows=_undominated(problem, deadline))
        uses = np.concatenate([problem.rows.indices, *(tableau.elements for tableau in problem.tableaus)])
        private = np.bincount(uses, minlength=len(problem.sites)) == 1
        if problem.failures:
            return _with_series_reduced(problem, private, deadline)
        if (settled := _with_private_sites_settled(problem, private, deadline)) is None:
            break
        problem = _without_decided_sites(settled, deadline)
    return problem


def _without_decided_sites(problem: Controllability, deadline: Deadline) -> Controllability:
    """Force the only site of a row, drop the rows that are met, and take the decided sites out of the tableaus."""
    demand, rows, tableaus = problem.failures + 1, problem.rows, problem.tableaus
    lower, allowed = problem.sites.lower.copy(), problem.sites.upper > 0
    while True:
        rows = _restricted(rows, allowed)
        singles = rows.indices[rows.indptr[:-1][np.diff(rows.indptr) == 1]]
        lower[singles] = np.maximum(lower[singles], demand)
        rows = rows[np.flatnonzero(rows @ lower < demand)]
        # A site with s + 1 actuators is never lost, so its column can be contracted.
        secure = lower >= demand
        decided = secure | ~allowed
        if not (touched := [tableau for tableau in tableaus if decided[tableau.elements].any()]):
            return Controllability(rows, tableaus, problem.failures, replace(problem.sites, lower=lower))
        matroid = Matroid.of([_minor(tableau, secure, ~allowed, deadline) for tableau in touched], len(lower), rows)
        rows = matroid.rows
        tableaus = (*(tableau for tableau in tableaus if not decided[tableau.elements].any()), *matroid.tableaus)


def _restricted(rows: sparse.csr_array, allowed: Mask) -> sparse.csr_array:
    if allowed.all():
        return rows
    kept = sparse.csr_array((allowed[rows.indices].astype(np.int32), rows.indices, rows.indptr), rows.shape, copy=True)
    kept.eliminate_zeros()
    return kept


def _minor(tableau: Tableau, contracted: Mask, deleted: Mask, deadline: Deadline) -> Tableau:
    tableau = tableau.with_heaviest_basis(contracted.astype(int) - deleted, deadline)
    gone = contracted | deleted
    return tableau.take(np.flatnonzero(~contracted[tableau.basis]), np.flatnonzero(~gone[tableau.others])).frozen()


def _undominated(problem: Controllability, deadline: Deadline) -> sparse.csr_array:
    """Without the rows that hold a shorter row or a cocircuit. Wide rows would otherwise tie all parts together."""
    rows = problem.rows[distinct_rows(problem.rows)[0]]
    sizes = np.diff(rows.indptr)
    short = np.argsort(sizes, kind="stable")[:_DOMINANT_ROWS]
    shared = (rows @ rows[short].T).tocoo()
    holds = (shared.data == sizes[short][shared.col]) & (shared.data < sizes[shared.row])
    rows = rows[np.setdiff1d(np.arange(rows.shape[0]), shared.row[holds])]
    tableaus = sorted(problem.tableaus, key=lambda tableau: tableau.rank)
    shared = (rows @ incidence_of([tableau.elements for tableau in tableaus], rows.shape[1]).T).tocoo()
    needed = np.ones(rows.shape[0], bool)
    for row, number in sorted(zip(shared.row[shared.data > 1], shared.col[shared.data > 1], strict=True)):
        if needed[row]:
            outside = np.ones(rows.shape[1], int)
            outside[members(rows, row)] = 0
            tableaus[number] = tableaus[number].with_heaviest_basis(outside, deadline)
            needed[row] = outside[tableaus[number].basis].all()
    return rows[np.flatnonzero(needed)]


def _with_series_reduced(problem: Controllability, private: Mask, deadline: Deadline) -> Controllability:
    """With failures, use the series classes (twins, in a network), any two sites of which need s + 1 actuators.

    A site is movable if it is private and its tableau has no dearer one. Evening out two movable sites of a class never
    hurts, so each site of that class gets half of s + 1. For s ≤ 2 a second actuator on a movable site is needed by one
    cocircuit at most, and can move to an empty site of it unless that cocircuit is a series pair. So at s = 1 the
    movable sites of a class hold one each, and at s = 2 one site of the class holds one and the others two. Either way
    one site speaks for the rest, which are contracted. docs/search.md has the proof.
    """
    failures, cost, half = problem.failures, problem.sites.cost, (problem.failures + 1) // 2
    lower, upper, tableaus = problem.sites.lower.copy(), problem.sites.upper.copy(), []
    for tableau in problem.tableaus:
        elements = tableau.elements
        movable = private & (cost == cost[elements].max()) & (lower <= half)
        if not movable[elements].any() or upper[elements].min() < half:
            tableaus.append(tableau)
            continue
        surplus = np.zeros(len(cost), bool)
        for series in series_classes(tableau, deadline):
            own = series[movable[series]]
            # At s = 2 a site that may hold only one actuator has to be the site that holds one.
            first = np.append(series[upper[series] == 1] if failures == 2 else own, own)[:1]
            if len(rest := np.setdiff1d(own, first)):
                lower[series] = np.maximum(lower[series], half)
                if failures == 2:
                    rest = np.setdiff1d(series, first)
                    lower[rest] = np.maximum(lower[rest], 2)
                surplus[rest] = True
        if failures <= 2:
            limited = elements[movable[elements]]
            upper[limited] = np.minimum(upper[limited], np.maximum(lower[limited], 1))
            tableau = _minor(tableau, surplus, np.zeros_like(surplus), deadline)
        tableaus.append(tableau)
    return Controllability(problem.rows, tuple(tableaus), failures, Sites(cost, lower, upper))


def _with_private_sites_settled(problem: Controllability, private: Mask, deadline: Deadline) -> Controllability | None:
    """Without failures, decide the private sites. None if no limit moves.

    Whatever is chosen among the shared sites, the cheapest way to complete it is the greedy one. So a private site that
    neither the shared nor the cheaper sites span is needed, and another is no better than a shared site at its price.
    """
    cost, lower, upper = problem.sites.cost, problem.sites.lower.copy(), problem.sites.upper.copy()
    weights, tableaus = np.where(private, -cost, 1.0), []
    for tableau in problem.tableaus:
        if private[elements := tableau.elements].any():
            tableau = tableau.with_heaviest_basis(weights, deadline)
            dearest = cost[elements[~private[elements]]].max(initial=0)
            lower[tableau.basis[private[tableau.basis]]] = 1
            upper[tableau.others[private[tableau.others] & (cost[tableau.others] >= dearest)]] = 0
        tableaus.append(tableau)
    if (lower == problem.sites.lower).all() and (upper == problem.sites.upper).all():
        return None
    return Controllability(problem.rows, tuple(tableaus), 0, Sites(cost, lower, upper))


def independent_parts(problem: Controllability) -> Iterator[tuple[Indices, Controllability]]:
    """The sites of each part, and its problem with those numbered from 0. The parts with no tableau come as one."""
    rows, tableaus = problem.rows, [tableau for tableau in problem.tableaus if tableau.rank]
    if not problem.tableaus:
        yield from [(np.arange(len(problem.sites)), problem)] if rows.shape[0] else []
        return
    ties = sparse.vstack([rows, incidence_of([each.elements for each in tableaus], rows.shape[1])], format="csr")
    count, labels, site_labels = bipartite_labels(ties)
    numbers = np.full(count, -1)
    numbers[labels] = 0
    with_tableaus = np.unique(labels[rows.shape[0] :])
    numbers[with_tableaus] = 1 + np.arange(len(with_tableaus))
    owners = (numbers[site_labels], numbers[labels[: rows.shape[0]]], numbers[labels[rows.shape[0] :]])
    for sites, own_rows, own in zip(*(groups(each, len(with_tableaus) + 1) for each in owners), strict=True):
        if len(sites) or len(own_rows):
            local = incidence_of([np.searchsorted(sites, members(rows, row)) for row in own_rows], len(sites))
            renumbered = tuple(tableaus[number].renumbered(sites) for number in own)
            yield sites, Controllability(local, renumbered, problem.failures, problem.sites[sites])
