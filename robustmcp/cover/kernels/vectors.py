"""Operations on whole vectors, each as numpy for the interpreter and as a loop for the compiler."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustmcp.cover.kernels.marks import compiled_as, kernel

Reals = NDArray[np.float64]
Ints = NDArray[np.int64]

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


def _exceeding(left: Reals, right: Reals, sign: float, threshold: float, found: NDArray[np.uint32]) -> int:
    count = 0
    for i in range(len(left)):
        found[np.uint64(count)] = i
        count += sign * left[i] * right[i] > threshold
    return count


@compiled_as(_exceeding)
def exceeding(left: Reals, right: Reals, sign: float, threshold: float, found: NDArray[np.uint32]) -> int:
    """List in `found` where ``sign * left * right > threshold``, and return how many places that is."""
    places = (sign * left * right[: len(left)] > threshold).nonzero()[0]
    found[: len(places)] = places
    return len(places)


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
    best = 0
    for j in range(len(values)):
        if values[j] > values[best]:
            best = j
    return best


@compiled_as(_largest)
def largest(values: Reals) -> int:
    """The first place of the largest value."""
    return int(values.argmax())
