"""Grouping the computed eigenvalues that cannot be told apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.matroid.floating import error_of
from robustmcp.model.incidence import Indices, components, groups
from robustmcp.runtime.deadline import Deadline

RESOLUTION = 2.0
"""How far above its error a gap between eigenvalues must stand. Any closer, their eigenvectors would be all error."""
_SHORTER = 0.7
"""The step by which the longest link of a group shrinks: smaller is quicker, and may cut at more gaps than need be."""
_ORDERS = 16
"""The power sums that are tested. Only distinct eigenvalues on a regular polygon of more corners pass them all."""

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


@dataclass(frozen=True, eq=False)
class Cluster:
    """Computed eigenvalues, as a stack with their copies, and the strongly connected block of each."""

    copies: Values
    blocks: Indices

    @property
    def values(self) -> Values:
        return self.copies[0]

    @property
    def size(self) -> int:
        return len(self.blocks)

    @cached_property
    def centres(self) -> NDArray[np.inexact]:
        """The mean in each copy, far better conditioned than the members. Equal values are their own mean."""
        means = self.copies[:, 0] if self.size == 1 else self.values[0] + (self.copies - self.values[0]).mean(axis=1)
        return means.real if self.values.imag.min() <= 0 <= self.values.imag.max() else means

    @cached_property
    def centre(self) -> complex:
        return complex(self.centres[0])

    @cached_property
    def spread(self) -> float:
        return float(np.abs(self.values - self.centre).max())

    @cached_property
    def radius(self) -> float:
        """The error of the centre."""
        return float(error_of(self.centres))

    def split(self, deadline: Deadline, longest: float = np.inf) -> list[Cluster]:
        """Groups that may each be one eigenvalue, joined by no link above `longest`.

        The disc of a defective eigenvalue takes in its neighbours, so a group that cannot be one eigenvalue is split
        at its widest gaps.
        """
        found, pending = [], [(self, longest)]
        while pending:
            deadline.check()
            whole, longest = pending.pop()
            for group in overlapping(whole.values, RESOLUTION * error_of(whole.copies), longest):
                part = Cluster(whole.copies[:, group], whole.blocks[group])
                if part.size == 1 or part._may_be_one():
                    found.append(part)
                else:
                    pending.append((part, _SHORTER * min(longest, 2 * part.spread)))
        return found

    def broken_up(self, deadline: Deadline) -> list[Cluster]:
        """Two or more parts of a cluster that has turned out not to be one eigenvalue; none if its values are equal."""
        longest = 2 * self.spread
        while (self.values != self.values[0]).any():
            longest *= _SHORTER
            if len(parts := self.split(deadline, longest)) > 1:
                return parts
        return []

    def _may_be_one(self) -> bool:
        """Noise scatters a defective eigenvalue on a ring, whose power sums about its centre stay at noise level."""
        offsets = self.copies - self.centres[:, None]
        if not offsets[0].any():
            return True
        offsets /= np.abs(offsets).max()
        sums = np.transpose([(offsets**order).sum(axis=1) for order in range(2, min(self.size, _ORDERS) + 1)])
        return bool((np.abs(sums[0]) <= RESOLUTION * error_of(sums)).all())
