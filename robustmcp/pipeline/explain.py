"""Why a design is as it is, or why there is none."""

from __future__ import annotations

import numpy as np

from robustmcp.authority.floor import Floor
from robustmcp.model.incidence import Indices, members
from robustmcp.model.phrases import counted, listed, mode_name
from robustmcp.model.region import format_eigenvalue
from robustmcp.model.results import Reason
from robustmcp.model.sites import Counts
from robustmcp.pipeline.request import Request
from robustmcp.placement.task import Task
from robustmcp.runtime.deadline import Deadline, until_stopped
from robustmcp.spectrum.modes import Mode, Requirements

_MOST_REASONS = 20
_NARROW = 6
_NAMED_DOUBTS = 8


def reasons(request: Request, task: Task, x: Counts, deadline: Deadline) -> list[Reason]:
    """The forced sites by mode, the repeated eigenvalues, and the narrow rows that x only just meets."""
    requirements, demand, allowed = task.requirements, task.failures + 1, task.sites.upper > 0
    rows, found = requirements.rows, list[Reason]()
    widths = rows @ allowed.astype(np.int64)

    def add(mode: Mode, sites: Indices, actuators: int, forced: bool) -> None:
        sites = np.unique(sites[allowed[sites]])
        if len(found) < _MOST_REASONS and not any(
            r.states == sites.tolist() and r.actuators >= actuators for r in found
        ):
            deadline.check()
            found.append(Reason(mode.eigenvalue, sites.tolist(), [request.labels[i] for i in sites], actuators, forced))

    with until_stopped(deadline):
        single_modes = np.where(widths == 1, requirements.row_modes, -1)
        numbers, counts = np.unique(single_modes[widths == 1], return_counts=True)
        for number in numbers[np.argsort(-counts, kind="stable")[:_MOST_REASONS]]:
            add(requirements.modes[number], rows[np.flatnonzero(single_modes == number)].indices, demand, True)
        for mode, space, matroid in requirements.repeated[:3]:
            if matroid.blocks or np.diff(matroid.lines.indptr).max() > 1:
                add(mode, matroid.elements, space.rank + task.failures, False)
        tight = np.flatnonzero((widths > 1) & (widths <= _NARROW) & (widths < allowed.sum()) & (rows @ x == demand))
        for row in tight[np.argsort(widths[tight], kind="stable")[: 2 * _MOST_REASONS]]:
            add(requirements.modes[requirements.row_modes[row]], members(rows, row), demand, False)
    return found


def doubts(request: Request, requirements: Requirements, x: Counts | None) -> list[str]:
    """A warning that names the modes for which floating point may have asked too much, the binding ones first."""
    doubtful = np.array([mode.doubtful for mode in requirements.modes], bool)
    if not doubtful.any() or (x is not None and x.sum() <= request.failures + 1 and np.ptp(request.sites.cost) == 0):
        return []
    held = np.zeros(len(doubtful))
    held[requirements.row_modes] = requirements.rows @ (request.sites.upper if x is None else x)
    numbers = np.flatnonzero(doubtful)[np.argsort(held[doubtful], kind="stable")]
    names = [format_eigenvalue(requirements.modes[number].eigenvalue or 0j) for number in numbers[:_NAMED_DOUBTS]]
    more = f" and {len(numbers) - len(names)} more" if len(numbers) > len(names) else ""
    return [
        "Floating point took eigenvector entries within their error for zero, and eigenvalues within theirs for "
        f"equal, for the modes at {', '.join(names)}{more}. Exact arithmetic may need fewer {request.noun}s."
    ]


def out_of_reach(request: Request, mode: Mode, sites: Indices) -> str:
    """Why a mode cannot have its s + 1 actuators."""
    name, noun = mode_name(mode.eigenvalue).capitalize(), request.noun
    if not len(sites):
        return f"{name} cannot be reached by the candidates."
    room = int(request.sites.upper[sites].sum())
    limits = f"at most {room} may be placed there" if room else "none may be placed there"
    labels = listed(request.labels[site] for site in sites)
    return f"{name} needs {counted(request.failures + 1, noun)} among {labels}, but {limits}."


def too_weak(request: Request, floor: Floor, deadline: Deadline) -> str | None:
    """The mode that no allowed placement holds at the floor, and the most that it can get; None if there is none."""
    gauge, upper = floor.gauge, request.sites.upper
    levels = gauge.levels(upper, deadline)
    if levels.min(initial=np.inf) >= floor.level:
        return None
    space = gauge.spaces[int(np.argmin(levels))]
    strongest = listed(request.labels[i] for i in space.states[np.argsort(-space.authority, kind="stable")[:5]])
    return (
        f"{mode_name(space.eigenvalue).capitalize()} can be guaranteed an authority of at most {levels.min():.4g}, "
        f"below the {request.min_authority:g} asked for. It is strongest on {strongest}."
    )


def too_few_inputs(request: Request, task: Task) -> str:
    channel = "output" if request.sensors else "input"
    asked = counted(int(request.inputs), channel)
    requirements = task.requirements
    if requirements.multiplicity + task.failures <= int(request.inputs):
        return f"No design with {asked} keeps within the limits on the {request.noun}s at each state."
    need = f"at least {counted(requirements.multiplicity + task.failures, channel)}, not {request.inputs}"
    if requirements.repeated:
        mode, space, _ = requirements.repeated[0]
        name = mode_name(mode.eigenvalue).capitalize()
        return f"{name} has {space.rank} eigenvectors, so with {counted(task.failures, 'failure')} it takes {need}."
    return f"Surviving {counted(task.failures, 'failure')} takes {need}."
