"""Compiling the kernels with numba."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import extending
from scipy import sparse

from robustmcp.cover.kernels import bitsets, greedy, local, shelf, simplex, tree
from robustmcp.cover.kernels.marks import KERNELS, LOOPS
from robustmcp.cover.kernels.vectors import Lines, line

# No kernel allocates, so none needs numba's reference counts, which cost more than a small kernel's own work.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@extending.intrinsic
def _ctpop(context, word):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return numba.int64(numba.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _popcount(word: int) -> int:
    return _ctpop(word)  # type: ignore[call-arg]


def _lowest(word: int) -> int:
    return _ctpop(~word & (word - 1))  # type: ignore[call-arg]  # LLVM knows this for a count of trailing zeros


def _register(function: Callable[..., Any], body: Callable[..., Any]) -> None:
    def implementation(*_: Any) -> Callable[..., Any]:
        return body

    implementation.__signature__ = inspect.signature(body)  # type: ignore[attr-defined]
    # Numba lets a function return a view only with reference counts on. The arrays carry none, so none is touched.
    options: Any = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": function is line}
    extending.overload(function, jit_options=options)(implementation)


_register(bitsets.popcount, _popcount)
_register(bitsets.lowest, _lowest)
for _function, _body in [*zip(KERNELS, KERNELS, strict=True), *LOOPS.items()]:
    _register(_function, _body)


def _entry_points() -> dict[Callable[..., Any], tuple[Any, ...]]:
    """Each kernel that Python calls, with arguments of the types that it is called with."""
    lines = Lines(np.array([0, 1], np.uint32), np.zeros(1, np.uint32))
    ints, reals = np.ones(1, np.int64), np.ones(1)
    filling = greedy.new_filling(lines, lines, reals, ints, ints, ints)
    lp = simplex.new_simplex(lines, lines, ints, reals, ints, reals)
    return {
        bitsets.descend: (bitsets.new_stack(np.ones((1, 1)), ints, ints, 1), 0),
        greedy.ask: (filling, ints),
        greedy.fill: (filling, 0),
        greedy.trim: (lines, ints, ints, ints),
        local.wander: (local.new_walk(sparse.csr_array([ints]), ints, reals, ints, ints, True, 0), 0.0, 0),
        simplex.reset: (lp,),
        simplex.optimise: (lp, 0.0, 0, 0),
        simplex.safe_bound: (lp, reals),
        tree.explore: (lp, tree.new_tree(1, True, 1), shelf.new_shelf(lp, 1), 0),
    }


def compile_kernels(folder: Path | None) -> dict[Callable[..., Any], Callable[..., Any]]:
    """The compiled form of each entry point, loaded from or saved to the cache in `folder`, if there is one."""
    compiled = {}
    config: Any = numba.config
    for function, arguments in _entry_points().items():
        # A dispatcher reads its cache folder from numba's configuration when it is made, and has no argument for it.
        configured, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            compiled[function] = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
        finally:
            config.CACHE_DIR = configured
        if not config.DISABLE_JIT:
            compiled[function].compile(tuple(map(numba.typeof, arguments)))
            compiled[function].disable_compile()
    return compiled
