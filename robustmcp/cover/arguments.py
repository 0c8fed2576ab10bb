"""From what a caller passes to a checked CoverProblem."""

from __future__ import annotations

import numbers
from collections.abc import Set
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.cover.labels import Keys, axes_of, in_order
from robustmcp.cover.problem import Counts, CoverProblem
from robustmcp.model.errors import InputError, SizeLimitError

MAX_DEMAND = 10**6
"""With `MAX_SIDE` sets, the count of copies then stays exact in floating point."""
MAX_SIDE = 10**7
"""A stray element number would otherwise take memory for all the elements below it."""
COST_RANGE = (1e-100, 1e100)
"""Sums and ratios of such costs neither overflow nor vanish."""


def as_problem(incidence: Any, demand: Any = 1, cost: Any = None, max_copies: Any = None) -> CoverProblem:
    """Check the arguments of `solve_cover`. An InputError names the argument and the entry at fault."""
    if isinstance(incidence, list | tuple) and any(isinstance(members, Set) for members in incidence):
        matrix = _from_sets(incidence, len(demand) if isinstance(demand, list | tuple) or np.ndim(demand) else 0)
    else:
        matrix = _from_matrix(incidence)
    elements, sets = matrix.shape
    element_keys, set_keys = axes_of(incidence)
    demand = in_order(demand, "demand", element_keys, elements, "element", 1)
    cost = in_order(cost, "cost", set_keys, sets, "set", 1)
    max_copies = in_order(max_copies, "max_copies", set_keys, sets, "set", np.inf)
    demands = _whole(demand, "demand", elements, "element", element_keys)
    _require(demands <= MAX_DEMAND, demands, "demand", f"at most {MAX_DEMAND:,}", element_keys)
    costs = _vector(1.0 if cost is None else cost, "cost", sets, "set")
    _require(np.isfinite(costs) & (costs >= 0), costs, "cost", "finite and not negative", set_keys)
    least, most = COST_RANGE
    in_range = (costs == 0) | ((costs >= least) & (costs <= most))
    _require(in_range, costs, "cost", f"0, or from {least} to {most}", set_keys)
    caps = _whole(np.inf if max_copies is None else max_copies, "max_copies", sets, "set", set_keys)
    # No cover needs more copies of a set than the largest demand.
    caps = np.minimum(caps, demands.max(initial=0))
    return CoverProblem(matrix, demands.astype(np.int64), costs, caps.astype(np.int64))


def as_start(warm_start: Any, problem: CoverProblem, set_keys: Keys = None) -> Counts:
    """Check a warm start. Copies beyond a set's cap are dropped."""
    sets = problem.shape[1]
    copies = _whole(in_order(warm_start, "warm_start", set_keys, sets, "set", 0), "warm_start", sets, "set", set_keys)
    return np.minimum(copies, problem.caps).astype(np.int64)


def _from_sets(sets: Any, elements: int) -> sparse.csr_array:
    for j, members in enumerate(sets):
        if not isinstance(members, Set):
            raise InputError(f"incidence mixes sets with {type(members).__name__}: make incidence[{j}] a set too.")
        for member in members:
            if not isinstance(member, numbers.Integral) or not 0 <= int(member) < MAX_SIDE:
                raise InputError(f"incidence[{j}] holds {member!r}: number the elements from 0 to {MAX_SIDE - 1:,}.")
    rows = np.array([member for members in sets for member in members], dtype=np.int64)
    starts = np.cumsum([0, *map(len, sets)])
    shape = max(elements, rows.max(initial=-1) + 1), len(sets)
    return sparse.csc_array((np.ones(len(rows), np.int32), rows, starts), shape=shape).tocsr()


def _from_matrix(incidence: Any) -> sparse.csr_array:
    advice = "a matrix of 0 and 1, elements × sets, or a list of Python sets such as [{0, 1}, {1, 2}]"
    if not sparse.issparse(incidence):
        if np.ma.is_masked(incidence):
            raise InputError("incidence has masked entries: fill them first.")
        try:
            incidence = np.asarray(incidence)
            incidence = incidence if incidence.dtype.kind == "b" else _as_floats(incidence)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"incidence is ragged or not numeric. It must be {advice}.") from None
    if incidence.ndim != 2:
        raise InputError(f"incidence has {incidence.ndim} dimensions. It must be {advice}.")
    if max(incidence.shape) > MAX_SIDE:
        raise SizeLimitError(
            f"incidence is {incidence.shape[0]}×{incidence.shape[1]}; the limit is {MAX_SIDE:,} a side."
        )
    matrix = incidence if isinstance(incidence, sparse.csr_array) else sparse.csr_array(incidence)
    wrong = (matrix.data != 0) & (matrix.data != 1)
    if wrong.any():
        k = int(wrong.argmax())
        row = np.searchsorted(matrix.indptr, k, side="right") - 1
        raise InputError(f"incidence[{row}, {matrix.indices[k]}] is {matrix.data[k]:g}. It must be {advice}.")
    return matrix


def _as_floats(array: NDArray[Any]) -> NDArray[np.float64]:
    if array.dtype.kind not in "biufO":
        raise TypeError
    return array.astype(np.float64)


def _vector(values: Any, name: str, length: int, owner: str) -> NDArray[np.float64]:
    try:
        array = _as_floats(np.asarray(values))
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"`{name}` must be a real number, or one for each {owner}.") from None
    if array.ndim > 0 and array.shape != (length,):
        raise InputError(f"`{name}` has shape {array.shape}: give one number, or one for each of {length} {owner}s.")
    return array


def _whole(values: Any, name: str, length: int, owner: str, keys: Keys) -> NDArray[np.float64]:
    array = _vector(values, name, length, owner)
    _require((array >= 0) & (array == np.floor(array)), array, name, "a whole number, 0 or more", keys)
    return array


def _require(holds: Any, values: NDArray[np.float64], name: str, rule: str, keys: Keys) -> None:
    if not holds.all():
        k = int(holds.argmin())
        entry = f"{name}[{keys[k] if keys else k!r}]" if values.ndim else f"`{name}`"
        raise InputError(f"{entry} is {values.flat[k]:g}, but it must be {rule}.")
