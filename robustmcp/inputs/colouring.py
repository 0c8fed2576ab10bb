"""A quick merge that is always robust, by colouring the actuators.

For a repeated eigenvalue it is enough that a basis of actuators has different colours, that the spare actuators avoid
those colours, and that the spares of one connected component differ from each other (for s = 1 they need not).
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import sparse

from robustmcp.algebra.tableau import Matroid
from robustmcp.deadline import Deadline
from robustmcp.incidence import Indices, members
from robustmcp.inputs.pattern import Pattern
from robustmcp.modes.requirements import Requirements
from robustmcp.placement.problem import Counts


def colour(
    requirements: Requirements, x: Counts, failures: int, rng: np.random.Generator, deadline: Deadline
) -> Pattern:
    """Give each actuator the existing input that is new to most of its modes, or else a new one."""
    sites = Pattern.dedicated(x).sites
    joins, avoids, order = _conflicts(requirements, x, sites, failures, rng, deadline)
    simple = np.flatnonzero([requirements.modes[number].space is None for number in requirements.row_modes])
    rows = requirements.rows[simple]
    rows_by_site = sparse.csr_array(rows.T)
    uncoloured, missing = rows @ x, np.full(len(simple), failures + 1)
    seen: defaultdict[int, list[int]] = defaultdict(list)
    used: defaultdict[object, list[int]] = defaultdict(list)
    inputs, count = np.empty(len(sites), np.intp), max(1, requirements.multiplicity + failures)
    for actuator in order.tolist():
        deadline.check()
        own = members(rows_by_site, sites[actuator])
        own = own[missing[own] > 0].tolist()
        waste = np.zeros(count)
        for group in avoids[actuator]:
            waste[used[group]] = np.inf
        for row in own:
            waste[seen[row]] += np.inf if uncoloured[row] == missing[row] else missing[row] / uncoloured[row]
        inputs[actuator] = chosen = int(np.argmin(np.append(waste, 1e300)))
        count = max(count, chosen + 1)
        for group in joins[actuator]:
            used[group].append(chosen)
        for row in own:
            uncoloured[row] -= 1
            if chosen not in seen[row]:
                seen[row].append(chosen)
                missing[row] -= 1
    return Pattern.of(len(x), sites, inputs)


def _conflicts(
    requirements: Requirements, x: Counts, sites: Indices, failures: int, rng: np.random.Generator, deadline: Deadline
) -> tuple[list[list[object]], list[list[object]], Indices]:
    """For each actuator the groups that it joins and those whose colours it avoids; and the order of colouring."""
    joins: list[list[object]] = [[site] for site in sites.tolist()]
    avoids: list[list[object]] = [[site] for site in sites.tolist()]
    turns = len(requirements.repeated) + rng.random(len(sites))
    liking = np.where(x > 0, 1 + rng.random(len(x)), 0)
    for number, (_, _, matroid) in enumerate(requirements.repeated):
        for part, (basis, spares) in enumerate(_bases(matroid, x, sites, liking, failures, deadline)):
            liking[sites[basis]] += 1
            turns[basis] = np.minimum(turns[basis], number)
            turns[spares] = np.minimum(turns[spares], number + 0.5)
            for actuator in basis:
                joins[actuator].append(("basis", number))
                avoids[actuator] += [("basis", number), ("spare", number)]
            for actuator in spares:
                joins[actuator] += [("spare", number), (number, part)]
                avoids[actuator] += [("basis", number), (number, part)] if failures > 1 else [("basis", number)]
    return joins, avoids, np.argsort(turns, kind="stable")


def _bases(
    matroid: Matroid, x: Counts, sites: Indices, liking: np.ndarray, failures: int, deadline: Deadline
) -> list[tuple[Indices, Indices]]:
    """For each connected component, the actuators of a basis and the spare ones that it needs."""
    firsts = np.cumsum(x) - x
    found = []
    for row in range(matroid.lines.shape[0]):
        held = members(matroid.lines, row)
        held = held[np.argsort(-liking[held], kind="stable")[: failures + 1]]
        actuators = np.concatenate([np.arange(firsts[site], firsts[site] + x[site]) for site in held])
        found.append((actuators[:1], actuators[1 : failures + 1]))
    for block in matroid.blocks:
        basis = firsts[block.copy().prefer(liking, deadline).basis]
        spares = np.setdiff1d(np.flatnonzero(np.isin(sites, block.elements)), basis)
        found.append((basis, spares if failures else spares[:0]))
    return found
