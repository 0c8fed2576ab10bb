"""The keywords of the public functions, checked and turned into one `Problem`."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from robustmcp.api.sites import SiteNames, sites_of
from robustmcp.config import resolve_settings
from robustmcp.interop import as_columns, as_systems, candidate_labels, keys_of
from robustmcp.interop.labels import is_frame, is_series, labels_of, order_by_label
from robustmcp.model.checks import amount, one_of, whole
from robustmcp.model.errors import InputError
from robustmcp.model.matrix import Matrix, as_matrix
from robustmcp.model.problem import (
    MAX_FAILURES,
    Arithmetic,
    Dynamics,
    EffortGoal,
    Inputs,
    Measure,
    Modes,
    Problem,
    Progress,
    Solver,
)
from robustmcp.model.region import Region
from robustmcp.model.settings import Settings
from robustmcp.model.system import System

FilePath = str | os.PathLike[str]

_ASSUMED_TIME = "The model has dt=None, and was taken to be in continuous time: pass `discrete=True` if it is not."


def problem_of(
    A: Any,
    failures: int,
    *,
    inputs: Inputs = "dedicated",
    solver: Solver = "auto",
    arithmetic: Arithmetic = "auto",
    min_authority: float | None = None,
    tolerance: float | None = None,
    measure: Measure | None = None,
    budget: float | None = None,
    max_effort: float | None = None,
    horizon: float | None = None,
    weights: Any = None,
    nonnegative: bool = False,
    gain_budget: float | None = None,
    no_margin: bool = False,
    forbid: Any = None,
    only: Any = None,
    require: Any = None,
    cost: Any = None,
    max_copies: int | None = None,
    candidates: Any = None,
    modes: Modes = "all",
    band: tuple[float, float] | None = None,
    max_damping: float | None = None,
    discrete: bool = False,
    sample_time: float | None = None,
    E: Any = None,
    sensors: bool = False,
    dynamics: Dynamics = "adjacency",
    unweighted: bool = False,
    undirected: bool = False,
    transpose: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    config: FilePath | Settings | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Problem:
    """See `place_actuators`."""
    failures, sensors = whole("failures", failures, 0, MAX_FAILURES), bool(sensors)
    systems = as_systems(A, E, dynamics=dynamics, unweighted=unweighted, undirected=undirected, transpose=transpose)
    first, sample_time = systems[0], amount("sample_time", sample_time, positive=True)
    if sample_time and first.sample_time and not math.isclose(sample_time, first.sample_time):
        raise InputError(f"`sample_time` is {sample_time:g}, but the model's own is {first.sample_time:g}.")
    discrete, sample_time = bool(discrete or sample_time or first.discrete), sample_time or first.sample_time
    region = _region(modes, band, max_damping, discrete, sample_time)
    effort = _effort(
        first, keys_of(A) if isinstance(weights, Mapping) else [], measure, budget, max_effort, horizon, weights
    )
    columns, names = _candidates(A, systems, candidates, sensors)
    sites, caps, notes = sites_of(names, failures, cost, forbid, only, require, max_copies)
    if first.time_base_assumed and not discrete and (effort is not None or not region.everything):
        notes.append(_ASSUMED_TIME)
    return Problem(
        systems=tuple(
            replace(each, discrete=discrete, sample_time=sample_time, warnings=(*each.warnings, *notes))
            for each in systems
        ),
        sites=sites,
        labels=tuple(names.labels),
        caps=caps,
        failures=failures,
        sensors=sensors,
        region=region,
        candidates=columns,
        own_candidates=isinstance(candidates, str),
        min_authority=amount("min_authority", min_authority) or 0.0,
        tolerance=amount("tolerance", tolerance) or None,
        effort=effort,
        inputs=_inputs(inputs),
        nonnegative=bool(nonnegative),
        gain_budget=amount("gain_budget", gain_budget, positive=True),
        arithmetic=one_of("arithmetic", arithmetic, get_args(Arithmetic)),
        solver=one_of("solver", solver, get_args(Solver)),
        settings=resolve_settings(config, time_limit=time_limit, threads=threads, seed=seed),
        no_margin=bool(no_margin),
        progress=progress,
    )


def _inputs(inputs: Any) -> Inputs:
    if not isinstance(inputs, str):
        return whole("inputs", inputs, 1)
    if inputs not in ("dedicated", "fewest"):
        raise InputError(f"`inputs` must be 'dedicated', 'fewest' or a whole number, not {inputs!r}.")
    return "dedicated" if inputs == "dedicated" else "fewest"


def _region(modes: Any, band: Any, max_damping: Any, discrete: bool, sample_time: float | None) -> Region:
    unstable = one_of("choice of modes", modes, get_args(Modes)) == "unstable"
    if band is not None:
        ends = [] if isinstance(band, str) or not hasattr(band, "__len__") else list(band)
        if len(ends) != 2 or not all(isinstance(end, numbers.Real) for end in ends) or not 0 <= ends[0] <= ends[1]:
            raise InputError(f"`band` must be two frequencies in Hz, from 0 up and the lower one first, not {band!r}.")
        if discrete and sample_time is None:
            raise InputError(
                "`band` is in Hz, so in discrete time it needs the seconds of one step: give `sample_time`."
            )
        band = float(ends[0]), float(ends[1])
    if max_damping is not None:
        if (
            isinstance(max_damping, bool)
            or not isinstance(max_damping, numbers.Real)
            or not abs(float(max_damping)) <= 1
        ):
            raise InputError(f"`max_damping` must be a ratio from -1 to 1, such as 0.05 for 5%, not {max_damping!r}.")
        max_damping = float(max_damping)
    return Region(unstable, discrete, band, max_damping, sample_time or 1.0)


def _effort(
    system: System, keys: Sequence[Hashable], measure: Any, budget: Any, max_effort: Any, horizon: Any, weights: Any
) -> EffortGoal | None:
    if measure is None:
        for name, value in (("budget", budget), ("max_effort", max_effort), ("horizon", horizon), ("weights", weights)):
            if value is not None:
                raise InputError(f"`{name}` needs a `measure`: energy, worst-energy, volume or lqr.")
        return None
    measure = one_of("measure", measure, get_args(Measure))
    if budget is not None and max_effort is not None:
        raise InputError("Give `budget` for the least effort, or `max_effort` for the least price, but not both.")
    if is_series(weights):
        weights = weights.to_numpy()[order_by_label(labels_of(weights.index), system.names, "weights")]
    elif is_frame(weights):
        rows, columns = (order_by_label(labels_of(index), system.names, "weights") for index in weights.axes)
        weights = weights.to_numpy()[np.ix_(rows, columns)]
    elif isinstance(weights, Mapping):
        given = dict(zip(*SiteNames(system.labels, keys, "state").by_name(weights, "weights"), strict=True))
        weights = [given.get(state, 1) for state in range(system.n)]
    if weights is not None:
        weights = as_matrix(weights, "weights").toarray()
        weights = np.diag(weights.ravel()) if 1 in weights.shape else weights
    infinite = isinstance(horizon, numbers.Real) and horizon == math.inf
    return EffortGoal(
        measure,
        None if infinite else amount("horizon", horizon, positive=True),
        weights,
        amount("budget", budget),
        amount("max_effort", max_effort, positive=True),
    )


def _candidates(
    source: Any, systems: tuple[System, ...], candidates: Any, sensors: bool
) -> tuple[tuple[Matrix, ...] | None, SiteNames]:
    first, keys = systems[0], []
    if candidates is None:
        return None, SiteNames(first.labels, keys_of(source), "state")
    if isinstance(candidates, str):
        name = "C" if sensors else "B"
        if candidates != "own":
            raise InputError(f"`candidates` must be a matrix or 'own', not {candidates!r}.")
        labels = own_labels(systems, sensors)
        columns = tuple(as_columns(getattr(system, name), name, system, sensors)[0] for system in systems)
    else:
        matrix, names = as_columns(candidates, "candidates", first, sensors)
        columns, labels = (matrix,) * len(systems), names or candidate_labels(matrix.shape[1])
        keys = list(candidates.index if sensors else candidates.columns) if is_frame(candidates) else []
    if columns[0].shape[1] == 0:
        raise InputError("`candidates` is empty.")
    return columns, SiteNames(labels, keys, "candidate")


def own_labels(systems: Sequence[System], sensors: bool) -> tuple[str, ...]:
    """The names of the plants' own inputs, or outputs."""
    first, matrices = systems[0], [system.C if sensors else system.B for system in systems]
    if matrices[0] is None or None in matrices:
        alike = f", with the same {'outputs' if sensors else 'inputs'} in each plant" * (len(systems) > 1)
        raise InputError(f'`candidates="own"` needs a model that has a {"C" if sensors else "B"}{alike}.')
    numbered = tuple(f"{'y' if sensors else 'u'}{k + 1}" for k in range(matrices[0].shape[not sensors]))
    return (first.output_names if sensors else first.input_names) or numbered
