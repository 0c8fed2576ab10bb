"""From a request to a verified result: the analysis that comes first, and the check that may send it round again."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import SolverError
from robustmcp.model.incidence import Indices
from robustmcp.model.matrix import Matrix, as_matrix
from robustmcp.model.phrases import mode_name
from robustmcp.pipeline.request import Request
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.exact.modes import exact_requirements
from robustmcp.spectrum.floating.modes import float_requirements
from robustmcp.spectrum.modes import Requirements
from robustmcp.spectrum.plant import Plant, exact_work, prepare
from robustmcp.spectrum.spaces import Spectrum, Unresolved
from robustmcp.verification.failure import Failure

_ATTEMPTS = 8
_GRACE = 0.6
"""Seconds beyond the time limit that may go to finding and verifying a first design."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is known of the modes.

    Attributes
    ----------
    final
        The deadline for everything, verification included.
    search
        The deadline for improving the design, which leaves time to verify it.
    attempt, suspects
        How many designs have failed verification, and the sites that they used.
    """

    request: Request
    plant: Plant
    requirements: Requirements
    final: Deadline
    search: Deadline
    attempt: int = 0
    suspects: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    @cached_property
    def task(self) -> Task:
        request = self.request
        return Task(self.requirements, request.sites, request.failures, request.solver, request.settings)

    @cached_property
    def spectrum(self) -> Spectrum | Unresolved:
        """The eigenspaces over the states for authority and margin, or the reason why there are none."""
        needed = self.request.min_authority > 0
        return self.plant.measured(self.final if needed else self.final.within(self.search.remaining() / 3))

    @cached_property
    def site_spectrum(self) -> Spectrum | Unresolved:
        spectrum, candidates = self.spectrum, self.request.candidates
        return spectrum if candidates is None or isinstance(spectrum, Unresolved) else spectrum.times(candidates)

    def input_matrix(self, pattern: Pattern, values: np.ndarray) -> Matrix:
        matrix, candidates = pattern.matrix(values), self.request.candidates
        return matrix if candidates is None else as_matrix(candidates.values @ matrix.values, "B")

    def last_chance(self) -> Deadline:
        """The final deadline, which outlives a first Ctrl-C so that the best design can still be verified."""
        return self.final.renewed()

    def again(self, failure: Failure, pattern: Pattern) -> Analysis:
        """A more careful analysis, after a design has failed verification."""
        if self.attempt + 1 >= _ATTEMPTS:
            raise SolverError(f"No design passed verification at {mode_name(failure.eigenvalue)}. Please report this.")
        plant = self.plant
        if plant.spectrum is not None:
            plant = plant.exactly(f"the floating-point design failed verification at {mode_name(failure.eigenvalue)}")
        # The eigenvalue that was missed is zero at all but s of the inputs, so a few of the sites expose it.
        sample = np.random.default_rng(self.attempt).permutation(pattern.sites)[: 32 + self.request.failures]
        suspects = np.union1d(self.suspects, sample)
        analysis = _analyse(self.request, plant, self.final, self.attempt + 1, suspects, self.final.elapsed())
        return replace(analysis, attempt=self.attempt + 1, suspects=suspects)


def final_deadline(request: Request) -> Deadline:
    return Deadline(1.05 * request.settings.time_limit + _GRACE)


def analyse(request: Request, final: Deadline) -> Analysis:
    request.tell("modes")
    plant = prepare(request.system, request.sensors, request.region, request.arithmetic, final)
    return _analyse(request, plant, final, 0, np.zeros(0, np.intp), 0.0)


def _analyse(
    request: Request, plant: Plant, final: Deadline, attempt: int, suspects: Indices, began: float
) -> Analysis:
    candidates = request.candidates
    if plant.spectrum is None:
        requirements = exact_requirements(plant, candidates, (request.settings.seed, attempt), final, suspects)
        checking = 1.5 * (final.elapsed() - began)
    else:
        spectrum = plant.spectrum.within(plant.region)
        requirements = float_requirements(spectrum if candidates is None else spectrum.times(candidates), final)
        checking = final.elapsed() - began + min(2e-8 * exact_work(plant), 15.0)
    left = request.settings.time_limit - final.elapsed()
    if requirements.blocks and request.failures > 2:
        checking += min(left / 10, 60.0)
    return Analysis(request, plant, requirements, final, final.within(max(left - checking, left / 5, 0.0)))
