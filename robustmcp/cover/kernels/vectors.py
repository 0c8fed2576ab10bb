"""Loops over whole vectors, in the shapes that C compilers turn into vector instructions."""

from __future__ import annotations

import cython

from robustmcp.runtime.intrinsics import Int, IntPointer, RealPointer, SolePointer, inf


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
@cython.nogil
def eliminate(row: SolePointer, factor: float, source: SolePointer, total: SolePointer, count: Int) -> cython.void:
    """Add `factor` times `row` to `total`, and then `factor` times `source` to `row`."""
    for k in range(count):
        total[k] += factor * row[k]
        row[k] += factor * source[k]


@cython.cfunc
@cython.nogil
def eliminate_four(
    a: SolePointer,
    b: SolePointer,
    c: SolePointer,
    d: SolePointer,
    factors: RealPointer,
    source: SolePointer,
    total: SolePointer,
    count: Int,
) -> cython.void:
    """`eliminate` for four rows at once, which reads `source` and `total` a quarter as often."""
    fa, fb, fc, fd = factors[0], factors[1], factors[2], factors[3]
    for k in range(count):
        total[k] += (fa * a[k] + fb * b[k]) + (fc * c[k] + fd * d[k])
        a[k] += fa * source[k]
        b[k] += fb * source[k]
        c[k] += fc * source[k]
        d[k] += fd * source[k]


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
