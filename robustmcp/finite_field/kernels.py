"""The inner loops of linear algebra modulo a 62-bit prime. Sparse matrices come as int64 CSR arrays."""

import numpy as np
from numpy.typing import NDArray

from robustmcp.finite_field.jit import Kernel, mulmod

Ints = NDArray[np.int64]


@Kernel
def horner(
    starts: Ints, indices: Ints, data: Ints, shifts: Ints, u: Ints, y: Ints, readings: Ints, p: int, reciprocal: int
) -> None:
    """For each shift c, replace y by M y + c u. Rows of M beyond len(y) are probes, read off y before each step."""
    n = len(y)
    image = np.empty(len(starts) - 1, np.int64)
    for step in range(len(shifts)):
        for i in range(len(image)):
            total = 0
            for k in range(starts[i], starts[i + 1]):
                total += (y[indices[k]] if data[k] == 1 else mulmod(data[k], y[indices[k]], p, reciprocal)) - p
                total += (total >> 63) & p
            image[i] = total
        for i in range(n, len(image)):
            readings[step, i - n] = image[i]
        for i in range(n):
            total = image[i]
            if shifts[step]:
                total += mulmod(shifts[step], u[i], p, reciprocal) - p
                total += (total >> 63) & p
            y[i] = total


@Kernel
def accumulate(targets: Ints, sources: Ints, factors: Ints, out: Ints, rows: Ints, p: int, reciprocal: int) -> None:
    """In order of k, add factors[k] times rows[sources[k]] to out[targets[k]]. `out` may be `rows` itself."""
    for k in range(len(targets)):
        target, source, factor = targets[k], sources[k], factors[k]
        for j in range(out.shape[1]):
            if rows[source, j]:
                total = out[target, j] + mulmod(factor, rows[source, j], p, reciprocal) - p
                out[target, j] = total + ((total >> 63) & p)


@Kernel
def accumulate_polynomials(
    targets: Ints, sources: Ints, factors: Ints, out: Ints, rows: Ints, rule: Ints, p: int, reciprocal: int
) -> None:
    """`accumulate` for entries that are polynomials along the last axis, in a root whose d-th power is `rule`."""
    degree = len(rule)
    product = np.empty(2 * degree, np.int64)
    for k in range(len(targets)):
        target, source = targets[k], sources[k]
        for j in range(out.shape[1]):
            product[:] = 0
            for a in range(degree):
                if rows[source, j, a]:
                    for b in range(degree):
                        total = product[a + b] + mulmod(rows[source, j, a], factors[k, b], p, reciprocal) - p
                        product[a + b] = total + ((total >> 63) & p)
            for a in range(degree - 2, -1, -1):
                if product[degree + a]:
                    for b in range(degree):
                        total = product[a + b] + mulmod(product[degree + a], rule[b], p, reciprocal) - p
                        product[a + b] = total + ((total >> 63) & p)
            for a in range(degree):
                total = out[target, j, a] + product[a] - p
                out[target, j, a] = total + ((total >> 63) & p)


@Kernel
def exchange(table: Ints, row: int, column: int, inverse: int, p: int, reciprocal: int) -> None:
    """Pivot a tableau on an entry with the given inverse, so that its row and its column swap roles."""
    filled = np.empty(table.shape[1], np.int64)
    count = 0
    table[row, column] = 1
    for j in range(table.shape[1]):
        if table[row, j]:
            table[row, j] = mulmod(table[row, j], inverse, p, reciprocal)
            filled[count] = j
            count += 1
    for i in range(table.shape[0]):
        factor = table[i, column]
        if factor and i != row:
            table[i, column] = 0
            for k in range(count):
                j = filled[k]
                total = table[i, j] - mulmod(factor, table[row, j], p, reciprocal)
                table[i, j] = total + ((total >> 63) & p)
