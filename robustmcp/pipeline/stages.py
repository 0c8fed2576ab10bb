"""The stages between the analysis and the check, each with its share of the time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustmcp.authority.best import AuthoritySearch
from robustmcp.authority.floor import TOLERANCE, Floor, with_margins
from robustmcp.authority.measure import Gauge
from robustmcp.input_matrix.merge import fewest_inputs, least_inputs, sparsest_with_inputs
from robustmcp.input_matrix.pattern import Pattern
from robustmcp.input_matrix.values import Values, best_values, generic_values
from robustmcp.model.errors import InputError
from robustmcp.model.incidence import incidence_of
from robustmcp.model.sites import Counts
from robustmcp.model.status import Status
from robustmcp.pipeline import explain
from robustmcp.pipeline.analysis import Analysis
from robustmcp.placement.controllable.repair import prune
from robustmcp.placement.controllable.solve import cheapest_placement
from robustmcp.placement.pool import Placement
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import OutOfTime, until_stopped
from robustmcp.spectrum.spaces import Unresolved

_AUTHORITY_SHARE = 0.1
_VALUES_SHARE = 0.25
_LONGEST_SHARE = 60.0
_AUTHORITY_ROUNDS = 12


class NoDesign(Exception):
    def __init__(self, message: str, status: Status = Status.INFEASIBLE, bound: float = math.inf) -> None:
        super().__init__(message)
        self.status, self.bound = status, bound


@dataclass(frozen=True, eq=False)
class Cover:
    """A valid placement for dedicated inputs, with the task and the floor that it answers, and greedy's figures."""

    task: Task
    floor: Floor | None
    x: Counts
    placement: Placement
    greedy: float | None
    guarantee: float | None


@dataclass(frozen=True, eq=False)
class Wiring:
    """A robust pattern, with lower bounds on its price and on its inputs."""

    pattern: Pattern
    bound: float
    inputs_bound: int


def gauge_of(analysis: Analysis, purpose: str) -> Gauge:
    if isinstance(spectrum := analysis.site_spectrum, Unresolved):
        raise InputError(f"{purpose} needs the eigenvectors in floating point, but {spectrum}.")
    return Gauge(spectrum, analysis.request.failures)


def cover(analysis: Analysis) -> Cover:
    request, task, floor = analysis.request, analysis.task, None
    sites, final, search = task.sites, analysis.final, analysis.search
    request.tell("greedy")
    if (obstacle := task.obstacle(final)) is not None:
        raise NoDesign(explain.out_of_reach(request, *obstacle))
    if request.min_authority:
        floor = Floor(gauge_of(analysis, "min_authority"), request.min_authority * (1 - TOLERANCE))
        try:
            if (message := explain.too_weak(request, floor, final)) is not None:
                raise NoDesign(message)
        except Unresolved as reason:
            raise InputError(f"min_authority cannot be checked, since {reason}.") from None
        task = floor.imposed_on(task)
    start, greedy = task.start(final.within(max(search.remaining(), final.remaining() / 2)), final)
    deadline = search if request.inputs == "dedicated" else search.within(0.8 * search.remaining())
    request.tell("cover", sites.price(start))
    placement = cheapest_placement(
        task.problem, start, task.solver, task.settings, deadline, partial(request.tell, "cover")
    )
    price, guarantee = (None, None) if greedy is None else (sites.price(greedy.x), greedy.guarantee)
    if floor is not None and floor.shortfalls(start, final):
        price, guarantee = None if greedy is None else sites.price(floor.topped_up(task, start, deadline)), None
    if floor is not None:
        placement = with_margins(task, floor, placement, deadline)
    assert placement.x is not None
    x = placement.x
    if floor is None and task.solver != "greedy" and not sites.cost.all():
        x = prune(task.problem, x, np.flatnonzero(sites.cost == 0), deadline)
    return Cover(task, floor, x, placement, price, guarantee)


def write_cover_model(found: Cover, path: str) -> None:
    """The multi-cover with every row and limit that the bound rests on."""
    from robustmcp.backends import write_model
    from robustmcp.cover import CoverProblem
    from robustmcp.formulations.multicover import multicover_model

    assert found.placement.proof is not None
    rows, sites = found.placement.proof
    rows = [(np.array([site]), sites.lower[site]) for site in np.flatnonzero(sites.lower)] + rows
    demand = np.array([count for _, count in rows], np.int64)
    problem = CoverProblem(incidence_of([row for row, _ in rows], len(sites)), demand, sites.cost, sites.upper)
    write_model(multicover_model(problem), path)


def strengthen(analysis: Analysis, found: Cover) -> Cover:
    """Among the placements at this price, the one whose weakest mode has the most authority."""
    request, task = analysis.request, analysis.task
    if request.no_margin or task.solver == "greedy" or not found.x.any() or analysis.search.interrupted:
        return found
    price = task.sites.price(found.x)
    request.tell("authority", price, found.placement.bound)
    if isinstance(spectrum := analysis.site_spectrum, Unresolved) or not spectrum.spaces:
        return found
    deadline = analysis.search.within(min(_AUTHORITY_SHARE * request.settings.time_limit, _LONGEST_SHARE))
    search = AuthoritySearch(task, Gauge(spectrum, task.failures))
    try:
        search.offer(found.x, deadline)
        search.improve(price, deadline, _AUTHORITY_ROUNDS)
    except (Unresolved, OutOfTime):
        pass
    except KeyboardInterrupt:
        deadline.interrupt()
    return replace(found, x=search.best(price)[1]) if search.found else found


def merge(analysis: Analysis, found: Cover) -> Wiring:
    request, task, bound = analysis.request, found.task, found.placement.bound
    if request.inputs == "dedicated":
        return Wiring(Pattern.dedicated(found.x), bound, least_inputs(task))
    request.tell("merge", task.sites.price(found.x), bound)
    # A first merge is quick, and is part of any design.
    seconds = max((1 - _VALUES_SHARE) * analysis.search.remaining(), min(0.2, analysis.final.remaining() / 2))
    deadline = analysis.final.within(seconds)
    if request.inputs == "fewest":
        merged = fewest_inputs(task, found.floor, found.x, deadline)
        assert merged.pattern is not None
        return Wiring(merged.pattern, bound, math.ceil(merged.bound - 1e-6))
    merged = sparsest_with_inputs(task, found.floor, found.x, bound, int(request.inputs), request.caps, deadline)
    if merged.bound == math.inf:
        raise NoDesign(explain.too_few_inputs(request, task))
    if merged.pattern is None:
        raise NoDesign("No design with so few inputs was found, and none was ruled out.", Status.UNKNOWN, merged.bound)
    return Wiring(merged.pattern, merged.bound, least_inputs(task))


def choose_values(analysis: Analysis, pattern: Pattern) -> Values:
    request = analysis.request
    rng = np.random.default_rng([request.settings.seed, analysis.attempt])
    values = Values(generic_values(pattern, rng))
    if not request.no_margin and pattern.shared.any() and not analysis.search.interrupted:
        request.tell("margin", request.sites.price(pattern.x))
        with until_stopped(analysis.search):
            if not isinstance(spectrum := analysis.site_spectrum, Unresolved):
                deadline = analysis.search.within(min(_VALUES_SHARE * request.settings.time_limit, _LONGEST_SHARE))
                values = best_values(spectrum, pattern, request.failures, request.settings, rng, deadline)
    return values
