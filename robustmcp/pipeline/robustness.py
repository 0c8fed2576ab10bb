"""Radius, fragility and tolerance of one B over all its plants."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from robustmcp.model.errors import NoDesign
from robustmcp.model.matrix import Matrix
from robustmcp.model.problem import Problem
from robustmcp.model.results import Design, Verdict
from robustmcp.robustness.assess import Robustness, assess
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.plant import Plant

Result = TypeVar("Result", Design, Verdict)


def with_robustness(
    result: Result, problem: Problem, plants: Sequence[Plant], matrices: Sequence[Matrix], deadline: Deadline
) -> Result:
    """The radius is the worst plant's, and a design is fragile if it is so on any plant."""
    found = list(_each(problem, plants, matrices, deadline))
    number = min(range(len(found)), key=lambda k: math.inf if (radius := found[k].radius) is None else radius)
    worst, fragile = found[number], [each for each in found if each.fragile]
    cures = [each.cure for each in fragile if each.cure is not None]
    shown: list[Robustness] = [each for each in found if not each.fragile] + fragile[:1]
    limited = problem.tolerance is not None
    result = replace(
        result,
        radius=worst.radius,
        radius_certified=worst.certified and all((each.lower or 0) >= (worst.lower or 0) for each in found),
        tolerance_certified=limited and all(each.tolerance_certified for each in found),
        fragile=True if fragile else None if any(each.fragile is None for each in found) else False,
        fragile_modes=list(dict.fromkeys(complex(mode) for each in fragile for mode in each.fragile_modes)),
        suggested_tolerance=max(cures, default=None),
        binding_plant=number if result.plants and limited else result.binding_plant,
        warnings=[*result.warnings, *dict.fromkeys(note for each in shown for note in each.warnings)],
    )
    if not limited or all(each.tolerant for each in found):
        return result
    if worst.tolerant is not False:
        raise OutOfTime
    if isinstance(result, Verdict):
        return _failed(result, worst)
    raise NoDesign("The placement that was found misses `tolerance` on a closer look: try a slightly larger one.", 0.0)


def _failed(verdict: Verdict, worst: Robustness) -> Any:
    return replace(verdict, ok=False, method="radius", failing_inputs=list(worst.lost), eigenvalue=worst.eigenvalue)


def is_tolerant(problem: Problem, plants: Sequence[Plant], matrices: Sequence[Matrix], deadline: Deadline) -> bool:
    return all(each.tolerant for each in _each(problem, plants, matrices, deadline))


def _each(
    problem: Problem, plants: Sequence[Plant], matrices: Sequence[Matrix], deadline: Deadline
) -> Iterator[Robustness]:
    for plant, B in zip(plants, matrices, strict=True):
        losses = min(problem.failures, B.shape[1])
        yield assess(
            plant, B, losses, deadline, tolerance=problem.tolerance, measure=not problem.no_margin, candidates=B
        )
