"""What a design for a computed matrix is worth on its source."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import robustmcp as rm
from benchmarks.computed.families import Case
from tests import truth


@dataclass(frozen=True)
class Outcome:
    """Whether there is a design, whether it works on the source, how far it is above the optimum, and its flags."""

    found: bool
    sound: bool = False
    excess: int = 0
    fragile: bool = False
    doubtful: bool = False


def judged(case: Case, **options: object) -> Outcome:
    """Soundness is by Kalman ranks over the rationals. The optimum is that of exact arithmetic on the source."""
    design = rm.place_actuators(case.given, case.failures, **case.options, **options)
    if not design.verified:
        return Outcome(False)
    best = rm.place_actuators(case.source, case.failures, **case.options, arithmetic="exact", no_margin=True)
    stable = (lambda root: root.real < -1e-9) if case.options.get("modes") == "unstable" else None
    exact = truth.Exact(case.source.T if case.options["sensors"] else case.source, stable=stable)
    sound = exact.survives(np.eye(len(case.source), dtype=int)[:, design.states], case.failures)
    return Outcome(True, sound, design.objective - best.objective, bool(design.fragile), design.doubtful)
