"""Controllability by its definition, for every failure set in turn. It uses no eigenvalues and no chance."""

from __future__ import annotations

import itertools
import math
from typing import Any

import flint

from robustmcp.finite_field.field import PrimeField, generator_for
from robustmcp.model.matrix import Matrix
from robustmcp.runtime.deadline import Deadline
from robustmcp.spectrum.plant import Plant

_MOST_WORK = 1e8


def is_affordable(n: int, inputs: int, failures: int) -> bool:
    sets = math.comb(inputs, min(failures, inputs))
    return (sets + 3 * (inputs if failures else 1) * n.bit_length()) * (n**3 + 5000) <= _MOST_WORK


def full_rank_after_every_loss(plant: Plant, B: Matrix, failures: int, deadline: Deadline) -> bool:
    """True is a proof: a rank modulo a prime is never above the rank over the rationals."""
    field = PrimeField(generator_for(plant.A, 0, 0, 1))

    def reduced(matrix: Matrix) -> Any:
        return flint.nmod_mat(field.residues(matrix).toarray().tolist(), field.p)

    operator = reduced(plant.A)
    if plant.E is not None:
        if (mass := reduced(plant.E)).rank() < plant.n:
            return False
        operator *= mass.inv()
    powers = [operator]
    while 2 ** len(powers) < plant.n:
        powers.append(powers[-1] * powers[-1])

    def gramian(columns: Any) -> Any:
        """The sum of Aᵗ B Bᵀ Aᵀᵗ over at least n steps, whose range is the controllable subspace."""
        total = columns * columns.transpose()
        for power in powers:
            total += power * total * power.transpose()
        return total

    whole = gramian(reduced(B))
    columns = field.residues(B).toarray().T.tolist() if failures else []
    shares = [gramian(flint.nmod_mat(plant.n, 1, column, field.p)) for column in columns]
    for lost in itertools.combinations(shares, min(failures, len(shares))):
        deadline.check()
        rest = whole
        for share in lost:
            rest = rest - share
        if rest.rank() < plant.n:
            return False
    return True
