"""From polynomials modulo a prime back to eigenvalues, through characteristic polynomials over the rationals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import flint
import numpy as np
from scipy import sparse

from robustmcp.finite_field.field import Polynomial, PrimeField
from robustmcp.model.errors import SizeLimitError
from robustmcp.model.incidence import Indices, components, groups
from robustmcp.model.matrix import Matrix, spelled
from robustmcp.model.region import Region
from robustmcp.runtime.deadline import Deadline
from robustmcp.runtime.working_precision import working_precision

MAX_BLOCK = 400
"""The most states of a strongly connected block whose eigenvalues are located exactly."""
_MAX_NAMED_BLOCK = 130
_SMALL = 2**15
_BITS = 128


def strong_blocks(A: Matrix, E: Matrix | None) -> list[Indices]:
    """The strongly connected sets of states. The eigenvalues are those of the diagonal blocks."""
    count, labels = components(A.values if E is None else abs(A.values) + abs(E.values), "strong")
    return groups(labels, count)


def in_region(A: Matrix, E: Matrix | None, region: Region, field: PrimeField, deadline: Deadline) -> Polynomial:
    """Modulo the prime, the product of the irreducible rational factors of det(x E − A) with a root in the region.

    A B that reaches one root of such a factor reaches them all, so this is exactly what a design must reach.
    """
    blocks = strong_blocks(A, E)
    if (largest := max(map(len, blocks))) > MAX_BLOCK:
        raise SizeLimitError(
            f"Exact arithmetic tells stable modes from unstable ones in strongly connected blocks of up to {MAX_BLOCK} "
            f"states, and this system has one of {largest}: use floating-point arithmetic."
        )
    product, seen = field.polynomial([1]), set()
    for block in blocks:
        for factor in _factors(A, E, block):
            deadline.check()
            if (key := str(factor)) not in seen:
                seen.add(key)
                if any(_may_lie_in(region, root) for root in _roots(factor)):
                    product *= field.polynomial(int(c) % field.p for c in factor.coeffs())
    return product


def name_root(A: Matrix, E: Matrix | None, polynomial: Polynomial, states: Indices, region: Region) -> complex | None:
    """An eigenvalue behind a polynomial modulo a prime, whose eigenvectors are zero outside `states`.

    Of conjugates it is the least stable. None if it belongs to a block that is too large to factor at once.
    """
    p = int(polynomial.modulus())
    if polynomial.degree() == 1 and (root := _small_fraction(int(-polynomial[0]), p)) is not None:
        return complex(root)
    if E is None:
        count, labels = components(sparse.csr_array(A.values[states][:, states]), "strong")
        blocks = [states[group] for group in groups(labels, count)]
    else:
        blocks = [block for block in strong_blocks(A, E) if np.isin(block, states).any()]
    for block in sorted((block for block in blocks if len(block) <= _MAX_NAMED_BLOCK), key=len):
        for factor in _factors(A, E, block):
            if flint.nmod_poly([int(c) % p for c in factor.coeffs()], p).gcd(polynomial).degree() > 0:
                roots = [complex(root.mid()) for root in _roots(factor)]
                best = max(roots, key=abs if region.discrete else lambda z: z.real)
                return complex(best.real if abs(best.real) > 1e-30 * abs(best) else 0.0, abs(best.imag))
    return None


def _small_fraction(residue: int, p: int) -> float | None:
    """The fraction of small terms with this residue, if there is one."""
    before, now = (p, 0), (residue, 1)
    while now[0] >= _SMALL:
        quotient = before[0] // now[0]
        before, now = now, (before[0] - quotient * now[0], before[1] - quotient * now[1])
    return now[0] / now[1] if abs(now[1]) < _SMALL else None


def _factors(A: Matrix, E: Matrix | None, block: Indices) -> Iterator[Any]:
    matrix = _exact_block(A, block)
    if E is not None:
        matrix *= _exact_block(E, block).inv()
    for factor, _ in matrix.charpoly().numer().factor()[1]:
        yield factor


def _exact_block(matrix: Matrix, block: Indices) -> Any:
    exact, values = flint.fmpq_mat(len(block), len(block)), matrix.values
    places = {state: place for place, state in enumerate(block.tolist())}
    for i, row in places.items():
        for k in range(values.indptr[i], values.indptr[i + 1]):
            if (j := int(values.indices[k])) in places:
                value = matrix.rationals.get((i, j)) or spelled(values.data[k])
                exact[row, places[j]] = flint.fmpq(value.numerator, value.denominator)
    return exact


def _roots(factor: Any) -> list[Any]:
    with working_precision(_BITS):
        return [root for root, _ in factor.complex_roots()]


def _may_lie_in(region: Region, root: Any) -> bool:
    """A comparison of FLINT's enclosures is true only if it is certain, so a marginal root is never called stable."""
    with working_precision(_BITS):
        return not (root.real < 0 if not region.discrete else abs(root) < 1)
