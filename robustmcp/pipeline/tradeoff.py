"""The frontier: for each number of actuators, the best guaranteed authority."""

from __future__ import annotations

import math
from dataclasses import replace

from robustmcp.authority.best import STEP, AuthoritySearch
from robustmcp.authority.polish import with_best_addition
from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import InputError, Interrupted
from robustmcp.model.results import Frontier, FrontierPoint
from robustmcp.model.sites import Counts
from robustmcp.model.status import Status
from robustmcp.pipeline import stages
from robustmcp.pipeline.analysis import Analysis, analyse, final_deadline
from robustmcp.pipeline.request import Request
from robustmcp.runtime.deadline import Deadline, OutOfTime, until_stopped
from robustmcp.spectrum.spaces import Unresolved
from robustmcp.verification.check import check


def trace_frontier(request: Request, most: float) -> Frontier:
    """Points from the fewest actuators up to `most`, or to where more of them buy nothing."""
    final = final_deadline(request)
    result = Frontier([], request.failures, request.sensors, request.arithmetic, warnings=list(request.system.warnings))
    try:
        analysis = analyse(request, final)
        result = replace(result, arithmetic=analysis.plant.arithmetic)
        result.warnings.extend(analysis.plant.warnings)
        result = _trace(analysis, result, most)
    except stages.NoDesign as refusal:
        result = replace(result, message=str(refusal))
    except Unresolved as reason:
        raise InputError(f"The frontier cannot be traced, since {reason}.") from None
    except OutOfTime:
        result = replace(result, message="The time limit came before a placement was verified.")
    except KeyboardInterrupt:
        final.interrupt()
        result = replace(result, message="It was interrupted before a placement was verified.")
    result = replace(result, seconds=final.elapsed())
    if final.interrupted:
        raise Interrupted(result)
    return result


def _trace(analysis: Analysis, result: Frontier, most: float) -> Frontier:
    request, sites = analysis.request, analysis.request.sites
    gauge = stages.gauge_of(analysis, "The frontier")
    if not gauge.spaces:
        raise stages.NoDesign(f"No mode is unstable, so no {request.noun} is needed.")
    ceiling = gauge.weakest(sites.upper, analysis.final)
    search = AuthoritySearch(analysis.task, gauge, proofs=[(ceiling * (1 + STEP), math.inf)])
    deadline = analysis.search.within(0.85 * analysis.search.remaining())
    x = stages.cover(replace(analysis, search=deadline.within(deadline.remaining() / 3))).x
    if (count := int(x.sum())) > most:
        raise stages.NoDesign(f"The fewest {request.noun}s found are {count}, more than {most}.")
    first = count
    x = search.offer(x, deadline)
    sketch = deadline.within(deadline.remaining() / 3)
    with until_stopped(sketch):
        while count < most and search.best(count)[0] < ceiling * (1 - STEP):
            sketch.check()
            x = search.offer(with_best_addition(gauge, x, sites, sketch), sketch)
            count += 1
            request.tell("frontier", count)
    # Each count first gets a fair share, so that a hard one does not starve the rest.
    for fair in (True, False):
        for budget in range(first, count + 1):
            if not search.is_proven(budget) and not deadline.expired():
                request.tell("frontier", budget)
                share = deadline.remaining() / (min(count + 1 - budget, 10) if fair else min(count + 1 - budget, 2))
                search.improve(budget, deadline.within(share))
    points = _verified_points(analysis, search, range(first, count + 1), ceiling)
    if points[-1].authority < ceiling * (1 - STEP) and points[-1].actuators < most:
        result.warnings.append(f"Time ran out before the frontier reached its ceiling of {ceiling:.4g}.")
    return replace(result, points=points, ceiling=ceiling)


def _verified_points(analysis: Analysis, search: AuthoritySearch, counts: range, ceiling: float) -> list[FrontierPoint]:
    request, deadline = analysis.request, analysis.last_chance()
    points: list[FrontierPoint] = []
    passed: Counts | None = None
    try:
        for count in counts:
            authority, x = search.best(count)
            if passed is None or (x < passed).any():  # more actuators than a verified placement has need no check
                _verify(analysis, x, deadline)
                passed = x
            while x.sum() < count:
                x = with_best_addition(search.gauge, x, request.sites, deadline)
            states = Pattern.dedicated(x).sites.tolist()
            status = Status.OPTIMAL if search.is_proven(count) else Status.FEASIBLE
            points.append(FrontierPoint(count, authority, states, [request.labels[i] for i in states], status))
            if authority >= ceiling * (1 - STEP):
                break
    except OutOfTime:
        if not points:
            raise
    return points


def _verify(analysis: Analysis, x: Counts, deadline: Deadline) -> None:
    pattern = Pattern.dedicated(x)
    B = analysis.input_matrix(pattern, pattern.sites * 0 + 1.0)
    if check(analysis.plant, B, analysis.request.failures, deadline)[0] is not None:
        raise Unresolved("a placement that floating point approves fails verification")
