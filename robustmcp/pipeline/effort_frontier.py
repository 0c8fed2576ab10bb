"""The least effort for each number of actuators, with greedy's curve and the bound."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from robustmcp.conditions.combined import Conditions
from robustmcp.effort.greedy import filled
from robustmcp.effort.search import LeastEffort
from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import NoDesign
from robustmcp.model.results import Frontier, FrontierPoint
from robustmcp.model.sites import Counts
from robustmcp.model.status import Status
from robustmcp.pipeline.analysis import Analysis
from robustmcp.pipeline.effort_stage import MAX_ACTUATORS, EffortStage
from robustmcp.runtime.deadline import Deadline, OutOfTime, until_stopped
from robustmcp.spectrum.spaces import Unresolved

_POINTS = 10
"""Another actuator always lowers the effort, so a frontier that is given no end stops after this many efforts."""


def effort_frontier(analysis: Analysis, conditions: Conditions, result: Frontier, most: float) -> Frontier:
    """Points from the fewest actuators up to `most`, which may be infinite."""
    stage, noun = EffortStage(analysis, conditions), analysis.problem.noun
    first = int(stage.cheapest().x.sum())
    if first > most:
        raise NoDesign(f"The fewest {noun}s found are {first}, more than {most}.")
    deadline = analysis.schedule.narrowed(0.85).search  # there are many points to verify
    last = int(min(most, stage.placements.sites.upper.sum(), MAX_ACTUATORS))
    searches, greedy, complete = _sketched(stage, range(first, last + 1), math.isinf(most), deadline)
    # Each count first gets a fair share, so that a hard one does not starve the rest.
    with until_stopped(deadline):
        for fair in (True, False):
            for k, search in enumerate(searches):
                unfinished = sum(not later.finished for later in searches[k:])
                if not search.finished and (fair or search.best.worst.inputs.resolved):
                    analysis.problem.tell("frontier", search.budget)
                    stage.improve(search, deadline.within(deadline.remaining() / (unfinished + fair)))
                if k + 1 < len(searches) and analysis.problem.solver != "greedy":
                    searches[k + 1].offer(filled(stage.placements, search.best, search.budget + 1, deadline), deadline)
    for search, larger in reversed(list(itertools.pairwise(searches))):
        search.raise_bound(larger.bound)
    points = _verified_points(stage, searches, greedy)
    notes = [f"Time ran out after {points[-1].actuators} {noun}s."] * (not complete or len(points) < len(searches))
    if any(point.effort is None for point in points):
        notes.append("Where no effort is given, it is infinite or lost in round-off.")
    return replace(result, points=points, warnings=result.warnings + notes)


def _sketched(
    stage: EffortStage, counts: range, open_ended: bool, deadline: Deadline
) -> tuple[list[LeastEffort], dict[int, float], bool]:
    """A search for each count, from greedy's placement or else from the count before; greedy's efforts; and whether
    there was time for all."""
    placements, seed = stage.placements, stage.problem.settings.seed
    best = placements.rated(stage.cheapest().x, stage.analysis.schedule.for_check())
    searches, greedy = [LeastEffort(placements, best, counts[0], seed)], {}
    x, share = placements.sites.lower, deadline.within(deadline.remaining() / 2)
    with until_stopped(share):
        for count in counts:
            x, effort = stage.greedy(x, count, 0.0, share)[-1]
            share.check()
            if effort is not None:
                greedy[count] = effort
            best = filled(placements, best, count, share) if effort is None else placements.rated(x, share)
            searches[count - counts[0] :] = [LeastEffort(placements, best, count, seed)]
            if open_ended and sum(search.best.worst.inputs.resolved for search in searches) >= _POINTS:
                break
        return searches, greedy, True
    return searches, greedy, False


def _verified_points(stage: EffortStage, searches: list[LeastEffort], greedy: dict[int, float]) -> list[FrontierPoint]:
    analysis, deadline = stage.analysis, stage.analysis.schedule.for_check()
    points: list[FrontierPoint] = []
    passed: Counts | None = None
    try:
        for search in searches:
            x, count = search.best.x, int(search.budget)
            pattern = Pattern.dedicated(x)
            if passed is None or (x < passed).any():  # more actuators than a verified placement has need no check
                if analysis.check(analysis.input_matrices(pattern, np.ones(x.sum()))).failure is not None:
                    raise Unresolved("a placement that floating point approves fails verification")
                passed = x
            effort, bound = stage.confirmed(search)
            status = Status.OPTIMAL if effort is not None and bound >= effort * (1 - 1e-6) else Status.FEASIBLE
            states, lower = pattern.sites.tolist(), None if effort is None else min(bound, effort)
            labels = [stage.problem.labels[site] for site in states]
            points.append(FrontierPoint(count, None, states, labels, status, effort, lower, greedy.get(count)))
            deadline.check()
    except OutOfTime:
        if not points:
            raise
    return points
