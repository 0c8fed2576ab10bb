"""Flat inequalities that a fractional placement breaks.

The sites outside a flat of corank c must hold c + s actuators. Any c rows of a tableau give such a set of sites: their
basis elements and the columns that they touch.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from robustmcp.matroid.cocircuits import series_classes
from robustmcp.matroid.tableau import Tableau
from robustmcp.model.rows import Row
from robustmcp.runtime.deadline import Deadline

Point = NDArray[np.float64]

_VIOLATION = 1e-4
_MOST_ENTRIES = 40_000


def broken_flats(
    block: Tableau, x: Point, priority: Point, failures: int, deadline: Deadline, entries: int = _MOST_ENTRIES
) -> Iterator[Row]:
    """Rows that x breaks, read off a basis of the highest `priority`. Some may be missed.

    The cocircuits among them come shortest first, up to about `entries` entries in all.
    """
    block.prefer(priority, deadline)
    pattern = block.pattern()
    inside, outside = x[block.basis], x[block.others]
    broken = np.flatnonzero(inside + block.weigh(x) < failures + 1 - _VIOLATION)
    lengths = pattern[broken].sum(axis=1)
    order = np.argsort(lengths, kind="stable")
    for row in broken[order][np.cumsum(lengths[order]) - lengths[order] < entries]:
        yield block.cocircuit(row), failures + 1
    rows = np.argsort(priority[block.basis], kind="stable")
    for group in _worst_groups(pattern, rows, inside, outside, failures):
        yield np.append(block.basis[group], block.others[pattern[group].any(axis=0)]), len(group) + failures


def deep_flats(block: Tableau, x: Point, failures: int, steps: int, deadline: Deadline) -> Iterator[Row]:
    """Rows that x breaks and that the order of x itself hides, such as those of a small, overfull flat.

    The most broken flats are level sets of x − y, where y is the point of the base polytope nearest to x. Each
    Frank–Wolfe step towards that point is one more basis to read rows from.
    """
    y = np.zeros(len(x))
    y[block.basis] = 1
    for _ in range(steps):
        priority = 1.001 * x - y
        yield from broken_flats(block, x, priority, failures, deadline, _MOST_ENTRIES // (4 * steps))
        direction = -y
        direction[block.basis] += 1
        if (gain := float(direction @ (x - y))) < 1e-9:
            return
        y += min(1.0, gain / float(direction @ direction)) * direction


def series_rows(block: Tableau, failures: int, deadline: Deadline) -> Iterator[Row]:
    """Any two sites of a series class hold s + 1 actuators together, so all but one hold at least half of that."""
    half = failures // 2 + 1
    for series in series_classes(block, deadline):
        yield series, (len(series) - 2) * half + failures + 1


def _worst_groups(
    pattern: NDArray[np.bool_], rows: NDArray[np.intp], inside: Point, outside: Point, failures: int
) -> Iterator[list[int]]:
    """Join the rows in order into groups that share columns, and give each group at the moment it is most broken."""
    owner = np.full(pattern.shape[1], -1)
    groups: dict[int, list[int]] = {}
    shortfalls: dict[int, float] = {}
    peaks: dict[int, tuple[float, int]] = {}
    for row in rows.tolist():
        columns = np.flatnonzero(pattern[row])
        owners = owner[columns]
        joined = sorted(set(owners.tolist()) - {-1}, key=lambda group: (len(groups[group]), group))
        shortfall = 1 - inside[row] - outside[columns[owners < 0]].sum()
        kept = joined.pop() if joined else row
        members = groups.setdefault(kept, [])
        for group in joined:
            absorbed = groups.pop(group)
            if group in peaks:
                yield absorbed[: peaks.pop(group)[1]]
            members += absorbed
            shortfall += shortfalls.pop(group)
            owner[owner == group] = kept
        members.append(row)
        owner[columns] = kept
        shortfalls[kept] = shortfall = shortfalls.get(kept, 0.0) + shortfall
        if len(members) > 1 and shortfall + failures > _VIOLATION:
            peak = peaks.get(kept, (0.0, 0))
            if shortfall + failures >= peak[0] - 1e-9:
                if joined and peak[1] and 2 * peak[1] <= len(members):
                    yield members[: peak[1]]
                peaks[kept] = shortfall + failures, len(members)
    for group, (_, length) in peaks.items():
        yield groups[group][:length]
