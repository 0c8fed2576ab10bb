"""The measures of a Gramian: energy, worst-energy and volume."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from robustmcp.effort.dynamics import EPS, Array, Dynamics, Measure
from robustmcp.effort.gramian import Gramian
from robustmcp.model.errors import SizeLimitError
from robustmcp.model.incidence import Indices
from robustmcp.runtime.deadline import Deadline

_RIDGE = 1e-14
"""Each factor gets a diagonal of this relative size, so that a singular Gramian has a value and a weak direction too.
It only lowers an effort, and by less than round-off does wherever the effort is resolved."""
_RESOLVED = 1e12
"""The largest condition number of a scaled factor at which about four digits of the effort are right."""
_MOST_ENTRIES = 50_000_000
"""Numbers in the factors of all columns: 400 MB."""
_BATCH_ENTRIES = 2_000_000
"""Numbers in one batch of updates: enough to hide the cost of the calls, and 16 MB."""


class GramianColumns:
    """One plant with a factor of the Gramian of each column. The Gramian of a placement is the sum of its columns'."""

    def __init__(self, plant: Dynamics, columns: Array, measure: Measure, deadline: Deadline) -> None:
        self.name, self.n = measure.name, len(plant.A)
        self.gramian = Gramian(plant, measure.horizon)
        parts, rank = [], 1
        for column in columns.T:
            deadline.check()
            parts.append(self.gramian.factor(column[:, None]))
            rank = max(rank, len(parts[-1]))
            if rank * columns.size > _MOST_ENTRIES:
                raise SizeLimitError(
                    f"The Gramians of {columns.shape[1]} sites in {self.n} states take more than "
                    f"{8 * _MOST_ENTRIES // 10**6} MB: allow fewer sites, or reduce the model."
                )
        self.factors = np.zeros((len(parts), rank, self.n))
        for factor, part in zip(self.factors, parts, strict=True):
            factor[: len(part)] = part
        self.sizes = np.einsum("jrn,jrn->jn", self.factors, self.factors)

    def at(self, x: Array) -> GramianInputs:
        return GramianInputs(self, x)

    @cached_property
    def ridge(self) -> Array:
        """The size of each state when every column drives it, times `_RIDGE`."""
        size = np.sqrt(self.sizes.max(axis=0, initial=0.0))
        return _RIDGE * np.where(size > 0, np.maximum(size, 1e-60 * size.max()), size.max() or 1.0)


class GramianInputs:
    """The Gramian W = RᵀR of some inputs, held as R⁻¹. See `Inputs` for the methods."""

    def __init__(self, columns: GramianColumns, x: Array) -> None:
        self._columns, n = columns, columns.n
        used = x.nonzero()[0]
        rows = (columns.factors[used] * np.sqrt(x[used])[:, None, None]).reshape(-1, n)
        R = np.diag(columns.ridge).T
        if len(rows):
            R = lapack.dtpqrt(0, min(n, 8 if n < 100 else 32), R, rows, overwrite_a=True, overwrite_b=True)[0]
        self._log_det = 2 * float(np.log(np.abs(R.diagonal())).sum())
        self._inverse: Array = lapack.dtrtri(R, overwrite_c=True)[0]
        variances = np.einsum("ij,ij->i", self._inverse, self._inverse)
        self.trace = float(variances.sum())
        self.condition = math.sqrt(variances @ columns.ridge**2) / _RIDGE
        self.resolved = self.condition < _RESOLVED
        if columns.name == "worst-energy" and self.resolved:
            self.value = float(self._weakest[0][-1])
        elif columns.name == "volume":
            self.value = math.exp(-self._log_det / n)
        else:  # the worst energy of a singular Gramian is the ridge's whatever its rank, so the sum stands in for it
            self.value = self.trace / (n if columns.name == "energy" else 1)

    @cached_property
    def _weakest(self) -> tuple[Array, Array]:
        """The few largest eigenvalues of W⁻¹ in ascending order, and their vectors."""
        n = self._columns.n
        count = 1 if n < 64 else 8  # more directions sharpen `floors`, which pays when an evaluation is dear
        values, vectors, *_ = lapack.dsyevr(self._inverse @ self._inverse.T, range="I", il=n - count + 1, iu=n)
        return values[:count], vectors

    def _witness(self) -> Array:
        """V such that tr(VᵀWV) ≥ 1/effort for every Gramian W, with equality for this one."""
        n, name = self._columns.n, self._columns.name
        if name == "volume":
            return self._inverse * math.sqrt(1 / (n * self.value))
        if name == "energy":
            return self._inverse @ self._inverse.T * (math.sqrt(n) / self.trace)
        if self.resolved:
            return self._weakest[1][:, -1:]
        V = self._inverse @ self._inverse.T / self.trace
        return V / np.linalg.norm(V)

    def tangent(self) -> tuple[float, Array]:
        factors = self._columns.factors
        reach = (factors.reshape(-1, factors.shape[2]) @ self._witness()).reshape(len(factors), -1)
        return 0.0, np.einsum("jk,jk->j", reach, reach)

    def slopes(self, columns: Array) -> Array:
        F = self._columns.gramian.adjoint_factor(self._witness())
        return -2 * self.value * (F.T @ (F @ columns))

    def _whitened(self, sites: Indices) -> Array:
        """For each row of sites, their factors one above the other, times R⁻¹."""
        factors, n = self._columns.factors[sites], self._columns.n
        return (factors.reshape(-1, n) @ self._inverse).reshape(len(sites), -1, n)

    def _batches(self, sites: Indices) -> list[Indices]:
        size = max(1, _BATCH_ENTRIES // (self._columns.factors[0].size * sites[:1].size or 1))
        return [sites[start : start + size] for start in range(0, len(sites), size)]

    def floors(self, sites: Indices) -> Array:
        return np.concatenate([self._floors(batch) for batch in self._batches(sites)] or [np.zeros(0)])

    def _floors(self, sites: Indices) -> Array:
        # With [Yᵀ; I] = QT, the new inverse is R⁻¹(I − Q₁Q₁ᵀ)R⁻ᵀ, and the determinant grows by det(T)².
        Y, n, name = self._whitened(sites).transpose(0, 2, 1), self._columns.n, self._columns.name
        rank = Y.shape[2]
        stacked = np.concatenate([Y, np.broadcast_to(np.eye(rank), (len(Y), rank, rank))], axis=1)
        if name == "volume":
            growth = 2 * np.log(np.abs(np.einsum("jrr->jr", np.linalg.qr(stacked, mode="r")))).sum(axis=1)
            return self.value * np.exp(-growth / n)
        Q = np.linalg.qr(stacked)[0]
        mean = name == "energy" or not self.resolved
        U = self._inverse.T if mean else self._inverse.T @ self._weakest[1]
        parts = Q[:, :n].transpose(0, 2, 1) @ U
        if mean:
            left = self.trace - np.einsum("jrn,jrn->j", parts, parts)
            if left.min() > 1e-6 * self.trace:
                return left * (self.value / self.trace)
        # What the projection leaves is formed before it is squared, so that a great fall does not cancel.
        rest = Q @ parts
        rest[:, :n] -= U
        if mean:
            return np.einsum("jrn,jrn->j", rest, rest) * (self.value / self.trace)
        return np.linalg.eigvalsh(rest.transpose(0, 2, 1) @ rest)[:, -1]

    def ceilings(self, losses: Indices) -> Array:
        n, rows = self._columns.n, self._columns.factors.shape[1] * losses.shape[1]
        if 2 * rows > n or not self.resolved:  # then a new factorization is no dearer than a downdate
            return np.full(len(losses), np.inf)
        return np.concatenate([self._ceilings(batch) for batch in self._batches(losses)])

    def _ceilings(self, losses: Indices) -> Array:
        # The inverse grows by UᵀM⁻¹U, where M = I − YYᵀ and U = YR⁻ᵀ. M is lowered by what round-off may have added.
        Y, n, name = self._whitened(losses), self._columns.n, self._columns.name
        taken, directions = np.linalg.eigh(Y @ Y.transpose(0, 2, 1))
        left = 1 - taken - 10 * EPS * self.condition
        sound = left[:, -1] > 0
        left[~sound] = 1.0
        if name == "volume":
            return np.where(sound, self.value * np.exp(-np.log(left).sum(axis=1) / n), np.inf)
        U = directions.transpose(0, 2, 1) @ (Y.reshape(-1, n) @ self._inverse.T).reshape(Y.shape)
        growth = (np.einsum("jrn,jrn->jr", U, U) / left).sum(axis=1)
        bound = (
            self.value + growth / n if name == "energy" else np.minimum(self.value + growth, self.value / left[:, -1])
        )
        return np.where(sound, bound, np.inf)
