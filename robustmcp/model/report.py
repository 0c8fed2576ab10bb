"""Results as a few lines of text. Inputs are counted from 1 here, and states go by their labels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from robustmcp.model.phrases import counted, listed, mode_name
from robustmcp.model.status import Status

if TYPE_CHECKING:
    from robustmcp.model.results import Design, Frontier, Reason, Verdict

_REASONS = 4


def design_text(design: Design) -> str:
    noun, channel = ("sensor", "output") if design.sensors else ("actuator", "input")
    if design.objective is None:
        return _with_warnings(
            [f"{design.status}: {design.message}"], [w for w in design.warnings if w != design.message]
        )
    size = counted(len(design.states), noun)
    size += "" if design.objective == len(design.states) else f" at a cost of {design.objective:,.10g}"
    proof = "proven" if design.status is Status.OPTIMAL else f"lower bound {design.lower_bound:,.10g}"
    aim = "structural" if design.arithmetic == "structural" else f"{design.arithmetic} arithmetic"
    goal = _property(design.sensors, design.modes)
    lines = [
        f"{design.status}: {size} for {counted(design.failures, 'failure')} ({proof}, {aim}, {design.seconds:.2f} s)",
        _line("Measure" if design.sensors else "Actuate", listed(design.labels) or "nothing"),
        _line(f"{channel.capitalize()}s", _inputs(design)),
    ]
    if design.greedy is not None:
        lines.append(_line("Greedy", _greedy(design.greedy, design.objective, design.greedy_guarantee)))
    if design.margin is not None:
        room = design.margin_bound is not None and design.margin_bound > 1.001 * design.margin
        bound = f" (at most {design.margin_bound:.3g} on this pattern)" if room else ""
        cause = _weak_point(design.weakest_eigenvalue, design.worst_failure, channel)
        worst = _actuators_of(design, design.worst_failure)
        lines.append(_line("Margin", f"{design.margin:.3g}{bound}{cause}{worst}"))
    for number, reason in enumerate(design.reasons[:_REASONS]):
        lines.append(_line("" if number else "Why", _reason(reason, noun)))
    if design.driver_nodes is not None:
        multiplicity = (
            "" if design.multiplicity is None else f"; largest geometric multiplicity {design.multiplicity:,}"
        )
        lines.append(_line("Structure", counted(design.driver_nodes, "driver node") + multiplicity))
    checked = f"structurally {goal}" if design.arithmetic == "structural" else goal + _after(design.failures, channel)
    return _with_warnings([*lines, _line("Verified", checked)], design.warnings)


def verdict_text(verdict: Verdict) -> str:
    channel, goal = "output" if verdict.sensors else "input", _property(verdict.sensors, verdict.modes)
    if not verdict.ok:
        lost = (
            f"without {_channels(verdict.failing_inputs, channel)}"
            if verdict.failing_inputs
            else f"with every {channel}"
        )
        fate = "unobservable" if verdict.sensors else "uncontrollable"
        lines = [f"failed: {lost}, {mode_name(verdict.eigenvalue)} is {fate} ({verdict.arithmetic} arithmetic)"]
    else:
        lines = [f"ok: {goal}{_after(verdict.failures, channel)} ({verdict.arithmetic} arithmetic)"]
        if verdict.margin is not None:
            cause = _weak_point(verdict.weakest_eigenvalue, verdict.worst_failure, channel)
            lines.append(_line("Margin", f"{verdict.margin:.3g}{cause}"))
    return _with_warnings(lines, verdict.warnings)


def frontier_text(frontier: Frontier) -> str:
    if not frontier.points:
        return _with_warnings([f"No points: {frontier.message}"], frontier.warnings)
    lines = [f"{'sensors' if frontier.sensors else 'actuators':>9}  {'authority':<10} {'status':<9} states"]
    lines += [f"{p.actuators:>9}  {p.authority:<10.4g} {p.status:<9} {listed(p.labels, 8)}" for p in frontier.points]
    return _with_warnings(lines, frontier.warnings)


def _line(title: str, text: str) -> str:
    return f"{title + ':' if title else '':<11}{text}"


def _with_warnings(lines: list[str], warnings: list[str]) -> str:
    return "\n".join(lines + [_line("Warning", warning) for warning in warnings])


def _property(sensors: bool, modes: str) -> str:
    if modes == "all":
        return "observable" if sensors else "controllable"
    return "detectable" if sensors else "stabilizable"


def _after(failures: int, channel: str) -> str:
    return f" after the loss of any {counted(failures, channel)}" if failures else ""


def _channels(numbers: list[int], channel: str) -> str:
    return f"{channel}{'s' * (len(numbers) > 1)} {', '.join(str(number + 1) for number in numbers)}"


def _weak_point(eigenvalue: complex | None, lost: list[int], channel: str) -> str:
    return f", set by {mode_name(eigenvalue)}" + (f" without {_channels(lost, channel)}" if lost else "")


def _is_dedicated(design: Design) -> bool:
    return design.inputs == len(design.states)


def _actuators_of(design: Design, inputs: list[int]) -> str:
    return f" (on {listed(design.labels[k] for k in inputs)})" if inputs and _is_dedicated(design) else ""


def _inputs(design: Design) -> str:
    text = f"{design.inputs:,}{', dedicated' if _is_dedicated(design) else ''}"
    if design.inputs == design.inputs_lower_bound:
        return f"{text}, the fewest possible"
    return f"{text}; at least {design.inputs_lower_bound:,} needed"


def _greedy(greedy: float, objective: float, guarantee: float | None) -> str:
    if greedy < objective * (1 - 1e-12):
        return f"{greedy:,.10g} with dedicated inputs"
    gap = "no gap" if greedy <= objective * (1 + 1e-12) else f"{100 * (greedy / objective - 1):.3g}% more"
    return f"{greedy:,.10g}, {gap}" + (f"; guaranteed within a factor of {guarantee:.3g}" if guarantee else "")


def _reason(reason: Reason, noun: str) -> str:
    need, states = counted(reason.actuators, noun), listed(reason.labels, 8)
    if reason.forced:
        return f"{mode_name(reason.eigenvalue)} forces {need} on {'each of ' * (len(reason.labels) > 1)}{states}"
    return f"{mode_name(reason.eigenvalue)} needs {need} among {states}"
