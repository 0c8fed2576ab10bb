"""Null spaces of sparse matrices over a finite field, by elimination that keeps them sparse."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from robustmcp.finite_field.field import Field
from robustmcp.matroid.limits import dense_zeros
from robustmcp.matroid.span import Span
from robustmcp.matroid.tableau import ExactTableau
from robustmcp.model.incidence import Indices, components
from robustmcp.runtime.deadline import Deadline

Equation = dict[int, Any]
"""The non-zero coefficient of each unknown."""

_DENSE_COST = 600
"""A sparse pivot that would update more entries than this is left to the compiled dense elimination."""
_BATCH = 256
"""Free unknowns to one dense substitution. More mean fewer passes over the equations, but more zeros in each."""


def null_space(field: Field, equations: list[Equation], unknowns: list[int], size: int, deadline: Deadline) -> Span:
    """A basis of the solutions of homogeneous equations, which are used up. Other coordinates below `size` are 0."""
    solved = _eliminate_sparse(equations, deadline)
    solved += _eliminate_dense(field, [equation for equation in equations if equation], deadline)
    return _substitute(field, solved, unknowns, size, deadline)


def _eliminate_sparse(equations: list[Equation], deadline: Deadline) -> list[tuple[int, Equation]]:
    """Solve for one unknown after another, cheapest first, each as a combination of later and free ones.

    Leaves of a network cost nothing, and of two twins one equation cancels the other.
    """
    uses: defaultdict[int, set[int]] = defaultdict(set)
    for number, equation in enumerate(equations):
        for unknown in equation:
            uses[unknown].add(number)
    # Each solved equation that holds an unknown will inherit all its terms, so ties go to the one in fewest.
    ties = {unknown: -1 / len(numbers) for unknown, numbers in uses.items()}

    def cheapest(number: int) -> tuple[int, int, int]:
        equation = equations[number]
        unknown = min(equation, key=lambda each: len(uses[each]) + ties[each])
        return (len(equation) - 1) * (len(uses[unknown]) - 1), number, unknown

    queue = [cheapest(number) for number, equation in enumerate(equations) if equation]
    heapq.heapify(queue)
    solved: list[tuple[int, Equation]] = []
    too_dear: dict[int, int] = {}
    while queue:
        deadline.check()
        promised, number, _ = heapq.heappop(queue)
        if not equations[number] or too_dear.get(number) == len(solved):
            continue
        cost, _, unknown = cheapest(number)
        if cost > _DENSE_COST:
            too_dear[number] = len(solved)  # its other places in the queue need no look until another pivot is made
            continue
        if cost > promised:
            heapq.heappush(queue, (cost, number, unknown))
            continue
        equation, equations[number] = equations[number], {}
        for each in equation:
            uses[each].discard(number)
        scale = -1 / equation.pop(unknown)
        combination = {each: value * scale for each, value in equation.items()}
        solved.append((unknown, combination))
        for other in uses.pop(unknown):
            target = equations[other]
            factor = target.pop(unknown)
            for each, value in combination.items():
                if each not in target:
                    target[each] = factor * value
                    uses[each].add(other)
                elif (total := target[each] + factor * value) == 0:
                    del target[each]
                    uses[each].discard(other)
                else:
                    target[each] = total
            if target:
                heapq.heappush(queue, (len(target) - 1, other, -1))
        for each in combination:
            if len(uses[each]) == 1:
                heapq.heappush(queue, (0, next(iter(uses[each])), each))
    return solved


def _eliminate_dense(field: Field, equations: list[Equation], deadline: Deadline) -> list[tuple[int, Equation]]:
    unknowns = np.array(sorted(set().union(*equations)), dtype=np.intp)
    matrix = dense_zeros(field, len(equations), len(unknowns))
    for row, equation in zip(matrix, equations, strict=True):
        row[np.searchsorted(unknowns, list(equation))] = field.array(list(equation.values()))
    tableau = ExactTableau.of(field, matrix, unknowns, deadline)
    solved = []
    for row, unknown in enumerate(tableau.basis.tolist()):
        filled = tableau.pattern(row)
        entries = zip(tableau.others[filled].tolist(), field.elements(tableau.table[row, filled]), strict=True)
        solved.append((unknown, {each: -value for each, value in entries}))
    return solved


def _substitute(
    field: Field, solved: list[tuple[int, Equation]], unknowns: list[int], size: int, deadline: Deadline
) -> Span:
    """Write every unknown in the free ones, a batch of those at a time, with only the unknowns that it reaches."""
    free = np.setdiff1d(unknowns, [unknown for unknown, _ in solved]).astype(np.intp)
    alive = set(free.tolist())
    steps = []
    for unknown, combination in reversed(solved):
        terms = [(unknown, each, value) for each, value in combination.items() if each in alive]
        if terms:
            alive.add(unknown)
            steps += terms
    targets, sources = (np.array([step[k] for step in steps], dtype=np.intp) for k in (0, 1))
    factors = field.array([step[2] for step in steps])
    uses = sparse.csr_array(
        (np.ones(len(steps)), (sources.astype(np.int32), targets.astype(np.int32))), shape=(size, size)
    )
    used = np.flatnonzero(np.diff(uses.indptr)[free])
    used = used[np.argsort(components(uses)[1][free[used]], kind="stable")]

    def batches() -> Iterator[tuple[Indices, Indices, NDArray[Any]]]:
        for first in range(0, len(used), _BATCH):
            deadline.check()
            rows = used[first : first + _BATCH]
            reached = np.isfinite(dijkstra(uses, indices=free[rows], min_only=True))
            places, terms = np.cumsum(reached) - 1, reached[sources]
            values = dense_zeros(field, int(reached.sum()), len(rows))
            values[places[free[rows]], np.arange(len(rows))] = one[0]
            field.accumulate(places[targets[terms]], places[sources[terms]], factors[terms], values, values)
            yield rows, np.flatnonzero(reached), values.T

    one = field.array([field.element(1)])
    span, alone = Span.of(field, len(free), size, batches()), np.setdiff1d(np.arange(len(free)), used)
    rows, columns = np.append(span.rows, alone), np.append(span.columns, free[alone])
    return Span(field, len(free), size, rows, columns, np.append(span.values, np.repeat(one, len(alone))))
