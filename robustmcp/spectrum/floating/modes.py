"""Requirements from a floating-point spectrum. Doubt falls on the safe side: an entry within its error is zero."""

from __future__ import annotations

from functools import partial

from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.modes import Mode, Requirements
from robustmcp.spectrum.spaces import Eigenspace, Spectrum


def float_requirements(spectrum: Spectrum, deadline: Deadline) -> Requirements:
    simple = [(mode_of(space), space.support) for space in spectrum.simple]
    return Requirements.of(spectrum.size, simple, [mode_of(space) for space in spectrum.repeated], deadline)


def mode_of(space: Eigenspace) -> Mode:
    weight = 2 if space.eigenvalue.imag else 1
    return Mode(weight, partial(complex, space.eigenvalue), space if space.rank > 1 else None, space.doubtful)
