"""The public functions for systems: checking their arguments, and handing them on."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from robustmcp.config import resolve_settings
from robustmcp.interop import as_columns, as_system, candidate_labels, keys_of
from robustmcp.model.errors import InputError
from robustmcp.model.results import Design, Frontier, Progress, Verdict
from robustmcp.model.settings import SOLVERS, Settings
from robustmcp.model.system import System
from robustmcp.pipeline.design import design
from robustmcp.pipeline.request import (
    MAX_FAILURES,
    Request,
    SiteNames,
    authority_of,
    inputs_of,
    one_of,
    region_of,
    sites_of,
    whole,
)
from robustmcp.runtime.blas import blas_threads_for
from robustmcp.spectrum.plant import ARITHMETICS
from robustmcp.verification.verdict import verdict_on

FilePath = str | os.PathLike[str]


def place_actuators(
    A: Any,
    failures: int = 0,
    *,
    inputs: str | int = "dedicated",
    solver: str = "auto",
    arithmetic: str = "auto",
    min_authority: float | None = None,
    no_margin: bool = False,
    structural: bool = False,
    forbid: Any = None,
    require: Any = None,
    cost: Any = None,
    max_copies: int | None = None,
    candidates: Any = None,
    modes: str = "all",
    discrete: bool = False,
    E: Any = None,
    sensors: bool = False,
    dynamics: str = "adjacency",
    unweighted: bool = False,
    undirected: bool = False,
    transpose: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    config: FilePath | Settings | None = None,
    write_model: FilePath | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Design:
    """The fewest actuators that keep a system controllable after any `failures` inputs are lost.

    Parameters
    ----------
    A
        Nested lists, a numpy or scipy.sparse array, a pandas frame, a networkx graph, a python-control or scipy.signal
        state-space object, or a `System`.
    inputs
        ``dedicated`` gives each actuator its own input; ``fewest`` merges the optimal number of actuators into as few
        as possible; a number gives the sparsest B with at most that many.
    solver
        ``auto``, ``highs``, ``cpsat`` or ``greedy``.
    arithmetic
        ``exact`` or ``float``. ``auto`` is exact for integers, fractions and decimals of up to 12 digits.
    min_authority
        The authority that each mode must keep after any failures.
    no_margin
        Skip all work on the margin, including the choice of the strongest among the optimal placements.
    structural
        Solve for the positions of A's non-zero entries alone, without failures.
    forbid, require
        States that get no actuator, and states that already have one for each time they are named. A state is named
        by its label, by its node or index key in a graph or frame, or else by its index from 0.
    cost
        The price of an actuator at each state, as a sequence, or as a mapping in which the others cost 1.
    max_copies
        The most actuators at one state.
    candidates
        A matrix whose columns take the place of the states, here and in the result.
    modes, discrete
        ``unstable`` asks only for stabilizability: in the closed right half-plane or, if `discrete` is set or the
        model says so, on and outside the unit circle.
    E
        The invertible matrix of ``E x' = A x + B u``.
    sensors
        Place sensors, as `place_sensors` does.
    dynamics, unweighted, undirected, transpose
        How a network's weights become A: ``adjacency`` or ``laplacian``; each weight 1; each edge both ways; reversed.
    time_limit, threads, seed, config
        By default 60 s, 2 and 0, or what `config`, the path of a solvers.toml, says.
    write_model
        An .lp or .mps file for the cover model, with the rows that were added to it.
    progress
        Called at each stage, and with each new incumbent or bound.

    Raises
    ------
    InputError
        A ValueError that names the cause. An infeasible problem is no error: see the design's `message`.
    Interrupted
        On Ctrl-C, with the best verified design as its `result`.

    Examples
    --------
    >>> place_actuators([[1, 0], [1, 2]], failures=1).states
    [0, 0]
    """
    system = as_system(A, E, dynamics=dynamics, unweighted=unweighted, undirected=undirected, transpose=transpose)
    settings = resolve_settings(config, time_limit=time_limit, threads=threads, seed=seed)
    request = replace(
        _request(
            A,
            system,
            sensors,
            failures,
            modes,
            discrete,
            arithmetic,
            solver,
            settings,
            candidates,
            cost,
            forbid,
            require,
            max_copies,
        ),
        inputs=inputs_of(inputs),
        min_authority=authority_of(min_authority),
        no_margin=bool(no_margin),
        progress=progress,
    )
    if write_model is not None:
        from robustmcp.io import check_output

        if structural:
            raise InputError("The structural problem is solved by a matching, so it has no model to write.")
        check_output(write_model, suffixes=(".lp", ".mps"))
    if structural:
        from robustmcp.pipeline.structural import structural_design

        return structural_design(request)
    with blas_threads_for(system.n, settings.threads):
        return design(request, None if write_model is None else os.fspath(write_model))


def place_sensors(A: Any, failures: int = 0, **options: Any) -> Design:
    """The fewest sensors that keep a system observable after any `failures` outputs are lost.

    The options are those of `place_actuators`. `inputs` counts outputs, and `candidates` has one candidate to a row.
    """
    return place_actuators(A, failures, sensors=True, **options)


def frontier(
    A: Any,
    failures: int = 0,
    *,
    max_actuators: int | None = None,
    sensors: bool = False,
    solver: str = "auto",
    arithmetic: str = "auto",
    forbid: Any = None,
    require: Any = None,
    max_copies: int | None = None,
    candidates: Any = None,
    modes: str = "all",
    discrete: bool = False,
    E: Any = None,
    dynamics: str = "adjacency",
    unweighted: bool = False,
    undirected: bool = False,
    transpose: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    config: FilePath | Settings | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Frontier:
    """For each number of dedicated actuators, the most authority that the weakest mode keeps after any failures.

    The points run from the fewest actuators to `max_actuators`, or to where more buy nothing. The other options are
    those of `place_actuators`.
    """
    from robustmcp.pipeline.tradeoff import trace_frontier

    system = as_system(A, E, dynamics=dynamics, unweighted=unweighted, undirected=undirected, transpose=transpose)
    settings = resolve_settings(config, time_limit=time_limit, threads=threads, seed=seed)
    request = _request(
        A,
        system,
        sensors,
        failures,
        modes,
        discrete,
        arithmetic,
        solver,
        settings,
        candidates,
        None,
        forbid,
        require,
        max_copies,
    )
    most = math.inf if max_actuators is None else whole("max_actuators", max_actuators, 1)
    with blas_threads_for(system.n, settings.threads):
        return trace_frontier(replace(request, progress=progress), most)


def verify(
    A: Any,
    B: Any = None,
    failures: int = 0,
    *,
    sensors: bool = False,
    arithmetic: str = "auto",
    no_margin: bool = False,
    modes: str = "all",
    discrete: bool = False,
    E: Any = None,
    dynamics: str = "adjacency",
    unweighted: bool = False,
    undirected: bool = False,
    transpose: bool = False,
    time_limit: float | None = None,
) -> Verdict:
    """Whether (A, B) stays controllable after any `failures` columns of B are lost.

    B may be a `Design`, or None for the model's own. With `sensors` it is C, and its rows are lost. The other options
    are those of `place_actuators`.

    Raises
    ------
    SolverError
        If the time limit comes before the verdict.

    Examples
    --------
    >>> verify([[1, 0], [0, 2]], [[1, 0], [1, 1]], failures=1).failing_inputs
    [0]
    """
    system = as_system(A, E, dynamics=dynamics, unweighted=unweighted, undirected=undirected, transpose=transpose)
    if isinstance(B, Design):
        if B.matrix is None:
            raise InputError(f"This design is {B.status}, and has no matrix to verify.")
        B, sensors = B.matrix, B.sensors
    name = "C" if sensors else "B"
    if B is None and (B := getattr(system, name)) is None:
        raise InputError(f"The system has no {name} of its own: give one.")
    settings = resolve_settings(time_limit=time_limit)
    with blas_threads_for(system.n, settings.threads):
        return verdict_on(
            system,
            as_columns(B, name, system, sensors)[0],
            bool(sensors),
            whole("failures", failures, 0),
            region_of(modes, discrete or system.discrete),
            one_of("arithmetic", arithmetic, ARITHMETICS),
            not no_margin,
            settings.time_limit,
        )


def _request(
    source: Any,
    system: System,
    sensors: bool,
    failures: int,
    modes: str,
    discrete: bool,
    arithmetic: str,
    solver: str,
    settings: Settings,
    candidates: Any,
    cost: Any,
    forbid: Any,
    require: Any,
    max_copies: int | None,
) -> Request:
    failures = whole("failures", failures, 0, MAX_FAILURES)
    system = replace(system, discrete=bool(discrete or system.discrete))
    if candidates is None:
        names = SiteNames(system.labels, keys_of(source), "state")
    else:
        candidates, labels = as_columns(candidates, "candidates", system, sensors)
        if candidates.shape[1] == 0:
            raise InputError("candidates is empty.")
        names = SiteNames(labels or candidate_labels(candidates.shape[1]), [], "candidate")
    sites, caps = sites_of(names, failures, cost, forbid, require, max_copies)
    return Request(
        system,
        bool(sensors),
        failures,
        region_of(modes, system.discrete),
        one_of("arithmetic", arithmetic, ARITHMETICS),
        candidates,
        tuple(names.labels),
        sites,
        caps,
        one_of("solver", solver, SOLVERS),
        settings,
    )
