"""Putting a `Design` together from what the stages found."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from robustmcp.authority.measure import Gauge
from robustmcp.model.matrix import Matrix
from robustmcp.model.results import Design
from robustmcp.model.sites import meets
from robustmcp.model.status import Status
from robustmcp.pipeline import explain
from robustmcp.pipeline.analysis import Analysis
from robustmcp.pipeline.request import Request
from robustmcp.pipeline.stages import Cover, Wiring
from robustmcp.runtime.deadline import OutOfTime
from robustmcp.spectrum.margin import assessed_margin
from robustmcp.spectrum.spaces import Unresolved


def plain(number: float) -> Any:
    """A whole number as an int."""
    return int(number) if float(number).is_integer() else float(number)


def blank_design(request: Request, status: Status, arithmetic: str) -> Design:
    modes = "all" if request.region.everything else "unstable"
    warnings = list(request.system.warnings)
    return Design(
        status, request.failures, request.sensors, modes, request.system.discrete, arithmetic, warnings=warnings
    )


def no_design(request: Request, analysis: Analysis | None, status: Status, message: str, bound: float) -> Design:
    design = blank_design(request, status, request.arithmetic if analysis is None else analysis.plant.arithmetic)
    if analysis is not None:
        design.warnings.extend([*analysis.plant.warnings, *explain.doubts(request, analysis.requirements, None)])
    return replace(design, lower_bound=plain(max(bound, 0)), message=message, warnings=[message, *design.warnings])


def verified_design(analysis: Analysis, cover: Cover, wiring: Wiring, B: Matrix, ceiling: float | None) -> Design:
    request, pattern = analysis.request, wiring.pattern
    price = request.sites.price(pattern.x)
    proven = meets(wiring.bound, price)
    design = blank_design(request, Status.OPTIMAL if proven else Status.FEASIBLE, analysis.plant.arithmetic)
    design.warnings.extend([*analysis.plant.warnings, *explain.doubts(request, analysis.requirements, pattern.x)])
    design = replace(
        design,
        objective=plain(price),
        lower_bound=plain(price if proven else wiring.bound),
        states=pattern.sites.tolist(),
        labels=[request.labels[site] for site in pattern.sites],
        matrix=(B.T if request.sensors else B).values,
        inputs=pattern.count,
        inputs_lower_bound=min(wiring.inputs_bound, pattern.count),
        greedy=None if cover.greedy is None else plain(cover.greedy),
        greedy_guarantee=cover.guarantee,
        reasons=explain.reasons(request, cover.task, pattern.x, analysis.last_chance().within(2.0)),
        multiplicity=analysis.requirements.multiplicity,
        driver_nodes=_driver_nodes(analysis),
        verified=True,
    )
    return design if request.no_margin else _with_margin(design, analysis, wiring, B, ceiling)


def _driver_nodes(analysis: Analysis) -> int | None:
    from robustmcp.placement.structural import driver_nodes

    return None if analysis.plant.E is not None else driver_nodes(analysis.plant.A)


def _with_margin(design: Design, analysis: Analysis, wiring: Wiring, B: Matrix, ceiling: float | None) -> Design:
    deadline = analysis.final
    margin, warnings = assessed_margin(analysis.spectrum, B, design.failures, deadline)
    design.warnings.extend(warnings)
    if margin is None or isinstance(spectrum := analysis.site_spectrum, Unresolved):
        return design
    if margin.value < analysis.request.min_authority * (1 - 1e-9):
        design.warnings.append("Merging has left the margin below the minimum authority, which dedicated inputs keep.")
    try:
        authority = Gauge(spectrum, design.failures).weakest(wiring.pattern.x, deadline)
    except (Unresolved, OutOfTime):
        authority = None
    bound = margin.value if not wiring.pattern.shared.any() else ceiling and max(ceiling, margin.value)
    return replace(
        design,
        margin=margin.value,
        margin_bound=bound,
        authority=authority,
        weakest_eigenvalue=margin.eigenvalue,
        worst_failure=list(margin.lost),
    )
