"""The pipeline: modes, cover, merge, margin, verify."""

from __future__ import annotations

import math
from dataclasses import replace

from robustmcp.finite_field.jit import seconds_waited
from robustmcp.model.errors import Interrupted
from robustmcp.model.results import Design
from robustmcp.model.status import Status
from robustmcp.pipeline import stages
from robustmcp.pipeline.analysis import Analysis, analyse, final_deadline
from robustmcp.pipeline.assembly import no_design, verified_design
from robustmcp.pipeline.request import Request
from robustmcp.runtime.deadline import OutOfTime
from robustmcp.verification.check import FLOAT_ONLY, check


def design(request: Request, model_path: str | None = None) -> Design:
    """The best verified design within the time limit. On Ctrl-C it comes inside `Interrupted`."""
    waited = seconds_waited()
    result = _within_limit(request, model_path)
    if result.status is Status.UNKNOWN and seconds_waited() - waited > result.seconds / 4:
        # The one-off compilation has used up the time, and a late design is worth more than none.
        again = _within_limit(request, model_path)
        return replace(again, seconds=result.seconds + again.seconds)
    return result


def _within_limit(request: Request, model_path: str | None) -> Design:
    final, analysis = final_deadline(request), None
    try:
        analysis = analyse(request, final)
        while isinstance(result := _attempt(analysis, model_path), Analysis):
            analysis = result
    except stages.NoDesign as refusal:
        result = no_design(request, analysis, refusal.status, str(refusal), refusal.bound)
    except (OutOfTime, KeyboardInterrupt) as stop:
        if isinstance(stop, KeyboardInterrupt):
            final.interrupt()
        cause = "It was interrupted" if final.interrupted else "The time limit came"
        step = "the modes were analysed" if analysis is None else "a design was verified"
        advice = "" if final.interrupted else " Raise it, or use --structural for a lower bound."
        result = no_design(request, analysis, Status.UNKNOWN, f"{cause} before {step}.{advice}", -math.inf)
    result = replace(result, seconds=final.elapsed())
    if final.interrupted:
        raise Interrupted(result)
    return result


def _attempt(analysis: Analysis, model_path: str | None) -> Design | Analysis:
    """A verified design, or the more careful analysis with which to try again."""
    request = analysis.request
    cover = stages.cover(analysis)
    if model_path is not None:
        stages.write_cover_model(cover, model_path)
    cover = stages.strengthen(analysis, cover)
    merged = stages.merge(analysis, cover)
    values = stages.choose_values(analysis, merged.pattern)
    B = analysis.input_matrix(merged.pattern, values.values)
    request.tell("verify", request.sites.price(merged.pattern.x), merged.bound)
    failure, method = check(analysis.plant, B, request.failures, analysis.last_chance())
    if failure is not None:
        return analysis.again(failure, merged.pattern)
    result = verified_design(analysis, cover, merged, B, values.ceiling)
    return replace(result, warnings=[*result.warnings, FLOAT_ONLY]) if method == "float" else result
