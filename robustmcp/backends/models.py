"""Solving and writing linear Pyomo models."""

from __future__ import annotations

import logging
import math
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robustmcp.backends.program import Observer, Program, Solution, Vector
from robustmcp.backends.watch import import_shielded
from robustmcp.model.errors import InputError
from robustmcp.model.settings import Settings, unknown_name
from robustmcp.model.status import Status
from robustmcp.runtime.deadline import Deadline, OutOfTime

BACKENDS = ("highs", "cpsat")


@dataclass(frozen=True)
class Outcome:
    """How the solve of a Pyomo model ended.

    Attributes
    ----------
    objective
        The value of the solution now in the model's variables; None if none was found.
    bound
        No solution is better than this: a lower bound when minimizing, an upper one when maximizing. May be infinite.
    """

    status: Status
    objective: float | None
    bound: float


def solve_model(
    model: Any, solver: str, settings: Settings, deadline: Deadline, observer: Observer | None = None
) -> Outcome:
    """Solve a linear Pyomo model to a gap of zero, from its variables' values, and load the solution into them.

    Ctrl-C ends the solve like the deadline, and is recorded in `deadline`. A model without integers goes to HiGHS.

    Raises
    ------
    InputError
        If the model is not linear, is unbounded, or cannot be given to CP-SAT without loss.
    """
    if solver not in BACKENDS:
        raise unknown_name("solver", str(solver), BACKENDS)
    try:
        from robustmcp.backends.standard_form import standard_form

        form = standard_form(model, deadline)
        solution = _backend(form.program, solver, deadline)(form.program, settings, deadline, form.start(), observer)
    except KeyboardInterrupt:
        deadline.interrupt()
        return _unsolved(model)
    except OutOfTime:
        return _unsolved(model)
    if solution.x is not None:
        form.load(solution.x)
    objective = None if solution.objective is None else form.sign * solution.objective + form.offset
    return Outcome(solution.status, objective, form.sign * solution.bound + form.offset)


def _unsolved(model: Any) -> Outcome:
    from pyomo.core import Objective

    minimizing = all(objective.is_minimizing() for objective in model.component_data_objects(Objective, active=True))
    return Outcome(Status.UNKNOWN, None, -math.inf if minimizing else math.inf)


def _backend(
    program: Program, solver: str, deadline: Deadline
) -> Callable[[Program, Settings, Deadline, Vector | None, Observer | None], Solution]:
    if len(program.cost) == 0:
        holds = (program.row_lower <= 0).all() and (program.row_upper >= 0).all()
        constant = Solution(Status.OPTIMAL, np.zeros(0), 0.0, 0.0)
        return lambda *_: constant if holds else Solution(Status.INFEASIBLE, bound=math.inf)
    if solver == "cpsat" and program.integer.any():
        import_shielded("robustmcp.backends.cpsat", deadline)
        from robustmcp.backends import cpsat

        return cpsat.solve_program
    from robustmcp.backends import isolated

    return isolated.solve_program


def _model_format(path: str | os.PathLike[str]) -> str:
    """``lp`` or ``mps``, by the extension of `path`."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{os.fspath(path)}: a model file must end in .lp or .mps.")
    return suffix[1:]


def write_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a Pyomo model as LP or MPS, by the extension of `path`. The file appears whole or not at all."""
    import tempfile

    kind, logger, thread = _model_format(path), logging.getLogger("pyomo.core"), threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)  # Pyomo warns on standard output, for one about an objective that is zero
    try:
        with tempfile.TemporaryDirectory(dir=Path(path).parent, prefix=".robustmcp-") as folder:
            draft = os.path.join(folder, f"model.{kind}")
            model.write(draft, io_options={"symbolic_solver_labels": True})
            os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{os.fspath(path)} cannot be written: {error.strerror}.") from None
    finally:
        logger.removeFilter(from_elsewhere)
