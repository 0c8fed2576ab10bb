"""The frontier: for each number of actuators, the most guaranteed authority or the least effort."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from robustmcp.conditions.combined import Conditions
from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import InputError, Interrupted, NoDesign
from robustmcp.model.problem import Problem
from robustmcp.model.results import Frontier, FrontierPoint
from robustmcp.model.sites import Counts
from robustmcp.model.status import Status
from robustmcp.pipeline.analysis import Analysis, analyse
from robustmcp.pipeline.assessment import arithmetic_of, warnings_of
from robustmcp.pipeline.conditions import conditions_of
from robustmcp.placement.cheapest import best_placement
from robustmcp.placement.strongest import STEP, AuthoritySearch
from robustmcp.placement.swaps import with_best_addition
from robustmcp.runtime.deadline import OutOfTime, until_stopped
from robustmcp.runtime.schedule import Schedule
from robustmcp.spectrum.spaces import Unresolved


def trace_frontier(problem: Problem, most: float) -> Frontier:
    """Points from the fewest actuators up to `most`, or to where more of them buy nothing."""
    schedule, goal = Schedule.starting_now(problem.settings.time_limit), problem.effort
    result = Frontier([], problem.failures, problem.sensors, problem.arithmetic, warnings=warnings_of(problem))
    result = result if goal is None else replace(result, measure=goal.measure, horizon=goal.horizon)
    try:
        analysis = analyse(problem, schedule)
        result = replace(
            result, arithmetic=arithmetic_of(analysis.plants), warnings=warnings_of(problem, analysis.plants)
        )
        if goal is None:
            result = _authority_frontier(analysis, conditions_of(analysis), result, most)
        else:
            from robustmcp.pipeline.effort_frontier import effort_frontier

            result = effort_frontier(analysis, conditions_of(analysis), result, most)
    except NoDesign as refusal:
        result = replace(result, message=str(refusal))
    except Unresolved as reason:
        raise InputError(f"The frontier cannot be traced, since {reason}.") from None
    except OutOfTime:
        result = replace(result, message="The time limit came before a placement was verified.")
    except KeyboardInterrupt:
        schedule.final.interrupt()
        result = replace(result, message="It was interrupted before a placement was verified.")
    result = replace(result, seconds=schedule.final.elapsed())
    if schedule.final.interrupted:
        raise Interrupted(result)
    return result


def _authority_frontier(analysis: Analysis, conditions: Conditions, result: Frontier, most: float) -> Frontier:
    problem, sites = analysis.problem, analysis.problem.sites
    authority = analysis.authority("The frontier")
    if not authority.spaces:
        raise NoDesign(
            f"No mode {'is unstable' if problem.region.unstable else 'is finite'}, so no {problem.noun} is needed."
        )
    ceiling = authority.weakest(sites.upper, analysis.schedule.final)
    search = AuthoritySearch(conditions, authority, proofs=[(ceiling * (1 + STEP), math.inf)])
    schedule = analysis.schedule.narrowed(0.85)  # there are many points to verify
    deadline, x = schedule.search, best_placement(conditions, schedule.narrowed(1 / 3)).x
    if (count := int(x.sum())) > most:
        raise NoDesign(f"The fewest {problem.noun}s found are {count}, more than {most}.")
    first = count
    x = search.offer(x, deadline)
    sketch = deadline.within(deadline.remaining() / 3)
    with until_stopped(sketch):
        while count < most and search.best(count)[0] < ceiling * (1 - STEP):
            sketch.check()
            x = search.offer(with_best_addition(authority, x, sites, sketch), sketch)
            count += 1
            problem.tell("frontier", count)
    # Each count first gets a fair share, so that a hard one does not starve the rest.
    for fair in (True, False):
        for budget in range(first, count + 1):
            if not search.is_proven(budget) and not deadline.expired():
                problem.tell("frontier", budget)
                share = deadline.remaining() / (min(count + 1 - budget, 10) if fair else min(count + 1 - budget, 2))
                search.improve(budget, deadline.within(share))
    points = _verified_points(analysis, search, range(first, count + 1), ceiling)
    short = (points[-1].authority or 0) < ceiling * (1 - STEP) and points[-1].actuators < most
    notes = [f"Time ran out before the frontier reached its ceiling of {ceiling:.4g}."] * short
    return replace(result, points=points, ceiling=ceiling, warnings=result.warnings + notes)


def _verified_points(analysis: Analysis, search: AuthoritySearch, counts: range, ceiling: float) -> list[FrontierPoint]:
    problem, deadline = analysis.problem, analysis.schedule.for_check()
    points: list[FrontierPoint] = []
    passed: Counts | None = None
    try:
        for count in counts:
            authority, x = search.best(count)
            if passed is None or (x < passed).any():  # more actuators than a verified placement has need no check
                _verify(analysis, x)
                passed = x
            while x.sum() < count:
                x = with_best_addition(search.authority, x, problem.sites, deadline)
            states = Pattern.dedicated(x).sites.tolist()
            status = Status.OPTIMAL if search.is_proven(count) else Status.FEASIBLE
            points.append(FrontierPoint(count, authority, states, [problem.labels[i] for i in states], status))
            if authority >= ceiling * (1 - STEP):
                break
    except OutOfTime:
        if not points:
            raise
    return points


def _verify(analysis: Analysis, x: Counts) -> None:
    if analysis.check(analysis.input_matrices(Pattern.dedicated(x), np.ones(x.sum()))).failure is not None:
        raise Unresolved("a placement that floating point approves fails verification")
