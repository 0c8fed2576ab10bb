"""Two eigenspaces and no failures: matroid intersection gives the fewest sites that span both, and the proof."""

from __future__ import annotations

import numpy as np

from robustmcp.matroid.tableau import Tableau
from robustmcp.model.incidence import Indices, Mask
from robustmcp.model.rows import Row
from robustmcp.runtime.deadline import Deadline


def span_both(first: Tableau, second: Tableau, size: int, deadline: Deadline) -> tuple[Mask, list[Row]]:
    """Two bases that share as many sites as any can, and two disjoint rows whose demands add up to their union."""
    common = np.zeros(size, bool)
    common[first.basis] = True
    common &= np.isin(np.arange(size), second.prefer(common.astype(int), deadline).basis)
    while True:
        deadline.check()
        for block in (first, second):
            block.prefer(common.astype(int), deadline)
        path, reached = _shortest_path(first, second, common)
        if not path:
            break
        common[path] ^= True
    rows = []
    for block, side in ((first, reached), (second, ~reached)):
        corank = int(side[block.prefer((~side).astype(int), deadline).basis].sum())
        rows += [(block.elements[side[block.elements]], corank)] if corank else []
    chosen = np.zeros(size, bool)
    for block in (first, second):
        chosen[block.prefer(common.astype(int), deadline).basis] = True
    return chosen, rows


def _free(block: Tableau, common: Mask) -> Indices:
    """The sites outside the span of the common ones, which are all in the basis."""
    rows = ~common[block.basis]
    return np.append(block.basis[rows], block.others[block.pattern(rows).any(axis=0)])


def _shortest_path(first: Tableau, second: Tableau, common: Mask) -> tuple[list[int], Mask]:
    """Sites to add and to drop in turn so that the common set grows, if any; and the sites that the search reached."""
    parent = np.full(len(common), -2)
    goal = np.zeros(len(common), bool)
    goal[_free(second, common)] = True
    front = _free(first, common)
    parent[front] = -1
    while len(front) and not goal[front].any():
        columns = np.flatnonzero(np.isin(second.others, front))
        dropped = _step(second.pattern(columns=columns).T, second.others[columns], second.basis, parent)
        rows = np.flatnonzero(np.isin(first.basis, dropped))
        front = _step(first.pattern(rows), first.basis[rows], first.others, parent)
    path = front[goal[front]][:1].tolist()
    while path and parent[path[-1]] >= 0:
        path.append(int(parent[path[-1]]))
    return path, parent > -2


def _step(links: Mask, sources: Indices, targets: Indices, parent: Indices) -> Indices:
    new = np.flatnonzero(links.any(axis=0) & (parent[targets] == -2))
    if len(new):
        parent[targets[new]] = sources[links[:, new].argmax(axis=0)]
    return targets[new]
