"""Covering the upper half of a region with discs whose eigenvalues are all known."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.spaces import Unresolved
from robustmcp.spectrum.sparse.discs import TRUSTED, Disc, disc_at
from robustmcp.spectrum.sparse.pencil import Transposed

_MOST_DISCS = 1_000
"""Some minutes' work at 10,000 variables. A region that needs more lies along much of the spectrum."""
_WELL_INSIDE = 0.8
"""A cell whose centre is within this share of a disc's radius is only halved. Any other gets a disc as well."""
_FINEST = 1e-11
"""The smallest radius of a disc, beside its distance from the origin. Below it the rounding of the shift would show."""


def covering(
    pencil: Transposed,
    region: Region,
    horizon: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Iterator[Disc]:
    """Discs whose trusted parts cover the region, above the real axis and out to `horizon`.

    A rectangle around the region is halved again and again, until each cell is outside the region or inside one disc.
    The discs and the horizon are in the scaled pencil's units.
    """
    rate, low, high = pencil.scaled.rate, 0.0, horizon
    if region.band and not region.discrete:
        low, high = (min(horizon, math.tau * hertz / rate) for hertz in region.band)
    near = 4 * (high if 0 < high < horizon else 1.0)
    left = horizon
    if not region.discrete and region.max_damping is not None and abs(region.max_damping) < 1:
        left = min(left, high * math.tan(math.asin(max(region.max_damping, 0))))
    cells = [(complex(-left, low), complex(0, high))] * (left > 0 and (region.discrete or not region.unstable))
    cells.append((complex(0, low), complex(horizon, high)))
    centres, radii = np.zeros(0, complex), np.zeros(0)
    while cells:
        deadline.check()
        first, last = cells.pop()
        centre, half = (first + last) / 2, (last - first) / 2
        if not _may_meet(region, first * rate, last * rate):
            continue
        distances = np.abs(centres - centre)
        if (distances + abs(half) <= TRUSTED * radii).any():
            continue
        step = half.real if half.real >= half.imag else 1j * half.imag
        cells += [(first, last - step), (first + step, last)]
        if (distances < _WELL_INSIDE * radii).any():
            continue
        if len(radii) == _MOST_DISCS:
            raise Unresolved(f"{_MOST_DISCS:,} shifts do not cover the region")
        # A shift on an eigenvalue would see no other, and round numbers are often both.
        shift = centre + 0.02 * abs(half) * complex(*rng.uniform(-1, 1, 2))
        # Far from the band, an empty disc of this size is progress enough.
        enough = min(1.5 * abs(half), abs(shift) / 3 if abs(shift) > near else np.inf)
        disc = disc_at(pencil, shift, enough, rng, deadline)
        if disc is None or not disc.radius > _FINEST * abs(shift):
            raise Unresolved(f"round-off blurs the eigenvalues of size {abs(shift) * rate:.3g}")
        centres, radii = np.append(centres, shift), np.append(radii, disc.radius)
        yield disc


def _may_meet(region: Region, first: complex, last: complex) -> bool:
    """Whether the rectangle with these corners, which lies on one side of the imaginary axis, may meet the region."""
    # In the left half-plane the upper right corner is the least damped.
    if not region.discrete and last.real <= 0 and not Region(max_damping=region.max_damping).touches(last):
        return False
    return region.touches((first + last) / 2, abs(last - first) / 2)
