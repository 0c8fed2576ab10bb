"""Finite fields: the integers modulo a random prime, and their extensions by an eigenvalue."""

from __future__ import annotations

import hashlib
from typing import Any
from weakref import WeakKeyDictionary

import flint
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from robustmcp.algebra import kernels
from robustmcp.matrix import Matrix

Ints = NDArray[np.int64]
Polynomial = Any
"""A flint.nmod_poly."""


def generator_for(matrix: Matrix, *seeds: int) -> np.random.Generator:
    """Random numbers that depend on the matrix too: runs repeat, yet no prime is fixed that an input could divide."""
    values = matrix.values
    digest = hashlib.blake2b(values.data.tobytes(), digest_size=16)
    digest.update(values.indices.astype(np.int64).tobytes())
    digest.update(repr(sorted(matrix.rationals.items())).encode())
    return np.random.default_rng([int.from_bytes(digest.digest()), *seeds])


class PrimeField:
    """The integers modulo a random 62-bit prime. Arrays are int64; single elements are flint.nmod."""

    def __init__(self, rng: np.random.Generator) -> None:
        while not flint.fmpz(p := int(rng.integers(2**61, 2**62)) | 1).is_prime():
            pass
        self.p = p
        self.reciprocal = 2**124 // p
        self.base = self
        self._reduced: WeakKeyDictionary[Matrix, sparse.csr_array] = WeakKeyDictionary()

    def residues(self, matrix: Matrix) -> sparse.csr_array:
        """The exact entries of a matrix, modulo the prime."""
        if matrix not in self._reduced:
            values = matrix.values
            if (np.abs(values.data) < 2**53).all() and (values.data == np.rint(values.data)).all():
                data = values.data.astype(np.int64) % self.p
            else:
                distinct, places = np.unique(values.data, return_inverse=True)
                data = self._spelled(distinct)[places]
            for (i, j), q in matrix.rationals.items():
                start = values.indptr[i]
                place = start + np.searchsorted(values.indices[start : values.indptr[i + 1]], j)
                data[place] = q.numerator * pow(q.denominator, -1, self.p) % self.p
            self._reduced[matrix] = sparse.csr_array((data, values.indices, values.indptr), shape=values.shape)
        return self._reduced[matrix]

    def _spelled(self, floats: NDArray[np.float64]) -> Ints:
        powers: dict[int, int] = {}
        residues = []
        for value in floats.tolist():
            mantissa, _, exponent = repr(value).partition("e")
            whole, _, decimals = mantissa.partition(".")
            shift = int(exponent or 0) - len(decimals)
            if shift not in powers:
                powers[shift] = pow(10, shift, self.p)
            residues.append(int(whole + decimals) * powers[shift] % self.p)
        return np.array(residues, dtype=np.int64)

    def random(self, rng: np.random.Generator, *shape: int) -> Ints:
        return rng.integers(1, self.p, size=shape, dtype=np.int64)

    def polynomial(self, coefficients: Any) -> Polynomial:
        """From coefficients, the constant first."""
        return flint.nmod_poly([int(c) for c in coefficients], self.p)

    def adjoin(self, factor: Polynomial) -> tuple[Field, Any]:
        """The smallest field with a root of a monic irreducible polynomial, and that root."""
        if factor.degree() == 1:
            return self, -factor[0]
        extension = ExtensionField(self, factor)
        return extension, extension.context.gen()

    def element(self, residue: int) -> Any:
        return flint.nmod(residue, self.p)

    def array(self, elements: list[Any]) -> NDArray[Any]:
        return np.array([int(element) for element in elements], dtype=np.int64)

    def from_coefficients(self, coefficients: Ints) -> NDArray[Any]:
        """The vector whose entry j is the sum of coefficients[d, j] times the root to the power d."""
        return coefficients[0]

    def zeros(self, *shape: int) -> NDArray[Any]:
        return np.zeros(shape, dtype=np.int64)

    def nonzero(self, array: NDArray[Any]) -> NDArray[np.bool_]:
        return array != 0

    def accumulate(self, targets: Any, sources: Any, factors: Any, out: NDArray[Any], rows: NDArray[Any]) -> None:
        """In order of k, add factors[k] times rows[sources[k]] to out[targets[k]]."""
        lists = (np.ascontiguousarray(each, dtype=np.int64) for each in (targets, sources, factors))
        rows = np.ascontiguousarray(rows)
        kernels.accumulate(len(targets) * out.shape[1], *lists, out, rows, self.p, self.reciprocal)

    def exchange(self, table: NDArray[Any], row: int, column: int) -> None:
        inverse = pow(int(table[row, column]), -1, self.p)
        kernels.exchange(table.size // 4 + 10, table, int(row), int(column), inverse, self.p, self.reciprocal)


class ExtensionField:
    """A prime field with a root of an irreducible polynomial adjoined. Arrays hold flint.fq_default objects."""

    def __init__(self, base: PrimeField, factor: Polynomial) -> None:
        self.base = base
        modulus = flint.fmpz_mod_poly_ctx(base.p)([int(c) for c in factor.coeffs()])
        self.context: Any = flint.fq_default_ctx(
            modulus=modulus, fq_type="FQ_NMOD", check_prime=False, check_modulus=False
        )

    def element(self, residue: int) -> Any:
        return self.context(residue)

    def array(self, elements: list[Any]) -> NDArray[Any]:
        return np.fromiter(elements, dtype=object, count=len(elements))

    def from_coefficients(self, coefficients: Ints) -> NDArray[Any]:
        return self.array([self.context(column) for column in coefficients.T.tolist()])

    def zeros(self, *shape: int) -> NDArray[Any]:
        array = np.empty(shape, dtype=object)
        array.fill(self.context.zero())
        return array

    def nonzero(self, array: NDArray[Any]) -> NDArray[np.bool_]:
        return np.fromiter((not entry.is_zero() for entry in array.flat), bool, array.size).reshape(array.shape)

    def accumulate(self, targets: Any, sources: Any, factors: Any, out: NDArray[Any], rows: NDArray[Any]) -> None:
        for target, source, factor in zip(targets, sources, factors.tolist(), strict=True):
            out[target] += rows[source] * self.array([factor])

    def exchange(self, table: NDArray[Any], row: int, column: int) -> None:
        inverse = self.array([table[row, column].inverse()])
        factors = table[:, column].copy()
        factors[row] = self.context.zero()
        table[:, column] = self.zeros(len(table))
        table[row, column] = self.context.one()
        rows, columns = np.flatnonzero(self.nonzero(factors)), np.flatnonzero(self.nonzero(table[row]))
        table[row, columns] *= inverse
        table[np.ix_(rows, columns)] -= np.multiply.outer(factors[rows], table[row, columns])


Field = PrimeField | ExtensionField
