"""A proof that the residual stays above a level, for every loss and every λ, by branch and bound on both.

At the centre of a square cell, let M be the pseudo-inverse of P − λQ and K = QM. Then M(I − δK)⁻¹ is a right inverse at
λ + δ, so its norm bounds 1/σ_min there, and its power series bounds that norm over the cell. Unlike a Lipschitz
constant, the series follows a matrix that is far from normal, whose σ_min is small and flat over a wide area.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robustmcp.model.incidence import Mask
from robustmcp.robustness.descent import descended
from robustmcp.robustness.inputs import Floats, Loss
from robustmcp.robustness.parts import Part, Witness
from robustmcp.robustness.pencil import EPSILON, Array, Pencil, length
from robustmcp.runtime.deadline import Deadline

_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
_TERMS = 16
"""Of the series. More would clear a few larger cells, at about the price of splitting them."""
_NEAR = 1.5
"""Where losing all undecided inputs comes within this factor of the level, deciding one beats splitting the cell."""
_BATCH = 400_000
"""Matrix entries of the cells that are bounded at once."""
_OVERHEAD = 20
"""A batch costs about as much as this many cells of a small system, whatever it holds."""


class Undecided(Exception):
    """Neither a proof nor a witness was found. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class _Cells:
    """Squares in the upper half-plane, by centre and half their side."""

    centres: Array
    halves: Floats

    def __len__(self) -> int:
        return len(self.halves)

    def __getitem__(self, kept: Mask | slice) -> _Cells:
        return _Cells(self.centres[kept], self.halves[kept])

    def split(self) -> _Cells:
        halves = self.halves[:, None] / 2
        return _Cells((self.centres[:, None] + halves * _CORNERS).ravel(), np.repeat(halves, 4))

    def graded(self, foci: Array, sizes: Floats) -> _Cells:
        """Split until no cell near a focus is larger than its size. That spares the bounds that are sure to fail."""
        done, cells = [], self
        while len(cells):
            halves = cells.halves[:, None]
            coarse = ((np.abs(cells.centres[:, None] - foci) < 2 * halves) & (halves > sizes)).any(axis=1)
            done.append(cells[~coarse])
            cells = cells[coarse].split()
        return _Cells.joined(done)

    @staticmethod
    def joined(pieces: list[_Cells]) -> _Cells:
        return _Cells(np.concatenate([p.centres for p in pieces]), np.concatenate([p.halves for p in pieces]))


class Certificate:
    """One proof in progress.

    Parameters
    ----------
    level
        In the plant's terms. It may be lowered between two witnesses, since what has been cleared stays cleared.
    cells
        How many cells may be bounded before giving up.
    known
        Witnesses of local searches, about which the cells start small.
    """

    def __init__(self, part: Part, level: float, cells: int, deadline: Deadline, known: Sequence[Witness] = ()) -> None:
        self.part, self.level, self.cells, self.deadline = part, level, cells, deadline
        self.known = [witness for witness in known if witness.part is part]

    def witnesses(self) -> Iterator[Witness]:
        """Witnesses whose residual is within the level, or near it. If the last one is not, the end is the proof.

        Raises
        ------
        Undecided
            If the cells run out, or the level is lost in round-off.
        """
        inputs = self.part.inputs
        losses = inputs.few_losses(3)
        nodes: list[tuple[Loss, Loss, _Cells | None]]
        nodes = [(loss, frozenset(), None) for loss in losses] if losses else [(frozenset(), inputs.losable, None)]
        while nodes:
            lost, open_lines, cells = nodes.pop()
            room = inputs.failures - inputs.weight(lost)
            open_lines = frozenset(line for line in open_lines if inputs.weights[line] <= room)
            if inputs.weight(open_lines) <= room:
                lost, open_lines = lost | open_lines, frozenset()
            if (pencil := self.part.pencil(lost | open_lines)) is None:
                continue
            if cells is None and (cells := self._bounded(pencil)) is None:
                if not open_lines:
                    raise Undecided("the residual comes too close at an infinite λ")
                nodes += _branches(lost, open_lines, min(open_lines), None)
            elif open_lines:
                nodes += self._branched(pencil, lost, open_lines, cells)
            else:
                yield from self._searched(pencil, lost, cells)

    def _searched(self, pencil: Pencil, loss: Loss, cells: _Cells) -> Iterator[Witness]:
        dynamics, lowest, level = self.part.dynamics, math.inf, self.level / self.part.dynamics.unit
        if points := [witness.point for witness in self.known if witness.loss == loss]:
            lowest = min(point.value for point in points)
            sizes = [0.4 * math.sqrt(max(p.value**2 - level**2, 0.01 * level**2) / p.curvature) for p in points]
            cells = cells.graded(np.array([point.eigenvalue for point in points]), np.maximum(sizes, 1e-14))
        while len(cells):
            cells, values, _ = self._uncleared(pencil, cells)
            for k in np.argsort(values)[:1]:
                start = dynamics.domain.nearest(complex(cells.centres[k]))
                level = self.level / dynamics.unit
                if values[k] < min(_NEAR * level, 0.99 * lowest) or values[k] <= level:
                    point = descended(pencil, pencil.at(start), dynamics.domain, level)
                    lowest = min(lowest, point.value)
                    if point.value <= level * 1.01:
                        yield Witness(self.part, loss, pencil, point)
            cells = cells.split()

    def _branched(
        self, pencil: Pencil, lost: Loss, open_lines: Loss, cells: _Cells
    ) -> list[tuple[Loss, Loss, _Cells | None]]:
        """Clear what stays above the level with all open lines lost. Elsewhere, branch on the one that matters most."""
        lines = np.array(sorted(open_lines))
        couplings = pencil.N.T @ self.part.inputs.lines[:, lines]
        deferred: dict[int, list[_Cells]] = {}
        while len(cells):
            cells, values, vectors = self._uncleared(pencil, cells)
            near = values <= _NEAR * self.level / self.part.dynamics.unit
            chosen = lines[np.abs(vectors @ couplings).argmax(axis=1)]
            for line in np.unique(chosen[near]).tolist():
                deferred.setdefault(line, []).append(cells[near & (chosen == line)])
            cells = cells[~near].split()
        return [
            n for line, pieces in deferred.items() for n in _branches(lost, open_lines, line, _Cells.joined(pieces))
        ]

    def _bounded(self, pencil: Pencil) -> _Cells | None:
        """Cells outside which λ is too large to matter; None if no λ is.

        Turn the rows so that Q = [Q₁; 0] and P = [P₁; P₂], and let [M₁, M₂] be a right inverse of [Q₁; P₂]. Then P − λQ
        has a right inverse of norm at most ‖M₂‖ + ‖M₁‖ √(1 + ‖P₁M₂‖²) / (|λ| − ‖P₁M₁‖).
        """
        level = self.level / self.part.dynamics.unit
        if self.part.dynamics.E is None:
            reach = pencil.sizes[0] + level
        else:
            left, sigmas, _ = np.linalg.svd(pencil.Q)
            rank = int(np.count_nonzero(sigmas > self.part.n * EPSILON * sigmas[0]))
            P, Q = left.T @ pencil.P, left.T @ pencil.Q
            M = _pseudo_inverses(np.vstack([Q[:rank], P[rank:]])[None])[0]
            slack = 1 / level - (np.linalg.norm(M[:, rank:], 2) if rank < len(P) and np.isfinite(M).all() else 0)
            K = P[:rank] @ M
            reach = length(K[:, :rank]) + length(M[:, :rank]) * math.hypot(1, length(K[:, rank:])) / slack
            if not (slack > 0 and reach < 1e30):
                return None
        half = reach * 1.001 / 2 or 1.0
        return _Cells(half * np.array([-1 + 1j, 1 + 1j]), np.full(2, half)).split()

    def _uncleared(self, pencil: Pencil, cells: _Cells) -> tuple[_Cells, Floats, Array]:
        """The cells that may hold a witness, with estimates of σ_min and of its singular vector at their centres."""
        dynamics = self.part.dynamics
        cells = cells[dynamics.domain.touches(cells.centres, cells.halves * math.sqrt(2))]
        self.cells -= len(cells) + _OVERHEAD * (self.part.n < _OVERHEAD)
        if self.cells < 0:
            raise Undecided("the proof would take too long")
        if (cells.halves < 4 * EPSILON * np.abs(cells.centres)).any():
            raise Undecided("the level is lost in round-off")
        size = max(1, _BATCH // pencil.P.size)
        results = []
        for start in range(0, max(1, len(cells)), size):
            self.deadline.check()
            with np.errstate(all="ignore"):
                results.append(_bound(pencil, cells[start : start + size], self.level / dynamics.unit))
        cleared, values, vectors = map(np.concatenate, zip(*results, strict=True))
        return cells[~cleared], values[~cleared], vectors[~cleared]


def _branches(lost: Loss, open_lines: Loss, line: int, cells: _Cells | None) -> list[tuple[Loss, Loss, _Cells | None]]:
    return [(lost, open_lines - {line}, cells), (lost | {line}, open_lines - {line}, cells)]


def _bound(pencil: Pencil, cells: _Cells, level: float) -> tuple[Mask, Floats, Array]:
    """For each cell, whether σ_min exceeds the level all over it; and σ_min and its vector at the centre, roughly."""
    shifted = pencil.P - cells.centres[:, None, None] * pencil.Q
    M = _pseudo_inverses(shifted)
    radii, stretch = cells.halves * math.sqrt(2), pencil.sizes[1]
    # M is the exact pseudo-inverse of a matrix whose rows are off by round-off, and the level makes room for that.
    limits = 1 / (level + 8 * EPSILON * (pencil.sizes[0] + np.abs(cells.centres) * stretch * _is_regular(pencil)))
    sizes = _norms(M)
    rows = M[np.arange(len(M)), np.abs(M).sum(axis=2).argmax(axis=1)] / sizes[:, None]
    rows = np.einsum("knp,kn->kp", M, np.einsum("knp,kp->kn", M, rows.conj()).conj()) / sizes[:, None] ** 2
    rows = np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    peaks = np.linalg.norm(np.einsum("knp,kp->kn", M, rows.conj()), axis=1)
    values = np.where(peaks > 0, 1 / peaks, 0.0)
    cleared = 1 / sizes - radii * stretch > 1 / limits

    live = np.flatnonzero(~cleared & (peaks < limits))
    K = radii[live, None, None] * (pencil.Q @ M[live])
    first = term = M[live] @ K
    linear, tails = _norms(first), np.full(len(live), np.inf)
    # ‖R‖ ≤ (the terms so far) + ‖R‖ ‖(δK)ᵈ‖, so the last term also bounds all that follow it.
    active, sums, last = np.arange(len(live)), np.zeros(len(live)), linear
    for done in range(_TERMS):
        room = limits[live[active]]
        tails[active] = np.fmin(tails[active], sums + room * radii[live[active]] * stretch * last)
        going = (peaks[live[active]] + sums < room) & (tails[active] > 1.05 * sums + 1e-4 * room)
        going &= sizes[live[active]] + linear[active] + tails[active] >= room
        if not going.any():
            break
        active, K = active[going], K[going]
        term = term[going] @ K
        previous, last = last[going], _norms(term)
        sums = sums[going] + last
        sums[(last > previous) & (done > 3)] = np.inf
    room = limits[live] - tails
    cleared[live] = sizes[live] + linear < room
    # The norm of the first two terms is convex in δ, so a corner has its largest value.
    close = np.flatnonzero(~cleared[live] & (peaks[live] < room))
    for corner in _CORNERS / math.sqrt(2):
        if not len(close):
            break
        ends = M[live[close]] + corner * first[close]
        doubtful = _norms(ends) >= room[close]
        ends = ends[doubtful] / room[close[doubtful], None, None]
        doubtful[doubtful] = np.linalg.eigvalsh(ends.conj().swapaxes(1, 2) @ ends)[:, -1] >= 1
        close = close[~doubtful]
    cleared[live[close]] = True
    return cleared, values, rows


def _is_regular(pencil: Pencil) -> bool:
    """A zero row of Q takes no round-off from a large λ, and far out it is such rows that set σ_min."""
    return bool(pencil.Q.any(axis=1).all())


def _norms(stack: Array) -> Floats:
    flat = np.ascontiguousarray(stack).view(np.float64).reshape(len(stack), 2 * stack.shape[1] * stack.shape[2])
    return np.sqrt(np.einsum("ki,ki->k", flat, flat))


def _pseudo_inverses(wide: Array) -> Array:
    """Of a stack of matrices with no more rows than columns. It is huge where the rows are dependent."""
    orthonormal, R = np.linalg.qr(wide.conj().swapaxes(1, 2))
    diagonal = np.einsum("kii->ki", R)
    diagonal[diagonal == 0] = 1e-100
    return orthonormal @ np.linalg.inv(R).conj().swapaxes(1, 2)
