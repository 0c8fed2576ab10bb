"""The check of a given B, as `verify` offers it."""

from __future__ import annotations

from dataclasses import replace

from robustmcp.model.errors import SolverError
from robustmcp.model.matrix import Matrix
from robustmcp.model.region import Region
from robustmcp.model.results import Verdict
from robustmcp.model.system import System
from robustmcp.runtime.deadline import Deadline, OutOfTime
from robustmcp.spectrum.margin import assessed_margin, margin_of
from robustmcp.spectrum.plant import prepare
from robustmcp.spectrum.spaces import Spectrum, Unresolved
from robustmcp.verification.check import FLOAT_ONLY, check

_GRACE = 0.6


def verdict_on(
    system: System,
    B: Matrix,
    sensors: bool,
    failures: int,
    region: Region,
    arithmetic: str,
    measure: bool,
    seconds: float,
) -> Verdict:
    """B has a row for each state, for sensors too."""
    deadline, losses = Deadline(seconds + _GRACE), min(failures, B.shape[1])
    try:
        plant = prepare(system, sensors, region, arithmetic, deadline)
        failure, method = check(plant, B, losses, deadline)
    except OutOfTime:
        raise SolverError(f"The check was not decided within the time limit of {seconds:g} s: raise it.") from None
    modes = "all" if region.everything else "unstable"
    warnings = [*system.warnings, *plant.warnings]
    verdict = Verdict(failure is None, failures, sensors, modes, plant.arithmetic, method, warnings=warnings)
    if failure is None and method == "float":
        warnings.append(FLOAT_ONLY)
    if failure is not None:
        eigenvalue = failure.eigenvalue
        if eigenvalue is None:
            eigenvalue = _least_coupled(plant.measured(deadline), B, failure.inputs, deadline)
        if method == "float":
            warnings.append("The coupling is zero or within round-off. Exact arithmetic takes A at face value.")
        verdict = replace(verdict, failing_inputs=list(failure.inputs), eigenvalue=eigenvalue, margin=0.0)
    elif measure:
        margin, notes = assessed_margin(plant.measured(deadline.within(deadline.remaining() / 2)), B, losses, deadline)
        warnings += notes
        if margin is not None:
            weak = {"weakest_eigenvalue": margin.eigenvalue, "worst_failure": list(margin.lost)}
            verdict = replace(verdict, margin=margin.value, **weak)  # type: ignore[arg-type]
    return replace(verdict, seconds=deadline.elapsed())


def _least_coupled(
    spectrum: Spectrum | Unresolved, B: Matrix, lost: tuple[int, ...], deadline: Deadline
) -> complex | None:
    """The uncontrollable eigenvalue as floating point sees it, where exact arithmetic knows only that there is one."""
    if isinstance(spectrum, Unresolved) or deadline.expired():
        return None
    surviving = Matrix(B.values[:, [column for column in range(B.shape[1]) if column not in lost]])
    margin = margin_of(spectrum, surviving, 0, Deadline())
    return None if margin is None else margin.eigenvalue
