"""Grouping the computed eigenvalues that cannot be told apart."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.deadline import Deadline
from robustmcp.incidence import Indices, components, groups

RESOLUTION = 1000.0
"""How far above its noise a gap between eigenvalues, or a singular value, must stand to count."""

Values = NDArray[np.complex128]


def overlapping(values: Values, radii: NDArray[np.float64], longest: float = np.inf) -> list[Indices]:
    """The connected groups of discs, joined by links no longer than `longest`."""
    distinct, places = np.unique(values, return_inverse=True)
    reach = np.zeros(len(distinct))
    np.maximum.at(reach, places, radii)
    links = []
    for first in range(0, len(distinct), 500):
        rows = slice(first, first + 500)
        # np.unique sorts by real part, so only a window of the later values can be near.
        last = np.searchsorted(distinct.real, (distinct[rows].real + reach[rows]).max() + reach.max(), "right")
        gaps = np.abs(distinct[rows, None] - distinct[first:last])
        i, j = np.nonzero(gaps <= np.minimum(reach[rows, None] + reach[first:last], longest))
        links.append(np.array([i, j])[:, i < j] + first)
    sources, targets = np.hstack(links)
    if not len(sources):
        return groups(places, len(distinct))
    graph = sparse.csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(len(distinct),) * 2)
    count, labels = components(graph)
    return groups(labels[places], count)


def clusters(values: Values, radii: NDArray[np.float64], noise: float, deadline: Deadline) -> list[Indices]:
    """Groups of eigenvalues that may each be one eigenvalue, for a matrix of norm about 1.

    First-order radii overstate the reach of a defective eigenvalue and take in its neighbours, so a group that fails
    `_may_be_one` is split at its widest gaps.
    """
    found = []
    pending = [(group, np.inf) for group in overlapping(values, RESOLUTION * radii)]
    while pending:
        deadline.check()
        group, longest = pending.pop()
        if len(group) == 1 or _may_be_one(values[group], noise):
            found.append(group)
        else:
            longest = 0.7 * min(longest, 2 * np.abs(values[group] - values[group].mean()).max())
            pending += [
                (group[part], longest) for part in overlapping(values[group], RESOLUTION * radii[group], longest)
            ]
    return found


def _may_be_one(values: Values, noise: float) -> bool:
    """Noise scatters a defective eigenvalue on a ring, whose power sums about its centre stay at noise level."""
    offsets = values - values.mean()
    orders = range(2, min(len(values), 16) + 1)
    return all(abs((offsets**order).sum()) <= order * len(values) * RESOLUTION * noise for order in orders)
