"""The values of λ over which a radius is taken."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robustmcp.model.incidence import Mask
from robustmcp.model.region import Region

_ORIGIN = 1e-300
"""Stands for the origin in discrete time, which has no logarithm."""


@dataclass(frozen=True)
class Domain:
    """The upper half of a region, with `rate` as the unit of λ. For real matrices the lower half mirrors it."""

    region: Region
    rate: float

    @property
    def empty(self) -> bool:
        return _nearest(self.region, 1j) is None

    def contains(self, point: complex) -> bool:
        """Whether it has the point or its conjugate."""
        return self.region.everything or self.region.touches(point * self.rate)

    def nearest(self, point: complex) -> complex:
        """The nearest point to `point` or its conjugate. In discrete time, distance is between the logarithms."""
        upper = complex(point.real, abs(point.imag))
        if self.region.everything:
            return upper
        found = _nearest(self.region, upper * self.rate)
        assert found is not None
        return found / self.rate

    def moved(self, point: complex, step: complex) -> complex:
        """Where a step from a point of the domain ends in it. The step is taken in the terms that `nearest` uses."""
        if self.region.discrete and self.region.chosen and point:
            return self.nearest(point * cmath.exp(step / point / max(1.0, abs(step / point))))
        return self.nearest(point + step)

    def touches(self, centres: NDArray[np.complex128], radii: NDArray[np.float64]) -> Mask:
        """Which discs may meet it."""
        if self.region.everything:
            return np.ones(len(centres), bool)
        region, centres, radii = self.region, centres * self.rate, radii * self.rate
        touching = np.array(
            [region.touches(*disc) for disc in zip(centres.tolist(), radii.tolist(), strict=True)], bool
        )
        if region.discrete and region.max_damping is not None and region.max_damping < 1:
            # The region gives every disc about the origin the benefit of the doubt, so that none would ever be cleared.
            damping = max(0.0, region.max_damping)
            touching &= np.abs(centres) + radii >= math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
        return touching


def _nearest(region: Region, point: complex) -> complex | None:
    if not region.discrete:
        return _nearest_pole(region, point, math.inf)
    pole = _nearest_pole(region, cmath.log(point or _ORIGIN) / region.sample_time, math.pi / region.sample_time)
    if pole is None:
        return None
    image = cmath.exp(pole * region.sample_time)
    return complex(image.real, 0.0) if image.imag < 1e-15 * abs(image) else image


def _nearest_pole(region: Region, pole: complex, nyquist: float) -> complex | None:
    """In continuous time the region is convex: a horizontal strip, to the right of a ray from the origin."""
    low, high = (math.tau * edge for edge in region.band or (0.0, math.inf))
    high = min(high, nyquist)
    damping = min(1.0 if region.max_damping is None else region.max_damping, 0.0 if region.unstable else 1.0)
    if low > high:
        return None
    level = min(max(pole.imag, low), high)
    if damping >= 1:
        return complex(pole.real, level)
    sine = max(math.sqrt(max(0.0, 1 - damping**2)), 1e-150)
    if pole.real * sine >= -damping * level and (level == pole.imag or not damping):
        return complex(pole.real, level)
    ray = complex(-damping, sine)
    along = min(max((pole / ray).real, low / sine), high / sine)
    on_edges = [complex(max(pole.real, -damping * edge / sine), edge) for edge in (low, high) if edge < math.inf]
    return min([along * ray, *on_edges], key=lambda point: abs(point - pole))
