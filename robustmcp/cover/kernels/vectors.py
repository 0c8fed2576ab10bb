"""Loops over whole vectors, in the shapes that C compilers turn into vector instructions."""

from __future__ import annotations

import cython

from robustmcp.runtime.intrinsics import Int, IntPointer, RealPointer, inf


@cython.cfunc
@cython.inline
@cython.nogil
def copy_reals(target: RealPointer, source: RealPointer, count: Int) -> cython.void:
    for k in range(count):
        target[k] = source[k]


@cython.cfunc
@cython.inline
@cython.nogil
def copy_ints(target: IntPointer, source: IntPointer, count: Int) -> cython.void:
    for k in range(count):
        target[k] = source[k]


@cython.cfunc
@cython.inline
@cython.nogil
def clear_reals(target: RealPointer, count: Int) -> cython.void:
    for k in range(count):
        target[k] = 0.0


@cython.cfunc
@cython.inline
@cython.nogil
def clear_ints(target: IntPointer, count: Int) -> cython.void:
    for k in range(count):
        target[k] = 0


@cython.cfunc
@cython.inline
@cython.nogil
def add_multiple(target: RealPointer, factor: float, source: RealPointer, count: Int) -> cython.void:
    for k in range(count):
        target[k] += factor * source[k]


@cython.cfunc
@cython.inline
@cython.nogil
def eliminate(target: RealPointer, factor: float, source: RealPointer, squares: RealPointer, count: Int) -> cython.void:
    """Add `factor` times `source` to `target`, and the change in the squares of `target` to `squares`."""
    for k in range(count):
        old = target[k]
        new = old + factor * source[k]
        target[k] = new
        squares[k] += new * new - old * old


@cython.cfunc
@cython.nogil
def largest(values: RealPointer, count: Int) -> Int:
    """The first place of the largest value. NaN counts as least.

    One running maximum would make each comparison wait for the last, so every 16th value has its own.
    """
    tops = cython.declare(cython.double[16], [-inf] * 16)
    for block in range(count >> 4):
        for lane in range(16):
            value = values[16 * block + lane]
            tops[lane] = value if value > tops[lane] else tops[lane]
    for lane in range(count & 15):
        value = values[count - (count & 15) + lane]
        tops[lane] = value if value > tops[lane] else tops[lane]
    top: float = -inf
    for lane in range(16):
        top = tops[lane] if tops[lane] > top else top
    first: Int = count
    for lane in range(16):
        if tops[lane] == top:
            place: Int = lane
            while place < first and values[place] != top:
                place += 16
            first = min(first, place)
    return first if first < count else 0
