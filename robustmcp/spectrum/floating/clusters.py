"""Grouping the computed eigenvalues that cannot be told apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.model.incidence import Indices, components, groups
from robustmcp.runtime.deadline import Deadline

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


@dataclass(frozen=True, eq=False)
class Cluster:
    """Computed eigenvalues of a matrix of norm about 1, with their error radii and their strongly connected blocks."""

    values: Values
    radii: NDArray[np.float64]
    blocks: Indices
    noise: float

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def centre(self) -> complex:
        mean = complex(self.values.mean())
        return complex(mean.real) if self.values.imag.min() <= 0 <= self.values.imag.max() else mean

    @cached_property
    def spread(self) -> float:
        return float(np.abs(self.values - self.centre).max())

    @property
    def radius(self) -> float:
        """The error of the centre, which is far better conditioned than the members."""
        return float(self.radii[0] if self.size == 1 else min(self.radii.max(), 100 * self.noise))

    def split(self, deadline: Deadline, longest: float = np.inf) -> list[Cluster]:
        """Groups that may each be one eigenvalue, joined by no link above `longest`.

        First-order radii overstate the reach of a defective eigenvalue and take in its neighbours, so a group that
        fails `_may_be_one` is split at its widest gaps.
        """
        found, pending = [], [(self, longest)]
        while pending:
            deadline.check()
            whole, longest = pending.pop()
            for group in overlapping(whole.values, RESOLUTION * whole.radii, longest):
                part = Cluster(whole.values[group], whole.radii[group], whole.blocks[group], self.noise)
                if part.size == 1 or _may_be_one(part.values, self.noise):
                    found.append(part)
                else:
                    pending.append((part, 0.7 * min(longest, 2 * part.spread)))
        return found

    def broken_up(self, deadline: Deadline) -> list[Cluster]:
        """Two or more parts of a cluster that has turned out not to be one eigenvalue; none if its values are equal."""
        longest = 2 * self.spread
        while (self.values != self.values[0]).any():
            longest *= 0.7
            if len(parts := self.split(deadline, longest)) > 1:
                return parts
        return []


def _may_be_one(values: Values, noise: float) -> bool:
    """Noise scatters a defective eigenvalue on a ring, whose power sums about its centre stay at noise level."""
    offsets = values - values.mean()
    orders = range(2, min(len(values), 16) + 1)
    return all(abs((offsets**order).sum()) <= order * len(values) * RESOLUTION * noise for order in orders)
