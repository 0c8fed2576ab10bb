"""Operations on whole vectors, each as numpy for the interpreter and as a loop for the compiler."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels.marks import compiled_as, kernel

Reals = NDArray[np.float64]
Ints = NDArray[np.int64]

FEASIBLE = 1e-7

interpreter = threading.local()
"""Its attribute ``watch``, if set, is called now and then by interpreted kernels, and may raise to end them."""


class Lines(NamedTuple):
    """A matrix of 0 and 1 by rows or by columns. Unsigned indices spare compiled code the test for negative ones."""

    start: NDArray[np.uint32]
    entries: NDArray[np.uint32]

    @classmethod
    def of(cls, matrix: Any) -> Lines:
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))


@kernel
def line(lines: Lines, i: int) -> NDArray[np.uint32]:
    return lines.entries[lines.start[i] : lines.start[i + 1]]


def _checkpoint() -> None:
    return


@compiled_as(_checkpoint)
def checkpoint() -> None:
    """Where the interpreter, which is too slow to be stopped by a count of work, looks at the clock."""
    if watch := getattr(interpreter, "watch", None):
        watch()


def _copy(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@compiled_as(_copy)
def copy(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    target[:count] = source[:count]


def _clear(target: NDArray[Any]) -> None:
    for i in range(len(target)):
        target[i] = 0


@compiled_as(_clear)
def clear(target: NDArray[Any]) -> None:
    target.fill(0)


def _add_multiple(target: Reals, factor: float, source: Reals, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@compiled_as(_add_multiple)
def add_multiple(target: Reals, factor: float, source: Reals, count: int) -> None:
    target[:count] += factor * source[:count]


def _add_at(target: NDArray[Any], places: NDArray[np.uint32], amount: float) -> None:
    for k in range(len(places)):
        target[places[k]] += amount


@compiled_as(_add_at)
def add_at(target: NDArray[Any], places: NDArray[np.uint32], amount: float) -> None:
    """`places` must be distinct."""
    target[places] += amount


def _eliminate(target: Reals, factor: float, source: Reals, squares: Reals) -> None:
    for i in range(len(target)):
        old = target[i]
        new = old + factor * source[i]
        target[i] = new
        squares[i] += new * new - old * old


@compiled_as(_eliminate)
def eliminate(target: Reals, factor: float, source: Reals, squares: Reals) -> None:
    """Add `factor` times `source` to `target`, and the change in the squares of `target` to `squares`."""
    new = target + factor * source
    squares += new * new - target * target
    target[:] = new


def _breaches(scores: Reals, value: Reals, floor: Reals, ceiling: Reals, weight: Reals) -> None:
    for p in range(len(floor)):
        below, above = floor[p] - value[p], value[p] - ceiling[p]
        breach = below if below > above else above
        scores[p] = breach * breach / (abs(weight[p]) + FEASIBLE) if breach > FEASIBLE else 0.0


@compiled_as(_breaches)
def breaches(scores: Reals, value: Reals, floor: Reals, ceiling: Reals, weight: Reals) -> None:
    """Score each value by the square of its distance outside its bounds, over its weight."""
    breach = np.maximum(floor - value, value - ceiling)
    scores[:] = np.where(breach > FEASIBLE, breach * breach / (np.abs(weight) + FEASIBLE), 0.0)


def _yields(scores: Reals, sign: float, row: Reals, side: Reals, reduced: Reals, tolerance: float) -> None:
    for j in range(len(scores)):
        effect = sign * row[j] * side[j]
        scores[j] = effect / (abs(reduced[j]) + tolerance) if effect > FEASIBLE else 0.0


@compiled_as(_yields)
def yields(scores: Reals, sign: float, row: Reals, side: Reals, reduced: Reals, tolerance: float) -> None:
    """Score each variable by its effect in the wanted direction per reduced cost; `tolerance` favours large effects."""
    count = len(scores)
    effect = sign * row[:count] * side[:count]
    scores[:] = np.where(effect > FEASIBLE, effect / (np.abs(reduced[:count]) + tolerance), 0.0)


def _best_ratio(gain: Reals, cost: Reals) -> int:
    best, ratio = 0, -np.inf
    for j in range(len(gain)):
        if gain[j] / cost[j] > ratio:
            best, ratio = j, gain[j] / cost[j]
    return best


@compiled_as(_best_ratio)
def best_ratio(gain: Reals, cost: Reals) -> int:
    """The first place where ``gain / cost`` is largest."""
    return int((gain / cost).argmax())


def _largest(values: Reals) -> int:
    bits = values.view(np.int64)
    top = bits[0]
    for j in range(len(bits)):
        top = max(top, bits[j])
    for j in range(len(bits)):
        if bits[j] == top:
            return j
    return 0


@compiled_as(_largest)
def largest(values: Reals) -> int:
    """The first place of the largest value; of any value, if all are negative.

    Floats that are not negative are ordered like their bits, and a maximum of integers compiles to vector instructions.
    """
    return int(values.view(np.int64).argmax())
