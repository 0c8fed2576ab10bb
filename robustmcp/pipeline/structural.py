"""The design for structural controllability, which is a lower bound for every other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustmcp.input_matrix.pattern import Pattern
from robustmcp.model.errors import InputError, SolverError
from robustmcp.model.region import Region
from robustmcp.model.results import Design
from robustmcp.model.status import Status
from robustmcp.pipeline.assembly import blank_design
from robustmcp.pipeline.request import Request
from robustmcp.placement.structural import driver_nodes, structural_placement
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.exact.modes import exact_requirements
from robustmcp.spectrum.plant import Plant
from robustmcp.verification.structural import is_structurally_controllable

_MULTIPLICITY_WORK = 2e7
"""States times entries, up to which the geometric multiplicity of the actual matrix is worth its time."""


def structural_design(request: Request) -> Design:
    _refuse_other_options(request)
    clock, n = Deadline(), request.system.n
    A = request.system.A.T if request.sensors else request.system.A
    states, spare = structural_placement(A)
    drivers = driver_nodes(A)
    inputs = np.arange(len(states))
    if request.inputs != "dedicated":
        # An actuator that only has to reach its block can share any input.
        inputs = np.where(spare, 0, np.cumsum(~spare) - 1)
    pattern = Pattern.of(n, states, inputs)
    design = blank_design(request, Status.OPTIMAL, "structural")
    if isinstance(request.inputs, int) and request.inputs < drivers:
        message = f"The structure takes at least {drivers:,} inputs, one for each driver node, not {request.inputs}."
        return replace(design, status=Status.INFEASIBLE, lower_bound=np.inf, message=message, warnings=[message])
    B = pattern.matrix(np.ones(len(states)))
    if not is_structurally_controllable(A, B):
        raise SolverError("The structural design failed verification. Please report this, with the input.")
    design.warnings.append(
        f"This holds for almost all values of the non-zero entries. A itself may need more {request.noun}s."
    )
    return replace(
        design,
        objective=len(states),
        lower_bound=len(states),
        states=states.tolist(),
        labels=[request.labels[state] for state in states.tolist()],
        matrix=(B.T if request.sensors else B).values,
        inputs=pattern.count,
        inputs_lower_bound=drivers,
        multiplicity=_multiplicity(Plant(A, None, Region()), request),
        driver_nodes=drivers,
        verified=True,
        seconds=clock.elapsed(),
    )


def _multiplicity(plant: Plant, request: Request) -> int | None:
    if plant.n * max(plant.n, plant.A.values.nnz) > _MULTIPLICITY_WORK:
        return None
    try:
        deadline = Deadline(request.settings.time_limit)
        return exact_requirements(plant, None, (request.settings.seed,), deadline, np.zeros(0, np.intp)).multiplicity
    except OutOfTime:
        return None


def _refuse_other_options(request: Request) -> None:
    sites, E = request.sites, request.system.E
    given = {
        "failures": request.failures > 0,
        "min_authority": request.min_authority > 0,
        "candidates": request.candidates is not None,
        "cost": (sites.cost != 1).any(),
        "forbid": not sites.upper.all(),
        "require": sites.lower.any(),
        "modes='unstable'": not request.region.everything,
        "an E that is not diagonal and invertible": E is not None
        and not (E.values.nnz == E.shape[0] and E.values.diagonal().all()),
    }
    for name, present in given.items():
        if present:
            raise InputError(f"The structural problem is not solved together with {name}: leave out one of the two.")
