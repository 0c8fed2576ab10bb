"""Bringing a model's numbers within reach of HiGHS's absolute tolerances. Factors are powers of two, so exact."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from robustmcp.backends.program import Program, Vector
from robustmcp.model.errors import InputError

_SMALLEST = -26
"""As a power of two, 1.5e-8. HiGHS drops a coefficient of 1e-9 or less without a word."""
_LARGEST = 49
"""As a power of two, 5.6e14. HiGHS refuses a coefficient of 1e15 or more."""
_RANGE = 1e9
"""HiGHS cut off optima of small integer programs with terms 1e12 apart in one row, and none with terms 1e9 apart."""
_NEGLIGIBLE = 1e-12
"""A term that can never exceed this share of its row's unit is far below any tolerance, and may be dropped."""


def cost_scale(cost: Vector) -> float:
    """A factor that lifts small costs clear of the tolerances, and keeps large ones finite.

    Whole costs stay whole, since HiGHS then rounds its bounds up.
    """
    sizes = np.abs(cost[cost != 0])
    if len(sizes) == 0:
        return 1.0
    floor = 1.0 if (sizes == np.rint(sizes)).all() else 1024.0
    up = max(0.0, math.log2(floor) - math.log2(sizes.min()))
    ceiling = 50 if floor == 1.0 else 30
    return 2.0 ** min(math.ceil(up), math.floor(ceiling - math.log2(sizes.max())), 1000)


def row_scales(starts: Any, values: Vector, reach: Vector) -> Vector:
    """A factor for each row of a sparse matrix, whose entries multiply variables no larger in size than `reach`."""
    count, sizes = len(starts) - 1, np.abs(values)
    if not len(sizes) or (sizes.min() >= 0.5 and sizes.max() <= 2.0**_LARGEST):
        return np.ones(count)
    rows = np.repeat(np.arange(count), np.diff(starts))
    largest, smallest = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, rows, sizes)
    matters = sizes * np.clip(reach, 1.0, 1e20) > _NEGLIGIBLE * np.minimum(largest, 1.0)[rows]
    np.minimum.at(smallest, rows[matters], sizes[matters])
    top, bottom = (np.log2(np.where(largest > 0, ends, 1.0)) for ends in (largest, smallest))
    least, most = np.ceil(_SMALLEST - bottom), np.floor(_LARGEST - top)
    if (least > most).any():
        row = int(np.argmax(least > most))
        raise InputError(
            f"A constraint has the coefficients {smallest[row]:g} and {largest[row]:g}, too far apart for HiGHS: "
            "change the units of its variables."
        )
    return 2.0 ** np.clip(np.maximum(0, np.ceil(-1 - top)), least, most).clip(max=1000)


def without_small_terms(program: Program) -> Program:
    """A relaxation in which no row has bounded terms that vanish beside its largest coefficient.

    With such terms HiGHS can cut off the optimum and still say "optimal". Their range is moved to the row's sides.
    The program itself is returned if it has none.
    """
    count, values, columns = len(program.row_lower), program.values, program.columns
    rows, largest = np.repeat(np.arange(count), np.diff(program.starts)), np.zeros(count)
    np.maximum.at(largest, rows, np.abs(values))
    small = (
        np.maximum(1.0, np.maximum(-program.lower, program.upper))[columns] * np.abs(values) < largest[rows] / _RANGE
    )
    if not small.any():
        return program
    ends = values[small] * np.array([program.lower, program.upper])[:, columns[small]]
    return replace(
        program,
        starts=np.r_[0, np.cumsum(np.bincount(rows[~small], minlength=count))],
        columns=columns[~small],
        values=values[~small],
        row_lower=program.row_lower - np.bincount(rows[small], ends.max(axis=0), count),
        row_upper=program.row_upper - np.bincount(rows[small], ends.min(axis=0), count),
    )
