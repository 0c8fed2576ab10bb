"""Imports and compilation, done before any clock starts."""

from __future__ import annotations

import functools
from collections.abc import Collection

import numpy as np

from robustmcp.cover import solve_cover
from robustmcp.cover.kernels import runtime
from robustmcp.finite_field import jit, kernels
from robustmcp.model.settings import Settings
from robustmcp.model.system import System
from robustmcp.study.catalogue import SOLVERS
from robustmcp.study.families import Subject
from robustmcp.study.families.networks import network
from robustmcp.study.trial import Trial

_REHEARSAL_SECONDS = 600.0


def warm_up(methods: Collection[str], threads: int) -> None:
    _load_algebra()
    # Compiling takes longer than a small study does, so it comes first only where solvers are to be compared. In other
    # studies it comes here, between instances, since a solve with a short limit can never wait for it.
    compared = "auto" in methods and sum(solver in methods for solver in SOLVERS) > 1
    if compared or (("auto" in methods or "copies" in methods) and runtime.is_worth_loading()):
        runtime.load()
    for method in methods:
        _rehearse(method, threads)


@functools.cache
def _load_algebra() -> None:
    """A call that claims this much work makes every later one take the compiled form."""
    kernels.exchange(jit.INTERPRETED_WORK, np.ones((1, 1), np.int64), 0, 0, 1, 2**62 - 57, 2**124 // (2**62 - 57))


@functools.cache
def _rehearse(method: str, threads: int) -> None:
    settings = Settings(_REHEARSAL_SECONDS, threads)
    A = network("grid", 9, np.random.default_rng(0), "laplacian", False)
    Trial(Subject(System(A)), settings, _REHEARSAL_SECONDS).run(int(method != "olshevsky"), method)
    if method in (*SOLVERS, "copies"):
        # The engine turns to HiGHS on harder problems than the one above.
        solver = "cpsat" if method == "cpsat" else "highs"
        solve_cover(1 - np.eye(3), solver=solver, config=settings)
