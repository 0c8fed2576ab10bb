"""Null spaces of sparse matrices over a finite field, by elimination that keeps them sparse."""

from __future__ import annotations

import heapq
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from robustmcp.finite_field.field import Field
from robustmcp.matroid.span import Span, dense_block
from robustmcp.matroid.tableau import ExactTableau
from robustmcp.model.incidence import components, groups
from robustmcp.runtime.deadline import Deadline

Equation = dict[int, Any]
"""The non-zero coefficient of each unknown."""

_DENSE_COST = 600
"""A sparse pivot that would update more entries than this is left to the compiled dense elimination."""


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

    def cheapest(number: int) -> tuple[int, int, int]:
        equation = equations[number]
        unknown = min(equation, key=lambda each: len(uses[each]))
        return (len(equation) - 1) * (len(uses[unknown]) - 1), number, unknown

    queue = [cheapest(number) for number, equation in enumerate(equations) if equation]
    heapq.heapify(queue)
    solved = []
    while queue:
        deadline.check()
        promised, number, _ = heapq.heappop(queue)
        if not equations[number]:
            continue
        cost, _, unknown = cheapest(number)
        if cost > _DENSE_COST:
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
    block = dense_block(field, len(equations), len(unknowns))
    for row, equation in zip(block, equations, strict=True):
        row[np.searchsorted(unknowns, list(equation))] = field.array(list(equation.values()))
    tableau = ExactTableau.of(field, block, unknowns, deadline)
    solved = []
    for row, unknown in enumerate(tableau.basis.tolist()):
        filled = tableau.pattern(row)
        entries = zip(tableau.others[filled].tolist(), field.elements(tableau.table[row, filled]), strict=True)
        solved.append((unknown, {each: -value for each, value in entries}))
    return solved


def _substitute(
    field: Field, solved: list[tuple[int, Equation]], unknowns: list[int], size: int, deadline: Deadline
) -> Span:
    """Write every unknown in the free ones, with one dense block for each connected group."""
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
    _, labels = components(sparse.csr_array((np.ones(len(steps), bool), (targets, sources)), shape=(size, size)))
    linked = np.unique(labels[targets])
    places = np.full(size, -1)
    places[linked] = np.arange(len(linked))
    blocks, one = [], field.array([field.element(1)])
    is_free = np.isin(sources, free)
    for terms, rows in zip(*(groups(places[labels[each]], len(linked)) for each in (targets, free)), strict=True):
        deadline.check()
        involved, direct, later = np.unique(targets[terms]), terms[is_free[terms]], terms[~is_free[terms]]
        block = dense_block(field, len(involved), len(rows))
        block[np.searchsorted(involved, targets[direct]), np.searchsorted(free[rows], sources[direct])] = factors[
            direct
        ]
        local_targets, local_sources = (np.searchsorted(involved, each[later]) for each in (targets, sources))
        field.accumulate(local_targets, local_sources, factors[later], block, block)
        blocks.append((rows, involved, block.T))
    span = Span.of(field, len(free), size, blocks)
    rows, columns = np.append(span.rows, np.arange(len(free))), np.append(span.columns, free)
    return Span(field, len(free), size, rows, columns, np.append(span.values, np.repeat(one, len(free))))
